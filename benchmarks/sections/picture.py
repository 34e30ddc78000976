"""The README's picture: what restore makes of three kinds of damage, with no parameters."""

from collections.abc import Iterator

import numpy as np
import skimage.data
from harness.chart import DPI, render
from harness.images import add_noise, photograph, to_bytes
from harness.measure import mean_psnr
from harness.pages import Picture
from matplotlib.figure import Figure

import skrestore as skr

CROP, ZOOM, GAP = 148, 2, 6  # In pixels.


def cases() -> Iterator[tuple[str, np.ndarray, np.ndarray, tuple[int, int]]]:
    """Yield the name, the damaged image, the clean one, and the top left corner of the crop."""
    astronaut, camera, cup = skimage.data.astronaut(), skimage.data.camera(), skimage.data.coffee()
    yield "Noise", add_noise([astronaut], 30)[0], astronaut, (45, 150)
    psf = skr.MotionBlur(15, 30).fit(camera).psf_
    shaken = photograph(camera.astype(float), psf, 1.5, np.random.default_rng(0))
    yield "Motion blur", *shaken, (85, 175)
    yield "Low light", skr.PoissonGaussianNoise(6, 9).simulate(cup, 0), cup, (190, 280)


def results() -> Iterator[Picture]:
    step = CROP * ZOOM + GAP
    width, height = 3 * step - GAP, 2 * step - GAP
    figure = Figure((width / DPI, height / DPI), DPI)
    for column, (name, damaged, clean, (top, left)) in enumerate(cases()):
        for row, (label, image) in enumerate(
            {"restore": skr.restore(damaged), name: damaged}.items()
        ):
            crop = to_bytes(image[top : top + CROP, left : left + CROP])
            zoomed = crop.repeat(ZOOM, axis=0).repeat(ZOOM, axis=1)
            x, y = column * step, row * step
            figure.figimage(zoomed, x, y, cmap="gray", vmin=0, vmax=255)
            caption = f"{label}: {mean_psnr([clean], [image]):.1f} dB"
            box = {"facecolor": "white", "linewidth": 0, "pad": 3}
            figure.text((x + 10) / width, (y + 12) / height, caption, bbox=box)
    yield Picture("before_after", render(figure))
