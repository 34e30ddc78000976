"""
Denoise a 3-D stack
===================

Neighboring planes of a stack show nearly the same scene under different noise. A filter that works
in three dimensions makes use of that. We draw a stack of cells, each a membrane around a nucleus.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage

import skrestore as skr
from skrestore.metrics import peak_signal_noise_ratio

rng = np.random.default_rng(0)
z, y, x = np.ogrid[:48, :112, :112]
clean = np.zeros((48, 112, 112))
for row, column in np.ndindex(3, 3):
    cz, cy, cx = np.array([24, 20 + 36 * row, 20 + 36 * column]) + rng.uniform(-3, 3, 3)
    radius = np.sqrt((z - cz) ** 2 + (y - cy) ** 2 + (x - cx) ** 2) / rng.uniform(12, 17)
    clean += 100 * (abs(radius - 1) < 0.07) + rng.uniform(40, 90) * (radius < 0.45)
clean = ndimage.gaussian_filter(clean, 0.7)

stack = skr.GaussianNoise(variance=40**2, spatial_ndim=3).simulate(clean, random_state=0)

# %%
# By default, an array of this shape is a batch of 2-D images. ``spatial_ndim=3`` makes it one
# volume.

volumes = {
    "Noisy": stack,
    "Plane by plane": skr.SlidingDCTFilter().fit_transform(stack),
    "As a volume": skr.SlidingDCTFilter(spatial_ndim=3).fit_transform(stack),
}
for name, volume in volumes.items():
    print(f"{name}: {peak_signal_noise_ratio(clean, volume):.1f} dB")

# %%
# The top row is one plane. The bottom row cuts across the planes, and shows the streaks that come
# from filtering each of them apart.

_, axes = plt.subplots(2, 3, figsize=(9, 4.6), height_ratios=[112, 48], layout="constrained")
for (top, bottom), (name, volume) in zip(axes.T, volumes.items(), strict=True):
    top.set_title(name)
    for ax, section in (top, volume[24]), (bottom, volume[:, 56]):
        ax.imshow(section, cmap="magma", vmin=0, vmax=100)
        ax.set_axis_off()
plt.show()
