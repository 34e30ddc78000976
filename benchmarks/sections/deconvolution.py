"""Deconvolution with the PSF given, beside scikit-image's."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache

import numpy as np
from harness.contest import Contest
from harness.images import find, photograph, set12_small
from harness.measure import Score, compare, mean_psnr, score
from harness.table import Table, at_least, at_most, significant
from skimage import restoration

import skrestore as skr

GAUSSIAN, SHAKE, NOISY_SHAKE = CASES = ("Gaussian, 2.55", "Shake, 2.55", "Shake, 7.65")
OURS = (
    skr.PlugAndPlayDeconvolution,
    skr.EdgeAdaptiveDeconvolution,
    skr.WienerDeconvolution,
    skr.RichardsonLucy,
    skr.RegularizedRichardsonLucy,
    skr.IterativeDeconvolution,
    skr.InverseFilter,
)
WIENER, LUCY, UNSUPERVISED = PEERS = (
    "scikit-image wiener, oracle",
    "scikit-image richardson_lucy, oracle",
    "scikit-image unsupervised_wiener",
)
TARGETS = {
    "PlugAndPlayDeconvolution": (29.0, 31.0, 27.4),
    "EdgeAdaptiveDeconvolution": (28.5, 29.8, 26.4),
    "WienerDeconvolution": (27.3, 27.6, 24.7),
}


def results() -> Iterator[Table | Contest]:
    yield quality()
    for case in CASES:
        found = scores(case)[1]
        task = "{} blur, sigma {}, PSF given".format(*case.split(", "))
        best = max(PEERS, key=found.get)
        for ours, peer, headline in [
            ("PlugAndPlayDeconvolution", best, 3),
            ("WienerDeconvolution", WIENER, 4),
            ("RichardsonLucy", LUCY, 0),
        ]:
            if case == SHAKE:
                yield compare(task, found, ours, peer, headline)
            else:  # The times would only repeat that case's.
                yield Contest(task, ours, peer, psnr=(found[ours].psnr, found[peer].psnr))
    yield tuning()


def damage(case: str) -> tuple[Sequence[np.ndarray], ...]:
    """The sharp frames, the damaged ones and their PSFs."""
    scenes, rng = set12_small(), np.random.default_rng(0)
    if case == GAUSSIAN:
        psfs = [skr.GaussianBlur(1.6).fit(scene).psf_ for scene in scenes]
    else:
        psfs = [np.load(path) for path in find("kernels/levin09_[1-7].npy")]
    sigma = 7.65 if case == NOISY_SHAKE else 2.55
    pairs = [photograph(*pair, sigma, rng) for pair in zip(scenes, psfs, strict=True)]
    frames, sharp = zip(*pairs, strict=True)
    return sharp, frames, psfs


def padded_wiener(frame: np.ndarray, psf: np.ndarray, balance: float) -> np.ndarray:
    padded = np.pad(frame, 32, "symmetric")
    return restoration.wiener(padded, psf, balance, clip=False)[32:-32, 32:-32]


def padded_unsupervised(frame: np.ndarray, psf: np.ndarray) -> np.ndarray:
    padded = np.pad(frame / 255, 32, "symmetric")
    return 255 * restoration.unsupervised_wiener(padded, psf, clip=False, rng=0)[0][32:-32, 32:-32]


def padded_lucy(frame: np.ndarray, psf: np.ndarray, n_iter: int) -> np.ndarray:
    """scikit-image's result with its border and its negative values taken care of."""
    padded = np.pad(frame.clip(0).astype(np.float32), [(n, n) for n in psf.shape], "symmetric")
    restored = restoration.richardson_lucy(padded, psf, n_iter, clip=False)
    return restored[tuple(slice(n, -n) for n in psf.shape)]


def oracle(peer: Callable[..., np.ndarray], settings: Sequence[float], case: str) -> Score:
    """The score with the best setting for each image. The search is not timed."""
    images = damage(case)
    chosen = [
        settings[np.argmax([mean_psnr([sharp], [peer(frame, psf, each)]) for each in settings])]
        for sharp, frame, psf in zip(*images, strict=True)
    ]
    return score(peer, *images, chosen, rounds=2)


@cache
def scores(case: str) -> tuple[float, dict[str, Score]]:
    """The PSNR of the damaged frames, and the score of each of our methods and each peer."""
    sharp, frames, psfs = damage(case)
    found, rounds = {}, 2 if case == SHAKE else 1
    for method in OURS:
        steps = [method(psf=psf) for psf in psfs]
        found[method.__name__] = score(
            lambda frame, step: step.fit_transform(frame), sharp, frames, steps, rounds=rounds
        )
    found[WIENER] = oracle(padded_wiener, np.geomspace(1e-4, 1, 13), case)
    found[LUCY] = oracle(padded_lucy, (2, 3, 5, 7, 10, 14, 20, 30, 50, 70, 100), case)
    found[UNSUPERVISED] = score(padded_unsupervised, sharp, frames, psfs, rounds=1)
    return mean_psnr(sharp, frames), found


def quality() -> Table:
    table = Table(
        "Deconvolution with the PSF given",
        "Mean PSNR in dB on images 1 to 7 of Set12, borders included, by blur and noise sigma. The "
        "blur is a Gaussian of sigma 1.6 or one of Levin's camera-shake kernels, and the scene "
        "goes on beyond the frame. Our methods measure the noise and run at their defaults. "
        "scikit-image gets a mirror-padded image; as an oracle it also gets the best of 13 weights "
        "or 11 iteration counts for each image, in a search that is not timed. The time is for "
        "the middle case. There is a target for each case; RichardsonLucy's is 0.3 dB below "
        "scikit-image's richardson_lucy.",
        ["Method", *CASES, "s / Mpx", "Target"],
    )
    before, found = zip(*map(scores, CASES), strict=True)
    table.add("Input", *(f"{psnr:.2f}" for psnr in before))
    targets = TARGETS | {"RichardsonLucy": [round(each[LUCY].psnr - 0.3, 2) for each in found]}
    for name, (_, cost) in scores(SHAKE)[1].items():
        psnrs = [each[name].psnr for each in found]
        target = "; ".join(map(at_least, psnrs, targets.get(name, ())))
        table.add(name, *(f"{psnr:.2f}" for psnr in psnrs), significant(cost), target)
    return table


def tuning() -> Table:
    strengths = [0.25, 0.5, 0.7, 1, 1.4, 2, 4]
    table = Table(
        "Tuning deconvolution with no clean image",
        "Loss in dB against the best of seven strengths from 0.25 to 4, in the three cases above.",
        ["Method", "Mean loss", "Worst", "Target"],
    )
    losses = []
    for case in CASES:
        for sharp, frame, psf in zip(*damage(case), strict=True):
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
