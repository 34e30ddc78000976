"""What is gained by fusing ordinary denoisers."""

from collections.abc import Iterator
from functools import partial

from harness.images import add_noise, set12_small
from harness.measure import mean_psnr
from harness.table import Table, at_least
from scipy.ndimage import gaussian_filter
from skimage.restoration import denoise_nl_means, denoise_tv_chambolle, denoise_wavelet

import skrestore as skr

SIGMA = 25
MEMBERS = {
    "Total variation": partial(denoise_tv_chambolle, weight=0.75 * SIGMA),
    "Non-local means": partial(
        denoise_nl_means, patch_size=5, patch_distance=6, h=0.6 * SIGMA, sigma=SIGMA
    ),
    "Wavelet": partial(denoise_wavelet, sigma=SIGMA, rescale_sigma=False),
    "Lee": skr.LeeFilter(),
    "Gaussian": partial(gaussian_filter, sigma=1.0),
}


def tables() -> Iterator[Table]:
    clean = set12_small()
    noisy = add_noise(clean, SIGMA)
    table = Table(
        "Fusion of five denoisers",
        f"Mean PSNR in dB on images 1 to 7 of Set12 at sigma {SIGMA}. The members from "
        "scikit-image are set for that sigma. The fusion measures the noise itself.",
        ["Method", "PSNR", "Gain over the best member", "Target"],
    )
    scores = []
    for name, member in MEMBERS.items():
        scores.append(mean_psnr(clean, map(getattr(member, "fit_transform", member), noisy)))
        table.add(name, f"{scores[-1]:.2f}")
    fused = mean_psnr(clean, map(skr.Fusion(list(MEMBERS.items())).fit_transform, noisy))
    gain = fused - max(scores)
    table.add("Fusion", f"{fused:.2f}", f"{gain:.2f}", at_least(gain, 0.3, " dB"))
    yield table
