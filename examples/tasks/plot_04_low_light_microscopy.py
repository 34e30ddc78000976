"""
Low-light microscopy
====================

With few photons, the noise grows with the brightness, and no single sigma describes it. We take a
micrograph of stained tissue as the map of a fluorescent dye, and simulate a short exposure.
"""

import matplotlib.pyplot as plt
import skimage.data

import skrestore as skr
from skrestore.metrics import peak_signal_noise_ratio

dye = 1 - skimage.data.immunohistochemistry()[:320, :320, 2] / 255
photons = 20 * dye**2

camera = skr.PoissonGaussianNoise(gain=4, variance=2**2, offset=100)
clean = 100 + 4 * photons
frame = camera.simulate(clean, random_state=0)
print(f"Photons per pixel: {photons.mean():.1f} on average")

# %%
# The camera's offset is known from a dark frame. The fields that we leave out, the gain and the
# read noise, are measured on the image.

step = skr.NonLocalFilter(noise=skr.PoissonGaussianNoise(offset=100)).fit(frame)
restored = step.transform(frame)
print(step.noise_.summary())

images = {"Short exposure": frame, "Restored": restored, "Truth": clean}
_, axes = plt.subplots(1, 3, figsize=(9.6, 3.5), layout="constrained")
for ax, (name, image) in zip(axes, images.items(), strict=True):
    ax.imshow(image, cmap="magma", vmin=100, vmax=clean.max())
    ax.set_title(name)
    ax.set_axis_off()

# %%
# The result is in the camera's own units, and its mean stays close to the true one.

for name, image in images.items():
    psnr = "" if image is clean else f", {peak_signal_noise_ratio(clean, image):.1f} dB"
    print(f"{name}: mean signal {image.mean() - 100:.2f}{psnr}")

# %%
# In the middle panel, the measured noise rises with the level, as shot noise does.

skr.plot.NoiseDisplay.from_estimator(step, frame)
plt.show()
