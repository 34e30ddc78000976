"""Edge sharpness: the tables of Das (1996), and what the sharpener does to photographs."""

from collections.abc import Iterator

import numpy as np
from harness.images import add_noise, load
from harness.table import Table, verdict
from scipy import ndimage
from skimage import draw

import skrestore as skr
from skrestore.metrics import acutance, mean_squared_error, peak_signal_noise_ratio

DAS_TABLE = {
    "Original": 0.43,
    "Blurred": 0.16,
    "Laplacian": 0.23,
    "Unsharp masking": 0.19,
    "RegionSharpener": 0.31,
}


def results() -> Iterator[Table]:
    yield repeated_blur()
    yield das_square()
    yield das_shapes()
    yield photographs()


def square() -> np.ndarray:
    return np.pad(np.full((90, 90), 128.0), 83, constant_values=255)


def shapes() -> np.ndarray:
    """Black rectangles, discs and triangles on white, two of them overlapping."""
    image = np.full((512, 512), 255.0)
    image[40:130, 50:220] = image[330:450, 300:420] = 0
    image[draw.disk((110, 380), 65)] = image[draw.disk((440, 420), 45)] = 0
    image[draw.polygon((180, 300, 290), (120, 40, 210))] = 0
    image[draw.polygon((350, 400, 480, 430), (110, 200, 150, 60))] = 0
    return image


def versions(clean: np.ndarray) -> dict[str, np.ndarray]:
    blurred = ndimage.uniform_filter(clean, 7)
    return {
        "Original": clean,
        "Blurred": blurred,
        "Laplacian": blurred - ndimage.laplace(blurred),
        "Unsharp masking": 2 * blurred - ndimage.uniform_filter(blurred, 3),
        "RegionSharpener": skr.RegionSharpener().fit_transform(blurred),
    }


def repeated_blur() -> Table:
    table = Table(
        "Acutance under repeated blur",
        "Black shapes on white after passes of a 3×3 mean, on the boundary of the original.",
        ["Method", "Original", "1 pass", "2 passes", "4 passes", "Target"],
    )
    images = [shapes()]
    for _ in range(4):
        images.append(ndimage.uniform_filter(images[-1], 3))
    for method in ("difference", "polygon", "gradient"):
        values = [acutance(images[n], images[0] == 0, method, data_range=255) for n in (0, 1, 2, 4)]
        falls = verdict("falls each time", bool((np.diff(values) < 0).all()))
        table.add(method, *(f"{value:.3f}" for value in values), falls)
    return table


def das_square() -> Table:
    return comparison(
        "Das's Table 5.1",
        "A 90×90 square of 128 on 255, blurred by a 7×7 mean. The thesis's figures behave like a "
        "root of its formula, so ours are also given as roots, scaled to agree on the original.",
        square(),
        DAS_TABLE,
    )


def das_shapes() -> Table:
    return comparison(
        "Sharpening shapes",
        "Black shapes on white, drawn after Das's description and blurred by a 7×7 mean.",
        shapes(),
        {},
    )


def comparison(title: str, text: str, clean: np.ndarray, published: dict[str, float]) -> Table:
    beside = ["Scaled root", "Thesis"] if published else []
    table = Table(
        title,
        f"{text} The sharpener finds the regions. Overshoot counts the pixels outside the range "
        "of their 11×11 neighborhood in the blurred image.",
        ["Image", "Acutance", *beside, "MSE", "Overshoot", "Target"],
    )
    images = versions(clean)
    low = ndimage.minimum_filter(images["Blurred"], 11) - 1e-9
    high = ndimage.maximum_filter(images["Blurred"], 11) + 1e-9
    scores = {name: acutance(each, clean < 255, data_range=255) for name, each in images.items()}
    errors = {name: mean_squared_error(clean, each) for name, each in images.items()}
    for name, image in images.items():
        overshoot = np.count_nonzero((image < low) | (image > high))
        cells = [f"{scores[name]:.3f}"]
        if published:
            root = published["Original"] * np.sqrt(scores[name] / scores["Original"])
            cells += [f"{root:.2f}", f"{published[name]:.2f}"]
        cells += [f"{errors[name]:.1f}", str(overshoot)]
        if name == "RegionSharpener":
            is_sharpest = scores[name] > max(scores["Laplacian"], scores["Unsharp masking"])
            met = is_sharpest and errors[name] < errors["Blurred"] and not overshoot
            cells.append(verdict("sharpest, lower MSE, no overshoot", met))
        table.add(name, *cells)
    return table


def photographs() -> Table:
    table = Table(
        "RegionSharpener on photographs",
        "Set12, with the defaults. The method is not made for photographs, and should leave them "
        "nearly alone. PSNR is in dB; for sharp images it is that of the output.",
        ["Input", "Pixels changed by over 1", "Mean PSNR gain", "Worst PSNR gain", "Worst PSNR"],
    )
    clean = load("set12/*.png")
    blurred = [ndimage.uniform_filter(image, 7) for image in clean]
    inputs = {
        "Sharp": clean,
        "Noise of sigma 15": add_noise(clean, 15),
        "Gaussian blur of sigma 1.5": [ndimage.gaussian_filter(image, 1.5) for image in clean],
        "7×7 mean": blurred,
        "7×7 mean, noise of sigma 2": add_noise(blurred, 2),
    }

    def psnr(images: list[np.ndarray]) -> np.ndarray:
        pairs = zip(clean, images, strict=True)
        return np.array([peak_signal_noise_ratio(*pair, data_range=255) for pair in pairs])

    for name, before in inputs.items():
        after = skr.RegionSharpener().fit_transform(before)
        changed = np.mean([np.mean(abs(a - b) > 1) for a, b in zip(after, before, strict=True)])
        gains = ["", ""]
        if before is not clean:
            gain = psnr(after) - psnr(before)
            gains = [f"{gain.mean():+.2f}", f"{gain.min():+.2f}"]
        table.add(name, f"{changed:.2%}", *gains, f"{psnr(after).min():.1f}")
    return table
