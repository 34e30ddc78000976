"""What the methods that mend one kind of defect share: they act only on evidence."""

from typing import ClassVar

from sklearn.utils.validation import check_is_fitted

from .._arrays.images import Images
from .._arrays.operation import Operation
from .._parameters import Rules, boolean
from ..base import Restorer
from ..noise._channel import Noises
from ..noise._model import NoiseModel


class DefectFilter(Restorer):
    """Base class of the methods that look for a defect, and leave an image without it alone.

    A method supplies ``_fit``, which sets ``found_``, and ``_describe`` and ``_mend``, which are
    asked only if the defect was found.
    """

    kind: ClassVar[str]  # The name of the defect, and of the step in AutoRestore's pipeline.
    smooths: ClassVar[bool] = False  # Whether mending hides how large the image's errors are.
    _stored: ClassVar[Rules] = {"found_": boolean}
    _spares_border: ClassVar[bool] = True

    found_: bool

    def summary(self) -> str:
        """Say in a sentence what `fit` found, and how large it is.

        Returns
        -------
        text : str
        """
        check_is_fitted(self)
        return self._describe() if self.found_ else f"No sign of {self.kind} was found."

    def objection(self, noise: NoiseModel) -> str | None:
        """Why mending is no help before a denoiser that removes this noise, if it is none.

        :meta private:
        """
        return None

    def _describe(self) -> str:
        raise NotImplementedError

    def _mend(self, noises: Noises) -> Operation:
        raise NotImplementedError

    def _operation(self, noises: Noises) -> Operation:
        if self.found_:
            return self._mend(noises)
        return Operation(lambda tile: tile.data, (0,) * self.spatial_ndim)

    def _risk(self, images: Images) -> float:
        raise ValueError(
            f"{type(self).__name__} has no score without a clean image, since that estimate holds "
            "for noise alone. Pass the clean image as y."
        )
