"""Tune a pipeline of two denoisers on a noisy image alone, and compare with the clean one."""

import skimage.data
from skimage.restoration import denoise_tv_chambolle
from sklearn.pipeline import Pipeline

import skrestore as skr
from skrestore.metrics import peak_signal_noise_ratio

clean = skimage.data.camera()[64:320, 128:384]
noisy = skr.GaussianNoise(variance=20**2).simulate(clean, random_state=0)

pipe = Pipeline([("lee", skr.LeeFilter()), ("tv", skr.FunctionDenoiser(denoise_tv_chambolle))])
grid = {"lee__strength": [0.4, 0.7, 1.0], "tv__kw_args__weight": [4, 8, 16]}
search = skr.tune(pipe, grid, noisy)

print(f"Measured sigma: {search.best_estimator_['lee'].noise_variance_ ** 0.5:.1f}")
print(f"Best parameters: {search.best_params_}")
print(f"Error, estimated without the clean image: {-search.best_score_:.1f}")
print(f"Error, true: {-skr.mse_scorer(search, noisy, clean):.1f}")
print(f"PSNR before: {peak_signal_noise_ratio(clean, noisy):.2f} dB")
print(f"PSNR after: {peak_signal_noise_ratio(clean, search.transform(noisy)):.2f} dB")
