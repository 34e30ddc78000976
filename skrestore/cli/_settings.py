"""Read ``--set NAME=VALUE``. The value is data, and is never run."""

import ast
import math
import re
from typing import Any

from ._arguments import UsageError
from ._catalog import estimator_class

_WORDS = {"true": True, "false": False, "none": None, "inf": math.inf}


def parse_setting(text: str) -> tuple[str, Any]:
    """Give the name, with ``__`` between its levels, and the value."""
    name, equals, value = (part.strip() for part in text.partition("="))
    name = name.replace(".", "__").replace("-", "_")
    if not (equals and value and name.isidentifier()):
        raise UsageError(f"--set takes NAME=VALUE, such as strength=1.5, got {text!r}.")
    if re.fullmatch(r"[A-Za-z][\w.-]*", value):  # Such as the wavelet bior2.2.
        return name, _word(value)
    try:
        return name, _value(ast.parse(value, mode="eval").body)
    except UsageError:
        raise
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        raise UsageError(
            f"cannot read the value in --set {text}. Give a number, a word, an estimator's name or "
            "a list of these; code is not run. To set a field of a model, name the model first: "
            "--set psf=GaussianBlur --set psf__sigma=2."
        ) from None


def _value(node: ast.expr) -> Any:
    match node:
        case ast.Name(word):
            return _word(word)
        case ast.List(items):
            return [_value(item) for item in items]
        case ast.Tuple(items):
            return tuple(_value(item) for item in items)
        case ast.UnaryOp(ast.USub(), ast.Name("inf")):
            return -math.inf
    return ast.literal_eval(node)


def _word(word: str) -> Any:
    if found := estimator_class(word):
        try:
            return found()
        except TypeError:
            raise UsageError(
                f"{word} needs arguments of its own, so it cannot be a value of --set. "
                "Build the estimator in Python, save it, and pass --model."
            ) from None
    return _WORDS.get(word.lower(), word)
