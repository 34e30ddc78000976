"""A simulated camera, from the light on its sensor to the file that a user holds."""

import io
from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np
import skimage.data
from PIL import Image

from .images import load, to_bytes

SIDE = 256
_RIM = 16
_SHOTS = 20
_TO_YCC = np.float32([[0.299, 0.587, 0.114], [-0.169, -0.331, 0.5], [0.5, -0.419, -0.081]])
_MIXING = np.array([[0.8, -0.7, -0.1], [-0.2, 0.6, -0.4], [0.0, -0.6, 0.6]])


@dataclass(frozen=True)
class Camera:
    """The settings of one shot. Widths are in pixels."""

    electrons: float  # At white. About 30,000 at ISO 100, and 250 at ISO 12,800.
    read_noise: float
    balance: tuple[float, float]
    saturation: float
    demosaicking: str
    contrast: float
    chroma_width: float
    luma_smoothing: float
    luma_width: float
    sharpening: float
    quality: int | None
    subsampling: int
    saved_again: int | None
    is_gray: bool

    @classmethod
    def drawn(cls, rng: np.random.Generator) -> "Camera":
        is_raw = rng.random() < 0.2  # Developed without smoothing, and not compressed.
        return cls(
            electrons=float(np.exp(rng.uniform(np.log(200), np.log(6000)))),
            read_noise=rng.uniform(1, 3),
            balance=(rng.uniform(1.4, 2.4), rng.uniform(1.4, 2.4)),
            saturation=rng.uniform(0.5, 1.1),
            demosaicking=str(rng.choice(["bilinear", "differences", "directional"])),
            contrast=rng.uniform(0, 0.9),
            chroma_width=0.0 if is_raw else rng.uniform(0.7, 5),
            luma_smoothing=0.0 if is_raw else max(rng.uniform(-0.1, 0.9), 0),
            luma_width=rng.uniform(1, 3),
            sharpening=0.0 if is_raw else rng.uniform(0, 1.2),
            quality=None if is_raw else int(rng.integers(85, 99)),
            subsampling=int(rng.integers(3)),
            saved_again=int(rng.integers(75, 91)) if not is_raw and rng.random() < 0.35 else None,
            is_gray=bool(rng.random() < 0.12),
        )

    def shoot(self, scene: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """One frame of an sRGB scene, as it leaves the camera."""
        gains = np.array([self.balance[0], 1, self.balance[1]])
        to_rgb = (np.eye(3) + self.saturation * _MIXING) * gains
        light = ((scene / 255) ** 2.2 @ np.linalg.inv(to_rgb).T).clip(0) * self.electrons
        colors = np.indices(scene.shape[:2]) % 2
        colors = colors.sum(axis=0)
        light = np.take_along_axis(light, colors[..., None], axis=2)[..., 0]
        raw = rng.normal(light, np.sqrt(light + self.read_noise**2)) / self.electrons
        rgb = _demosaicked(np.float32(raw * gains[colors]), colors, self.demosaicking)
        rgb = (rgb @ np.float32(to_rgb / gains).T).clip(0, 1)
        rgb = np.where(rgb < 0.0031, 12.92 * rgb, 1.055 * rgb ** (1 / 2.4) - 0.055)
        rgb += self.contrast * (rgb * rgb * (3 - 2 * rgb) - rgb)
        ycc = 255 * rgb @ _TO_YCC.T
        luma, sigma = ycc[..., 0].copy(), 130 / self.electrons**0.5
        if self.chroma_width:
            ycc = cv2.bilateralFilter(
                ycc, 2 * int(2 * self.chroma_width) + 1, 25 + 5 * sigma, self.chroma_width
            )
        smooth = cv2.bilateralFilter(luma, 9, 2.5 * sigma, self.luma_width)
        luma += self.luma_smoothing * (smooth - luma)
        ycc[..., 0] = luma + self.sharpening * (luma - cv2.GaussianBlur(luma, (0, 0), 1.2))
        return _compressed(ycc @ np.linalg.inv(_TO_YCC).T, self.quality, self.subsampling)

    def pair(self, scene: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The mean of many frames, and another frame, both cropped off the JPEG's grid."""
        top, left = rng.integers(4, _RIM - 4, 2)
        crop = np.s_[top : top + SIDE, left : left + SIDE]
        mean = np.mean([self.shoot(scene, rng)[crop] for _ in range(_SHOTS)], axis=0)
        frame = _compressed(self.shoot(scene, rng)[crop], self.saved_again, 2)
        return (mean @ _TO_YCC[0], to_bytes(frame @ _TO_YCC[0])) if self.is_gray else (mean, frame)


def _compressed(rgb: np.ndarray, quality: int | None, subsampling: int) -> np.ndarray:
    if quality is None:
        return to_bytes(rgb)
    file = io.BytesIO()
    Image.fromarray(to_bytes(rgb)).save(file, "JPEG", quality=quality, subsampling=subsampling)
    return np.asarray(Image.open(file))


def _demosaicked(raw: np.ndarray, colors: np.ndarray, method: str) -> np.ndarray:
    """Green first. Red and blue follow it, unless each is interpolated on its own."""

    def filtered(values: np.ndarray, taps: np.ndarray) -> np.ndarray:
        return cv2.filter2D(values, -1, np.float32(taps))

    taps = np.array([[0, 2, 0, 2, 0]]) / 4
    if method != "bilinear":  # Hamilton and Adams's correction by the pixel's own color.
        taps = np.array([[-1, 2, 2, 2, -1]]) / 4
    across, down, share = filtered(raw, taps), filtered(raw, taps.T), 0.5
    if method == "directional":
        slope, bend = np.array([[0, -1, 0, 1, 0]]), np.array([[-1, 0, 2, 0, -1]])
        changes = [
            abs(filtered(raw, a)) + abs(filtered(raw, b))
            for a, b in [(slope, bend), (slope.T, bend.T)]
        ]
        share = changes[0] < changes[1]
    green = np.where(colors == 1, raw, down + share * (across - down))
    base, tent = green * (method != "bilinear"), np.outer([1, 2, 1], [1, 2, 1]) / 4
    red, blue = (base + filtered((raw - base) * (colors == c), tent) for c in (0, 2))
    return np.dstack([red, green, blue])


def frames(count: int, seed: int) -> Iterator[tuple[Camera, np.ndarray, np.ndarray]]:
    """Cameras drawn at random, each with the reference and the frame that it takes of a scene.

    A sensor outresolves its lens, so the scenes are enlarged up to three times.
    """
    data, rng = skimage.data, np.random.default_rng(seed)
    scenes = [*load("colour/*.png"), data.astronaut(), data.chelsea(), data.coffee()]
    scenes += [data.stereo_motorcycle()[0], data.rocket(), data.gravel()[..., None] * [1, 0.9, 0.7]]
    for index in range(count):
        scene, zoom = np.float32(scenes[index % len(scenes)]), np.exp(rng.uniform(0, np.log(3)))
        scene = cv2.GaussianBlur(scene, (0, 0), 0.6)
        scene = cv2.resize(scene, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_CUBIC)
        side = SIDE + _RIM
        top, left = rng.integers(0, np.subtract(scene.shape[:2], side))
        scene = scene[top : top + side, left : left + side] * rng.uniform(0.7, 1.1)
        camera = Camera.drawn(rng)
        yield camera, *camera.pair(scene.clip(0, 255), rng)
