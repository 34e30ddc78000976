"""
Restore in front of a classifier
================================

A restorer is a transformer, so it can be the first step of a model. Under ``cross_val_score`` it
measures the noise on each training fold, and applies that to the test fold. Here the task is to
tell brick, grass and gravel apart by their local binary patterns, which noise scrambles.
"""

import matplotlib.pyplot as plt
import numpy as np
import skimage.data
from skimage.feature import local_binary_pattern
from skimage.util import view_as_blocks
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import skrestore as skr

textures = [skimage.data.brick(), skimage.data.grass(), skimage.data.gravel()]
tiles = np.concatenate(
    [view_as_blocks(t[:384, :384], (32, 32)).reshape(-1, 32, 32) for t in textures]
)
X = skr.GaussianNoise(variance=40**2).simulate(tiles, random_state=0)
y = np.repeat(["brick", "grass", "gravel"], len(X) // 3)
print(X.shape)


def pattern_histograms(images):
    codes = [local_binary_pattern(image.astype(int), 8, 1, "uniform") for image in images]
    return [np.bincount(code.astype(int).ravel(), minlength=10) for code in codes]


# %%
# The first axis counts images, as it counts samples everywhere in scikit-learn.

classifier = [FunctionTransformer(pattern_histograms), StandardScaler(), LogisticRegression()]
models = {
    "Noisy": make_pipeline(*classifier),
    "Restored": make_pipeline(skr.SlidingDCTFilter(), *classifier),
}
accuracy = {}
for name, model in models.items():
    scores = cross_val_score(model, X, y, cv=3)
    accuracy[name] = scores.mean()
    print(f"{name}: accuracy {scores.mean():.1%} ± {scores.std():.1%}")

# %%
# These are some of the tiles, as each classifier sees them.

rows = {"Noisy": X, "Restored": skr.SlidingDCTFilter().fit_transform(X)}
_, axes = plt.subplots(2, 6, figsize=(9, 3.3), layout="constrained")
for row, (name, images) in zip(axes, rows.items(), strict=True):
    row[0].set_ylabel(f"{name}\n{accuracy[name]:.0%} correct")
    for ax, image in zip(row, images[::72], strict=True):
        ax.imshow(image, cmap="gray", vmin=30, vmax=220)
        ax.set(xticks=[], yticks=[])
for ax, name in zip(axes[0], y[::72], strict=True):
    ax.set_title(name)
plt.show()
