"""What deconvolution does to stars, to real stacks, and under a PSF that varies."""

from collections.abc import Iterator

import numpy as np
import tifffile
from astropy.io import fits
from harness.images import find, load
from harness.measure import mean_psnr
from harness.table import Table, at_least, at_most
from photutils.psf import fit_fwhm
from scipy import ndimage, signal

import skrestore as skr

from .stars import M51_STARS

SIDE, SIGMA = 384, 1.8


def results() -> Iterator[Table]:
    yield fluxes()
    yield real_data()
    yield varying()


def fluxes() -> Table:
    table = Table(
        "Photometry after deconvolution",
        f"225 stars over three decades, between the pixels, under a Gaussian of sigma {SIGMA}. The "
        "error of the flux in an aperture of 3 sigmas, as mean ± standard deviation; the input's "
        "shows what noise alone does. The sky is in photons, and its noise over the input's.",
        ["Sky", "Method", "SNR over 30", "Target", "SNR 10 to 30", "Target", "Sky noise", "Target"],
    )
    rng, grid = np.random.default_rng(7), np.indices((SIDE, SIDE))
    places = np.mgrid[24:SIDE:24, 24:SIDE:24].reshape(2, -1).T + rng.uniform(-3, 3, (225, 2))
    distances = np.array([np.hypot(grid[0] - y, grid[1] - x) for y, x in places], np.float32)
    apertures, is_sky = distances <= 3 * SIGMA, distances.min(axis=0) > 5 * SIGMA
    spots = np.exp(-(distances**2) / (2 * SIGMA**2)) / (2 * np.pi * SIGMA**2)
    blur = skr.GaussianBlur(sigma=SIGMA)
    for sky in 3, 100, 3000:
        truth = 2e4 * sky**0.5 * 10 ** rng.uniform(-3, 0, len(places))
        image = rng.poisson(sky + np.tensordot(truth, spots, 1)).astype(float)
        ratios = truth / np.sqrt(truth + sky * apertures[0].sum())
        found = {
            "Input": image,
            "RichardsonLucy": skr.RichardsonLucy(blur).fit_transform(image),
            "restore, PSF given": skr.restore(image, psf=blur),
            "restore, PSF measured": skr.restore(image, psf="point"),
        }
        for name, result in found.items():
            errors = 100 * (np.array([(result[a] - sky).sum() for a in apertures]) / truth - 1)
            cells, has_target = [], name.startswith("restore")
            for chosen, most in (ratios > 30, 3), ((ratios > 10) & (ratios <= 30), 10):
                mean, spread = errors[chosen].mean(), errors[chosen].std()
                cells += [
                    f"{mean:+.1f} ± {spread:.1f}%",
                    at_most(abs(mean), most, "%") * has_target,
                ]
            noise = result[is_sky].std() / image[is_sky].std()
            table.add(str(sky), name, *cells, f"{noise:.2f}", at_most(noise, 1) * has_target)
    return table


def stack(name: str) -> np.ndarray:
    return tifffile.imread(find(f"real_microscopy/stack3d/{name}.tif")[0])


def width_of_peak(profile: np.ndarray) -> float:
    return float(signal.peak_widths(profile, [profile.argmax()])[0][0])


def real_data() -> Table:
    table = Table(
        "Stacks and a telescope's frame",
        "restore with each stack's own PSF, and on M51 with the PSF of its stars. The bars' PSF is "
        "centered 0.45 planes off its middle voxel, which shifts every result against the truth; "
        "the second row moves it back by 0.2 planes. The bead is a hollow sphere 7 planes across. "
        "Its axial profile has one peak before, and two after, of which the higher is measured.",
        ["Data", "Measure", "Before", "After", "Target"],
    )
    data, psf, truth = (stack(f"bars_{name}") for name in ("data", "kernel", "actual"))
    for name, shift, target in ("Bars", 0, 0.78), ("Bars, PSF moved", 0.2, None):
        moved = ndimage.shift(psf.astype(float), (shift, 0, 0), order=1)
        pair = data, skr.restore(data, psf=moved, spatial_ndim=3)
        before, after = (np.corrcoef(x.ravel(), truth.ravel())[0, 1] for x in pair)
        table.add(
            name,
            "Correlation with the truth",
            f"{before:.2f}",
            f"{after:.2f}",
            at_least(after, target),
        )
    data = stack("bead_data")
    pair = data, skr.restore(data, psf=stack("bead_kernel"), spatial_ndim=3)
    before, after = (width_of_peak(x[:, 31:33, 31:33].mean(axis=(1, 2))) for x in pair)
    table.add(
        "Bead", "Axial FWHM", f"{before:.1f}", f"{after:.1f}", at_most(after, round(before / 2, 1))
    )
    table.add("Bead", "Darkest voxel", *(f"{x.min():.0f}" for x in pair), "")
    image = fits.getdata(find("formats/M51.fits")[0]).astype(float)
    widths = []
    for frame in image, skr.restore(image, psf="point"):
        cutouts = [frame[y - 7 : y + 8, x - 7 : x + 8] for y, x in M51_STARS]
        widths.append(
            np.median([fit_fwhm(c - np.median(c), xypos=(7, 7), fit_shape=7) for c in cutouts])
        )
    target = at_most(widths[1], round(widths[0] * 2 / 3, 2))
    table.add("M51", "FWHM of stars, by photutils", *(f"{w:.2f}" for w in widths), target)
    return table


def varying() -> Table:
    table = Table(
        "A PSF that doubles in width across the frame",
        "Six BSD68 images, with sigma 1 at the left to 2 at the right in five nodes, and noise of "
        "sigma 2. The PSNR in a strip of 40 pixels at each node, less that in an image which has "
        "this PSF all over: the mean over the images, for the worst strip and the best.",
        ["Method", "Worst", "Best", "Target"],
    )
    blurs = [skr.GaussianBlur(sigma=sigma) for sigma in np.geomspace(1, 2, 5)]
    nodes = np.linspace(20, 299, 5).round().astype(int)
    whole = skr.SpaceVariantBlur([blurs], positions=[[0], nodes])
    images = [image[:160, :320] for image in load("bsd68/*.png")[10:16]]
    noise = np.random.default_rng(0).normal(0, 2, (160, 320))
    for cls in (
        skr.WienerDeconvolution,
        skr.RichardsonLucy,
        skr.RegularizedRichardsonLucy,
        skr.EdgeAdaptiveDeconvolution,
        skr.PlugAndPlayDeconvolution,
    ):
        together, *apart = (
            [cls(psf=blur).fit_transform(blur.simulate(x) + noise) for x in images]
            for blur in (whole, *blurs)
        )
        gaps = []
        for node, own in zip(nodes, apart, strict=True):
            sharp, *both = (
                [x[:, node - 20 : node + 20] for x in xs] for xs in (images, together, own)
            )
            gaps.append(mean_psnr(sharp, both[0]) - mean_psnr(sharp, both[1]))
        table.add(cls.__name__, f"{min(gaps):+.2f}", f"{max(gaps):+.2f}", at_least(min(gaps), -0.5))
    return table
