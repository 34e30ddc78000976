"""restore on everyday damage, inpainting, cosmic rays, false alarms, and the cost of looking."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from harness import scenes
from harness.contest import Contest
from harness.images import large_noisy_image, load
from harness.measure import best_times, mean_psnr, score
from harness.table import Table, at_least, at_most, verdict
from scipy import ndimage
from skimage.draw import line
from skimage.restoration import denoise_tv_chambolle, inpaint_biharmonic
from threadpoolctl import threadpool_limits

import skrestore as skr
from skrestore.auto._restore import KINDS
from skrestore.defects import add_jpeg_artifacts, add_mosaic, add_outliers


def outliers(share: float, kind: str) -> Callable:
    return lambda image, rng: add_outliers(image, share, kind=kind, random_state=rng)


def compressed(quality: int) -> Callable:
    return lambda image, rng: add_jpeg_artifacts(image.clip(0, 255), quality)


# The noise's sigma, the damage after it, the lead over the peer, and the most that may be lost.
DAMAGE = {
    "Salt and pepper 5%": (0, outliers(0.05, "salt_and_pepper"), 2, None),
    "Salt and pepper 30%": (0, outliers(0.3, "salt_and_pepper"), 2, None),
    "Salt and pepper 5%, noise 15": (15, outliers(0.05, "salt_and_pepper"), 2, None),
    "Random values 10%, noise 10": (10, outliers(0.1, "random"), 2, None),
    "Hot pixels 0.2%, noise 10": (10, outliers(0.002, "hot"), 2, 0.5),
    "A flipped bit in 8%": (0, outliers(0.08, "bits"), 2, None),
    "Dead lines 2%, noise 5": (5, outliers(0.02, "lines"), 2, 0.5),
    "JPEG 10": (0, compressed(10), 0.1, None),
    "JPEG 30": (0, compressed(30), 0.1, None),
    "Noise 15, then JPEG 75": (15, compressed(75), 0.1, None),
}


def crops(step: int = 6) -> list[np.ndarray]:
    return [image[40:296, 40:296] for image in load("bsd68/*.png")[1 % step :: step]]


def tuned_peer(image: np.ndarray, clean: np.ndarray) -> np.ndarray:
    results = [denoise_tv_chambolle(image, weight) for weight in np.geomspace(1, 250, 10)]
    results += [ndimage.median_filter(image, size) for size in (3, 5, 7)]
    return min(results, key=lambda result: np.mean((result - clean) ** 2))


def everyday() -> Table:
    table = Table(
        "Outliers and compression",
        "PSNR in dB of restore, given nothing, on six 256 × 256 crops of BSD68 that no constant "
        "was chosen on. The oracle is the best of total variation and median filters. Without is "
        "restore on the same noise alone.",
        ["Damage", "Input", "restore", "Oracle", "Lead", "Without", "Behind that"],
    )
    clean = crops()
    for name, (sigma, damage, lead, most_lost) in DAMAGE.items():
        rng = np.random.default_rng(0)
        noisy = [rng.normal(image, sigma) for image in clean]
        damaged = [damage(image, rng) for image in noisy]
        results = damaged, map(skr.restore, damaged), map(tuned_peer, damaged, clean)
        before, ours, peer = (mean_psnr(clean, each) for each in results)
        cells = [f"{before:.2f}", f"{ours:.2f}", f"{peer:.2f}", at_least(ours - peer, lead)]
        if most_lost:
            without = mean_psnr(clean, map(skr.restore, noisy))
            cells += [f"{without:.2f}", at_most(without - ours, most_lost)]
        table.add(name, *cells)
    return table


def scratches(rng: np.random.Generator) -> np.ndarray:
    mask = np.zeros((256, 256), bool)
    for width in 1, 1, 1, 2, 2, 2, 3, 3:
        thin = np.zeros_like(mask)
        thin[line(*rng.integers(256, size=4))] = True
        mask |= ndimage.maximum_filter(thin, width)
    return mask


def inpainting() -> Iterator[Table | Contest]:
    table = Table(
        "Inpainting",
        "On 256 × 256 crops of 34 images of BSD68, beside scikit-image's inpaint_biharmonic. "
        "Times include fit.",
        ["Missing", "Inpainter, dB", "Peer, dB", "Lead", "Inpainter, s/Mpx", "Peer, s/Mpx", "Time"],
    )
    clean, rng = crops(1), np.random.default_rng(0)
    holes = {"Half the pixels": lambda rng: rng.random((256, 256)) < 0.5, "Scratches": scratches}
    for name, make in holes.items():
        masks = [make(rng) for _ in clean]
        damaged = [np.where(mask, 0, image) for image, mask in zip(clean, masks, strict=True)]
        ours = score(lambda x, mask: skr.Inpainter(mask).fit_transform(x), clean, damaged, masks)
        peer = score(inpaint_biharmonic, clean, damaged, masks)
        quality = f"{ours.psnr:.2f}", f"{peer.psnr:.2f}", at_least(ours.psnr - peer.psnr, 1)
        speed = f"{ours.cost:.2f}", f"{peer.cost:.2f}", verdict("faster", ours.cost < peer.cost)
        table.add(name, *quality, *speed)
        psnr, seconds = zip(ours, peer, strict=True)
        task = f"Inpainting: {name.lower()}"
        yield Contest(task, "Inpainter", "scikit-image biharmonic", psnr=psnr, seconds=seconds)
    yield table


def star_field(rng: np.random.Generator, fwhm: float) -> np.ndarray:
    places, scene = np.indices((384, 384)), np.full((384, 384), 200.0)
    variance = (fwhm / 2.355) ** 2
    for center, flux in zip(
        rng.uniform(8, 376, (150, 2, 1, 1)), 10 ** rng.uniform(2.3, 5.5, 150), strict=True
    ):
        scene += (
            flux
            * np.exp(-((places - center) ** 2).sum(0) / (2 * variance))
            / (2 * np.pi * variance)
        )
    return scene


def cosmic_rays() -> Table:
    from astroscrappy import detect_cosmics

    table = Table(
        "Cosmic rays",
        "Three simulated fields of 150 stars on a sky of 200 electrons, with tracks of 40 to 8,000 "
        "electrons a pixel. Found is the share of their pixels. Damaged counts the pixels of stars "
        "that are flagged and touch no track. astroscrappy is told the gain and the read noise.",
        ["FWHM", "Found", "astroscrappy", "Target", "Damaged", "astroscrappy", "Target"],
    )
    ground = 8000 * np.eye(384)  # It sets the tracks' range.
    for fwhm in 2, 3, 4.5:
        counts, n_hits = np.zeros((2, 2), int), 0
        for rng in map(np.random.default_rng, range(100, 103)):
            scene = star_field(rng, fwhm)
            hits = add_outliers(ground, 0.003, kind="cosmic_rays", random_state=rng) - ground
            frame = rng.normal(rng.poisson(scene), 5) + hits
            stars = (scene > 230) & ~ndimage.maximum_filter(hits > 0, 3)
            masks = (
                skr.OutlierFilter().fit(frame).find(frame),
                detect_cosmics(frame, readnoise=5)[0],
            )
            counts += [[mask[own].sum() for mask in masks] for own in (hits > 0, stars)]
            n_hits += (hits > 0).sum()
        (ours, theirs), (harm, their_harm) = counts
        found = f"{ours / n_hits:.1%}", f"{theirs / n_hits:.1%}", verdict("as many", ours >= theirs)
        table.add(
            str(fwhm), *found, str(harm), str(their_harm), verdict("no more", harm <= their_harm)
        )
    return table


def mosaics() -> Table:
    table = Table(
        "Color mosaics",
        "PSNR in dB on 256 × 256 Bayer frames of four Kodak photographs, with red at half and blue "
        "at 0.7 of green's gain. Apart is restore on each plane by itself.",
        ["Sigma", "Input", "restore", "Apart"],
    )
    clean = [add_mosaic(x[:256, :256] * [0.5, 1, 0.7]) for x in load("colour/*.png")]
    for sigma in 3, 20:
        noisy = [np.random.default_rng(0).normal(image, sigma) for image in clean]
        apart = [np.empty_like(image) for image in noisy]
        for image, result in zip(noisy, apart, strict=True):
            for row, column in np.ndindex(2, 2):
                result[row::2, column::2] = skr.restore(image[row::2, column::2], deblur=False)
        results = noisy, map(skr.restore, noisy), apart
        table.add(str(sigma), *(f"{mean_psnr(clean, each):.2f}" for each in results))
    return table


def sound_images() -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each image without defects, and its truth."""
    rng = np.random.default_rng(0)
    shots = load("real_microscopy/fmd/*_raw1.png") + load("real_photo/*_real.JPG")
    means = load("real_microscopy/fmd/*_gt.png") + load("real_photo/*_mean.JPG")
    yield from zip(shots, means, strict=True)
    for image in load("bsd68/*.png") + means:
        yield from ((rng.normal(image, sigma), image) for sigma in (0, 5, 10, 25))
    for sigma in np.linspace(0.8, 2.5, 12):
        scene = 100 + 1e6 * ndimage.gaussian_filter(scenes.stars(rng, (192, 192)), sigma)
        yield from ((scene, scene), (rng.poisson(scene), scene))


def false_alarms() -> Table:
    table = Table(
        "False alarms",
        "BSD68, FMD, PolyU and simulated star fields: as they are, and with plain noise. A cost is "
        "the loss in dB against restore with every kind skipped, where the input has noise. "
        "PolyU's files are JPEGs, so a step for that is no false alarm. Choosing uneven, Rician "
        "or clipped noise counts as one.",
        ["Images", "No step added", "Target", "Greatest cost", "Target"],
    )
    added, costs = [], [0.0]
    for image, truth in sound_images():
        with warnings.catch_warnings(action="ignore", category=skr.RestorationWarning):
            auto = skr.AutoRestore("fast", False).fit(image)
        kinds = {*auto.pipeline_.named_steps, *auto.defects_.keys() & {"mosaic"}}
        if isinstance(auto.noise_, skr.NonuniformNoise | skr.RicianNoise | skr.ClippedNoise):
            kinds.add("noise")
        added.append(bool(kinds - {"denoise", "jpeg"}))
        if len(kinds) > 1 and (image != truth).any():
            plain = skr.restore(image, effort="fast", deblur=False, skip=KINDS)
            costs.append(mean_psnr([truth], [plain]) - mean_psnr([truth], [auto.transform(image)]))
    share = 100 * (1 - np.mean(added))
    cells = f"{share:.1f}%", at_least(share, 98, "%"), f"{max(costs):.2f}", at_most(max(costs), 0.1)
    table.add(str(len(added)), *cells)
    return table


def cost_of_looking() -> Table:
    table = Table(
        "The cost of looking",
        "What AutoRestore's fit takes beyond a fit with every kind skipped, in seconds on one "
        "core, on a noisy photograph with no defect.",
        ["Megapixels", "Seconds", "One sliding DCT", "Per megapixel", "Target"],
    )
    for side in 512, 1024, 2048:
        image = large_noisy_image(side, side)
        autos = [skr.AutoRestore("fast", False, skip=skip, n_jobs=1) for skip in ((), KINDS)]
        calls = {str(auto): partial(auto.fit, image) for auto in autos}
        calls["DCT"] = partial(skr.SlidingDCTFilter(n_jobs=1).fit_transform, image)
        with threadpool_limits(1):
            looking, plain, dct = best_times(calls, rounds=5).values()
        megapixels, cost = image.size / 1e6, looking - plain
        cells = f"{cost:.3f}", f"{dct:.3f}", f"{cost / megapixels:.3f}"
        table.add(f"{megapixels:.2g}", *cells, at_most(cost / megapixels, 0.15))
    return table


def results() -> Iterator[Table | Contest]:
    yield cost_of_looking()
    yield from inpainting()
    yield from (everyday(), cosmic_rays(), mosaics(), false_alarms())
