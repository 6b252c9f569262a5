"""Weighted means over runs of steps along the last axis, in memory or block by block on Dask."""

import itertools
from typing import Any

import numpy as np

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


def _divided(totals: Any, least: Array, dtype: np.dtype) -> Any:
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


def loaded(values: Any, step: str) -> Array:
    """A Dask array's values, with its progress reported."""
    from dask.callbacks import Callback

    def after_task(key: Any, result: Any, graph: Any, state: dict[str, Any], worker: Any) -> None:
        done = len(state["finished"])
        report(step, done / (done + sum(len(state[kind]) for kind in ("ready", "waiting", "running"))))

    return np.asarray(values.compute(callbacks=[Callback(posttask=after_task)._callback]))
