"""MicroscopeBlur beside psfmodels, and the depth that it fits."""

from collections.abc import Iterator

import numpy as np
import psfmodels
from harness.table import Table, at_least, at_most
from scipy import interpolate, ndimage, optimize, signal

import skrestore as skr

WAVELENGTH, WINDOW, STACK = 0.52, (61, 65, 65), (48, 96, 96)
# The aperture, the immersion index, the voxel, and a sample of another index at some depth.
OBJECTIVES = {
    "Air, NA 0.75": (0.75, 1.0, (0.3, 0.1, 0.1), (1.33, 30.0)),
    "Water, NA 1.2": (1.2, 1.33, (0.12, 0.065, 0.065), (1.47, 15.0)),
    "Oil, NA 1.4": (1.4, 1.515, (0.1, 0.05, 0.05), (1.33, 5.0)),
}


def half_width(profile: np.ndarray) -> float:
    """Return the full width at half maximum, in samples."""
    curve = interpolate.CubicSpline(np.arange(len(profile)), profile / profile.max())
    crossings = curve.solve(0.5, extrapolate=False) - profile.argmax()
    return float(crossings[crossings > 0].min() - crossings[crossings < 0].max())


def widths(psf: np.ndarray, spacing: tuple[float, ...]) -> np.ndarray:
    z, y, x = np.array(psf.shape) // 2
    return np.array([half_width(psf[z, y]) * spacing[2], half_width(psf[:, y, x]) * spacing[0]])


def peers_psf(aperture, immersion, spacing, sample, depth) -> np.ndarray:
    """Return psfmodels' PSF around its own brightest plane."""
    optics = {"NA": aperture, "ni0": immersion, "ni": immersion, "ns": sample}

    def planes(heights, width: int) -> np.ndarray:
        return psfmodels.scalar_psf(
            heights, width, spacing[1], depth, WAVELENGTH, dict(optics), normalize=False
        )

    heights = depth * np.linspace(0.4, 1.8, 141)
    best = heights[planes(heights, 3)[:, 1, 1].argmax()]
    focus = optimize.minimize_scalar(
        lambda height: -planes([height], 3)[0, 1, 1], bounds=(best - 0.3, best + 0.3)
    ).x
    return planes(focus + spacing[0] * (np.arange(WINDOW[0]) - WINDOW[0] // 2), WINDOW[1])


def against_psfmodels() -> Table:
    table = Table(
        "A microscope's PSF",
        f"MicroscopeBlur beside psfmodels' scalar model, widefield at {1000 * WAVELENGTH:.0f} nm, "
        "each centered on its brightest plane. Full widths at half maximum are in nm, with "
        "psfmodels' in parentheses.",
        ["Objective", "Sample", "Correlation", "Target", "Lateral", "Axial", "Target"],
    )
    for name, (aperture, immersion, spacing, mismatch) in OBJECTIVES.items():
        for sample, depth in (immersion, 0.0), mismatch:
            model = skr.MicroscopeBlur(aperture, WAVELENGTH, spacing, size=WINDOW, spatial_ndim=3)
            model.set_params(immersion_index=immersion, sample_index=sample, depth=depth)
            ours = model.fit(np.zeros(WINDOW)).psf_
            theirs = peers_psf(aperture, immersion, spacing, sample, depth)
            correlation = np.corrcoef(ours.ravel(), theirs.ravel())[0, 1]
            own, other = (1000 * widths(psf, spacing) for psf in (ours, theirs))
            table.add(
                name,
                f"{depth:g} µm into {sample}" if depth else "Matched",
                f"{correlation:.4f}",
                at_least(correlation, 0.99),
                *(f"{a:.0f} ({b:.0f})" for a, b in zip(own, other, strict=True)),
                at_most(100 * abs(own / other - 1).max(), 3, "%"),
            )
    return table


def scenes(rng: np.random.Generator) -> Iterator[tuple[str, np.ndarray]]:
    beads, fibers = np.zeros((2, *STACK))
    beads[tuple(rng.integers(0, STACK, (30, 3)).T)] = 1
    yield "Beads", beads
    for start, heading in zip(rng.random((12, 3)), rng.normal(size=(12, 3)), strict=True):
        steps = np.linspace(-100, 100, 800)[:, None] * heading * [0.1, 0.5, 0.5]
        path = np.rint(start * STACK + steps).astype(int)
        fibers[tuple(path[((path >= 0) & (path < STACK)).all(axis=1)].T)] = 1
    yield "Fibers", fibers
    places = np.moveaxis(np.indices(STACK), 0, -1) / STACK
    radii = [
        np.linalg.norm(places - center, axis=-1) / rng.uniform(0.1, 0.2)
        for center in rng.uniform(0.2, 0.8, (5, 3))
    ]
    yield "Membranes", sum(1.0 * (abs(radius - 0.92) < 0.08) for radius in radii)
    yield "Solid balls", sum(1.0 * (radius < 1) for radius in radii)
    dome = np.linalg.norm((places - [0.33, 0.5, 0.5]) / [0.3, 0.38, 0.3], axis=-1) < 1
    yield "Even cell on glass", 1.0 * dome * (places[..., 0] > 0.33)
    cloud = ndimage.gaussian_filter(rng.normal(size=STACK), 1)
    yield "Gaussian cloud", cloud - cloud.min()


def fitted_depths() -> Table:
    depths, rng = (0, 4, -10), np.random.default_rng(1)
    kinds = {"Widefield": None, "Confocal": 1.0}
    table = Table(
        "The depth that is fitted",
        "The depth in µm that MicroscopeBlur finds in simulated stacks, under the true one: NA 1.3 "
        "in oil, a watery sample, and 500 photons in the brightest voxel. A negative depth is a "
        "stack taken toward the coverslip, and 0 is also the answer without evidence.",
        ["Scene", *(f"{kind}, {depth}" for kind in kinds for depth in depths)],
    )
    models = [
        skr.MicroscopeBlur(
            1.3, WAVELENGTH, (0.2, 0.08, 0.08), immersion_index=1.515, pinhole=pinhole
        ).set_params(spatial_ndim=3)
        for pinhole in kinds.values()
    ]
    for name, scene in scenes(rng):
        found = []
        for model, depth in ((model, depth) for model in models for depth in depths):
            psf = model.set_params(depth=depth).fit(scene).psf_
            blurred = signal.fftconvolve(scene, psf, "same").clip(0)
            stack = rng.poisson(500 * blurred / blurred.max() + 5)
            found.append(f"{model.set_params(depth=None).fit(stack).depth_:.1f}")
        table.add(name, *found)
    return table


def results() -> Iterator[Table]:
    yield against_psfmodels()
    yield fitted_depths()
