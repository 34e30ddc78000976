"""
Measure the PSF on a star field, and deconvolve it
==================================================

From a FITS file to a sharper frame whose stars can still be measured. The frame is simulated, so
that the answers are known: stars and galaxies under a seeing of 3.5 pixels, on a sloping sky, with
one star saturated.
"""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from astropy.io import fits
from scipy import ndimage

import skrestore as skr

rng = np.random.default_rng(0)
rows, columns = np.indices((200, 200))
scene = 200 + 0.2 * columns
for y, x, scale, stretch in rng.uniform((0, 0, 1.5, 0.5), (200, 200, 4, 2), (12, 4)):
    scene += 900 * np.exp(-np.hypot((rows - y) * stretch, columns - x) / scale)
stars = tuple(rng.integers(10, 190, (2, 30)))
scene[stars] += np.geomspace(2e3, 3e5, 30)
scene[170, 30] += 2e6
seeing = skr.MoffatBlur(fwhm=3.5, beta=3)
counts = rng.poisson(seeing.simulate(scene)).clip(max=65535).astype(np.uint16)

with tempfile.TemporaryDirectory() as folder:
    fits.writeto(Path(folder) / "field.fits", counts)
    frame = fits.getdata(Path(folder) / "field.fits", memmap=False)

# %%
# `MeasuredBlur` picks the stars by itself and averages them. `MoffatBlur` fits a formula to the
# same stars, which is the steadier choice where they are few or faint.

measured, moffat = skr.MeasuredBlur("point").fit(frame), skr.MoffatBlur().fit(frame)
print(measured.summary())
print(moffat.summary())

_, ax = plt.subplots(figsize=(5, 3.4), layout="constrained")
curves = {"True": (seeing.fit(frame), "k-"), "Measured": (measured, "o"), "Moffat": (moffat, "--")}
for name, (model, style) in curves.items():
    y, x = np.array(model.psf_.shape) // 2
    ax.semilogy(model.psf_[y, x : x + 16], style, label=name)
ax.set(xlabel="Distance from the center, in pixels", ylabel="Share of the light")
ax.legend()

# %%
# The command ``skrestore field.fits sharp.fits --blur point`` does the next step from file to file.

# sphinx_gallery_thumbnail_number = 2
sharp = skr.restore(frame, psf="point", effort="fast")

_, axes = plt.subplots(1, 2, figsize=(9, 4.7), layout="constrained")
for ax, name, image in zip(axes, ("As taken", "Deconvolved"), (frame, sharp), strict=True):
    ax.imshow(np.arcsinh((image - 220.0) / 60), cmap="gray", vmin=-1, vmax=6, origin="lower")
    ax.set_title(name)
    ax.set_axis_off()
plt.show()

# %%
# Check the photometry before you rely on it. Here is the flux of the ten brightest unsaturated
# stars in a box of 9 by 9 pixels, as a share of the true scene's.

for name, image in ("As taken", frame), ("Deconvolved", sharp):
    found, true = (
        ndimage.uniform_filter(x - 200 - 0.2 * columns, 9)[stars] for x in (image, scene)
    )
    print(f"{name}: {np.median(found[-10:] / true[-10:]):.0%}")
