"""Deconvolution with the PSF given or estimated, and tuning it without a clean image."""

from collections.abc import Iterator

import numpy as np
from harness.images import add_noise, find, set12_small
from harness.measure import mean_psnr
from harness.table import Table, at_least, at_most
from scipy.signal import fftconvolve
from skimage.restoration import wiener

import skrestore as skr

TARGETS = {
    skr.InverseFilter: None,
    skr.IterativeDeconvolution: None,
    skr.WienerDeconvolution: (27.3, 27.6, 24.7),
    skr.RichardsonLucy: None,
    skr.EdgeAdaptiveDeconvolution: (28.5, 29.8, 26.4),
    skr.PlugAndPlayDeconvolution: (29.0, 31.0, 27.4),
}


def damage(psfs, sigma):
    """Set12-small under a "valid" convolution, as (frames, PSFs, sharp frames)."""
    scenes = set12_small()
    blurred = [fftconvolve(scene, psf, "valid") for scene, psf in zip(scenes, psfs, strict=True)]
    sharp = [
        scene[tuple(slice(n // 2, m - n // 2) for n, m in zip(psf.shape, scene.shape, strict=True))]
        for scene, psf in zip(scenes, psfs, strict=True)
    ]
    return add_noise(blurred, sigma), psfs, sharp


def kernel_of(model):
    return model.fit(np.zeros((8, 8))).psf_


def oracle_wiener(frame, psf, sharp):
    padded = np.pad(frame, 32, "symmetric")
    results = [
        wiener(padded, psf, w, clip=False)[32:-32, 32:-32] for w in np.geomspace(1e-4, 1, 13)
    ]
    return min(results, key=lambda result: np.mean((result - sharp) ** 2))


def tables() -> Iterator[Table]:
    levin = [np.load(path) for path in find("kernels/*.npy")][:7]
    gaussian = [kernel_of(skr.GaussianBlur(1.6))] * 7
    cases = [damage(gaussian, 2.55), damage(levin, 2.55), damage(levin, 7.65)]
    yield psf_given(cases)
    yield psf_estimated()
    yield tuning(cases)


def psf_given(cases):
    table = Table(
        "Deconvolution with the PSF given",
        "Mean PSNR in dB on images 1 to 7 of Set12, borders included. The scene goes on beyond the "
        "frame. Our methods measure the noise, and run at their defaults.",
        ["Method", "Gaussian 1.6, noise 2.55", "Shake, 2.55", "Shake, 7.65"],
    )
    table.add("Input", *(f"{mean_psnr(sharp, frames):.2f}" for frames, _, sharp in cases))
    oracles = (mean_psnr(case[2], map(oracle_wiener, *case)) for case in cases)
    table.add("scikit-image wiener, padded, oracle weight", *(f"{v:.2f}" for v in oracles))
    for method, targets in TARGETS.items():
        cells = []
        for index, (frames, psfs, sharp) in enumerate(cases):
            results = (method(psf=k).fit_transform(y) for y, k in zip(frames, psfs, strict=True))
            value = mean_psnr(sharp, results)
            cells.append(
                f"{value:.2f}" + (f" ({at_least(value, targets[index])})" if targets else "")
            )
        table.add(method.__name__, *cells)
    return table


def psf_estimated():
    table = Table(
        "An estimated blur against the true PSF",
        "Loss in dB of WienerDeconvolution with psf=None, on the same images at noise 2.55.",
        ["Blur", "Median loss", "Worst", "Target"],
    )
    rng = np.random.default_rng(0)
    families = {
        "Gaussian": lambda: skr.GaussianBlur(rng.uniform(1, 3)),
        "Defocus": lambda: skr.DefocusBlur(rng.uniform(2, 8)),
        "Motion": lambda: skr.MotionBlur(rng.uniform(7, 25), rng.uniform(0, 180)),
    }
    for name, draw in families.items():
        losses = [
            mean_psnr([sharp], [skr.WienerDeconvolution(psf).fit_transform(frame)])
            - mean_psnr([sharp], [skr.WienerDeconvolution().fit_transform(frame)])
            for frame, psf, sharp in zip(
                *damage([kernel_of(draw()) for _ in range(7)], 2.55), strict=True
            )
        ]
        median = np.median(losses)
        table.add(name, f"{median:.2f}", f"{max(losses):.2f}", at_most(median, 0.5, " dB"))
    return table


def tuning(cases):
    strengths = [0.25, 0.5, 0.7, 1, 1.4, 2, 4]
    table = Table(
        "Tuning deconvolution with no clean image",
        "Loss in dB against the best of seven strengths from 0.25 to 4, over all three protocols.",
        ["Method", "Mean loss", "Worst", "Target"],
    )
    losses = []
    for case in cases:
        for frame, psf, sharp in zip(*case, strict=True):
            searches = [
                skr.tune(skr.WienerDeconvolution(psf), {"strength": strengths}, frame, y)
                for y in (sharp, None)
            ]
            best, blind = (mean_psnr([sharp], [search.transform(frame)]) for search in searches)
            losses.append(best - blind)
    worst = max(losses)
    table.add(
        "WienerDeconvolution", f"{np.mean(losses):.2f}", f"{worst:.2f}", at_most(worst, 0.3, " dB")
    )
    return table
