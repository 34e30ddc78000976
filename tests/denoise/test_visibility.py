import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, optimize

import skrestore as skr


def weights_passing(share, squares):
    """Chan's eq. 4.19, with alpha found by iteration as in the thesis."""

    def weights(alpha):
        raw = 1 / (alpha + (1 - alpha) * squares)
        return raw / raw.sum()

    if share >= 1:
        return squares == 0
    return weights(optimize.brentq(lambda alpha: (weights(alpha) ** 2).sum() - share, 1e-12, 1))


def slopes(guide, step):
    return sum(abs(np.roll(guide, s * np.array(step), (0, 1)) - guide) for s in (1, -1)) / 2


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_box_matches_the_formula(clean, noisy, dtype):
    guide, image = clean[60:76, 100:118], noisy[60:76, 100:118]
    squares = ((np.indices((5, 5)) - 2) ** 2).sum(axis=0)
    detail = slopes(guide, (0, 1)) + slopes(guide, (1, 0))
    mask = ndimage.correlate(detail, 0.35 ** np.sqrt(squares[1:-1, 1:-1]))
    method = skr.VisibilityFilter(masking=0.4, guide=guide, noise_variance=400)
    result = method.fit_transform(image.astype(dtype))
    for i, j in np.ndindex(12, 14):
        weights = weights_passing(np.exp(0.4 * mask[i + 2, j + 2] / 20) / 25, squares)
        expected = (weights * image[i : i + 5, j : j + 5]).sum()
        assert result[i + 2, j + 2] == pytest.approx(expected, abs=0.1)


def test_cascade_matches_the_formula(clean, noisy):
    guide, image = clean[60:80, 100:120], noisy[60:80, 100:120]
    expected, taps = image, np.arange(-2, 3)
    for step in np.array([(0, 1), (1, 0), (1, -1), (1, 1)]):
        detail = slopes(guide, step)
        mask = detail + 0.35 * sum(np.roll(detail, s * step, (0, 1)) for s in (1, -1))
        lines = np.stack([np.roll(expected, tap * step, (0, 1)) for tap in taps], axis=-1)
        weights = [weights_passing(np.exp(m / 20) / 5, taps**2) for m in mask.ravel() + 1e-9]
        expected = (lines * np.reshape(weights, lines.shape)).sum(axis=-1)
    method = skr.VisibilityFilter(masking=1, guide=guide, directional=True, noise_variance=400)
    assert_allclose(method.fit_transform(image)[6:-6, 6:-6], expected[6:-6, 6:-6], atol=0.5)


def test_without_masking_it_is_a_moving_average(noisy):
    result = skr.VisibilityFilter((3, 7), masking=0).fit_transform(noisy)
    assert_allclose(result, ndimage.uniform_filter(noisy, (3, 7)))


def test_cascade_beats_the_box_with_the_clean_image_as_guide(clean, noisy):
    box, cascade = (
        np.mean(
            (skr.VisibilityFilter(guide=clean, directional=d).fit_transform(noisy) - clean) ** 2
        )
        for d in (False, True)
    )
    assert 10 * np.log10(box / cascade) > 0.6


def test_each_image_and_channel_has_its_own_guide(clean, noisy):
    def restore(image, guide):
        return skr.VisibilityFilter(guide=guide, noise_variance=400).fit_transform(image)

    color, guide = np.dstack([noisy, noisy.T]), np.dstack([clean, clean.T])
    _, second = restore([color[:40], color], [guide[:40], guide])
    assert_array_equal(second[..., 1], restore(noisy.T, clean.T))


def test_guide_works_under_level_dependent_noise(clean, rng):
    counts = rng.poisson(clean / 4).astype(float)
    guided, blind = (
        skr.VisibilityFilter(guide=guide, directional=True, noise="poisson").fit_transform(counts)
        for guide in (clean / 4, None)
    )
    assert np.std(guided - clean / 4) < np.std(blind - clean / 4)


def test_guide_of_another_shape_is_refused(clean, noisy):
    with pytest.raises(ValueError, match=r"guide.*shape"):
        skr.VisibilityFilter(guide=clean[1:]).fit_transform(noisy)
