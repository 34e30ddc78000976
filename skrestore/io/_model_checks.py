"""What a loaded estimator must satisfy, given that kernels check no bounds.

``transform`` checks the parameters of the estimator that it is called on, but trusts its fitted
state and its fitted members. A fitted attribute that gives a kernel a size, a stride or a count of
axes needs a rule here. A method written in NumPy needs none.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from .._parameters import (
    MAX_WINDOW,
    Rule,
    boolean,
    check_nesting,
    check_parameters,
    check_values,
    each,
    integer,
    number,
    odd_width,
    optional,
)
from ..auto._restore import AutoRestore
from ..base import Restorer
from ..blur._model import BlurModel, check_psf
from ..deblur._base import Deconvolver
from ..deblur._plug_and_play import PlugAndPlayDeconvolution
from ..denoise._blockwise import BlockwiseDenoiser
from ..denoise._coarse_scales import _MOST_SCALES
from ..denoise._fusion import Fusion
from ..denoise._joint import JointDenoiser
from ..denoise._lms import LMSFilter
from ..denoise._nonlocal import NonLocalFilter
from ..denoise._post_filter import LeastSquaresPostFilter
from ..denoise._wiener import WienerFilter
from ..noise._model import NoiseModel, correlation_rule
from ..temporal._base import SequenceRestorer


def check_estimator(estimator: Any) -> None:
    """Raise unless the estimator is sound. Those inside it have been checked already."""
    held = vars(estimator)
    if isinstance(estimator, Pipeline):
        _check_steps(estimator.steps)
        check_nesting(estimator)
        return
    if isinstance(estimator, FrozenEstimator):
        _instance_of(BaseEstimator)("estimator", estimator.estimator)
        check_nesting(estimator)
        return
    rules = getattr(estimator, "_rules", {})
    check_parameters(estimator, rules)
    if isinstance(psf := held.get("psf"), np.ndarray | list | tuple):
        check_psf(psf, min(np.ndim(psf), 3))
    if isinstance(estimator, NoiseModel | BlurModel):
        # A measured field stands in for its parameter, and so obeys the same rule.
        check_values({name[:-1]: v for name, v in held.items() if name.endswith("_")}, rules)
        for name in "correlation", "correlation_":
            correlation_rule(name, held.get(name))
    elif isinstance(estimator, Restorer) and "n_channels_in_" in held:
        _check_fitted(estimator)
    elif isinstance(estimator, Restorer) and any("_" in (name[0], name[-1]) for name in held):
        raise ValueError("it is only partly fitted. Call fit again.")


def _check_steps(steps: Any) -> None:
    def is_step(step: Any) -> bool:
        if not (isinstance(step, list | tuple) and len(step) == 2 and isinstance(step[0], str)):
            return False
        is_skipped = isinstance(step[1], str) and step[1] == "passthrough"
        return is_skipped or isinstance(step[1], BaseEstimator | None)

    if not (isinstance(steps, list | tuple) and steps and all(map(is_step, steps))):
        raise ValueError("steps must be a list of (name, estimator) pairs.")


def _check_fitted(restorer: Restorer) -> None:
    ndim = restorer.spatial_ndim
    if ndim not in restorer._dimensions:
        raise ValueError(f"spatial_ndim must be one of {list(restorer._dimensions)}, got {ndim}.")
    state = {name: v for name, v in vars(restorer).items() if "_" in (name[0], name[-1])}
    check_values(state, _state_rules(restorer))
    # A member is handed its owner's tiles directly, and pads them for its own number of axes.
    for member in _members(list(state.values())):
        if member.spatial_ndim != ndim or "n_channels_in_" not in vars(member):
            raise ValueError(f"its {type(member).__name__} is not fitted with spatial_ndim={ndim}.")
    if not isinstance(restorer, SequenceRestorer):
        restorer._tiling()


def _members(value: Any) -> Iterator[Restorer]:
    if isinstance(value, Restorer):
        yield value
    elif isinstance(value, Pipeline):
        yield from _members(value.steps)
    elif isinstance(value, list | tuple | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _members(item)


def _state_rules(restorer: Restorer) -> dict[str, Rule]:
    """The rules of each class that it derives from. Another class may use a name as it likes."""
    ndim = restorer.spatial_ndim

    def one_per_axis(inner: Rule) -> Rule:
        def rule(name: str, value: Any) -> None:
            if not isinstance(value, tuple) or len(value) != ndim:
                raise ValueError(f"{name} must have one value for each of {ndim} axes.")
            each(inner)(name, value)

        return rule

    def kernel(name: str, value: Any) -> None:
        _instance_of(np.ndarray)(name, value)
        check_psf(value, ndim)

    def initial(name: str, value: Any) -> None:
        if isinstance(value, tuple):
            one_per_axis(odd_width)(name, value)
        elif not isinstance(value, BaseEstimator):
            _finite_array(ndim)(name, value)

    by_class: dict[type, dict[str, Rule]] = {
        Restorer: {
            "n_channels_in_": integer(1),
            "noise_": _instance_of(NoiseModel),
            "blur_": optional(_instance_of(BlurModel)),
            "psf_": optional(kernel),
            "n_iter_": integer(0),
            "_leftover": each(number(-1, 1)),
        },
        AutoRestore: {"pipeline_": _pipeline_of_restorers},
        BlockwiseDenoiser: {"_n_scales": integer(0, _MOST_SCALES), "_is_processed": boolean},
        Deconvolver: {
            "_least_variance": number(0),
            "_units": each(number(0, above=True)),
            "_variances": each(number(0)),
        },
        Fusion: {"_weights": _finite_array(2), "_seed": integer(0)},
        JointDenoiser: {"basis_": optional(_basis)},
        LeastSquaresPostFilter: {"initial_": initial, "_seed": integer(0)},
        LMSFilter: {"delay_": one_per_axis(integer(1, MAX_WINDOW))},
        NonLocalFilter: {"_levels": each(number())},
        PlugAndPlayDeconvolution: {"_errors": each(number(0, above=True))},
        WienerFilter: {"_kernels": _finite_array(ndim + 1)},
    }
    own = (rules for cls, rules in by_class.items() if isinstance(restorer, cls))
    return {name: rule for rules in own for name, rule in rules.items()}


def _instance_of(cls: type) -> Rule:
    def rule(name: str, value: Any) -> None:
        if not isinstance(value, cls):
            raise ValueError(f"{name} must be a {cls.__name__}, got {type(value).__name__}.")

    return rule


def _pipeline_of_restorers(name: str, value: Any) -> None:
    _instance_of(Pipeline)(name, value)
    for _, step in value.steps:
        _instance_of(Restorer)(f"Each step of {name}", step)


def _finite_array(ndim: int) -> Rule:
    def rule(name: str, value: Any) -> None:
        is_array = isinstance(value, np.ndarray) and value.dtype.kind == "f" and value.size
        if not (is_array and value.ndim == ndim and np.isfinite(value).all()):
            raise ValueError(f"{name} must be an array of finite floats with {ndim} axes.")

    return rule


def _basis(name: str, value: Any) -> None:
    _finite_array(2)(name, value)
    is_bounded = value.shape == (3, 3) and abs(value).max() < 2
    if not (is_bounded and np.allclose(value.T @ value, np.eye(3), atol=1e-4)):
        raise ValueError(f"{name} must be an orthonormal 3 x 3 matrix.")
