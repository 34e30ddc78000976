import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import fft, linalg

from skrestore._ext import kernel
from skrestore.blur._convolution import Convolution
from skrestore.blur._solve import spectral_dot
from skrestore.deblur import _bands, _completion
from skrestore.deblur._channel import ChannelModel
from skrestore.noise._channel import Additive
from skrestore.noise._image_spectrum import _terms, frequency_grid, log_power

N_COEFFICIENTS = {1: 3, 2: 7, 3: 17}


@pytest.mark.parametrize(("size", "count"), [(1, 1), (2, 16), (9, 37)])
def test_kernel_solves_toeplitz_systems(rng, size, count):
    columns = fft.ifft(rng.random((3 * size, count)), axis=0)[:size].copy()
    vectors = rng.normal(size=(size, count)) + 1j * rng.normal(size=(size, count))
    pairs = zip(columns.T, vectors.T, strict=True)
    expected = [np.linalg.solve(linalg.toeplitz(column), vector) for column, vector in pairs]
    kernel("toeplitz").solve(columns.view(float).ravel(), vectors.view(float).ravel(), size)
    assert_allclose(vectors.T, expected)


@pytest.mark.parametrize("shape", [(1,), (2,), (7,), (4, 6), (5, 1), (3, 4, 5)], ids=str)
def test_dot_product_of_spectra_is_that_of_canvases(rng, shape):
    a, b = rng.random((2, *shape))
    assert spectral_dot(shape, fft.rfftn(a), fft.rfftn(b)) == pytest.approx(np.vdot(a, b))


@pytest.mark.parametrize("shape", [(9,), (6, 11), (1, 4), (4, 5, 6)], ids=str)
def test_log_power_is_the_fitted_spectrum(rng, shape):
    coefficients = rng.normal(size=N_COEFFICIENTS[len(shape)])
    expected = np.exp(_terms(np.array(np.broadcast_arrays(*frequency_grid(shape)))) @ coefficients)
    assert_allclose(np.exp(log_power(coefficients, shape, np.dtype(float))), expected)


@pytest.mark.parametrize("has_holes", [False, True])
@pytest.mark.parametrize("shape", [(20,), (9, 12), (12, 9), (1, 7), (3, 4, 3)], ids=str)
def test_unknown_pixels_get_their_conditional_mean(rng, shape, has_holes, monkeypatch):
    monkeypatch.setattr(_bands, "_LEAST_GAIN", 1e-12)
    monkeypatch.setattr(_completion, "_LEAST_GAIN", 1e-12)
    psf, coefficients = rng.random((3,) * len(shape)), np.zeros(N_COEFFICIENTS[len(shape)])
    coefficients[1] = -2
    operator = Convolution(psf / psf.sum(), shape, gap=3)
    model = ChannelModel(operator, 1.0, Additive(0.01), 0.01, 1.0, coefficients, 0.0)
    frame, known = rng.normal(size=shape), np.ones(shape, bool)
    known.flat[3:5] = not has_holes

    places = np.indices(operator.shape).reshape(len(shape), -1)
    lags = tuple(axis[:, None] - axis for axis in places)
    covariance = fft.irfftn(model.blurred_power, operator.shape)[lags]
    seen = operator.embed(known).ravel() == 1
    expected = covariance[:, seen] @ np.linalg.solve(covariance[np.ix_(seen, seen)], frame[known])
    completed = operator.inverse(_completion.complete(model, frame, known))
    assert_allclose(completed.ravel(), expected, atol=1e-4)
