"""Weighted means over groups of steps or of rows, ignoring gaps, in memory or block by block on Dask."""

import itertools
import sys
from typing import Any

import numpy as np

from stefa_core.engine.passes.cluster import wait_for
from stefa_core.engine.progress import report
from stefa_core.engine.tensor import Array

_CELLS_AT_ONCE = 1_000_000


def _totals(values: Array, groups: Array, weights: Array) -> Array:
    """For each group that occurs: the weighted sum of its values, and their weight, along a new last axis."""
    steps = np.flatnonzero(groups >= 0)
    firsts = np.flatnonzero(np.diff(groups[steps], prepend=-1))
    if not len(steps):
        return np.empty((*values.shape[:-1], 0, 2))
    values = values if len(steps) == len(groups) else values[..., steps]
    present = np.isfinite(values)
    terms = (np.where(present, values, 0), present)
    return np.stack([np.add.reduceat(term * weights[steps], firsts, axis=-1) for term in terms], axis=-1)


def _divided(totals: Any, least: Array | float, dtype: np.dtype) -> Any:
    sums, weights = totals[..., 0], totals[..., 1]
    return (sums / np.where((weights >= least) & (weights > 0), weights, np.nan)).astype(dtype)


def group_means(values: Any, groups: Array, weights: Array, least: Array) -> Any:
    """The mean of each group of steps; NaN where the values present weigh less than the group's ``least``.

    ``groups`` counts up from 0 along the last axis, with -1 for steps that are left out.
    """
    weights = weights.astype(float)
    if isinstance(values, np.ndarray):
        rows = max(1, _CELLS_AT_ONCE // values[0].size)
        slabs = (values[start : start + rows] for start in range(0, len(values), rows))
        return np.concatenate(
            [_divided(_totals(slab, groups, weights), least, values.dtype) for slab in slabs]
        )
    return _divided(_lazy_totals(values, groups, weights), least, values.dtype)


def _lazy_totals(values: Any, groups: Array, weights: Array) -> Any:
    """Each block is summed as it is read; a group that straddles blocks then adds up its pieces."""
    import dask.array as da

    def block_totals(block: Array, own_groups: Array, own_weights: Array) -> Array:
        return _totals(block, own_groups.ravel(), own_weights.ravel())

    edges = np.cumsum([0, *values.chunks[-1]])
    held = [np.setdiff1d(groups[start:stop], [-1]) for start, stop in itertools.pairwise(edges)]
    along = (da.from_array(each, chunks=(values.chunks[-1],)) for each in (groups, weights))
    pieces = da.map_blocks(
        block_totals,
        values,
        *along,
        new_axis=values.ndim,
        chunks=(*values.chunks[:-1], tuple(map(len, held)), (2,)),
        meta=np.empty((0,) * (values.ndim + 1)),
    )
    owners = np.concatenate(held)
    blocks = np.repeat(np.arange(len(held)), list(map(len, held)))
    straddles = np.bincount(owners)[owners] > 1
    # A run is the pieces of one straddling group, or the whole groups of one block.
    keys = np.where(straddles, -1 - owners, blocks)
    cuts = np.r_[0, np.flatnonzero(np.diff(keys)) + 1, len(keys)]
    runs = []
    for start, stop in itertools.pairwise(cuts.tolist()):
        run = pieces[..., start:stop, :]
        runs.append(run.sum(axis=-2, keepdims=True) if straddles[start] else run)
    return da.concatenate(runs, axis=-2)


def _row_totals(values: Array, groups: Array, weights: Array, count: int) -> Array:
    """As ``_totals``, for groups of rows in any order, and with a first axis of length 1."""
    from scipy.sparse import csr_array

    adding = csr_array((weights, (groups, np.arange(len(groups)))), (count, len(groups)))
    rows = values.reshape(len(values), -1)
    present = np.isfinite(rows)
    totals = np.stack([adding @ np.where(present, rows, 0), adding @ present], axis=-1)
    return totals.reshape(1, count, *values.shape[1:], 2)


def row_means(values: Any, groups: Array, weights: Array) -> Any:
    """The mean of each group of rows, which ``groups`` numbers from 0. NaN where it has no value."""
    count = int(groups.max()) + 1
    if isinstance(values, np.ndarray):
        rows = max(1, _CELLS_AT_ONCE // values[0].size)
        totals = np.zeros((count, *values.shape[1:], 2))
        for start in range(0, len(values), rows):
            slab = slice(start, start + rows)
            held, own = np.unique(groups[slab], return_inverse=True)
            totals[held] += _row_totals(values[slab], own, weights[slab], len(held))[0]
        return _divided(totals, 0, values.dtype)

    import dask.array as da

    axes = tuple(range(values.ndim))
    pieces = da.blockwise(
        _row_totals,
        (0, -1, *axes[1:], -2),
        *(values, axes),
        *(da.from_array(groups, chunks=values.chunks[:1]), (0,)),
        *(da.from_array(weights, chunks=values.chunks[:1]), (0,)),
        count=count,
        new_axes={-1: count, -2: 2},
        adjust_chunks={0: 1},
        meta=np.empty((0,) * (values.ndim + 2)),
    )
    return _divided(pieces.sum(axis=0), 0, values.dtype)


def _loaded_on_cluster(client: Any, values: Any, step: str) -> Array:
    kept = client.persist(values)
    futures = client.futures_of(kept)
    try:
        wait_for(client, futures, step)
        return np.asarray(kept.compute())
    finally:
        client.cancel(futures)


def loaded(values: Any, step: str) -> Array:
    """A Dask array's values, with its progress reported."""
    import dask

    if "distributed" in sys.modules and dask.config.get("scheduler", None) == "dask.distributed":
        return _loaded_on_cluster(sys.modules["distributed"].default_client(), values, step)

    def after_task(key: Any, result: Any, graph: Any, state: dict[str, Any], worker: Any) -> None:
        done = len(state["finished"])
        report(step, done / (done + sum(len(state[kind]) for kind in ("ready", "waiting", "running"))))

    # Dask documents a callback as the tuple (start, start_state, pretask, posttask, finish).
    return np.asarray(values.compute(callbacks=[(None, None, None, after_task, None)]))
