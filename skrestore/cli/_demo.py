"""``skrestore demo``: damage a sample image, restore it, and save the comparison."""

import argparse
import itertools
import os
from pathlib import Path
from typing import Any

import numpy as np
import skimage.data
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont
from skimage.metrics import peak_signal_noise_ratio
from sklearn.pipeline import Pipeline

from ..denoise._lee import LeeFilter
from ..io._files import check_writable, write
from ..io._picture import Picture
from ..model_selection._search import tune
from ._arguments import DEMO_OUTPUT

_SIGMA = 25
_GRID = {
    "first__size": [3, 5, 7],
    "first__strength": [0.8, 1.0, 1.2],
    "second__strength": [0.5, 1.0],
}
_CAPTION_HEIGHT = 36
_GAP = 8


def run(arguments: argparse.Namespace) -> int:
    """Tune a pipeline on a noisy photograph alone, and compare the result with the original."""
    target = arguments.output or (DEMO_OUTPUT if arguments.overwrite else _free_name(DEMO_OUTPUT))
    check_writable(target, overwrite=arguments.overwrite)

    clean = skimage.data.camera().astype(np.float32)  # Bundled, so nothing is downloaded.
    noisy = clean + _SIGMA * np.random.default_rng(0).standard_normal(clean.shape, np.float32)
    print(f"Added white noise of sigma {_SIGMA} to scikit-image's camera photograph.")

    pipeline = Pipeline([("first", LeeFilter(directional=True)), ("second", LeeFilter(size=3))])
    search = tune(pipeline, _GRID, noisy)
    restored = search.best_estimator_.transform(noisy)
    print(search.best_estimator_["first"].noise_.summary())
    settings = ", ".join(f"{name}={value}" for name, value in search.best_params_.items())
    print(f"Tuned a Pipeline of two Lee filters without the clean image: {settings}")

    before, after = (peak_signal_noise_ratio(clean, x, data_range=255) for x in (noisy, restored))
    print(f"PSNR before: {before:.2f} dB\nPSNR after:  {after:.2f} dB")

    sheet = _side_by_side(
        {"Original": clean, f"Noisy, {before:.1f} dB": noisy, f"Restored, {after:.1f} dB": restored}
    )
    write(target, Picture(sheet, "YX"), overwrite=arguments.overwrite)
    print(f"Wrote {target}")
    return 0


def _free_name(path: Path) -> Path:
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
    return next(name for name in itertools.chain([path], numbered) if not os.path.lexists(name))


def _side_by_side(panels: dict[str, NDArray[Any]]) -> NDArray[np.uint8]:
    """Lay out gray images on the 0-255 scale in a row, each under its caption."""
    height, width = next(iter(panels.values())).shape
    sheet = Image.new("L", (len(panels) * (width + _GAP) - _GAP, height + _CAPTION_HEIGHT), 255)
    draw, font = ImageDraw.Draw(sheet), ImageFont.load_default(size=20)
    for position, (caption, image) in enumerate(panels.items()):
        left = position * (width + _GAP)
        draw.text((left + _GAP, 6), caption, fill=0, font=font)
        shown = np.rint(image).clip(0, 255).astype(np.uint8)
        sheet.paste(Image.fromarray(shown), (left, _CAPTION_HEIGHT))
    return np.asarray(sheet)
