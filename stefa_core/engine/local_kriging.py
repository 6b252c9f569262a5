"""Krige many columns that have gaps, each from the values that it has near the targets."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stefa_core.engine.kriging import Covariance, Kriging, distances_between
from stefa_core.engine.neighbours import batches, nearest
from stefa_core.engine.tensor import Array

# A column's gaps among the neighbours are then the bits of one integer.
_NEIGHBOURS = 64
_CELL = 8
_FEW_GAPS = 0.1
_FEWEST_ROWS = 8
_MOST_COLUMNS = 400
# A column's own variance is pooled with that of the others, which counts as this many values.
_POOLED_VALUES = 4


@dataclass(frozen=True)
class Neighbourhood:
    """The ``targets`` that are kriged from the same ``rows``."""

    targets: Array
    rows: Array


def neighbourhoods(points: Array, targets: Array) -> Iterator[Neighbourhood]:
    """Targets, grouped by the small cell of points that they lie nearest to.

    The cells depend on the points alone, so no prediction depends on which others are asked for.
    """
    closest = nearest(points, targets, 1)[1][:, 0]
    if len(points) <= _NEIGHBOURS:
        yield Neighbourhood(np.arange(len(targets)), np.arange(len(points)))
        return
    cells = list(_cells(points, np.arange(len(points)), np.isin(np.arange(len(points)), closest)))
    ranked = nearest(points, points[np.concatenate(cells)], _NEIGHBOURS)[1]
    ends = np.cumsum([len(cell) for cell in cells])
    for cell, near in zip(cells, np.split(ranked, ends[:-1]), strict=True):
        # Every member's nearest comes before any member's next nearest.
        rows, first = np.unique(near.T, return_index=True)
        yield Neighbourhood(np.flatnonzero(np.isin(closest, cell)), rows[np.argsort(first)[:_NEIGHBOURS]])


def _cells(points: Array, rows: Array, wanted: Array) -> Iterator[Array]:
    """The rows, halved along their widest direction until few are left. Only cells with a wanted row."""
    if not wanted[rows].any():
        return
    if len(rows) <= _CELL:
        yield rows
        return
    widest = np.argmax(np.ptp(points[rows], axis=0))
    for half in np.array_split(rows[np.argsort(points[rows, widest], kind="stable")], 2):
        yield from _cells(points, half, wanted)


def covariance_of(kriging: Kriging, values: Array, fill: Array) -> Covariance:
    """The likeliest covariance of columns on ``kriging.sample``, with ``fill`` in their gaps.

    A fill is smoother than the data. So where gaps are many, only a nearly complete block is used.
    """
    observed = np.isfinite(values)
    filled = np.where(observed, values, fill)
    rows = observed[:, observed.sum(axis=0).argmax()]
    if 1 - observed.mean() > _FEW_GAPS and rows.sum() >= _FEWEST_ROWS:
        filled = filled[rows][:, observed[rows].mean(axis=0) >= 1 - _FEW_GAPS]
        kriging = Kriging(kriging.points[kriging.sample[rows]])
        filled = filled[kriging.sample]
    return kriging.likeliest(filled[:, :: -(-filled.shape[1] // _MOST_COLUMNS)])


def krige_columns(points: Array, targets: Array, values: Array, model: Covariance) -> tuple[Array, Array]:
    """Columns (points, C) about a mean of zero, at the targets, and the variance of the error.

    NaN takes a point out of that column. Each column's variance is measured on these points, so an
    interval is wide where and when the field is rough.
    """
    size = len(points)
    covariance = model.at(distances_between(points, points)) + model.nugget * np.eye(size)
    shared = model.at(distances_between(points, targets))
    precision, weights = np.split(np.linalg.solve(covariance, np.hstack([np.eye(size), shared])), [size], 1)
    relative = np.maximum(1 + model.nugget - (weights * shared).sum(axis=0), 0)
    relative = np.repeat(relative[:, None], values.shape[1], axis=1)
    missing = ~np.isfinite(values)
    values = np.where(missing, 0, values)
    gappy = np.flatnonzero(missing.any(axis=0))
    most = int(missing.sum(axis=0).max())
    for batch in batches(len(gappy), most * max(most, len(targets))):
        columns = gappy[batch]
        values[:, columns], added = _conditioned(precision, weights, values[:, columns], missing[:, columns])
        relative[:, columns] += added
    squares = np.maximum(np.vecdot(values, precision @ values, axis=0), 0)
    counts = size - missing.sum(axis=0)
    pooled = squares.sum() / max(counts.sum(), 1)
    sills = (squares + _POOLED_VALUES * pooled) / (counts + _POOLED_VALUES)
    return weights.T @ values, relative * sills


def _conditioned(precision: Array, weights: Array, values: Array, missing: Array) -> tuple[Array, Array]:
    """Columns with their expected values in the gaps, and the variance that the gaps add at each target.

    Kriging those columns from all points equals kriging each from its own, with far smaller systems.
    """
    size = len(precision)
    bits = (missing.T.astype(np.uint64) << np.arange(size, dtype=np.uint64)).sum(axis=1)
    _, examples, pattern = np.unique(bits, return_index=True, return_inverse=True)
    masks = missing.T[examples]
    most = masks.sum(axis=1).max()
    # Each pattern's gaps, padded to one length with made-up points that are tied to nothing.
    gaps = np.argsort(~masks, axis=1, kind="stable")[:, :most]
    gaps = np.where(np.take_along_axis(masks, gaps, 1), gaps, size + np.arange(most))
    padded = np.eye(size + most)
    padded[:size, :size] = precision
    doubt = np.linalg.inv(padded[gaps[:, :, None], gaps[:, None, :]])
    values = np.pad(values, [(0, most), (0, 0)])
    cells = gaps[pattern], np.arange(values.shape[1])[:, None]
    values[cells] = -np.vecdot(doubt[pattern], (padded @ values)[cells][:, None, :])
    lost = np.pad(weights, [(0, most), (0, 0)])[gaps]
    return values[:size], np.vecdot(lost, doubt @ lost, axis=1)[pattern].T
