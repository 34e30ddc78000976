"""The public test images, and reproducible damage to them."""

import os
from collections.abc import Iterable
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import skimage.data
from scipy.signal import fftconvolve


class MissingDataError(Exception):
    """The test images, which are not part of the project, cannot be found."""


def find(pattern: str) -> list[Path]:
    """Return the files of the data folder that match a glob pattern, in order of name."""
    folder = os.environ.get("SKRESTORE_DATA")
    if not folder:
        raise MissingDataError(f"Set SKRESTORE_DATA to the folder that holds {pattern}.")
    paths = sorted(Path(folder).glob(pattern))
    if not paths:
        raise MissingDataError(f"{folder} holds no {pattern}. Check SKRESTORE_DATA.")
    return paths


def load(pattern: str) -> list[np.ndarray]:
    """Read the matching images as float64, in their own units."""
    return [iio.imread(path).astype(np.float64) for path in find(pattern)]


def set12_small() -> list[np.ndarray]:
    """Return the seven 256 x 256 images of Set12."""
    return load("set12/0[1-7].png")


def add_noise(images: Iterable[np.ndarray], sigma: float) -> list[np.ndarray]:
    """Add white Gaussian noise, in floating point and without clipping."""
    rng = np.random.default_rng(0)
    return [rng.normal(image, sigma) for image in images]


def photograph(
    scene: np.ndarray, psf: np.ndarray, sigma: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return the blurred, noisy frame that a camera takes of a larger scene, and its truth."""
    frame = tuple(slice(k // 2, n - k // 2) for n, k in zip(scene.shape, psf.shape, strict=True))
    return rng.normal(fftconvolve(scene, psf, "valid"), sigma), scene[frame]


def large_noisy_image(height: int = 2048, width: int = 2048) -> np.ndarray:
    """Return the float32 image used for timing. It needs no data folder."""
    scene = np.tile(skimage.data.camera(), (-(-height // 512), -(-width // 512)))
    return add_noise([scene[:height, :width]], 25)[0].astype(np.float32)


def to_bytes(image: np.ndarray) -> np.ndarray:
    return np.clip(np.round(image), 0, 255).astype(np.uint8)
