"""
Restore a large image with dask
===============================

Every method takes a dask array and returns one, so an image need not fit in memory. A small one
stands in here; a large one would come from ``dask.array.from_zarr``. This example needs the
``dask`` extra.
"""

import dask.array
import matplotlib.pyplot as plt
import numpy as np
import skimage.data

import skrestore as skr

clean = skimage.data.hubble_deep_field()[:768, :768]
noisy = skr.GaussianNoise(variance=30**2).simulate(clean, random_state=0)
scene = dask.array.from_array(noisy, chunks=(384, 384, 3))

# %%
# ``fit`` measures the noise once, on a sample if the image is large, so all chunks are treated
# alike. ``transform`` computes nothing yet.

step = skr.SlidingDCTFilter().fit(scene)
lazy = step.transform(scene)
print(lazy)

# %%
# Threads now restore the chunks side by side. For an image larger than memory, call ``to_zarr`` in
# place of ``compute``. Each chunk is given the margin that the method needs, so the result is that
# of the image in one piece.

restored = lazy.compute(scheduler="threads")
difference = np.abs(restored - step.transform(noisy)).max()
print(f"Largest difference from the image in one piece: {difference:.2g} gray levels")

# %%
# Four chunks meet at the center of the enlarged part, and leave no seam.

_, axes = plt.subplots(1, 3, figsize=(9.6, 3.5), layout="constrained")
images = {"Chunks": restored, "Noisy, enlarged": noisy, "Restored, enlarged": restored}
for ax, (name, image) in zip(axes, images.items(), strict=True):
    ax.imshow(image.clip(0, 255) / 255)
    ax.set_title(name)
    ax.set_axis_off()
axes[0].axhline(lazy.chunks[0][0], color="white", linestyle=":")
axes[0].axvline(lazy.chunks[1][0], color="white", linestyle=":")
axes[0].add_patch(plt.Rectangle((284, 284), 200, 200, fill=False, color="tab:orange"))
for ax in axes[1:]:
    ax.set(xlim=(284, 484), ylim=(484, 284))
plt.show()
