"""Rules for parameter values, and those of the parameters that classes share.

A rule takes a parameter's name and value, and raises an error that names the cause and the cure.
"""

import itertools
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

Rule = Callable[[str, Any], None]
Rules = dict[str, Rule]

MAX_WINDOW = 1001
MAX_WINDOW_PIXELS = 1 << 24
# For a method that visits every pixel of every window.
MAX_VISITED_PIXELS = 1 << 16
MAX_ITERATIONS = 100_000
MAX_NESTING = 10
MAX_MEMBERS = 1000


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


def instance_of(kind: Any, example: str = "") -> Rule:
    def rule(name: str, value: Any) -> None:
        if not isinstance(value, kind):
            raise ValueError(f"{name} must be {example or 'a ' + kind.__name__}, got {value!r}.")

    return rule


def finite_array(name: str, value: Any) -> None:
    is_array = isinstance(value, np.ndarray) and value.dtype.kind == "f" and value.ndim
    if not (is_array and value.size and np.isfinite(value).all()):
        raise ValueError(f"{name} must be an array of finite floats.")


def records(**fields: Rule) -> Rule:
    """A list of dicts that have these fields, one for each channel."""

    def rule(name: str, value: Any) -> None:
        instance_of(list)(name, value)
        for record, field in itertools.product(value, fields):
            fields[field](f"{field} in {name}", record[field])

    return rule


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


def as_array(value: Any) -> Any:
    """A parameter as an array; one of objects if its rows are uneven, for a rule to refuse."""
    try:
        return np.asarray(value)
    except ValueError:
        return np.asarray(None)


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


def _noise_variance(name: str, value: Any) -> None:
    # A map of a signal could not be told from one value per channel.
    if as_array(value).ndim > 1:
        raise ValueError(
            f"{name} takes one number, or one per channel, got the shape {np.shape(value)}. For a "
            "map, pass noise=NonuniformNoise(variance)."
        )
    each(number(0))(name, value)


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


SHARED_RULES: dict[str, Rule] = {
    "size": each(odd_width),
    "directional": boolean,
    "verbose": _verbose,
    "joint_channels": boolean,
    "noise_variance": optional(_noise_variance),
    "strength": number(0, 1e6),
    "max_iter": integer(1, MAX_ITERATIONS),
    "random_state": optional(_random_state),
    "spatial_ndim": integer(1, 3),
    "channel_axis": optional(_channel_axis, "auto"),
    "n_jobs": _n_jobs,
}


def check_values(**values: Any) -> None:
    """Apply the shared rules to a function's arguments."""
    for name, value in values.items():
        SHARED_RULES[name](name, value)
