"""Clean scenes of many kinds, with values from 0 to 1, and the damage that instruments do."""

import io
from functools import cache

import numpy as np
import skimage.data
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from skimage.color import rgb2gray
from skimage.draw import line_nd

_PHOTOGRAPHS = "astronaut", "camera", "chelsea", "coffee", "coins", "moon", "rocket", "page"


@cache
def _photograph(name: str) -> np.ndarray:
    image = skimage.img_as_float(getattr(skimage.data, name)())
    return rgb2gray(image) if image.ndim == 3 else image


def photograph(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    image = _photograph(str(rng.choice(_PHOTOGRAPHS)))
    top, left = (rng.integers(n - m + 1) for n, m in zip(image.shape, shape, strict=True))
    return image[top : top + shape[0], left : left + shape[1]]


def cells(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Ellipses, or ellipsoids, of which some have a grain."""
    scene, places = np.zeros(shape), np.indices(shape).T
    size = rng.uniform(3, 6) if len(shape) == 3 else rng.uniform(4, 14)
    for _ in range(max(int(rng.uniform(0.03, 0.12) * scene.size / size ** len(shape)), 2)):
        radii = size * rng.uniform(0.6, 1.2, len(shape))
        inside = (((places - rng.uniform(0, shape)) / radii) ** 2).sum(axis=-1).T < 1
        scene[inside] = rng.uniform(0.3, 1)
    grain = ndimage.gaussian_filter(rng.normal(size=shape), 1.5)
    return (scene * (1 + rng.choice([0, 0.15]) * grain / grain.std())).clip(0, 1)


def filaments(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Thin lines that bend."""
    scene = np.zeros(shape)
    for _ in range(rng.integers(4, 16)):
        point, heading, level = rng.uniform(0, shape), rng.normal(size=len(shape)), rng.random()
        for _ in range(20):
            heading = heading / np.linalg.norm(heading) + rng.normal(0, 0.15, len(shape))
            end = point + 6 * heading
            if (end < 0).any() or (end > np.subtract(shape, 1)).any():
                break
            scene[line_nd(np.minimum(point, np.subtract(shape, 1)), end)] = 0.3 + 0.7 * level
            point = end
    return scene


def stars(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Points over three decades, sometimes before a faint nebula."""
    nebula = ndimage.gaussian_filter(rng.normal(size=shape), 8).clip(0)
    scene = rng.choice([0, 0.002]) * nebula / (nebula.max() or 1)
    count = max(int(scene.size / rng.uniform(200, 1500)), 3)
    scene[tuple(rng.integers(0, shape, (count, len(shape))).T)] += 10 ** rng.uniform(-3, 0, count)
    return scene.clip(0, 1)


def text(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    size = int(rng.integers(10, 24))
    page = Image.new("L", shape[::-1], 235)
    for top in range(2, shape[0], size + 3):
        words = "".join(rng.choice(list("etaoin shrdlu cmfwyp 0123"), 60))
        ImageDraw.Draw(page).text((3, top), words, 25, ImageFont.load_default(size))
    return np.asarray(page) / 255


def fields(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """What a radar sees: parcels of even reflectivity, and a few strong targets."""
    seeds = np.ones(shape, bool)
    seeds[tuple(rng.integers(0, shape, (12, len(shape))).T)] = False
    nearest = ndimage.distance_transform_edt(seeds, return_distances=False, return_indices=True)
    scene = (10 ** rng.uniform(-2.5, -1.3, shape))[tuple(nearest)]
    scene[tuple(rng.integers(0, shape, (4, len(shape))).T)] = rng.uniform(0.2, 1, 4)
    return scene


def jpeg(image: np.ndarray, quality: int) -> np.ndarray:
    file = io.BytesIO()
    Image.fromarray(image.clip(0, 255).round().astype("u1")).save(file, "JPEG", quality=quality)
    return np.asarray(Image.open(file), float)
