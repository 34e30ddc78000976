"""Rules for parameter values, and the rules and descriptions of the parameters that classes share.

A rule takes a parameter's name and value, and raises an error that names the cause and the cure.
"""

import math
import textwrap
from collections.abc import Callable, Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

Rule = Callable[[str, Any], None]

MAX_WINDOW = 1001


def is_integer(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _span(low: float, high: float, above: bool) -> str:
    bounds = [f"{'above' if above else 'at least'} {low:g}"] if low > -math.inf else []
    bounds += [f"at most {high:g}"] if high < math.inf else []
    return (", " + " and ".join(bounds)) if bounds else ""


def number(low: float = -math.inf, high: float = math.inf, *, above: bool = False) -> Rule:
    """A finite number from ``low`` (excluded if ``above``) to ``high``."""

    def rule(name: str, value: Any) -> None:
        valid = is_number(value) and low <= value <= high and abs(value) < 1e308
        if not valid or (above and value == low):
            raise ValueError(
                f"{name} must be a finite number{_span(low, high, above)}, got {value!r}."
            )

    return rule


def integer(low: float = -math.inf, high: float = math.inf) -> Rule:
    def rule(name: str, value: Any) -> None:
        if not (is_integer(value) and low <= value <= high):
            raise ValueError(f"{name} must be an integer{_span(low, high, False)}, got {value!r}.")

    return rule


def one_of(*options: object) -> Rule:
    def rule(name: str, value: Any) -> None:
        if not (isinstance(value, str | bool | np.bool_ | None) and value in options):
            raise ValueError(f"{name} must be one of {list(options)}, got {value!r}.")

    return rule


def optional(inner: Rule, *words: str) -> Rule:
    """``None``, one of ``words``, or what ``inner`` allows."""

    def rule(name: str, value: Any) -> None:
        if value is not None and not (isinstance(value, str) and value in words):
            inner(name, value)

    return rule


def each(inner: Rule) -> Rule:
    """One value, or one per axis or channel."""

    def rule(name: str, value: Any) -> None:
        values = value.tolist() if isinstance(value, np.ndarray) else value
        for item in values if isinstance(values, list | tuple) and values else [values]:
            inner(name, item)

    return rule


boolean = one_of(True, False)


def odd_width(name: str, value: Any) -> None:
    integer(1, MAX_WINDOW)(name, value)
    if value % 2 == 0:
        raise ValueError(f"{name} must be odd, got {value}. Use {value - 1} or {value + 1}.")


def per_axis(name: str, value: Any, ndim: int) -> tuple[Any, ...]:
    """Spell out a parameter that is one number or one per axis."""
    values = np.ravel(value).tolist()
    if np.ndim(value) == 0:
        return tuple(values * ndim)
    if len(values) != ndim:
        raise ValueError(
            f"{name} has {len(values)} values, but spatial_ndim is {ndim}. "
            "Give one number, or one per axis of an image."
        )
    return tuple(values)


def _n_jobs(name: str, value: Any) -> None:
    if value is not None and not (is_integer(value) and value != 0):
        raise ValueError(f"{name} must be a number of threads, or -1 for all, got {value!r}.")


def _channel_axis(name: str, value: Any) -> None:
    if not is_integer(value):
        raise ValueError(f'{name} must be "auto", None or an axis number, got {value!r}.')


def _verbose(name: str, value: Any) -> None:
    if not is_integer(value):  # As in scikit-learn, a level counts as true.
        boolean(name, value)


def _random_state(name: str, value: Any) -> None:
    if not isinstance(value, np.random.RandomState | np.random.Generator):
        integer(0, 2**32 - 1)(name, value)


_SHARED_RULES: dict[str, Rule] = {
    "size": each(odd_width),
    "directional": boolean,
    "verbose": _verbose,
    "joint_channels": boolean,
    "noise_variance": optional(each(number(0))),
    "strength": number(0, 1e6),
    "max_iter": integer(1),
    "tol": number(0),
    "random_state": optional(_random_state),
    "spatial_ndim": integer(1, 3),
    "channel_axis": optional(_channel_axis, "auto"),
    "n_jobs": _n_jobs,
}


def check_parameters(estimator: object, own_rules: Mapping[str, Rule]) -> None:
    """Apply the shared rules, and the class's own in their place, to what the estimator holds."""
    check_values(vars(estimator), own_rules)


def check_values(held: Mapping[str, Any], own_rules: Mapping[str, Rule]) -> None:
    for name, rule in {**_SHARED_RULES, **own_rules}.items():
        if name in held:
            rule(name, held[name])


_SHARED_DOCS = {
    "psf": """None, str, blur model or ndarray, default=None
    ``None`` measures the blur and chooses its model. A name (``"gaussian"``, ``"motion"``,
    ``"defocus"``) fits that model. An array acts by convolution, has its centre at
    ``shape // 2``, and is normalised to sum to 1.""",
    "boundary": """{{"unknown", "wrap"}}, default="unknown"
    What lies beyond the frame: more of the scene, or the frame's opposite side.""",
    "noise": """None, str or noise model, default={default!r}
    ``None`` measures the noise and chooses its model. A name (``"gaussian"``, ``"poisson"``,
    ``"speckle"``) fits that model. In a noise model, the fields left ``None`` are fitted.""",
    "noise_variance": """float or one per channel, default=None
    Shorthand for white noise of this variance. Not together with `noise`.""",
    "strength": """float, default=1.0
    Multiplies the noise sigma: larger is smoother.""",
    "correlation": """None, "white" or ndarray, default=None
    The correlation between pixels at each lag, with 1 at the centre. With channels it may have
    the shape ``(channel, channel, *lags)``. ``None`` measures it along with the other fields,
    and means white if they are all given.""",
    "patch": """tuple of slices, bool ndarray or None, default=None
    A flat region of each image, such as ``np.s_[:32, :32]``. ``None`` finds flat regions.""",
    "random_state": """int, RandomState or None, default=0
    Seeds the random probe, which is tied to pixel positions.""",
    "verbose": """bool, default=False
    Show a progress bar.""",
    "spatial_ndim": """int, default=2
    How many axes make one image: 1 for signals, 3 for volumes. Axes before them are samples.""",
    "channel_axis": """int, None or "auto", default="auto"
    The axis of channels. ``"auto"`` takes an extra last axis of length 4 or less.""",
    "n_jobs": """int, default=-1
    Threads; -1 is all. ``OMP_NUM_THREADS`` caps it. The result does not depend on it.""",
}


def describe_shared(docstring: str, parameters: Iterable[Any]) -> str:
    """Replace ``$shared`` in a class docstring with the shared parameters that it leaves out."""
    entries = [
        f"{p.name} : {_SHARED_DOCS[p.name].format(default=p.default)}"
        for p in parameters
        if p.name in _SHARED_DOCS and f"{p.name} : " not in docstring.split("$shared")[0]
    ]
    # Python 3.13 strips the indentation of docstrings; earlier versions keep it.
    indent = "    " if "    $shared" in docstring else ""
    return docstring.replace(indent + "$shared", textwrap.indent("\n".join(entries), indent))
