"""One seeded draw of a scene, its brightness, size and type, and a mix of damage."""

import warnings
from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage

import skrestore as skr
from harness import scenes

# Earlier seeds keep their meaning, since tests name some.
FIRST_WITH_DEFECTS = 100_000
SCENES = {
    "photograph": scenes.photograph,
    "cells": scenes.cells,
    "filaments": scenes.filaments,
    "stars": scenes.stars,
    "text": scenes.text,
    "radar": scenes.fields,
    "volume": scenes.cells,
}


@dataclass
class Draw:
    """``truths`` are the right answers: unless the PSF is given, it is as right to leave the blur.

    A draw is sound if nothing that ``restore`` is told about it is wrong.
    """

    image: np.ndarray
    truths: list[np.ndarray]
    params: dict = field(default_factory=dict)
    words: list[str] = field(default_factory=list)
    is_sound: bool = True


def draw(seed: int) -> Draw:
    rng = np.random.default_rng(seed)
    kind = str(rng.choice(list(SCENES), p=[0.3, 0.17, 0.13, 0.13, 0.1, 0.1, 0.07]))
    shape = (16, 40, 48) if kind == "volume" else tuple(rng.integers(48, 161, 2).tolist())
    is_8_bit = kind in ("photograph", "text") and rng.random() < 0.7
    peak = 255.0 if is_8_bit else 10 ** rng.uniform(*((3, 6) if kind == "stars" else (0.5, 4)))
    ground = 0 if is_8_bit or kind == "radar" else min(peak, 3e3) * 10 ** rng.uniform(-2.5, -0.3)
    sharp = ground + peak * SCENES[kind](rng, shape)
    case = Draw(sharp, [sharp], {"spatial_ndim": len(shape)}, [f"{kind} {shape}, peak {peak:.3g}"])
    if kind != "radar" and rng.random() < (0.9 if kind == "stars" else 0.6):
        _blur(case, rng)
    _add_noise(case, rng, "speckle" if kind == "radar" else "white" if is_8_bit else "shot", peak)
    if seed >= FIRST_WITH_DEFECTS:
        _add_defect(case, np.random.default_rng([seed, 1]))
    _spoil(case, rng, is_8_bit)
    return case


def _blur(case: Draw, rng: np.random.Generator) -> None:
    ndim, sigma = case.image.ndim, round(rng.uniform(0.8, 2.2), 1)
    blurs = [
        skr.GaussianBlur(sigma if ndim == 2 else 0.7 * sigma, spatial_ndim=ndim),
        skr.DefocusBlur(2 * sigma),
        skr.MotionBlur(6 * sigma, round(rng.uniform(0, 180))),
    ]
    blur = blurs[rng.choice(3, p=[0.6, 0.2, 0.2]) if ndim == 2 else 0]
    case.image, psf = blur.simulate(case.image), blur.fit(case.image).psf_
    told = str(rng.choice(["untold", "told", "wrong"], p=[0.45, 0.45, 0.1]))
    if told == "wrong":
        mistakes = {
            "too wide": skr.GaussianBlur(1.7 * sigma, spatial_ndim=ndim).fit(case.image).psf_,
            "in the corner": np.fft.ifftshift(np.pad(psf, 6)),
            "on a background": np.pad(psf, 6) + 0.05 * psf.max(),
        }
        told = str(rng.choice(list(mistakes)))
        psf, case.is_sound = mistakes[told], False
    if told == "untold":
        case.truths.append(case.image)
    else:
        case.params["psf"] = psf
    case.words.append(f"{blur.summary().rstrip('.')} ({told})")


def _add_noise(case: Draw, rng: np.random.Generator, usual: str, peak: float) -> None:
    kind = usual if usual == "speckle" or rng.random() < 0.75 else rng.choice(["white", "colored"])
    sigma = 10 ** rng.uniform(-2.3, -0.8) * max(np.ptp(case.image), 0.05 * peak)
    if kind == "speckle":
        looks = int(rng.choice([1, 4, 12]))
        case.image = case.image * rng.gamma(looks, 1 / looks, case.image.shape)
        case.words.append(f"{looks} looks")
    elif kind == "shot":
        read = float(rng.choice([0, 0, 2, 5]))
        case.image = rng.normal(rng.poisson(case.image.clip(0)), read)
        case.words.append(f"shot noise, read {read:g}")
    else:
        noise = ndimage.gaussian_filter(rng.normal(size=case.image.shape), 0.7 * (kind != "white"))
        case.image = case.image + sigma * noise / noise.std()
        case.words.append(f"{kind} noise {sigma:.3g}")


def _add_defect(case: Draw, rng: np.random.Generator) -> None:
    image, axes = case.image, {"spatial_ndim": case.image.ndim, "random_state": rng}
    size = 10 ** rng.uniform(-2, -0.8) * np.ptp(image)
    rows, columns = np.indices(image.shape)[-2:]
    kind = str(rng.choice(["salt_and_pepper", "random", "lines", "cosmic_rays"]))
    defects = {
        kind: lambda: skr.defects.add_outliers(
            image, 10 ** rng.uniform(-2.5, -1), kind=kind, **axes
        ),
        "stripes": lambda: (
            image + rng.normal(0, size, max(image.shape))[rng.choice([rows, columns])]
        ),
        "a wave": lambda: (
            image + size * np.sin(np.tensordot(rng.uniform(-2, 2, 2), [rows, columns], 1))
        ),
        "uneven noise": lambda: rng.normal(image, size * columns / columns.max()),
    }
    if rng.random() < 0.4:
        name = str(rng.choice(list(defects), p=[0.4, 0.25, 0.2, 0.15]))
        case.image = defects[name]()
        case.words.append(name.replace("_", " "))


def _spoil(case: Draw, rng: np.random.Generator, is_8_bit: bool) -> None:
    """What happens besides: at most one mishap, and then the type that it is stored in."""
    mishaps = ["none", "saturation", "border", "holes", "hot pixels", "JPEG"]
    mishap = str(rng.choice(mishaps, p=[0.45, 0.1, 0.1, 0.1, 0.1, 0.15]))
    image, columns = case.image, np.indices(case.image.shape)[-1]
    if mishap == "saturation":
        image = image.clip(max=np.quantile(image, rng.uniform(0.93, 0.995)))
    elif mishap == "border":
        rows = np.indices(image.shape)[-2]
        inside = columns > rng.uniform(3, 12) + rng.choice([0, 0.25]) * rows
        image, case.truths = image * inside, [truth * inside for truth in case.truths]
    elif mishap == "holes":
        blobs = ndimage.gaussian_filter(rng.normal(size=image.shape), rng.choice([0, 3]))
        image = np.where(blobs > np.quantile(blobs, 0.9), np.nan, image)
    elif mishap == "hot pixels":
        image = np.where(rng.random(image.shape) < 0.002, image.max() * (2 - is_8_bit), image)
    elif mishap == "JPEG" and is_8_bit:
        quality = int(rng.choice([30, 60, 85, 95]))
        image, mishap = scenes.jpeg(image, quality), f"JPEG {quality}"
    else:
        mishap = ""
    dtypes = ["f8", "f4"] + ["u1"] * 2 * is_8_bit + ["u2"] * int(20 < np.max(image) < 65000)
    dtype = np.dtype("f4" if mishap == "holes" else rng.choice(dtypes))
    if dtype.kind == "u":
        image = image.round().clip(0, np.iinfo(dtype).max)
    case.image = image.astype(dtype)
    case.words += [mishap] * bool(mishap) + [dtype.name]


def try_restoring(case: Draw) -> tuple[float, str]:
    """The gain in dB, and what was said. A refusal is a gain of zero, with its reason."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", skr.RestorationWarning)
        try:
            result = skr.restore(case.image, **case.params)
        except ValueError as error:
            return 0.0, f"Refused: {error}"
    gains = [np.nansum((case.image - x) ** 2) / np.nansum((result - x) ** 2) for x in case.truths]
    return float(10 * np.log10(max(gains))), " ".join(str(each.message) for each in said)
