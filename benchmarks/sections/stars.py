"""The PSF measured on stars, and the flux that faint ones keep through denoising."""

import time
import warnings
from collections.abc import Callable, Iterator

import numpy as np
from astropy.io import fits
from astropy.nddata import NDData
from astropy.stats import sigma_clipped_stats
from astropy.table import Table as Catalog
from harness.images import find
from harness.table import Table, at_most, significant
from photutils.detection import DAOStarFinder
from photutils.psf import EPSFBuilder, extract_stars, fit_fwhm
from scipy import ndimage, signal, special

import skrestore as skr

Profile = Callable[[np.ndarray, np.ndarray], np.ndarray]
REACH, SIDE, SEEDS, CUTOUT = 60, 256, 3, 25
ROWS, COLUMNS = np.mgrid[-REACH : REACH + 1, -REACH : REACH + 1]
# The rows and columns of the isolated, unsaturated foreground stars of M51.fits.
M51_STARS = [(61, 464), (66, 378), (130, 223), (225, 58), (273, 404), (409, 441), (32, 319)]


def moffat(fwhm: float, beta: float, stretch: float = 1) -> Profile:
    scale = 4 * (2 ** (1 / beta) - 1) / fwhm**2
    return lambda y, x: (1 + scale * (((y + x) / stretch) ** 2 + (y - x) ** 2) / 2) ** -beta


def airy(y: np.ndarray, x: np.ndarray) -> np.ndarray:
    phase = 3.2327 / 2.5 * np.hypot(y, x) + 1e-9
    return (special.j1(phase) / phase) ** 2


PROFILES = {
    "Gaussian, 3": (3, moffat(3, 1e4)),
    "Gaussian, 1.5": (1.5, moffat(1.5, 1e4)),
    "Moffat, 3": (3, moffat(3, 2.5)),
    "Elliptical, 3": (3, moffat(3, 4, 1.4)),
    "Airy, 2.5": (2.5, airy),
}
FIELDS = {
    "30 stars": (30, 0),
    "4 stars": (4, 0),
    "400 stars": (400, 0),
    "8, 100 galaxies": (8, 100),
}


def stamp(profile: Profile, dy: float = 0, dx: float = 0) -> np.ndarray:
    """Integrate over each pixel by Gauss's rule."""
    nodes = -0.2887, 0.2887
    light = sum(profile(ROWS - dy + a, COLUMNS - dx + b) for a in nodes for b in nodes)
    return light / light.sum()


def field(rng: np.random.Generator, profile: Profile, n_stars: int, n_galaxies: int) -> np.ndarray:
    stars, galaxies = np.zeros((2, SIDE + 2 * REACH, SIDE + 2 * REACH))
    for index, (y, x) in enumerate(rng.integers(4, SIDE - 4, (n_stars + n_galaxies, 2))):
        window = np.s_[y : y + 2 * REACH + 1, x : x + 2 * REACH + 1]
        flux = 10 ** rng.uniform(3.5, 5.3)
        if index < n_stars:
            stars[window] += flux * stamp(profile, *rng.uniform(-0.5, 0.5, 2))
        else:
            angle, scale, ratio = rng.uniform((0, 0.8, 0.3), (np.pi, 4, 1))
            turned = (COLUMNS + 1j * ROWS) * np.exp(1j * angle)
            disk = np.exp(-np.hypot(turned.real, turned.imag / ratio) / scale)
            galaxies[window] += flux * disk / disk.sum()
    light = stars + signal.fftconvolve(galaxies, stamp(profile), "same")
    return rng.poisson(light[REACH:-REACH, REACH:-REACH] + np.linspace(200, 300, SIDE)) * 1.0


def by_photutils(image: np.ndarray, fwhm: float) -> np.ndarray:
    """Follow its guide to building an effective PSF, on the 25 brightest detections."""
    image = image - np.linspace(200, 300, SIDE)
    _, level, sigma = sigma_clipped_stats(image)
    with warnings.catch_warnings(action="ignore"):
        found = DAOStarFinder(10 * sigma, fwhm)(image - level)
        found = found[np.argsort(found["flux"])[::-1][:25]]
        x, y = (found[name] for name in found.colnames if name.endswith("centroid"))
        stars = extract_stars(NDData(image - level), Catalog({"x": x, "y": y}), size=CUTOUT)
        epsf, _ = EPSFBuilder(
            oversampling=1, maxiters=5, smoothing_kernel=None, progress_bar=False
        )(stars)
    return epsf.data


def encircled(psf: np.ndarray, radius: float) -> float:
    distances = np.hypot(*(np.indices(psf.shape).T - np.array(psf.shape) // 2).T)
    return psf[distances <= radius].sum() / psf.sum()


def simulated_fields() -> Table:
    table = Table(
        "The PSF from stars",
        f"Fields of {SIDE} by {SIDE} pixels with shot noise, a sloping sky of 200 to 300 photons, "
        "and sources of 3,000 to 200,000. The error of the share of the light within 1.3 FWHM, "
        f"which is the error of photometry with that PSF: root mean square of {SEEDS} fields. "
        f"photutils' EPSFBuilder gets cutouts of {CUTOUT} pixels around DAOStarFinder's 25 "
        "brightest detections, with no choice by eye, and is told the FWHM and the sky's slope.",
        ["Field", "PSF, FWHM", "MeasuredBlur", "Target", "photutils", "Seconds", "photutils"],
    )
    for name, counts in FIELDS.items():
        for shape, (fwhm, profile) in PROFILES.items():
            errors, seconds = np.zeros((2, SEEDS, 2))
            for seed in range(SEEDS):
                image = field(np.random.default_rng(100 + seed), profile, *counts)
                for who in range(2):
                    start = time.perf_counter()
                    psf = by_photutils(image, fwhm) if who else skr.MeasuredBlur().fit(image).psf_
                    seconds[seed, who] = time.perf_counter() - start
                    share = encircled(psf, 1.3 * fwhm) / encircled(stamp(profile), 1.3 * fwhm)
                    errors[seed, who] = 100 * (share - 1)
            ours, theirs = np.sqrt(np.mean(errors**2, axis=0))
            cells = f"{ours:.1f}%", at_most(ours, 3, "%"), f"{theirs:.1f}%"
            table.add(name, shape, *cells, *map(significant, seconds.mean(axis=0)))
    return table


def real_field() -> Table:
    image = fits.getdata(find("formats/M51.fits")[0]).astype(float)
    cutouts = [image[y - 7 : y + 8, x - 7 : x + 8] for y, x in M51_STARS]
    theirs = np.median([fit_fwhm(c - np.median(c), xypos=(7, 7), fit_shape=7) for c in cutouts])
    table = Table(
        "Stars in front of a galaxy",
        "The FWHM in pixels on a CCD frame of M51, which holds far more clumps than stars. "
        f"photutils' fit_fwhm is given the places of {len(M51_STARS)} isolated stars.",
        ["Model", "Stars used", "FWHM", "photutils", "Target"],
    )
    for model in skr.MeasuredBlur().fit(image), skr.MoffatBlur().fit(image):
        target = at_most(100 * abs(model.fwhm_ / theirs - 1), 15, "% apart")
        cells = str(model.n_sources_), f"{model.fwhm_:.2f}", f"{theirs:.2f}"
        table.add(type(model).__name__, *cells, target)
    return table


def faint_stars() -> Table:
    ratios, places = np.array([3, 5, 10, 30]), tuple(np.mgrid[12:384:24, 12:384:24].reshape(2, -1))
    table = Table(
        "Faint stars after denoising",
        "The flux in an aperture of 3 sigmas after restore(deblur=False), as a share of that "
        "before, for 64 Gaussian stars of sigma 1.5 at each signal-to-noise ratio in it. "
        "The sky is in photons a pixel.",
        ["Sky", "Effort", *(f"SNR {ratio}" for ratio in ratios), "Sky noise left"],
    )
    aperture, rng = 1.0 * (np.hypot(*np.mgrid[-4:5, -4:5]) <= 4.5), np.random.default_rng(1)
    wanted = rng.permutation(np.resize(ratios, len(places[0])))
    for sky in 1, 30, 1000:
        points = np.zeros((384, 384))
        points[places] = wanted * (wanted + np.sqrt(wanted**2 + 4 * aperture.sum() * sky)) / 2
        noisy = rng.poisson(sky + ndimage.gaussian_filter(points, 1.5)).astype(float)
        is_sky = ndimage.distance_transform_edt(points == 0) > 10
        for effort in "fast", "balanced":
            restored = skr.restore(noisy, deblur=False, effort=effort)
            before, after = (
                ndimage.convolve(x - x[is_sky].mean(), aperture)[places] for x in (noisy, restored)
            )
            shares = [after[wanted == r].sum() / before[wanted == r].sum() for r in ratios]
            shares.append(restored[is_sky].std() / noisy[is_sky].std())
            table.add(str(sky), effort, *(f"{share:.0%}" for share in shares))
    return table


def results() -> Iterator[Table]:
    yield real_field()
    yield faint_stars()
    yield simulated_fields()
