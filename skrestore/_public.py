"""Finish a public class or function: its public path, and the descriptions that it shares."""

import inspect
import re
from typing import Any, TypeVar

import skrestore

Member = TypeVar("Member", bound=Any)

# The list is made at import, so the stub lacks it.
EXPORTS: list[str] = skrestore.__all__  # type: ignore[attr-defined]

_PARAMETERS = {
    "psf": """None, str, blur model or ndarray, default=None
    ``None`` measures the blur and chooses its model. A name (``"gaussian"``, ``"motion"``,
    ``"defocus"``) fits that model; ``"point"``, ``"moffat"`` and ``"airy"`` measure stars or
    beads. An array acts by convolution, has its center at ``shape // 2``, and is normalized to
    sum to 1. A list gives each channel its own.""",
    "boundary": """{{"unknown", "wrap"}}, default="unknown"
    What lies beyond the frame: more of the scene, or the frame's opposite side.""",
    "response": """str, float or pair of arrays, default={default!r}
    How the values follow from the light, which is what was blurred: ``"linear"``, ``"srgb"``,
    a gamma such as 2.2, or a curve ``(light, values)``. White is the least of 1, 255, 4095 and
    65535 that holds the fitted images. The result has the image's own curve.""",
    "noise": """None, str or noise model, default={default!r}
    ``None`` measures the noise and chooses its model. A name (``"gaussian"``, ``"poisson"``,
    ``"speckle"``, ``"clipped"``, ``"rician"``, ``"nonuniform"``) fits that model. In a noise
    model, the fields left ``None`` are fitted.""",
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
    "joint_channels": """bool, default=True
    Treat three or four channels together, in a decorrelated basis, if they share their detail as
    colors do. Channels that do not, such as different stains, stay apart.""",
    "max_iter": """int, default={default}
    The most steps that `fit` may choose.""",
    "size": """int, or one per axis, default={default}
    Full width of the window; odd.""",
    "verbose": """bool, default=False
    Show a progress bar.""",
    "spatial_ndim": """int, default=2
    How many axes make one image: 1 for signals, 3 for volumes. Axes before them are samples.""",
    "channel_axis": """int, None or "auto", default="auto"
    The axis of channels. ``"auto"`` takes an extra last axis of length 4 or less.""",
    "estimator": """transformer or Pipeline
    Already fitted.""",
    "X": """array-like, or list of array-like
    Damaged images.""",
    "image_true": """array-like
    The reference. NaN and masked pixels, here or in `image_test`, are left out.""",
    "image_test": """array-like
    The image to judge, of the same shape.""",
    "n_jobs": """int, default=-1
    Threads; -1 is all. ``OMP_NUM_THREADS`` caps it. The result does not depend on it.""",
}
# By the parameter that brings them.
_ATTRIBUTES = {
    "noise_ : noise model\n    With every field filled in.": "noise",
    "noise_variance_ : float, or ndarray with one per channel\n    Its mean variance.": "noise",
    "blur_ : blur model\n    With every field filled in.": "psf",
    "psf_ : ndarray\n    Its kernel.": "psf",
    'correlation_ : "white" or ndarray\n    As given, or as measured.': "correlation",
}
_HEADING = "\n\nAttributes\n----------"


def public(member: Member) -> Member:
    """Give it the path by which users import it, which is the one that a pickle records."""
    member._package = member.__module__.split(".")[1]
    is_top = member.__name__ in EXPORTS
    member.__module__ = "skrestore" if is_top else f"skrestore.{member._package}"
    return describe_shared(member)


def package_of(member: Any) -> str:
    """The subpackage that defines a public class or function, such as ``"denoise"``."""
    return str(member._package)


def describe_shared(member: Member) -> Member:
    """Replace ``$shared`` by the shared parameters and attributes that the docstring leaves out."""
    before, marker, after = inspect.cleandoc(member.__doc__ or "").partition("$shared")
    if not marker:
        return member
    parameters = inspect.signature(member).parameters
    head, _, own = before.partition("Parameters\n----------\n")
    entries = {text.split(" : ")[0]: text for text in re.findall(r"(?m)^\S.*(?:\n+ .*)*", own)}
    for name in parameters.keys() & _PARAMETERS.keys():
        if f"\n{name} : " not in before + after:
            entries[name] = f"{name} : {_PARAMETERS[name].format(default=parameters[name].default)}"
    owned = [text for text, name in _ATTRIBUTES.items() if name in parameters]
    fitted = [text for text in owned if f"\n{text.split()[0]} : " not in after]
    if fitted and isinstance(member, type):
        after = "\n".join([_HEADING, *fitted]) + after.removeprefix(_HEADING)
    listed = [entries.pop(name) for name in parameters if name in entries] + list(entries.values())
    member.__doc__ = "\n".join([f"{head}Parameters\n----------", *listed]) + after
    return member
