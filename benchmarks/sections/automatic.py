"""What restore does with no parameters, against the best method told the damage."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import cv2
import imageio.v3 as iio
import numpy as np
import skimage.data
from harness.contest import Contest
from harness.images import add_noise, load, set12_small
from harness.measure import best_times, mean_psnr
from harness.table import Table, at_least, at_most, verdict

import skrestore as skr


def groups():
    """(name, damaged images, clean images, the best method for each)."""
    clean = set12_small()[::2]
    models = {
        "White noise": skr.GaussianNoise(25**2),
        "Shot noise": skr.PoissonGaussianNoise(4, 9),
        "Speckle": skr.SpeckleNoise(4),
    }
    for name, model in models.items():
        yield name, model.simulate(clean, 0), clean, skr.NonLocalFilter(noise=model)
    for name, pattern, noisy, truth in (
        ("FMD", "real_microscopy/fmd/*_{}.png", "raw1", "gt"),
        ("PolyU", "real_photo/*_{}.JPG", "real", "mean"),
    ):
        yield name, load(pattern.format(noisy)), load(pattern.format(truth)), skr.NonLocalFilter()
    blurs = {
        "Gaussian blur": skr.GaussianBlur(1.6),
        "Motion blur": skr.MotionBlur(13, 30),
        "Defocus": skr.DefocusBlur(4),
    }
    for name, blur in blurs.items():
        damaged = [x[12:-12, 12:-12] for x in add_noise(blur.simulate(clean), 2.55)]
        sharp = [x[12:-12, 12:-12] for x in clean]
        yield name, damaged, sharp, skr.PlugAndPlayDeconvolution(psf=blur)


def quality() -> Table:
    table = Table(
        "restore against a method that is told the damage",
        "Mean PSNR in dB. The synthetic groups are images 1, 3, 5 and 7 of Set12. Told is "
        "NonLocalFilter or PlugAndPlayDeconvolution, given the true noise or PSF if one is known. "
        "The targets are for the loss against it, and for the least gain of any image.",
        ["Damage", "Input", "restore", "Told", "Loss", "Least gain", "Target"],
    )
    for name, damaged, clean, method in groups():
        before, auto, best = (
            np.array([mean_psnr([c], [run(x)]) for x, c in zip(damaged, clean, strict=True)])
            for run in (np.asarray, skr.restore, method.fit_transform)
        )
        loss, least = (best - auto).mean(), (auto - before).min()
        table.add(
            name,
            *(f"{values.mean():.2f}" for values in (before, auto, best)),
            f"{loss:.2f}",
            f"{least:.2f}",
            f"{at_most(loss, 0.5)}; {at_least(least, 0)}",
        )
    return table


def clean_images() -> Table:
    images = load("bsd68/*.png")
    table = Table(
        "restore on clean photographs",
        f"PSNR in dB against the input, on {len(images)} images of BSD68.",
        ["Median", "Lowest", "Deblurred", "Target"],
    )
    models = [skr.AutoRestore().fit(image) for image in images]
    scores = [
        min(mean_psnr([x], [m.transform(x)]), 99) for x, m in zip(images, models, strict=True)
    ]
    count = sum(model.psf_.size > 1 for model in models)
    met = np.median(scores) >= 40 and not count
    table.add(
        f"{np.median(scores):.1f}",
        f"{min(scores):.1f}",
        str(count),
        verdict("40 dB, none deblurred", met),
    )
    return table


def from_the_shell() -> Iterator[Table | Contest]:
    table = Table(
        "From the shell",
        "Seconds. The photograph is a 12-megapixel color JPEG; our time includes starting Python "
        "and reading and writing the files, and OpenCV's does not.",
        ["Ours", "Time", "Peer", "Time", "Target"],
    )
    (noisy,) = add_noise([np.tile(skimage.data.astronaut(), (6, 8, 1))[:3000, :4000]], 10)
    command = str(Path(sys.executable).with_name("skrestore"))
    with tempfile.TemporaryDirectory() as folder:

        def shell(*words):
            return lambda: subprocess.run(words, check=True, capture_output=True, cwd=folder)

        iio.imwrite(Path(folder, "in.jpg"), noisy.clip(0, 255).astype("u1"), quality=95)
        photo = iio.imread(Path(folder, "in.jpg"))
        slow = {
            "skrestore --effort fast": shell(
                command, "in.jpg", "out.jpg", "--effort", "fast", "--overwrite"
            ),
            "OpenCV non-local means": lambda: cv2.fastNlMeansDenoisingColored(photo, None, 10, 10),
        }
        quick = {
            "import skrestore": shell(sys.executable, "-c", "import skrestore"),
            "skrestore --help": shell(command, "--help"),
            "import sklearn.pipeline": shell(sys.executable, "-c", "import sklearn.pipeline"),
        }
        times = best_times(slow, rounds=1) | best_times(quick)
    for ours, peer, bound in (
        ("skrestore --effort fast", "OpenCV non-local means", 1),
        ("import skrestore", "import sklearn.pipeline", 1.2),
        ("skrestore --help", "import sklearn.pipeline", 1.2),
    ):
        target = at_most(times[ours] / times[peer], bound, "×")
        table.add(ours, f"{times[ours]:.2f}", peer, f"{times[peer]:.2f}", target)
    yield table
    seconds = [times[name] for name in slow]
    yield Contest("12-megapixel JPEG", *slow, seconds=seconds)


def results() -> Iterator[Table | Contest]:
    yield quality()
    yield clean_images()
    yield from from_the_shell()
