"""
Search a pipeline with GridSearchCV
===================================

This photograph has two kinds of damage: sensor noise, and hot pixels that a denoiser would keep
as detail. A ``Pipeline`` removes one and then the other, and ``GridSearchCV`` sets both steps at
once against a clean reference.
"""

import matplotlib.pyplot as plt
import numpy as np
import skimage.data
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

import skrestore as skr
from skrestore.metrics import peak_signal_noise_ratio

rng = np.random.default_rng(0)


def damage(image):
    noisy = rng.normal(image, 15)
    noisy[rng.random(image.shape[:2]) < 0.03] = 255
    return noisy


reference = skimage.data.astronaut()[20:220, 130:330]
damaged = damage(reference)

# %%
# The default folds would take rows for samples and cut the image into strips. `WholeImageSplit`
# fits and scores on all of it. Each step measures the noise that the one before has left.

pipe = Pipeline([("median", skr.MedianFilter()), ("dct", skr.SlidingDCTFilter())])
search = GridSearchCV(
    pipe,
    {"median__size": [1, 3, 5], "dct__strength": [0.5, 1, 1.5, 2, 3]},
    cv=skr.WholeImageSplit(),
    scoring=skr.psnr_scorer,
    error_score="raise",
).fit(damaged, reference)
print(f"{search.best_params_}: {search.best_score_:.1f} dB")

_, ax = plt.subplots(figsize=(7, 3.5), layout="constrained")
skr.plot.TuningCurveDisplay.from_search(search, "dct__strength", ax=ax)

# %%
# A median of size 1 does nothing, so that line is the denoiser alone. The winner now restores a
# second photograph from the same camera, which the search never saw.

# sphinx_gallery_thumbnail_number = 2
clean = skimage.data.coffee()[30:310, 150:430]
unseen = damage(clean)
images = {
    "Damaged": unseen,
    "Denoiser alone": skr.SlidingDCTFilter().fit_transform(unseen),
    "Tuned pipeline": search.transform(unseen),
}

_, axes = plt.subplots(1, 3, figsize=(9, 3.3), layout="constrained")
for ax, (name, image) in zip(axes, images.items(), strict=True):
    ax.imshow(image.clip(0, 255) / 255)
    ax.set_title(f"{name}, {peak_signal_noise_ratio(clean, image):.1f} dB")
    ax.set_axis_off()
plt.show()
