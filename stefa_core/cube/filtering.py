"""A cube whose anomalies are filtered, in memory or lazily."""

import math
from functools import partial
from typing import Any

import numpy as np

from stefa_core.cube.scaling import Scaling
from stefa_core.engine.passes.compress import LARGEST_COPY
from stefa_core.engine.passes.stream import ALL, BLOCK_CELLS, Index
from stefa_core.engine.progress import listening, tracked
from stefa_core.engine.tensor import Array

# A streamed stretch is at least this many times the filter's reach, so that few steps are read twice.
_STRETCH = 4
_STRETCH_BYTES = "32MiB"


def filtered(data: Any, scaling: Scaling, steps: Array) -> Any:
    """``data`` in its own units, less what the scaling's band rejects of its anomalies. Time is last.

    ``scaling.anomaly`` then gives filtered anomalies from any block, however short.
    """
    # Single precision rounds a large cube's copy no more than it rounded the cube.
    dtype = data.dtype if data.size > LARGEST_COPY else np.dtype(float)
    if isinstance(data, np.ndarray):
        whole = tuple(slice(0, size) for size in data.shape)
        return _filtered_block(data, whole, ALL, scaling, steps, dtype)
    import dask.array

    assert scaling.band is not None
    reach, count = scaling.band.reach, data.shape[-1]
    length = max(_STRETCH * reach, *data.chunks[-1])
    stretches = []
    for start in range(0, count, length):
        stop = min(start + length, count)
        read = slice(max(start - reach, 0), min(stop + reach, count))
        part = data[..., read].rechunk({0: "auto", data.ndim - 1: -1}, block_size_limit=_STRETCH_BYTES)
        work = partial(
            _filtered_chunk, scaling, steps, read, slice(start - read.start, stop - read.start), dtype
        )
        chunks = (*part.chunks[:-1], (stop - start,))
        stretches.append(part.map_blocks(work, chunks=chunks, meta=np.empty([0] * data.ndim, dtype)))
    return dask.array.concatenate(stretches, axis=-1)


def _filtered_chunk(
    scaling: Scaling, steps: Array, read: slice, kept: slice, dtype: Any, chunk: Array, block_info: Any = None
) -> Array:
    rows = (slice(*ends) for ends in block_info[0]["array-location"][:-1])
    # The pass that asked for this chunk reports the progress.
    with listening(None):
        return _filtered_block(chunk, (*rows, read), kept, scaling, steps, dtype)


def _filtered_block(
    block: Array, index: Index, kept: slice, scaling: Scaling, steps: Array, dtype: Any
) -> Array:
    """The ``kept`` steps of a block, a few rows at a time."""
    assert scaling.band is not None
    result = np.empty(block[..., kept].shape, dtype)
    height = max(1, BLOCK_CELLS // math.prod(block.shape[1:]))
    for start in tracked(range(0, len(block), height), "Filtering"):
        rows = slice(start, min(start + height, len(block)))
        where = (slice(index[0].start + rows.start, index[0].start + rows.stop), *index[1:])
        offset = scaling.offset(where)
        offset = np.zeros(()) if offset is None else offset
        with np.errstate(invalid="ignore"):
            anomalies = scaling.band.apply(scaling.transformed(block[rows]) - offset, steps[index[-1]])
        result[rows] = scaling.untransformed(anomalies + offset)[..., kept]
    return result
