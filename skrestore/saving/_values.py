"""Estimators and what they hold, to JSON values and back.

A JSON object always carries a ``type``. ``where`` is the path to a value, for error messages.
"""

import base64
import math
import reprlib
from typing import Any

import numpy as np

from .._arrays.images import Array
from .._migrations import VERSION
from ._classes import build, find_class, take_apart

MAX_DEPTH = 32

_INTEGERS = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
_DTYPES = ["bool", *_INTEGERS, "float16", "float32", "float64"]
_MOST_AXES = 8
_MEMBERS: dict[str, dict[str, type]] = {
    "float": {"value": str},
    "tuple": {"items": list},
    "slice": {"items": list},
    "dict": {"items": list},
    "scalar": {"dtype": str, "data": str},
    "array": {"dtype": str, "shape": list, "order": str, "data": str},
    "estimator": {"class": str, "parameters": dict, "state": dict},
}


def encode(value: Any, where: str, depth: int = 0) -> Any:
    _check_depth(depth)

    def listed(items: Any) -> list[Any]:
        return [encode(item, f"{where}[{i}]", depth + 1) for i, item in enumerate(items)]

    def named(items: dict[str, Any]) -> dict[str, Any]:
        return {name: encode(item, f"{where}.{name}", depth + 1) for name, item in items.items()}

    # A NumPy scalar stays one: unlike a Python float, it sets the precision of a product.
    if isinstance(value, np.generic) and value.dtype.name in _DTYPES:
        return {"type": "scalar", "dtype": value.dtype.name, "data": _to_text(np.asarray(value))}
    if isinstance(value, np.ndarray) and value.dtype.name in _DTYPES and not np.ma.is_masked(value):
        array = np.asarray(value)
        # The order in memory decides the order of a sum, and so its last bit.
        order = "F" if np.isfortran(array) else "C"
        layout = {"dtype": array.dtype.name, "shape": list(array.shape), "order": order}
        return {"type": "array", **layout, "data": _to_text(array.T if order == "F" else array)}
    if isinstance(value, float) and not math.isfinite(value):
        return {"type": "float", "value": repr(value)}
    if isinstance(value, bool | int | float | str | None):
        return value
    if type(value) is list:
        return listed(value)
    if type(value) is tuple:
        return {"type": "tuple", "items": listed(value)}
    if type(value) is slice:
        return {"type": "slice", "items": listed([value.start, value.stop, value.step])}
    if type(value) is dict and all(isinstance(key, str) for key in value):
        return {"type": "dict", "items": [list(pair) for pair in named(value).items()]}
    if find_class(name := type(value).__name__) is type(value):
        parameters, state = map(named, take_apart(value, where))
        return {"type": "estimator", "class": name, "parameters": parameters, "state": state}
    if hasattr(value, "best_estimator_"):
        return encode(value.best_estimator_, f"{where}.best_estimator_", depth + 1)
    raise ValueError(f"{where} is {_why_not(value)}")


def _why_not(value: Any) -> str:
    kind = type(value).__name__
    if isinstance(value, np.random.RandomState | np.random.Generator):
        return f"a {kind}, which changes as it is used. Give an integer seed."
    if isinstance(value, np.ndarray):
        return f"a {kind} of {value.dtype}. Give a plain array of real numbers."
    if hasattr(value, "refit"):
        return "a search without a best estimator. Fit it first, with refit=True."
    if callable(value):
        name = getattr(getattr(value, "func", value), "__name__", kind)
        return (
            f"the function {name}, and a saved model holds no code. Use one of skrestore's "
            "estimators in its place, or use pickle."
        )
    return (
        f"a {type(value).__module__}.{kind}. A saved model holds only skrestore's estimators, "
        "Pipeline, FrozenEstimator and plain data. Leave it out, or use pickle."
    )


def decode(value: Any, where: str, version: int = VERSION, depth: int = 0) -> Any:
    _check_depth(depth)

    def named(items: dict[str, Any]) -> dict[str, Any]:
        return {
            k: decode(item, f"{where}.{k[:40]}", version, depth + 1) for k, item in items.items()
        }

    if isinstance(value, list):
        return [decode(item, f"{where}[{i}]", version, depth + 1) for i, item in enumerate(value)]
    if isinstance(value, int | float) and not abs(value) <= (
        2**64 if isinstance(value, int) else np.finfo(float).max
    ):
        raise ValueError(f"{where} is a number too large for 64 bits.")
    if not isinstance(value, dict):
        return value
    match _kind(value, where):
        case "float" if value["value"] in ("nan", "inf", "-inf"):
            return float(value["value"])
        case "tuple":
            return tuple(decode(value["items"], where, version, depth))
        case "slice" if len(value["items"]) == 3:
            ends = decode(value["items"], where, version, depth)
            if all(isinstance(end, int | np.integer | None) for end in ends):
                return slice(*ends)
        case "dict" if all(map(_is_pair, value["items"])):
            return named(dict(value["items"]))
        case "scalar":
            return _from_text(value, [], where)[()]
        case "array" if value["order"] == "C":
            return _from_text(value, value["shape"], where)
        case "array" if value["order"] == "F":
            return _from_text(value, value["shape"][::-1], where).T
        case "estimator":
            parameters, state = named(value["parameters"]), named(value["state"])
            return build(value["class"], parameters, state, where, version)
    raise _malformed(value, where)


def _check_depth(depth: int) -> None:
    if depth > MAX_DEPTH:
        raise ValueError(f"it is nested more than {MAX_DEPTH} deep, which is the limit.")


def _kind(value: dict[str, Any], where: str) -> str:
    kind = value.get("type")
    if not isinstance(kind, str) or kind not in _MEMBERS:
        raise ValueError(f"{where} has the unknown type {reprlib.repr(kind)}.")
    if {name: type(member) for name, member in value.items()} != {"type": str, **_MEMBERS[kind]}:
        raise _malformed(value, where)
    return kind


def _is_pair(item: Any) -> bool:
    return isinstance(item, list) and len(item) == 2 and isinstance(item[0], str)


def _malformed(value: dict[str, Any], where: str) -> ValueError:
    return ValueError(f"{where} is not a well-formed {value['type']}. Save the estimator again.")


def _to_text(array: Array) -> str:
    is_mask = array.dtype == bool
    stored = np.packbits(array) if is_mask else array.astype(array.dtype.newbyteorder("<"))
    return base64.b64encode(stored.tobytes()).decode()


def _from_text(value: dict[str, Any], shape: list[Any], where: str) -> Array:
    is_shape = len(shape) <= _MOST_AXES and all(type(n) is int and 0 <= n < 2**31 for n in shape)
    if not is_shape or value["dtype"] not in _DTYPES:
        raise _malformed(value, where)
    dtype, count = np.dtype(value["dtype"]), math.prod(shape)
    try:
        data = base64.b64decode(value["data"], validate=True)
    except ValueError:
        raise _malformed(value, where) from None
    # The shape is believed only if the bytes are there, so it cannot claim memory.
    if len(data) != (-(-count // 8) if dtype.kind == "b" else count * dtype.itemsize):
        raise _malformed(value, where)
    if dtype.kind == "b":
        flat = np.unpackbits(np.frombuffer(data, np.uint8), count=count)
    else:
        flat = np.frombuffer(data, dtype.newbyteorder("<"))
    return flat.astype(dtype).reshape(shape)
