"""What is lost by choosing parameters without a clean image."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from harness.images import add_noise, set12_small
from harness.measure import mean_psnr
from harness.table import Table, at_most
from skimage.restoration import calibrate_denoiser, denoise_tv_chambolle
from sklearn.base import BaseEstimator, clone
from sklearn.model_selection import ParameterGrid
from sklearn.pipeline import Pipeline

import skrestore as skr

SIGMA = 25
TOTAL_VARIATION = skr.FunctionDenoiser(denoise_tv_chambolle)
SEARCHES = {
    "LeeFilter: 4 sizes × 4 strengths": (
        skr.LeeFilter(),
        {"size": [3, 5, 7, 9], "strength": [0.8, 1.0, 1.2, 1.4]},
    ),
    "Total variation: 7 weights": (
        TOTAL_VARIATION,
        {"kw_args": [{"weight": weight} for weight in (5, 10, 15, 20, 25, 35, 50)]},
    ),
    "Pipeline of Lee and total variation: 3 strengths × 3 weights": (
        Pipeline([("lee", skr.LeeFilter()), ("tv", TOTAL_VARIATION)]),
        {"lee__strength": [0.4, 0.7, 1.0], "tv__kw_args": [{"weight": w} for w in (4, 8, 16)]},
    ),
}


def losses(
    estimator: BaseEstimator, grid: dict[str, list], clean: np.ndarray, noisy: np.ndarray
) -> list[float]:
    """Return how many dB the choices of tune and of calibrate_denoiser fall below the best."""

    def denoise(image: np.ndarray, **parameters: Any) -> np.ndarray:
        # Fitted to the noisy image, so that the peer's masking does not disturb the measurement.
        return clone(estimator).set_params(**parameters).fit(noisy).transform(image)

    def psnr(parameters: dict[str, Any]) -> float:
        return mean_psnr([clean], [denoise(noisy, **parameters)])

    best = max(map(psnr, ParameterGrid(grid)))
    _, (candidates, errors) = calibrate_denoiser(noisy, denoise, grid, extra_output=True)
    choices = skr.tune(estimator, grid, noisy).best_params_, candidates[np.argmin(errors)]
    return [best - psnr(choice) for choice in choices]


def results() -> Iterator[Table]:
    clean = set12_small()
    pairs = list(zip(clean, add_noise(clean, SIGMA), strict=True))
    table = Table(
        "Tuning without a clean image",
        f"Loss of PSNR in dB against the best grid point, mean (worst), on images 1 to 7 of Set12 "
        f"at sigma {SIGMA}. Each image is tuned alone. The target applies to the worst.",
        ["Grid", "tune", "scikit-image calibrate_denoiser", "Target"],
    )
    for name, (estimator, grid) in SEARCHES.items():
        ours, peer = np.transpose([losses(estimator, grid, *pair) for pair in pairs])
        cells = (f"{loss.mean():.2f} ({loss.max():.2f})" for loss in (ours, peer))
        table.add(name, *cells, at_most(ours.max(), 0.1, " dB"))
    yield table
