"""Blind `restore` on the noise of cameras, simulated and real, and on photographs without any."""

from collections.abc import Iterator

import numpy as np
import skimage.data
from harness.camera import SIDE, Camera, frames
from harness.images import load, to_bytes
from harness.measure import mean_psnr
from harness.table import Table, at_least

import skrestore as skr

from .denoising import oracle_total_variation

# The constants were chosen on the frames of other seeds.
COUNT, SEED = 40, 7


def kind_of(camera: Camera) -> str:
    if camera.is_gray:
        return "Simulated, gray"
    if camera.quality is None:
        return "Simulated, not smoothed or compressed"
    return "Simulated JPEG, saved again" if camera.saved_again else "Simulated JPEG"


def results() -> Iterator[Table]:
    sets: dict[str, list[tuple[np.ndarray, np.ndarray]]] = {}
    for camera, reference, frame in frames(COUNT, SEED):
        sets.setdefault(kind_of(camera), []).append((reference, frame))
    real = load("real_photo/*_mean.JPG"), map(to_bytes, load("real_photo/*_real.JPG"))
    sets["PolyU"] = list(zip(*real, strict=True))
    table = Table(
        "Camera noise",
        "Mean PSNR in dB of one frame against the mean of many. restore is blind, and total "
        "variation has its weight tuned on each frame against the reference. The simulated frames "
        f"are {SIDE} pixels wide, each from a camera drawn at random: its sensitivity, white "
        "balance, demosaicking, tone curve, smoothing, sharpening and JPEG quality. PolyU's frames "
        "and references were both saved again at quality 75. The simulated scenes are soft, and so "
        "are their references, so restore has deblur=False on those.",
        ["Set", "Frames", "Input", "Total variation", "restore", "Lead", "Least gain", "Target"],
    )
    for name, pairs in sorted(sets.items()):
        before = np.array([mean_psnr([clean], [x]) for clean, x in pairs])
        restore = skr.AutoRestore(deblur="auto" if name == "PolyU" else False).fit_transform
        ours = np.array([mean_psnr([clean], [restore(x)]) for clean, x in pairs])
        peer = np.mean([oracle_total_variation(clean, x.astype(np.float32)) for clean, x in pairs])
        lead = ours.mean() - peer
        psnrs = (f"{psnr:.2f}" for psnr in (before.mean(), peer, ours.mean()))
        gains = f"{lead:+.2f}", f"{min(ours - before):+.2f}"
        table.add(name, str(len(pairs)), *psnrs, *gains, at_least(lead, 0.7, " dB"))
    yield table
    yield clean_photographs()


def clean_photographs() -> Table:
    table = Table(
        "Photographs with no noise added",
        "PSNR in dB of the denoised photograph against itself. Higher means that less was changed.",
        ["Images", "Median", "Least"],
    )
    data = skimage.data
    sets = {
        "Kodak": map(to_bytes, load("colour/*.png")),
        "scikit-image's color images": [
            data.astronaut(),
            data.chelsea(),
            data.coffee(),
            data.immunohistochemistry(),
        ],
        "Grass, gravel and brick, tinted": [
            to_bytes(x[..., None] * [1, 0.9, 0.7])
            for x in (data.grass(), data.gravel(), data.brick())
        ],
    }
    for name, images in sets.items():
        psnrs = [
            mean_psnr([x.astype(float)], [skr.SlidingDCTFilter().fit_transform(x)]) for x in images
        ]
        table.add(name, f"{np.median(psnrs):.1f}", f"{min(psnrs):.1f}")
    return table
