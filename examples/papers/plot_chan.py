"""
Chan: four 1-D filters against one 2-D filter
=============================================

An adaptive filter in a square window stops smoothing near an edge, and leaves noise there. Chan
runs a 1-D filter in four directions in turn, so that the one along the edge still smooths. This is
``directional=True``, and these are the thesis's Tables 4.1 to 4.3.

    P. Chan (1984), *One-dimensional processing for adaptive image restoration*, MIT.
"""

import matplotlib.pyplot as plt
import numpy as np
import skimage.data
from skimage.transform import downscale_local_mean

import skrestore as skr
from skrestore.metrics import signal_noise_ratio_improvement

# By input SNR, the improvement in dB: 2-D and 1-D on BANK, then 2-D and 1-D on GIRL.
THESIS = {
    "Table 4.1, LeeFilter": {
        0: (6.64, 7.61, 8.66, 9.31),
        3: (6.09, 6.94, 7.80, 8.14),
        6: (5.46, 6.17, 6.79, 7.28),
        10: (4.47, 4.99, 5.53, 5.74),
    },
    "Table 4.2, VisibilityFilter": {
        0: (8.09, 9.33, 9.55, 10.50),
        3: (7.42, 8.83, 8.97, 9.79),
        6: (6.43, 7.96, 8.00, 8.74),
        10: (5.03, 6.66, 6.53, 7.17),
    },
    "Table 4.3, SpectralSubtraction": {
        0: (7.65, 7.25, 9.45, 9.87),
        3: (7.03, 6.27, 8.71, 8.68),
        6: (6.05, 5.19, 7.51, 7.36),
        10: (4.73, 3.85, 5.99, 5.69),
    },
}

# %%
# The thesis uses two 256×256 pictures, BANK and GIRL. We use scikit-image's cameraman, reduced to
# that size. The windows are the thesis's, and the visibility filter takes its mask from the clean
# image, as there. Chan tunes the last two filters for the best result; ours run at their defaults.

clean = downscale_local_mean(skimage.data.camera(), 2)
rng = np.random.default_rng(0)
noisy = {snr: rng.normal(clean, clean.std() * 10 ** (-snr / 20)) for snr in (0, 3, 6, 10)}
methods = [skr.LeeFilter(5), skr.VisibilityFilter(5, guide=clean), skr.SpectralSubtraction(16)]

for method, (title, table) in zip(methods, THESIS.items(), strict=True):
    print(f"{title}: improvement in SNR, in dB")
    print(f"{'':9}{'BANK (thesis)':>21}{'GIRL (thesis)':>21}{'Cameraman (ours)':>21}")
    print("Input SNR" + "      2-D   1-D  Gain" * 3)
    for snr, published in table.items():
        ours = []
        for directional in False, True:
            restored = method.set_params(directional=directional).fit_transform(noisy[snr])
            ours.append(signal_noise_ratio_improvement(clean, restored, image_degraded=noisy[snr]))
        pairs = published[:2], published[2:], ours
        print(f"{snr:6} dB" + "".join(f"{a:9.2f}{b:6.2f}{b - a:+6.2f}" for a, b in pairs))
    print()

# %%
# As in the thesis, the cascade wins with Lee's filter and the visibility filter, and not with
# spectral subtraction. Below, the square window leaves a fringe of noise around the head and coat.

images = {
    "Noisy, SNR of 10 dB": noisy[10],
    "Lee, 5×5 window": skr.LeeFilter(5).fit_transform(noisy[10]),
    "Lee, four 1-D filters": skr.LeeFilter(5, directional=True).fit_transform(noisy[10]),
}
_, axes = plt.subplots(1, 3, figsize=(9.6, 3.5), layout="constrained")
for ax, (name, image) in zip(axes, images.items(), strict=True):
    ax.imshow(image[24:174, 40:190], cmap="gray", vmin=0, vmax=255)
    ax.set_title(name)
    ax.set_axis_off()
plt.show()
