"""
Measure the noise on a flat patch
=================================

Where the scene is flat, whatever varies is noise. Point `estimate_noise` at such a patch, and hand
the result to a denoiser.
"""

import matplotlib.pyplot as plt
import numpy as np
import skimage.data

import skrestore as skr
from skrestore.metrics import peak_signal_noise_ratio

clean = skimage.data.camera()[40:340, 120:420]
noisy = skr.GaussianNoise(variance=25**2).simulate(clean, random_state=0)

sky = np.s_[5:65, 225:295]
noise = skr.estimate_noise(noisy, patch=sky)
print(noise.summary())

# %%
# The model is now a calibration: a method that is given it measures nothing again, so it serves
# other images from the same camera too.

restored = skr.NonLocalFilter(noise=noise).fit_transform(noisy)

_, axes = plt.subplots(1, 2, figsize=(9, 4.8), layout="constrained")
for ax, name, image in zip(axes, ["Noisy", "Restored"], [noisy, restored], strict=True):
    ax.imshow(image, cmap="gray", vmin=0, vmax=255)
    ax.set_title(f"{name}, {peak_signal_noise_ratio(clean, image):.1f} dB")
    ax.set_axis_off()
axes[0].add_patch(plt.Rectangle((225, 5), 70, 60, fill=False, color="tab:orange", linewidth=2))

# %%
# With no patch, every method finds flat blocks by itself. `~plot.NoiseDisplay` shows which it took,
# and how well the model fits them. Name a patch when an even texture, such as grass or gravel,
# fills the frame and could pass for noise.

automatic = skr.estimate_noise(noisy)
print(automatic.summary())

skr.plot.NoiseDisplay.from_estimator(automatic, noisy)
plt.show()
