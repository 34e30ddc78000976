import dask.array as da
import numpy as np
import pytest

import skrestore as skr

METHODS = [
    skr.LeeFilter(),
    skr.WienerDeconvolution(np.ones((1, 1))),
    skr.AutoRestore("fast", False),
]


@pytest.mark.parametrize("method", METHODS, ids=lambda method: type(method).__name__)
@pytest.mark.parametrize(("factor", "effect"), [(1 / 255, "flattened"), (255, "will stay")])
def test_another_scale_is_noticed_at_the_callers_line(method, factor, effect, noisy):
    method.fit(noisy)
    with pytest.warns(skr.RestorationWarning, match=f"{effect}.*Rescale it, or fit on it") as said:
        method.transform(factor * noisy[:64])
    assert [each.filename for each in said] == [__file__]


@pytest.mark.parametrize(
    "noise", [skr.GaussianNoise(4), skr.PoissonGaussianNoise(0.5, 0)], ids=repr
)
def test_calibration_that_travels_to_another_scale_is_noticed(noise, clean):
    with pytest.warns(skr.RestorationWarning, match="flattened"):
        skr.LeeFilter(noise=noise).fit_transform(noise.simulate(clean, 0) / 255)


def test_lazy_array_is_checked_when_it_is_computed(noisy):
    result = skr.LeeFilter().fit(noisy).transform(da.from_array(noisy / 255, 100))
    with pytest.warns(skr.RestorationWarning, match="flattened"):
        result.compute()


def test_other_scenes_on_the_same_scale_pass(clean, rng, recwarn):
    lee = skr.LeeFilter().fit(rng.normal(20, 2, (64, 64)))
    for image in rng.normal(clean, 2), clean, np.zeros((9, 9)), rng.normal(3000, 2, (64, 64)):
        lee.transform(image)
    speckled = clean * rng.gamma(4, 1 / 4, clean.shape)
    skr.KuanFilter().fit(speckled).transform(speckled / 255)  # Speckle has no scale.
    assert not recwarn
