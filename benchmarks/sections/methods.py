"""Which method for which damage, and the plot of quality against time.

The scores come from the other sections, which keep them, so one run measures each once.
"""

import sys
from collections.abc import Iterator

from harness.chart import quality_against_time
from harness.images import set12_small
from harness.measure import Score, best_times, mean_psnr, score
from harness.pages import Picture
from harness.table import Marked, Table, bold, significant

import skrestore as skr
from skrestore.metrics import acutance

from . import deconvolution, denoising, sequences, sharpness, speckle

WHITE_NOISE = {
    "AutoRestore": "You do not know the damage. It looks for blur too",
    "NonLocalFilter": "The best result; 2-D images only",
    "SlidingDCTFilter": "A good result quickly; signals and volumes",
    "SpectralSubtraction": "The classic filter on block spectra",
    "LeeFilter": "Previews and very large batches",
    "LeeFilter(directional=True)": "The same, with cleaner edges",
    "WaveletShrinkage(shift_invariant=True)": "You want a wavelet method",
    "AdaptiveWindowFilter": "Flat regions with sharp borders",
    "VisibilityFilter": "Smoothing only where noise shows",
    "LMSFilter": "A predictor that adapts, for comparison",
    "WienerFilter": "The result must be linear in the pixels",
    "MeanFilter": "A baseline",
    "MedianFilter": "A baseline that ignores outliers",
    "LeastSquaresPostFilter": "Another filter has blurred detail",
    "Fusion": "Denoisers that fail in different places; here Lee's and spectral subtraction",
    "FunctionDenoiser": "Another library's denoiser; here total variation",
}
LOW_LIGHT = {
    "NonLocalFilter": "The best result",
    "SlidingDCTFilter": "Stacks, or when time matters",
    "Stabilized": "Your denoiser expects even noise; here total variation",
}
SPECKLE = {
    "NonLocalFilter": "The best result",
    "SlidingDCTFilter": "Whole scenes, when time matters",
    "AdaptiveNeighborhoodFilter": "Fields with sharp borders",
    "KuanFilter": "The customary linear filter",
    "FrostFilter": "The customary filter with a tapered window",
    "GammaMAPFilter": "Point targets must stay",
}
BLUR = {
    "PlugAndPlayDeconvolution": "The best result",
    "EdgeAdaptiveDeconvolution": "Flat areas with sharp edges",
    "WienerDeconvolution": "A first try; one linear filter",
    "RichardsonLucy": "Photon counts; never negative",
    "RegularizedRichardsonLucy": "Fluorescence and stars; keeps flux",
    "IterativeDeconvolution": "The scene has known bounds",
    "InverseFilter": "Very little noise",
}
SEQUENCES = {
    "FrameAverage": "One image of a still scene",
    'FrameAverage(motion="translation")': "The same from a shaking camera",
    "TemporalFilter": "Every frame is wanted, and things move",
}
# The wrappers are as good as what they wrap, so they would only crowd the plot.
NOT_PLOTTED = ("AutoRestore", "Fusion", "FunctionDenoiser")


def results() -> Iterator[Table | Picture]:
    yield overview()
    white = {name: s for name, s in denoising.scores()[1].items() if name not in NOT_PLOTTED}
    blur = deconvolution.scores(deconvolution.SHAKE)[1]
    panels = {
        f"Denoising: Set12 at sigma {denoising.SIGMA}": white,
        "Deconvolution: camera shake at sigma 2.55, with the PSF given": blur,
    }
    plot = quality_against_time(panels, [*denoising.PEERS, *deconvolution.PEERS])
    yield Picture("quality_against_time", plot)


def low_light() -> tuple[float, dict[str, Score]]:
    clean = set12_small()
    noisy = skr.PoissonGaussianNoise(4, 9).simulate(clean, 0)
    stabilized = skr.Stabilized(denoising.OURS["FunctionDenoiser"])
    return mean_psnr(clean, noisy), {
        type(method).__name__: score(method.fit_transform, clean, noisy)
        for method in (skr.NonLocalFilter(), skr.SlidingDCTFilter(), stabilized)
    }


def soft_edges() -> tuple[str, str]:
    clean = sharpness.shapes()
    images = sharpness.versions(clean)
    before, after = (
        acutance(images[name], clean < 255, data_range=255)
        for name in ("Blurred", "RegionSharpener")
    )
    [seconds] = best_times(
        {"": lambda: skr.RegionSharpener().fit_transform(images["Blurred"])}
    ).values()
    return f"{after / before:.1f}× the acutance", significant(1e6 * seconds / clean.size)


def link(label: str) -> Marked:
    name, _, arguments = label.partition("(")
    options = f" with ``{arguments[:-1]}``" if arguments else ""
    return Marked(label, f":class:`~skrestore.{name}`{options}")


def overview() -> Table:
    table = Table(
        "Which method for which damage",
        "Quality is the gain in PSNR over the damaged input, on Set12 for white noise and on its "
        "first seven images for the other gains. Cost is in seconds per megapixel of input, fit "
        "included. Compare within a group.",
        ["Method", "When to take it", "Quality", "Cost"],
        file="methods",
    )

    def heading(damage: str, protocol: str) -> None:
        table.add(bold(damage), Marked(protocol, f"*{protocol}*"))

    shake = deconvolution.scores(deconvolution.SHAKE)
    for damage, protocol, advice, (before, scores) in [
        ("White noise", f"Sigma {denoising.SIGMA}", WHITE_NOISE, denoising.scores()),
        ("Low light", "Shot noise of gain 4, read noise of sigma 3", LOW_LIGHT, low_light()),
        ("Speckle", "Four looks, with the noise named as speckle", SPECKLE, speckle.scores(4)),
        ("Blur", "Camera shake at sigma 2.55, PSF given", BLUR, shake),
        ("Sequences", "16 frames at sigma 25", SEQUENCES, sequences.scores()),
    ]:
        heading(damage, protocol)
        for name, when in advice.items():
            psnr, cost = scores[name]
            table.add(link(name), when, f"{psnr - before:+.1f} dB", significant(cost))
    heading("Soft edges", "Flat shapes under a 7×7 mean")
    table.add(link("RegionSharpener"), "Distinct objects under an unknown blur", *soft_edges())

    listed = {row[0].partition("(")[0] for row in table.rows}
    for name in skr.__all__:
        if hasattr(getattr(skr, name), "transform") and name not in listed:
            print(f"{name} has no row in the table of methods.", file=sys.stderr)
    return table
