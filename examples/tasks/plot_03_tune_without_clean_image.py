"""
Tune with no clean image
========================

A real noisy image comes without its original. `tune` needs none: it estimates each candidate's
mean squared error from the noisy image alone, by Stein's unbiased risk estimate (SURE). It works on
other libraries' denoisers too. Here it sets the weight of scikit-image's total variation.
"""

import matplotlib.pyplot as plt
import skimage.data
from skimage.restoration import denoise_tv_chambolle

import skrestore as skr

clean = skimage.data.coins()[90:303, 170:383]
noisy = skr.GaussianNoise(variance=20**2).simulate(clean, random_state=0)

# %%
# `FunctionDenoiser` makes an estimator of the function. The weight is in the image's own units.

denoiser = skr.FunctionDenoiser(denoise_tv_chambolle)
weights = [4, 6, 8, 11, 14, 18, 23, 30, 40, 60]
blind = skr.tune(denoiser, {"kw_args__weight": weights}, noisy)

# %%
# The noise is simulated, so we can check the answer with the same search, given the clean image.

informed = skr.tune(denoiser, {"kw_args__weight": weights}, noisy, clean)

for name, search in ("Without", blind), ("With", informed):
    weight, error = search.best_params_["kw_args__weight"], -skr.mse_scorer(search, noisy, clean)
    print(f"{name} the clean image: weight {weight}, true error {error:.1f}")

_, ax = plt.subplots(figsize=(7, 3.5), layout="constrained")
ax.plot(weights, -blind.cv_results_["mean_test_score"], "o-", label="Estimated")
ax.plot(weights, -informed.cv_results_["mean_test_score"], "x--", label="True")
ax.set(xlabel="Weight", ylabel="Mean squared error")
ax.legend()

# %%
# The search is a fitted ``GridSearchCV``, whose ``transform`` applies the winner. Too little weight
# leaves grain, and too much wipes out detail.

# sphinx_gallery_thumbnail_number = 2
images = {
    "Too little": denoise_tv_chambolle(noisy, weight=weights[0]),
    "Chosen with no clean image": blind.transform(noisy),
    "Too much": denoise_tv_chambolle(noisy, weight=weights[-1]),
}
_, axes = plt.subplots(1, 3, figsize=(9, 3.5), layout="constrained")
for ax, (name, image) in zip(axes, images.items(), strict=True):
    ax.imshow(image, cmap="gray", vmin=0, vmax=255)
    ax.set_title(f"{name}\n{skr.metrics.peak_signal_noise_ratio(clean, image):.1f} dB")
    ax.set_axis_off()
plt.show()
