"""Find the parametric blur that best explains the spectrum of the images."""

from dataclasses import dataclass
from typing import Any

from .._arrays.images import Images
from ._model import LazyNoise


@dataclass(frozen=True)
class Choice:
    family: str
    fields: dict[str, Any]
    evidence: float


def measure(images: Images, noise: LazyNoise, family: str, **given: Any) -> dict[str, Any]:
    raise NotImplementedError


def choose(images: Images, noise: LazyNoise) -> Choice:
    raise NotImplementedError
