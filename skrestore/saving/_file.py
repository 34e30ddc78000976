"""Estimators as JSON files, to calibrate once and apply later."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any, NoReturn

from .. import __version__
from .._migrations import VERSION
from .._public import public
from ..io._atomic import atomic_output
from ..io._errors import ImageFileError
from ._values import MAX_DEPTH, decode, encode

FORMAT = "skrestore-model"
MAX_BYTES = 64 << 20
MAX_ITEMS = 1_000_000

_KEYS = {"format", "version", "written_by", "sha256", "model"}


@public
def save(estimator: Any, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write an estimator, with all that it has measured, to a JSON file.

    Parameters
    ----------
    estimator : estimator, model, Pipeline, FrozenEstimator or search
        Fitted or not, and made of skrestore's classes. A search is saved as its best estimator.
    path : str or path-like
        The file appears whole or not at all.
    overwrite : bool, default=False
        Whether to replace a file that exists.

    Raises
    ------
    ValueError
        If a part cannot be saved, such as a function. The message names it.
    FileExistsError
        If `path` exists and `overwrite` is false.

    See Also
    --------
    load : Read the file.

    Examples
    --------
    >>> import numpy as np, pathlib, tempfile, skrestore as skr
    >>> frame = np.random.default_rng(0).normal(100, 10, (64, 64))
    >>> lee = skr.LeeFilter().fit(frame)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     skr.save(lee, pathlib.Path(folder, "lee.json"))
    ...     later = skr.load(pathlib.Path(folder, "lee.json"))
    >>> np.array_equal(later.transform(frame), lee.transform(frame))
    True
    """
    if not hasattr(estimator, "fit") or isinstance(estimator, type):
        raise ValueError(
            f"save takes an estimator and then a path, as in save(LeeFilter(), 'lee.json'), but "
            f"its first argument is of type {type(estimator).__name__}."
        )
    path = Path(path)
    try:
        model = encode(estimator, type(estimator).__name__)
        header = {"format": FORMAT, "version": VERSION, "written_by": __version__}
        document = {**header, "sha256": checksum(model), "model": model}
        content = json.dumps(document, indent=1, allow_nan=False).encode() + b"\n"
        _read(content)  # What would not load is refused now, while it can still be mended.
    except ValueError as error:
        raise ValueError(f"Cannot save to {path}: {error}") from None
    if os.path.lexists(path) and not path.is_dir() and not overwrite:
        raise FileExistsError(
            f"{path} already exists. Choose another name, or pass overwrite=True."
        )
    try:
        with atomic_output(path, overwrite=overwrite) as file:
            file.write(content)
    except ImageFileError as error:
        raise OSError(f"Cannot save to {path}: {error}") from None


@public
def load(path: str | os.PathLike[str]) -> Any:
    """Read an estimator that `save` wrote.

    No code from the file runs. Only skrestore's estimators and scikit-learn's ``Pipeline`` and
    ``FrozenEstimator`` are built, and their parameters and fitted state are checked.

    Parameters
    ----------
    path : str or path-like
        A file that `save` or ``skrestore --save-model`` wrote.

    Returns
    -------
    estimator : estimator, model, Pipeline or FrozenEstimator
        It gives the results of the saved one, bit for bit.

    Raises
    ------
    ValueError
        If the file is not a saved model, is damaged or edited, breaks a limit on size or nesting,
        or needs a newer skrestore.

    See Also
    --------
    save : With an example.
    """
    with Path(path).open("rb") as file:
        content = file.read(MAX_BYTES + 1)
    try:
        return _read(content)
    except ValueError as error:
        raise ValueError(f"Cannot load {path}: {error}") from None


def checksum(model: Any) -> str:
    """A digest that line endings, indentation and the order of keys do not change."""
    text = json.dumps(model, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def _read(content: bytes) -> Any:
    try:
        document = _parse(content)
        _check_header(document)
    except RecursionError:
        raise ValueError(f"it is nested more than {MAX_DEPTH} deep, which is the limit.") from None
    model = document["model"]
    if not isinstance(model, dict) or model.get("type") != "estimator":
        raise ValueError("it holds no estimator. Save the estimator again.")
    return decode(model, "model", document["version"])


def _parse(content: bytes) -> Any:
    # Counted before parsing, since an empty list takes twenty times its text in memory.
    if len(content) > MAX_BYTES or sum(map(content.count, b",[{")) > MAX_ITEMS:
        raise ValueError(
            f"it is over the limit of {MAX_BYTES >> 20} MiB or {MAX_ITEMS:,} items for a saved "
            "model. A large PSF or mask should be an array, not a list, and cropped if possible."
        )
    try:
        return json.loads(
            content.decode("utf-8-sig"), object_pairs_hook=_unique, parse_constant=_no_constant
        )
    except ValueError as error:
        raise ValueError(
            f"it is damaged, or is not a JSON file ({error}). Give a file that skrestore.save or "
            "--save-model wrote."
        ) from None


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        raise ValueError("a key is repeated")
    return members


def _no_constant(word: str) -> NoReturn:
    raise ValueError(f"{word} is not a JSON number")


def _check_header(document: Any) -> None:
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(
            "it is not a saved model. Give a file that skrestore.save or --save-model wrote."
        )
    version = document.get("version")
    if type(version) is int and version > VERSION:
        raise ValueError(
            f"it is in format version {version}, and skrestore {__version__} reads up to version "
            f"{VERSION}. Upgrade skrestore."
        )
    if type(version) is not int or version < 1 or set(document) != _KEYS:
        raise ValueError("its header is damaged. Use another copy, or save the estimator again.")
    if document["sha256"] != checksum(document["model"]):
        raise ValueError(
            "its checksum does not match, so it was damaged or edited. Use another copy. To "
            "change a model, load it, call set_params and fit, and save it again."
        )
