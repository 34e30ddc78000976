"""
Undo real motion blur
=====================

The camera moved while ``skimage.data.clock()`` was taken. Nothing is simulated here: there is no
sharp original, and neither the blur nor the noise is known.
"""

import matplotlib.pyplot as plt
import skimage.data

import skrestore as skr

clock = skimage.data.clock()

blur = skr.estimate_blur(clock)
print(blur.summary())

# %%
# `estimate_blur` chooses among Gaussian, defocus and motion blur, and fits the winner's size and
# direction.

_, ax = plt.subplots(figsize=(4.2, 3.2), layout="constrained")
skr.plot.PSFDisplay.from_estimator(blur, ax=ax)

# %%
# `WienerDeconvolution` is one linear filter. `PlugAndPlayDeconvolution` takes longer, and uses a
# denoiser to hold down the noise that deblurring amplifies.

# sphinx_gallery_thumbnail_number = 2
images = {"As taken": clock}
for method in skr.WienerDeconvolution, skr.PlugAndPlayDeconvolution:
    images[method.__name__] = method(psf=blur).fit_transform(clock)

_, axes = plt.subplots(1, 3, figsize=(9.6, 3.5), layout="constrained")
for ax, (name, image) in zip(axes, images.items(), strict=True):
    ax.imshow(image[60:240, 120:300], cmap="gray", vmin=90, vmax=255)
    ax.set_title(name)
    ax.set_axis_off()
plt.show()

# %%
# The rim is round again, and the hands can be read. Echoes remain on either side, as they do
# wherever the real blur departs from the model's straight, even line.
