"""The sharpness of a region's boundary."""

import warnings

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import binary_erosion, find_objects

from .._arrays.images import Array, as_numbers, peak_of, refuse_infinite
from .._parameters import integer, number, one_of, optional
from .._public import public
from ._grow import grow_region
from ._normals import boundary_normals
from ._pixels import choose_data_range, data_range_rule, with_nan

# Das takes the least contrast to be one gray level of an 8-bit image.
_LEAST_CONTRAST = 1 / 255


@public
def acutance(
    image: ArrayLike,
    region: ArrayLike,
    method: str = "gradient",
    *,
    tolerance: float | None = None,
    reach: int = 4,
    data_range: float | None = None,
) -> float:
    """Edge profile acutance: how sharp the boundary of a region is.

    Parameters
    ----------
    image : array-like of shape (rows, columns)
        One channel, of any real dtype. A normal ends at a NaN or masked pixel.
    region : bool array-like shaped like `image`, or (row, column)
        A mask, or a seed to grow the region from. To compare versions of an image, use one mask.
    method : {"gradient", "difference", "polygon"}, default="gradient"
        The measure of Das, of Rangayyan and Elkadiki, or of El-Faramawy et al.; Das has all three.
    tolerance : float, default=None
        With a seed: the region is the 4-connected pixels this close to the seed's value.
    reach : int, default=4
        How many pixels a normal takes on each side of the boundary.
    data_range : float, default=None
        By default the range of the dtype for integers (255 for uint8), and the image's maximum
        minus its minimum otherwise. Give it when comparing float images.

    Returns
    -------
    float
        1 for a perfect horizontal or vertical step over the whole data range, 0 for no edge.
        NaN if no normal fits in the region, as when that is one pixel wide.

    See Also
    --------
    skrestore.RegionSharpener : Raises it.

    Notes
    -----
    With ``n(i)`` the pixels along a normal in units of the data range, ``n(0)`` on the boundary,
    and ``N`` of them on each side:

    - ``"gradient"`` is the mean over the boundary of ``Σ d(i)² / |n(N) - n(-N)|``, where ``d(i)``
      is the difference of successive pixels over their distance, and the divisor is at least
      1/255. A ramp ``w`` pixels wide scores ``1 / w`` of a step. Noise raises it. Das's further
      constant divisor is left out, so that the units of the image do not matter.
    - ``"difference"`` and ``"polygon"`` are the root mean square of ``Σ (n(i) - n(-i)) / 2i``, over
      its largest possible value.

    ``"difference"`` takes each normal from three successive boundary pixels, and uses those with
    ``N = reach``. The others take it from a polygon fitted to the boundary, and shorten it where
    it would cross the boundary again or leave the image. The image's frame is not a boundary.

    As one of the ``extra_properties`` of :func:`skimage.measure.regionprops`, the function is
    given ``(mask, intensities)`` with everything outside the region set to zero. It recognizes
    that order, and measures the region *against a background of zero*. This ranks bright objects
    on a dark ground, but overrates blurred ones, whose outer half is cut off; a region that
    brightens toward its rim draws a warning. For the true value on any background, call
    ``acutance(image, labels == label)``.

    References
    ----------
    Das (1996), Region-based filtering of multiplicative noise, analysis of edge sharpness, and edge
    enhancement, chapter 4.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.ndimage import uniform_filter
    >>> from skrestore.metrics import acutance
    >>> step = np.repeat([[0.0] * 16 + [1.0] * 16], 32, axis=0)
    >>> acutance(step, step > 0)
    1.0
    >>> round(acutance(uniform_filter(step, 5), (16, 30), tolerance=0.5), 3)
    0.2
    """
    one_of("gradient", "difference", "polygon")("method", method)
    optional(number(0))("tolerance", tolerance)
    integer(1, 1000)("reach", reach)
    data_range_rule("data_range", data_range)
    pixels, area = as_numbers(image), np.asarray(region)
    if pixels.ndim != 2:
        raise ValueError(
            f"acutance takes one 2-D image, got shape {pixels.shape}. Pass one channel or slice."
        )
    if pixels.dtype == bool and area.dtype != bool and area.shape == pixels.shape:
        pixels, area = np.pad(as_numbers(region), reach), np.pad(pixels, reach)
        _warn_if_hollow(pixels, area)
    values = with_nan(pixels)
    refuse_infinite(peak_of(values))
    mask = _read_region(values, area, tolerance)
    if np.isnan(values).all():
        return np.nan
    is_constant = np.nanmin(values) == np.nanmax(values)
    data_range = 1.0 if is_constant else choose_data_range(data_range, pixels)

    # Tracing contours costs as much as the area searched.
    (box,) = find_objects(mask.astype(np.uint8))
    box = tuple(slice(max(span.start - reach, 0), span.stop + reach) for span in box)
    profiles, steps, depths = _profiles(values[box] / data_range, mask[box], method, reach)
    if not len(profiles):
        return np.nan
    if method == "gradient":
        contrast = np.maximum(abs(profiles[:, -1] - profiles[:, 0]), _LEAST_CONTRAST)
        return float(np.mean(((np.diff(profiles) / steps) ** 2).sum(axis=1) / contrast))
    offsets = np.arange(1, reach + 1)
    weights = (offsets <= depths[:, None]) / offsets
    differences = profiles[:, reach + offsets] - profiles[:, reach - offsets]
    return float(np.sqrt(np.mean(np.average(differences, axis=1, weights=weights) ** 2)))


def _read_region(values: Array, region: Array, tolerance: float | None) -> Array:
    if region.shape == (2,):
        mask = grow_region(values, region, tolerance)
    elif region.shape != values.shape or region.dtype != bool:
        raise ValueError(
            f"region must be a (row, column) seed or a bool mask of shape {values.shape}, got "
            f"{region.dtype} of shape {region.shape}. From a label image, pass labels == label."
        )
    elif tolerance is not None:
        raise ValueError("tolerance applies to a seed, but region is a mask. Leave it out.")
    else:
        mask = region
    if not mask.any():
        raise ValueError("The region is empty. Pass a mask that is True on the object.")
    if mask.all():
        raise ValueError(
            "The region fills the image, so it has no boundary. Use a smaller mask or tolerance."
        )
    return mask


def _profiles(values: Array, mask: Array, method: str, reach: int) -> tuple[Array, Array, Array]:
    """The pixels along each usable normal, the distances between them, and how many a side has.

    A short normal repeats its end pixels, which adds nothing to a sum of differences.
    """
    boundary, normals = boundary_normals(mask, polygon=method != "difference")
    offsets = np.arange(-reach, reach + 1)
    moves = np.rint(offsets[:, None] * normals[:, None]).astype(int)
    rows, columns = np.moveaxis(boundary[:, None] + moves + reach, -1, 0)
    profiles = np.pad(values, reach, constant_values=np.nan)[rows, columns]
    is_good = ~np.isnan(profiles) & (np.pad(mask, reach)[rows, columns] == (offsets >= 0))
    depths = np.cumprod(is_good[:, reach:] & is_good[:, reach::-1], axis=1).sum(axis=1) - 1
    ends = np.maximum(depths, 0)[:, None]
    profiles = np.take_along_axis(profiles, reach + np.clip(offsets, -ends, ends), axis=1)
    steps = np.linalg.norm(np.diff(moves, axis=1), axis=-1)
    usable = depths >= (reach if method == "difference" else 1)
    return profiles[usable], steps[usable], depths[usable]


def _warn_if_hollow(pixels: Array, mask: Array) -> None:
    rim, core = mask & ~binary_erosion(mask), binary_erosion(mask, iterations=3)
    if core.any() and abs(pixels[core].mean()) < 0.9 * abs(pixels[rim].mean()):
        warnings.warn(
            "This region brightens toward its rim, but regionprops hides its background and puts "
            "zero there, so its acutance is wrong. Call acutance(image, labels == label).",
            stacklevel=3,
        )
