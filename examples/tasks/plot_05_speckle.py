"""
Remove speckle from a radar image
=================================

Speckle multiplies the signal in radar, ultrasound and laser images, so bright areas are the
noisiest. We draw farmland with a river and a row of pylons, and simulate four looks.
"""

import matplotlib.pyplot as plt
import numpy as np

import skrestore as skr

rng = np.random.default_rng(1)
y, x = np.mgrid[:256, :256]
strip = (x + 0.3 * y) // 48
field = (y - 0.3 * x + 100 + 23 * strip) // 64
clean = 10 ** rng.uniform(-1.4, -0.4, (8, 10))[strip.astype(int), field.astype(int)]
clean[abs(y - 170 - 30 * np.sin(x / 35) + 0.2 * x) < 6] = 0.01
for pylon in range(20, 250, 30):
    clean[30 + pylon // 6 :, pylon:][:3, :3] = 3

radar = skr.SpeckleNoise(looks=4).simulate(clean, random_state=0)
print(skr.estimate_noise(radar).summary())

# %%
# The noise is recognized as speckle, and its looks are measured. `GammaMAPFilter` is a customary
# radar filter, and expects speckle. Any other denoiser takes it as ``noise``.

images = {
    "Speckled": radar,
    "GammaMAPFilter": skr.GammaMAPFilter().fit_transform(radar),
    "NonLocalFilter": skr.NonLocalFilter(noise="speckle").fit_transform(radar),
    "Truth": clean,
}

fig, axes = plt.subplots(2, 2, figsize=(8, 7.5), layout="constrained")
for ax, (name, image) in zip(axes.flat, images.items(), strict=True):
    shown = ax.imshow(10 * np.log10(image), cmap="gray", vmin=-21, vmax=0)
    ax.set_title(name)
    ax.set_axis_off()
fig.colorbar(shown, ax=axes, shrink=0.5, label="Backscatter (dB)")
plt.show()

# %%
# Backscatter is a physical quantity, so a filter must keep its level as well as smooth it. The last
# column is the mean ratio of the result to the truth.

print(f"{'':16}{'RMS error':>10}{'Level':>8}")
for name, image in images.items():
    error = np.sqrt(np.mean((10 * np.log10(image / clean)) ** 2))
    print(f"{name:16}{error:7.2f} dB{np.mean(image / clean):8.3f}")
