"""restore, given nothing, on photographs that were blurred as a camera blurs them."""

from collections.abc import Callable, Iterator

import numpy as np
import skimage.data
from harness.images import find, load
from harness.measure import mean_psnr
from harness.scenes import jpeg
from harness.table import Table, at_least, at_most
from scipy import ndimage

import skrestore as skr

Damage = Callable[[np.ndarray, np.random.Generator], np.ndarray]
SHIPPED = "astronaut", "brick", "camera", "chelsea", "coffee", "coins", "grass", "moon", "rocket"


def streak(image: np.ndarray) -> np.ndarray:
    return ndimage.uniform_filter1d(image, 13, axis=1)


def soft(image: np.ndarray, sigma: float) -> np.ndarray:
    return ndimage.gaussian_filter(image, sigma, axes=(0, 1))


DAMAGE: dict[str, tuple[Damage, float | None]] = {
    "Motion": (lambda x, g: g.normal(streak(x), 2), None),
    "Motion in linear light": (lambda x, g: g.normal(streak(x**2.2).clip(0) ** (1 / 2.2), 2), None),
    "Gaussian of sigma 2, then JPEG 85": (lambda x, g: jpeg(g.normal(soft(x, 2), 2), 85), 1.2),
    "Gaussian of sigma 0.8": (lambda x, g: g.normal(soft(x, 0.8), 2), 1.5),
}


def results() -> Iterator[Table]:
    yield blind()
    yield lamps()
    yield sharp_ones()


def blind() -> Table:
    table = Table(
        "Soft, streaked and compressed photographs",
        "restore with no parameters on eight crops of BSD68 of 256×256, with noise of sigma 2. The "
        "gain in dB. The motion is over 13 pixels; in linear light it is to gain within 0.7 dB of "
        "that. The test for mild blur was set with the first twenty of these images in view.",
        ["Damage", "Gain", "Least gain", "Deblurred", "Target"],
    )
    sharp, plain = [image[:256, :256] for image in load("bsd68/*.png")[19::2]], 0.0
    for name, (damage, target) in DAMAGE.items():
        rng, gains, count = np.random.default_rng(0), [], 0
        for truth in sharp:
            auto = skr.AutoRestore().fit(image := damage(truth, rng))
            gains.append(mean_psnr([truth], [auto.transform(image)]) - mean_psnr([truth], [image]))
            count += auto.psf_.size > 1
        gain = float(np.mean(gains))
        plain = gain if name == "Motion" else plain
        verdict = at_least(gain, round(plain - 0.7, 2) if "light" in name else target)
        table.add(name, f"{gain:+.2f}", f"{min(gains):+.2f}", f"{count} of {len(sharp)}", verdict)
    return table


def lamps() -> Table:
    table = Table(
        "Lamps at night, and color",
        "The gain in dB with one of Levin's kernels given. The night scenes are four dark crops "
        "of BSD68 with eight lamps of up to 200 times white, blurred in linear light and clipped. "
        "The color ones are four crops of Kodak images, with noise of sigma 2.5 and JPEG 90.",
        ["Method", 'Night, "linear"', 'Night, "srgb"', "Color, apart", "Color, joint"],
    )
    psf, rng = np.load(find("kernels/levin09_2.npy")[0]), np.random.default_rng(1)
    nights, colors = [], []
    for image in load("bsd68/*.png")[20:24]:
        light = np.zeros((192, 192))
        light[tuple(rng.integers(10, 180, (2, 8)))] = rng.uniform(10, 200, 8)
        light = soft(light, 0.8) + 0.5 * (image[:192, :192] / 255) ** 2.2
        photo = rng.normal(255 * ndimage.convolve(light, psf) ** (1 / 2.2), 2).clip(0, 255).round()
        nights.append((photo, 255 * light.clip(0, 1) ** (1 / 2.2)))
    for image in (image[:192, 200:392] for image in load("colour/*.png")):
        colors.append((jpeg(rng.normal(ndimage.convolve(image, psf[..., None]), 2.5), 90), image))
    for cls in skr.WienerDeconvolution, skr.EdgeAdaptiveDeconvolution, skr.PlugAndPlayDeconvolution:
        cases = [(nights, cls(psf=psf, response=each)) for each in ("linear", "srgb")]
        cases += [(colors, cls(psf=psf, joint_channels=each)) for each in (False, True)]
        gains = []
        for pairs, method in cases:
            photos, sharp = zip(*pairs, strict=True)
            restored = [method.fit_transform(photo).clip(0, 255) for photo in photos]
            gains.append(f"{mean_psnr(sharp, restored) - mean_psnr(sharp, photos):+.2f}")
        table.add(cls.__name__, *gains)
    return table


def sharp_ones() -> Table:
    table = Table(
        "Sharp photographs",
        "How many restore deblurs unasked, of Set12, the Kodak images, BSD68 and nine of "
        "scikit-image's, with noise of sigma 2. The portraits are the same with all but the middle "
        "third blurred by a Gaussian of sigma 3.",
        ["Images", "Deblurred", "Target"],
    )
    images = [x for name in ("set12", "colour", "bsd68") for x in load(f"{name}/*.png")]
    images += [getattr(skimage.data, name)().astype(float) for name in SHIPPED]
    portraits = [soft(image, 3) for image in images]
    for portrait, image in zip(portraits, images, strict=True):
        middle = np.s_[:, image.shape[1] // 3 : 2 * image.shape[1] // 3]
        portrait[middle] = image[middle]
    rng = np.random.default_rng(2)
    for name, group in ("Sharp", images), ("Portraits", portraits):
        count = sum(skr.AutoRestore("fast").fit(rng.normal(x, 2)).psf_.size > 1 for x in group)
        table.add(name, f"{count} of {len(group)}", at_most(count, 0))
    return table
