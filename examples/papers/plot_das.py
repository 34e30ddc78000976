"""
Das: adaptive neighborhoods and sharp edges
===========================================

Das replaces the fixed window by a region grown around each pixel, to remove multiplicative noise,
and sharpens the boundary of a region without overshoot. These are the thesis's Tables 3.3 and 5.1.

    A. Das (1996), *Region-based filtering of multiplicative noise, analysis of edge sharpness,
    and edge enhancement*, University of Calgary.
"""

import matplotlib.pyplot as plt
import numpy as np
import skimage.data
from scipy import ndimage
from skimage.transform import downscale_local_mean

import skrestore as skr
from skrestore.metrics import acutance, mean_squared_error

# %%
# Multiplicative noise
# --------------------
# The thesis uses Lenna at 256×256, times noise of mean 1 and variance 0.05. We use scikit-image's
# cameraman at that size, and gamma noise of the same mean and variance. The three filters for
# additive noise are told the noise's mean variance.

clean = downscale_local_mean(skimage.data.camera(), 2)
noisy = skr.SpeckleNoise(looks=1 / 0.05).simulate(clean, random_state=0)
variance = np.var(noisy - clean)

# Each method, and its error on Lenna in the thesis.
methods = {
    "3×3 mean": (skr.MeanFilter(3), 396.7),
    "3×3 median": (skr.MedianFilter(3), 296.9),
    "Adaptive LMS": (skr.LMSFilter(noise_variance=variance), 400.7),
    "Adaptive window": (skr.AdaptiveWindowFilter(noise_variance=variance), 876.3),
    "Neighborhood, additive": (skr.AdaptiveNeighborhoodFilter(noise_variance=variance), 870.2),
    "3×3 Kuan": (skr.KuanFilter(3), 294.7),
    "Adaptive neighborhood": (skr.AdaptiveNeighborhoodFilter(noise="speckle"), 219.2),
}

print(f"{'Mean squared error':24}{'Thesis':>8}{'Ours':>8}")
print(f"{'Noisy':24}{882.8:8.1f}{mean_squared_error(clean, noisy):8.1f}")
images = {"Noisy": noisy}
for name, (method, published) in methods.items():
    images[name] = method.fit_transform(noisy)
    print(f"{name:24}{published:8.1f}{mean_squared_error(clean, images[name]):8.1f}")

_, axes = plt.subplots(1, 3, figsize=(9.6, 3.5), layout="constrained")
for ax, name in zip(axes, ["Noisy", "3×3 Kuan", "Adaptive neighborhood"], strict=True):
    ax.imshow(images[name][24:174, 40:190], cmap="gray", vmin=0, vmax=255)
    ax.set_title(name)
    ax.set_axis_off()

# %%
# The adaptive neighborhood has the least error in both columns. The rest of the order differs:
# above all, the adaptive window and the additive neighborhood remove almost no noise in the thesis,
# and do here. Several of our filters depart from the printed rules, as their pages explain. Ours
# also grows its regions on a pilot image, in one pass where the thesis takes three.
#
# Sharpening
# ----------
# This image is the thesis's own: a 90×90 square of 128 on 255, blurred by a 7×7 mean. The tabulated
# acutances do not follow from the thesis's formula, which `~metrics.acutance` computes, but behave
# like its square root. The last column is that root, scaled to agree on the original.

square = np.pad(np.full((90, 90), 128.0), 83, constant_values=255)
blurred = ndimage.uniform_filter(square, 7)
versions = {
    "Original": (square, 0.43),
    "Blurred": (blurred, 0.16),
    "Laplacian": (blurred - ndimage.laplace(blurred), 0.23),
    "Unsharp masking": (2 * blurred - ndimage.uniform_filter(blurred, 3), 0.19),
    "RegionSharpener": (skr.RegionSharpener().fit_transform(blurred), 0.31),
}
original = acutance(square, square < 255, data_range=255)

_, ax = plt.subplots(figsize=(7, 3.5), layout="constrained")
print(f"{'Acutance':16}{'Thesis, ×100':>14}{'Ours':>8}{'Scaled root':>13}")
for name, (image, published) in versions.items():
    ours = acutance(image, square < 255, data_range=255)
    print(f"{name:16}{published:14.2f}{ours:8.3f}{0.43 * np.sqrt(ours / original):13.2f}")
    style = {"color": "0.85", "linewidth": 7} if image is square else {"marker": "."}
    ax.plot(range(75, 91), image[128, 75:91], label=name, **style)
ax.set(title="Across the square's left edge", xlabel="Column", ylabel="Gray level")
ax.legend()
plt.show()

# %%
# In both, the region-based method sharpens most. It stays between the two gray levels, where the
# Laplacian and unsharp masking overshoot. Ours goes further than the thesis's, and restores the
# step.
