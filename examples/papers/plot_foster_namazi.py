"""
Foster and Namazi: edge-adaptive deblurring
===========================================

A Wiener filter smooths edges as much as flat areas. Foster and Namazi predict each pixel from its
neighbors except at edges, which they take as known. This is `EdgeAdaptiveDeconvolution`, which can
also estimate the edges.

    G. J. Foster and N. M. Namazi, *Edge adaptive restoration of noisy, blurred images*.
"""

import matplotlib.pyplot as plt
import numpy as np
import skimage.data
from scipy import ndimage
from skimage.draw import disk, polygon
from skimage.transform import downscale_local_mean

import skrestore as skr
from skrestore.metrics import signal_noise_ratio_improvement

# %%
# The paper blurs a synthetic image and a part of the cameraman horizontally over two pixels, and
# adds white noise. We draw our own shapes, and scikit-image's cameraman is another photograph. The
# paper does not say how it marks its known edges; ours are the large steps in the clean image. As
# in the paper, the blur and the noise are given.

shapes = np.full((64, 64), 60.0)
shapes[8:28, 10:35] = 200
shapes[disk((42, 44), 13)] = 140
shapes[polygon([36, 58, 58], [15, 5, 28])] = 20
cameraman = downscale_local_mean(skimage.data.camera(), 2)[40:104, 96:160]
psf = np.array([[0, 0.5, 0.5]])


def experiment(clean, snr):
    blurred = ndimage.convolve(clean, psf)
    noise = skr.GaussianNoise(variance=blurred.var() / 10 ** (snr / 10))
    frame = noise.simulate(blurred, random_state=0)
    edges = ndimage.morphological_gradient(clean, 3) > 30
    methods = {
        "Wiener": skr.WienerDeconvolution(psf, noise=noise),
        "Edges known": skr.EdgeAdaptiveDeconvolution(psf, edges=edges, noise=noise),
        "Edges estimated": skr.EdgeAdaptiveDeconvolution(psf, noise=noise),
    }
    return frame, {name: method.fit_transform(frame) for name, method in methods.items()}


# %%
# The paper has curves in place of a table. Its text reports, for both images, a gain over
# the Wiener filter "in some cases by 2-5 dB for SNR values of 30-60 dB".

print(f"{'':13}{'Improvement in SNR (dB)':>30}{'Gain over Wiener (dB)':>30}")
print(f"{'SNR':>13}    Wiener     Known Estimated     Known Estimated     Paper")
for name, clean in ("Shapes", shapes), ("Cameraman", cameraman):
    for snr in 30, 45, 60:
        frame, results = experiment(clean, snr)
        wiener, known, estimated = (
            signal_noise_ratio_improvement(clean, image, image_degraded=frame)
            for image in results.values()
        )
        row = wiener, known, estimated, known - wiener, estimated - wiener
        print(f"{name:10}{snr:3}" + "".join(f"{x:10.1f}" for x in row) + "    2 to 5")

# %%
# Flat shapes suit the model, and gain more than the paper reports. The photograph reaches the
# paper's range only at the highest SNR, and at the lowest, our known edges lose to the Wiener
# filter. The lower row shows the error, which for the Wiener filter gathers beside the edges.

_, results = experiment(shapes, 30)
fig, axes = plt.subplots(2, 3, figsize=(9, 5.5), layout="constrained")
for (top, bottom), (name, image) in zip(axes.T, results.items(), strict=True):
    top.imshow(image, cmap="gray", vmin=0, vmax=210)
    top.set_title(name)
    error = bottom.imshow(image - shapes, cmap="RdBu_r", vmin=-15, vmax=15)
    top.set_axis_off()
    bottom.set_axis_off()
fig.colorbar(error, ax=axes[1], label="Error at an SNR of 30 dB")
plt.show()
