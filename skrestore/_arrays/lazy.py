"""Dask arrays: restore them chunk by chunk, without computing anything now.

dask is never imported unless the user passes one of its arrays.
"""

import itertools
import sys
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np


def is_lazy(array: Any) -> bool:
    dask_array = sys.modules.get("dask.array")
    return dask_array is not None and isinstance(array, dask_array.Array)


def is_masked(array: Any) -> bool:
    return np.ma.isMaskedArray(array._meta if is_lazy(array) else array)


def with_nan(masked: Any, dtype: Any) -> Any:
    """A lazy masked array as floats, with NaN under its mask."""
    import dask.array as da

    return da.ma.filled(masked.astype(dtype), np.nan)


def masked_like(result: Any, source: Any) -> Any:
    import dask.array as da

    return da.ma.masked_array(result, da.ma.getmaskarray(source))


def compute(arrays: Sequence[Any]) -> list[Any]:
    """Compute several arrays at once, so that a chunk that they share is read once."""
    import dask

    return list(dask.compute(*arrays))


def map_with_halo(
    restore: Callable[[Any, tuple[int, ...]], Any],
    array: Any,
    halo: Sequence[int | None],
    periods: Sequence[int],
    dtype: Any,
    drop_axis: int | None = None,
) -> Any:
    """Apply ``restore(block, origin)`` to chunks that overlap by ``halo`` along each axis.

    An axis whose halo is ``None`` is not cut. Blocks start at multiples of ``periods``, so that a
    method's grid is tied to the image and not to the chunk. The result lacks ``drop_axis``.
    """
    chunks = tuple(map(_aligned, array.chunks, halo, periods))
    depths = [
        -(-(margin or 0) // period) * period if len(own) > 1 else 0
        for own, margin, period in zip(chunks, halo, periods, strict=True)
    ]
    starts = [
        [max(start - depth, 0) for start in itertools.accumulate(own, initial=0)]
        for own, depth in zip(chunks, depths, strict=True)
    ]
    result = array.rechunk(chunks).map_overlap(
        partial(_restore_block, restore, starts, drop_axis),
        depth=dict(enumerate(depths)),
        boundary="none",
        allow_rechunk=False,
        dtype=dtype,
        meta=np.empty((0,) * array.ndim, dtype),
    )
    # Zarr takes no last chunk that is larger than the others.
    result = result.rechunk({a: own[0] for a, own in enumerate(chunks) if own[-1] > own[0]})
    return result if drop_axis is None else result[*[slice(None)] * drop_axis, 0]


def _restore_block(
    restore: Callable[[Any, tuple[int, ...]], Any],
    starts: Sequence[Sequence[int]],
    drop_axis: int | None,
    block: Any,
    block_id: tuple[int, ...] = (),
) -> Any:
    result = restore(block, tuple(own[i] for own, i in zip(starts, block_id, strict=True)))
    if drop_axis is None:
        return result
    return np.broadcast_to(np.expand_dims(result, drop_axis), block.shape)


def _aligned(chunks: Sequence[int], halo: int | None, period: int) -> tuple[int, ...]:
    """Even chunks of a multiple of ``period``. None is thinner than the halo, not even the last."""
    length = sum(chunks)
    if halo is None or len(chunks) == 1:
        return (length,)
    least = max(-(-halo // period), 1) * period
    width = max(max(chunks) // period * period, least)
    cuts = [0, *range(width, length - least + 1, width), length]
    return tuple(np.diff(cuts).tolist())
