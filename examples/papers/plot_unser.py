"""
Unser: least-squares post-filtering
===================================

A moving average removes noise and detail alike. Unser blends it with the noisy image, by weights
fitted in a small window, so that the detail returns. This is `LeastSquaresPostFilter`, and these
are the two columns of the paper's Table 1 that have a noise variance of 225.

    M. Unser (1990), *Improved restoration of noisy images by adaptive least-squares
    post-filtering*, Signal Processing.
"""

import matplotlib.pyplot as plt
import numpy as np
import skimage.data
from skimage.color import rgb2gray

import skrestore as skr
from skrestore.metrics import quadratic_signal_noise_ratio

WINDOWS = 3, 7, 11, 17, 65
# QSNR, the image's variance over the mean squared error, for a 3×3 and a 5×5 moving average.
PAPER = {
    "Noisy": (12.36, 12.36),
    "Moving average": (12.13, 9.177),
    "Lee": (23.04, 23.08),
    "Constrained, 3": (24.09, 23.11),
    "Constrained, 7": (25.77, 24.92),
    "Constrained, 11": (25.98, 25.00),
    "Constrained, 17": (25.77, 24.61),
    "Constrained, 65": (24.48, 22.89),
    "Unconstrained, 3": (22.90, 22.97),
    "Unconstrained, 7": (25.87, 25.01),
    "Unconstrained, 11": (26.00, 25.07),
    "Unconstrained, 17": (25.79, 24.68),
    "Unconstrained, 65": (24.52, 22.93),
}

# %%
# The paper uses a 256×256 mandrill. We use the astronaut, reduced to that size, and scaled to the
# variance that the table's first row implies. The filters are told the noise's variance.

gray = rgb2gray(skimage.data.astronaut())[::2, ::2]
clean = 128 + (gray - gray.mean()) * np.sqrt(12.36 * 225 / gray.var())
noisy = skr.GaussianNoise(variance=225).simulate(clean, random_state=0)


def restorations(width):
    steps = {
        "Moving average": skr.MeanFilter(width),
        "Lee": skr.LeeFilter(width, noise_variance=225),
    }
    for kind in "Constrained", "Unconstrained":
        for size in WINDOWS:
            steps[f"{kind}, {size}"] = skr.LeastSquaresPostFilter(
                width, size=size, constrained=kind == "Constrained", noise_variance=225
            )
    return {"Noisy": noisy} | {name: step.fit_transform(noisy) for name, step in steps.items()}


results = [restorations(3), restorations(5)]
ours = {name: [quadratic_signal_noise_ratio(clean, r[name]) for r in results] for name in PAPER}

print(f"{'QSNR':18}{'3×3 average':>16}{'5×5 average':>16}")
print(f"{'':18}" + "   Paper    Ours" * 2)
for name in PAPER:
    pairs = zip(PAPER[name], ours[name], strict=True)
    print(f"{name:18}" + "".join(f"{paper:8.2f}{our:8.2f}" for paper, our in pairs))

# %%
# The levels differ with the image, but the shape is the same: the post-filter is best with a
# window of middle size, where it beats Lee's filter. Wide windows cost more here than on the
# mandrill, and fall below Lee's filter.

_, axes = plt.subplots(1, 2, figsize=(9, 3.5), layout="constrained")
for ax, name, table in zip(
    axes, ["Mandrill (paper)", "Astronaut (ours)"], [PAPER, ours], strict=True
):
    for kind in "Constrained", "Unconstrained":
        ax.plot([table[f"{kind}, {size}"][0] for size in WINDOWS], "o-", label=kind)
    ax.axhline(table["Lee"][0], color="gray", linestyle="--", label="Lee")
    ax.set_xticks(range(len(WINDOWS)), WINDOWS)
    ax.set(title=f"{name}, 3×3 average", xlabel="Window", ylabel="QSNR")
axes[0].legend()

# %%
# These are the settings of the paper's Figure 3: a 5×5 average, and constrained weights in a 7×7
# window.

# sphinx_gallery_thumbnail_number = 2
titles = {"Noisy": "Noisy", "Moving average": "Moving average", "Constrained, 7": "Post-filtered"}
_, axes = plt.subplots(1, 3, figsize=(9.6, 3.5), layout="constrained")
for ax, (name, title) in zip(axes, titles.items(), strict=True):
    ax.imshow(results[1][name][:160, 30:190], cmap="gray", vmin=clean.min(), vmax=clean.max())
    ax.set_title(title)
    ax.set_axis_off()
plt.show()
