"""Rules for parameter values, and the rules and descriptions of the parameters that classes share.

A rule takes a parameter's name and value, and raises an error that names the cause and the cure.
"""

import itertools
import math
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

Rule = Callable[[str, Any], None]

MAX_WINDOW = 1001
MAX_WINDOW_PIXELS = 1 << 24
# For a method that visits every pixel of every window.
MAX_VISITED_PIXELS = 1 << 16
MAX_ITERATIONS = 100_000
MAX_NESTING = 10
MAX_MEMBERS = 1000

_WINDOWS = ("size", "pilot_size", "block_size")


def is_integer(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _plain(value: Any) -> Any:
    """A NumPy scalar as a Python one, which compares with any bound without overflow."""
    return value.item() if isinstance(value, np.generic) else value


def _span(low: float, high: float, above: bool) -> str:
    bounds = [f"{'above' if above else 'at least'} {low:g}"] if low > -math.inf else []
    bounds += [f"at most {high:g}"] if high < math.inf else []
    return (", " + " and ".join(bounds)) if bounds else ""


def number(low: float = -math.inf, high: float = math.inf, *, above: bool = False) -> Rule:
    """A finite number from ``low`` (excluded if ``above``) to ``high``."""

    def rule(name: str, value: Any) -> None:
        valid = (
            is_number(value)
            and -sys.float_info.max <= _plain(value) <= sys.float_info.max
            and low <= _plain(value) <= high
        )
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


def check_window(name: str, shape: Sequence[int], most: int = MAX_WINDOW_PIXELS) -> None:
    """Refuse a window or PSF of too many pixels, before anything is allocated for it."""
    if math.prod(shape) > most:
        raise ValueError(
            f"{name} spans {' by '.join(map(str, shape))} pixels, and the limit is {most:,} in "
            "all. Make it smaller, or downsample the image."
        )


def check_nesting(estimator: object) -> None:
    """Refuse what ``clone`` and ``repr`` would never finish, such as a member of itself."""
    level, count = [estimator], 0
    for _ in range(MAX_NESTING):
        held = (
            value
            for owner in level
            for name, value in getattr(owner, "__dict__", {}).items()
            if not (name.startswith("_") or name.endswith("_"))
        )
        level = list(itertools.islice(_estimators_in(held), MAX_MEMBERS + 1))
        count += len(level)
        if not level:
            return
        if count > MAX_MEMBERS:
            break
    raise ValueError(
        f"This {type(estimator).__name__} nests estimators more than {MAX_NESTING} deep, or holds "
        f"more than {MAX_MEMBERS}. If one contains itself, give it a clone instead."
    )


def _estimators_in(values: Iterable[Any], depth: int = 2) -> Iterator[Any]:
    """Those among the values, and in their lists of estimators or of (name, estimator) pairs."""
    for value in values:
        if isinstance(value, list | tuple):
            if depth and value and not is_number(value[0]):
                yield from _estimators_in(value, depth - 1)
        elif hasattr(value, "get_params") and not isinstance(value, type):
            yield value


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
    "max_iter": integer(1, MAX_ITERATIONS),
    "random_state": optional(_random_state),
    "spatial_ndim": integer(1, 3),
    "channel_axis": optional(_channel_axis, "auto"),
    "n_jobs": _n_jobs,
}


def check_parameters(estimator: object, own_rules: Mapping[str, Rule]) -> None:
    """Apply the shared rules, and the class's own in their place, to what the estimator holds."""
    held = vars(estimator)
    check_nesting(estimator)
    check_values(held, own_rules)
    most = getattr(estimator, "_most_window_pixels", MAX_WINDOW_PIXELS)
    for name in _WINDOWS:
        if (widths := held.get(name)) is not None:
            shape = np.ravel(widths).tolist() * (1 if np.ndim(widths) else held["spatial_ndim"])
            check_window(name, shape, most)


def check_values(held: Mapping[str, Any], own_rules: Mapping[str, Rule]) -> None:
    for name, rule in {**_SHARED_RULES, **own_rules}.items():
        if name in held:
            rule(name, held[name])


_SHARED_DOCS = {
    "psf": """None, str, blur model or ndarray, default=None
    ``None`` measures the blur and chooses its model. A name (``"gaussian"``, ``"motion"``,
    ``"defocus"``) fits that model. An array acts by convolution, has its center at
    ``shape // 2``, and is normalized to sum to 1.""",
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
    The correlation between pixels at each lag, with 1 at the center. With channels it may have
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
