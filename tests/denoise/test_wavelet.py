import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose

import skrestore as skr


def shrink(image, thresholding):
    coarse, *levels = pywt.wavedec2(image, "db2", "symmetric", level=2)
    levels = [[pywt.threshold(band, 40, thresholding) for band in level] for level in levels]
    return pywt.waverec2([coarse, *levels], "db2", "symmetric")


@pytest.mark.parametrize("thresholding", ["soft", "hard"])
@pytest.mark.parametrize("shift_invariant", [False, True])
def test_it_matches_thresholding_averaged_over_shifts(noisy, thresholding, shift_invariant):
    image = noisy[60:100, 100:148]
    shifts = np.array(list(np.ndindex(4, 4) if shift_invariant else [(0, 0)]))
    spun = [np.roll(shrink(np.roll(image, s, (0, 1)), thresholding), -s, (0, 1)) for s in shifts]
    result = skr.WaveletShrinkage(
        thresholding=thresholding,
        threshold=2,
        n_levels=2,
        shift_invariant=shift_invariant,
        noise_variance=400,
    ).fit_transform(image)
    inside = np.s_[9:-9, 9:-9] if shift_invariant else np.s_[:]  # Rolling wraps the borders.
    assert_allclose(result[inside], np.mean(spun, axis=0)[inside])


def test_fitted_thresholds_and_shift_invariance_both_gain(clean, noisy):
    def error(**parameters):
        return np.std(skr.WaveletShrinkage(**parameters).fit_transform(noisy) - clean)

    assert error(shift_invariant=True) < error() < min(error(threshold=t) for t in (1, 1.5, 2, 3))


@pytest.mark.parametrize(
    ("name", "value"),
    [("wavelet", "morl"), ("thresholding", "firm"), ("threshold", -1), ("n_levels", 0)],
)
def test_bad_parameter_is_named(noisy, name, value):
    with pytest.raises(ValueError, match=name):
        skr.WaveletShrinkage(**{name: value}).fit(noisy)
