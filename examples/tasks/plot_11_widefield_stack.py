"""
Deconvolve a widefield stack from its metadata
==============================================

A widefield microscope spreads each point into a double cone, and the objective's numbers say how.
We simulate fibers and vesicles 6 µm deep in water under an oil objective, and save them as
OME-TIFF, as a microscope would.
"""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import tifffile
from scipy import ndimage, signal

import skrestore as skr

rng = np.random.default_rng(0)
truth = np.zeros((28, 64, 64))
along = np.linspace(0, 1, 400)
for phase in rng.uniform(0, 2 * np.pi, 3):
    z, y = 14 + 4 * np.sin(5 * along + phase), 32 + 22 * np.sin(3 * along + 2 * phase)
    truth[z.astype(int), y.astype(int), (4 + 56 * along).astype(int)] = 1
truth[tuple(rng.integers((8, 6, 6), (20, 58, 58), (14, 3)).T)] = 5
truth = 20_000 * ndimage.gaussian_filter(truth, 0.6)

optics = skr.MicroscopeBlur(
    1.3, 0.52, (0.25, 0.12, 0.12), immersion_index=1.515, depth=6, spatial_ndim=3
)
photons = rng.poisson(signal.fftconvolve(truth, optics.fit(truth).psf_, "same") + 10)

folder = tempfile.TemporaryDirectory()
path = Path(folder.name) / "cell.ome.tif"
sizes = {"PhysicalSizeZ": 0.25, "PhysicalSizeY": 0.12, "PhysicalSizeX": 0.12}
metadata = {"axes": "ZYX", "Channel": {"EmissionWavelength": 520}, **sizes}
tifffile.imwrite(path, photons.astype(np.uint16), metadata=metadata)

# %%
# Start here with a file of your own. This one records the voxel size in micrometers and the
# wavelength in nanometers. The aperture and the oil are engraved on the objective.

with tifffile.TiffFile(path) as file:
    stack = file.asarray()
    header = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
folder.cleanup()
spacing = [header[f"PhysicalSize{axis}"] for axis in "ZYX"]

psf = skr.MicroscopeBlur(
    numerical_aperture=1.3,
    wavelength=header["Channel"]["EmissionWavelength"] / 1000,
    spacing=spacing,
    immersion_index=1.515,
    size=(27, 33, 33),  # Smaller than the default, for speed.
)

# %%
# We gave no depth, so the spherical aberration is fitted to the stack.

method = skr.RegularizedRichardsonLucy(psf, spatial_ndim=3)
restored = method.fit_transform(stack)
print(method.blur_.summary())

# %%
# The command reads the metadata itself, for each channel:
#
# .. code-block:: console
#
#    $ skrestore cell.ome.tif sharp.ome.tif --dtype float32 \
#        --blur microscope --set psf__numerical_aperture=1.3 --set psf__immersion_index=1.515
#
# Each panel shows the brightest voxel along the line of sight, with a gamma of 0.6. The view from
# the side shows the aberration's one-sided tail.

volumes = {"Truth": truth, "Widefield": stack, "Restored": restored, "Fitted PSF": method.psf_}
_, axes = plt.subplots(2, 4, figsize=(10, 5), layout="constrained")
for (top, side), (name, volume) in zip(axes.T, volumes.items(), strict=True):
    depth, height, width = np.multiply(volume.shape, spacing)
    top.imshow(volume.max(0) ** 0.6, cmap="magma", extent=(0, width, height, 0))
    side.imshow(volume.max(1) ** 0.6, cmap="magma", extent=(0, width, depth, 0))
    top.set_title(name)
    side.set_xlabel("x (µm)")
axes[0, 0].set_ylabel("y (µm)")
axes[1, 0].set_ylabel("z (µm)")
plt.show()
