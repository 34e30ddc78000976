import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

from skrestore.blur._convolution import Convolution

CASES = [
    ((17,), (4,)),
    ((9, 12), (5, 2)),
    ((1, 3), (4, 7)),
    ((5, 6, 7), (3, 2, 3)),
    ((13, 7), (4, 4)),
]


@pytest.mark.parametrize("wrap", [False, True])
@pytest.mark.parametrize(("frame", "support"), CASES)
def test_forward_is_scipys_convolution_and_adjoint_is_its_transpose(rng, frame, support, wrap):
    operator = Convolution(rng.random(support), frame, wrap=wrap)
    scene, image = rng.random(operator.shape), rng.random(frame)
    # Unless it wraps, the frame must see nothing from beyond the canvas.
    mode = "wrap" if wrap else "constant"
    expected = ndimage.convolve(scene, operator.psf, mode=mode, cval=1e9)[operator.frame]
    assert_allclose(operator.forward(scene), expected)
    spread = operator.filter(operator.embed(image), operator.transfer.conj())
    assert np.vdot(expected, image) == pytest.approx(np.vdot(scene, spread))
