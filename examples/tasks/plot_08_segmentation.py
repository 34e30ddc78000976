"""
Denoise before measuring objects
================================

A threshold turns noise into specks, holes and ragged outlines, and ``regionprops`` measures them
all. One call to `restore` in front of the usual scikit-image recipe repairs the count and the
shapes. We draw the nuclei, so that the right answers are known.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage.color import label2rgb
from skimage.draw import ellipse
from skimage.filters import threshold_otsu
from skimage.measure import label, regionprops

import skrestore as skr

rng = np.random.default_rng(0)
clean = np.full((240, 240), 40.0)
for cell in np.ndindex(5, 5):
    center = 26 + 47 * np.array(cell) + rng.uniform(-6, 6, 2)
    nucleus = ellipse(*center, rng.uniform(8, 12), rng.uniform(11, 17), rotation=rng.uniform(0, 3))
    clean[nucleus] = rng.uniform(110, 140)
noisy = skr.GaussianNoise(variance=40**2).simulate(clean, random_state=0)

images = {"Noisy": noisy, "Restored": skr.restore(noisy), "Truth": clean}
labels = {name: label(image > threshold_otsu(image)) for name, image in images.items()}

_, axes = plt.subplots(2, 3, figsize=(9, 6.4), layout="constrained")
for (top, bottom), name in zip(axes.T, images, strict=True):
    top.imshow(images[name], cmap="gray", vmin=0, vmax=180)
    top.set_title(name)
    bottom.imshow(label2rgb(labels[name], colors=plt.colormaps["Set2"].colors))
    bottom.set_title(f"{labels[name].max()} objects")
    top.set_axis_off()
    bottom.set_axis_off()
plt.show()

# %%
# Dropping the small objects is the usual cure for specks, but it does not mend the outlines. These
# are the medians over the objects that are left.

print(f"{'':10}{'Objects':>8}{'Area':>8}{'Perimeter':>11}{'Solidity':>10}")
for name in images:
    regions = [region for region in regionprops(labels[name]) if region.area > 100]
    measures = [(region.area, region.perimeter, region.solidity) for region in regions]
    area, perimeter, solidity = np.median(measures, axis=0)
    print(f"{name:10}{len(regions):8}{area:8.0f}{perimeter:11.0f}{solidity:10.2f}")
