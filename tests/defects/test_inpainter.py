import dask.array as da
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from skimage.restoration import inpaint_biharmonic

import skrestore as skr
from skrestore.defects._fill import _add_blocks


def rms(image, clean):
    return np.sqrt(np.mean((image - clean) ** 2))


def scratched(shape):
    rows, columns = np.indices(shape)
    return (abs(rows - 0.6 * columns - 20) < 1.2) | (abs(columns - 140 + 0.1 * rows) < 1)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_kernel_matches_the_formula(rng, dtype):
    x, corners = (
        rng.normal(5, 1, (30, 40)).astype(dtype),
        [(r, c) for r in (0, 7, 18) for c in range(0, 28, 4)],
    )
    places = np.arange(12) - 5.5
    window = np.cos(np.pi * places / 12)
    waves = np.exp(2j * np.pi * np.outer(places, places) / 12) * window / 12**0.5
    expected, total = np.zeros(x.shape), np.zeros(x.size, dtype)
    for row, column in corners:
        block, weights = x[row : row + 12, column : column + 12], np.outer(window, window) ** 2
        mean = np.average(block, weights=weights)
        spectrum = waves @ (block - mean) @ waves.T
        ratio = abs(spectrum) ** 2 / (0.7**2 * np.mean(abs(spectrum) ** 2))
        kept = waves.conj().T @ (spectrum * ratio**2 / (1 + ratio**2)) @ waves.conj()
        expected[row : row + 12, column : column + 12] += kept.real + mean * weights
    _add_blocks(x, total, np.array(corners) @ [40, 1], 0.7)
    assert_allclose(total.reshape(x.shape), expected, atol=1e-4)


@pytest.mark.parametrize("kind", ["half", "scratches"])
def test_it_beats_biharmonic_inpainting_and_keeps_the_rest(clean, rng, kind):
    clean = clean[30:190, 40:220]
    mask = rng.random(clean.shape) < 0.5 if kind == "half" else scratched(clean.shape)
    filled = skr.Inpainter(mask).fit_transform(np.where(mask, 999, clean))
    assert_array_equal(filled[~mask], clean[~mask])
    assert rms(filled, clean) < 0.95 * rms(inpaint_biharmonic(clean, mask), clean)


@pytest.mark.parametrize("shape", [(400,), (60, 70), (12, 30, 34)], ids=str)
def test_a_wave_is_carried_across_holes(shape, rng):
    wave = np.sin(np.tensordot([0.2, 0.3, 0.45][-len(shape) :], np.indices(shape), 1))
    holes = rng.random(shape) < 0.2
    filled = skr.Inpainter(spatial_ndim=len(shape)).fit_transform(np.where(holes, np.nan, wave))
    assert rms(filled[holes], wave[holes]) < 0.08


def test_a_wide_hole_in_a_ramp_is_filled_smoothly():
    ramp = np.add.outer(np.arange(90.0), 2 * np.arange(100))
    holed = ramp.copy()
    holed[25:65, 30:70] = np.nan
    assert abs(skr.Inpainter().fit_transform(holed) - ramp).max() < 15


def test_a_bright_star_does_not_ring_into_a_hole_beside_it(rng):
    rows, columns = np.indices((40, 40)) - 20
    sky = rng.normal(100, 3, rows.shape) + 1e6 * np.exp(-(rows**2 + columns**2) / 2)
    sky[20, 28] = np.nan
    assert skr.Inpainter().fit_transform(sky)[20, 28] == pytest.approx(100, abs=10)


def test_nan_masks_and_chunks_agree(clean):
    color, mask = np.dstack([clean, clean.T]), scratched(clean.shape)
    holes, inpainter = np.dstack([mask] * 2), skr.Inpainter().fit(color)
    expected = skr.Inpainter(mask).fit_transform(color)
    masked = inpainter.transform(np.ma.array(color, mask=holes))
    assert not np.ma.isMaskedArray(masked)
    assert_array_equal(masked, expected)
    assert_array_equal(inpainter.transform(xr.DataArray(np.where(holes, np.nan, color))), expected)
    lazy = da.from_array(color, (100, 90, 1))
    assert_allclose(inpainter.transform(da.ma.masked_array(lazy, holes)), expected, atol=0.01)
    assert_allclose(skr.Inpainter(mask).fit_transform(lazy), expected, atol=0.01)


def test_a_mask_that_does_not_suit_is_refused(clean):
    with pytest.raises(ValueError, match=r"boolean.*> 0"):
        skr.Inpainter(clean).fit(clean)
    with pytest.raises(ValueError, match=r"mask has the shape \(256, 256\).*np.ma.array"):
        skr.Inpainter(clean > 200).fit(clean).transform(clean[1:])


def test_simulated_holes_have_their_share_and_width(clean):
    holes = np.isnan(skr.defects.add_holes(clean, 0.2, width=8, random_state=0))
    assert holes.mean() == pytest.approx(0.2, abs=1e-4)
    assert (holes[1:] & holes[:-1]).mean() > 0.15
