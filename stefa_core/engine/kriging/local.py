"""Krige many columns that have gaps, each from the values that it has near the targets."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stefa_core.engine.kriging.neighbours import batches, nearest
from stefa_core.engine.kriging.ordinary import Covariance, Kriging, closest, distances_between, within_reach
from stefa_core.engine.tensor import Array

NEIGHBOURS = 64
_CELL = 8
_FEW_GAPS = 0.1
_FEWEST_ROWS = 8
_MOST_COLUMNS = 400
# A column's own variance is pooled with that of the others, which counts as this many values.
_POOLED_VALUES = 4


@dataclass(frozen=True)
class Neighbourhood:
    """The numbers of the ``targets`` that are kriged from the same ``rows``."""

    targets: Array
    rows: Array


def neighbourhoods(points: Array, targets: Array) -> Iterator[Neighbourhood]:
    """Targets, grouped by the small cell of points that they lie nearest to, with the rows about it.

    The cells depend on the points alone, so no prediction depends on which others are asked for.
    """
    if len(points) <= NEIGHBOURS:
        yield Neighbourhood(np.arange(len(targets)), np.arange(len(points)))
        return
    closest = nearest(points, targets, 1)[1][:, 0]
    cells = list(_cells(points, np.arange(len(points)), np.isin(np.arange(len(points)), closest)))
    ranked = nearest(points, points[np.concatenate(cells)], NEIGHBOURS)[1]
    ends = np.cumsum([len(cell) for cell in cells])
    for cell, near in zip(cells, np.split(ranked, ends[:-1]), strict=True):
        # Every member's nearest comes before any member's next nearest.
        rows, first = np.unique(near.T, return_index=True)
        yield Neighbourhood(np.flatnonzero(np.isin(closest, cell)), rows[np.argsort(first)[:NEIGHBOURS]])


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


def covariances_of(kriging: Kriging, observed: Array, versions: list[Array]) -> list[Covariance]:
    """The likeliest covariance of each version of some columns on ``kriging.sample``.

    The versions are filled where ``observed`` is false. A fill is smoother than the data, so where gaps
    are many, only a nearly complete block is used.
    """
    rows = observed[:, observed.sum(axis=0).argmax()]
    if 1 - observed.mean() > _FEW_GAPS and rows.sum() >= _FEWEST_ROWS:
        columns = observed[rows].mean(axis=0) >= 1 - _FEW_GAPS
        kriging = Kriging(kriging.points[kriging.sample[rows]])
        versions = [each[rows][kriging.sample][:, columns] for each in versions]
    return [kriging.likeliest(each[:, thinned(each.shape[1], _MOST_COLUMNS)]) for each in versions]


def thinned(count: int, most: int) -> slice:
    """Even steps through ``count`` things that take no more than ``most``."""
    return slice(None, None, -(-count // most))


@dataclass(frozen=True)
class LocalKriging:
    """Simple kriging from a few points, of columns about a mean of zero."""

    points: Array
    targets: Array

    @cached_property
    def _distances(self) -> Array:
        """From each point to the points, and then to the targets."""
        return distances_between(self.points, np.vstack([self.points, self.targets]))

    @cached_property
    def _witnesses(self) -> Array:
        return closest(self._distances[:, len(self.points) :])

    def __call__(self, values: Array, model: Covariance) -> tuple[Array, Array]:
        """The columns (points, C) at the targets, and the variance of their error.

        NaN takes a point out of that column. The variance is scaled to the errors of the target's
        witnesses, so an interval is wide where and when the field is rough.
        """
        size = len(self.points)
        covariances = model.at(self._distances)
        shared = covariances[:, size:]
        precision = np.linalg.inv(covariances[:, :size] + model.nugget * np.eye(size))
        weights = precision @ shared
        missing = ~np.isfinite(values)
        values, effects = _conditioned(precision, np.hstack([precision, weights]), values, missing)
        relative = np.maximum(1 + model.nugget - (weights * shared).sum(axis=0), 0)[:, None]
        own_precision = np.where(missing, 0, np.diag(precision)[:, None] - effects[:size])
        # Each point's squared error when it is left out, over the variance that the model gives it.
        surprise = np.zeros_like(values)
        np.divide((precision @ values) ** 2, own_precision, out=surprise, where=own_precision > 0)
        sills = np.full(1, model.sill) if missing.all() else self._sills(surprise, ~missing)
        witnessed = self._witnesses @ (1 / np.diag(precision)) / self._witnesses.sum(axis=1)
        sills = within_reach(sills, model.sill, relative, witnessed[:, None])
        return weights.T @ values, (relative + effects[size:]) * sills

    def _sills(self, surprise: Array, observed: Array) -> Array:
        """The mean surprise of each target's witnesses, steadied by that of the other columns."""
        squares = self._witnesses @ surprise
        counts = self._witnesses @ observed
        overall = surprise.sum() / observed.sum()
        pooled = (squares.sum(axis=1, keepdims=True) + overall) / (counts.sum(axis=1, keepdims=True) + 1)
        return np.asarray((squares + _POOLED_VALUES * pooled) / (counts + _POOLED_VALUES))


def _conditioned(precision: Array, sums: Array, values: Array, missing: Array) -> tuple[Array, Array]:
    """Columns with their expected values in the gaps, and the variance that this leaves in weighted sums.

    ``sums`` (points, S) holds the weights, and the variances are (S, C). Kriging such a column from all
    points equals kriging it from its own, with far smaller systems.
    """
    size = len(precision)
    values = np.where(missing, 0, values)
    variances = np.zeros((sums.shape[1], values.shape[1]))
    counts = missing.sum(axis=0)
    gappy = np.flatnonzero(counts)
    for batch in batches(len(gappy), int(counts.max()) * sums.shape[1]):
        columns = gappy[batch]
        patterns: dict[bytes, int] = {}
        pattern = [patterns.setdefault(mask.tobytes(), len(patterns)) for mask in missing.T[columns]]
        masks = np.frombuffer(b"".join(patterns), bool).reshape(-1, size)
        # Each pattern's gaps, padded to one length with points that are then tied to nothing.
        gaps = np.argsort(~masks, axis=1, kind="stable")[:, : counts[columns].max()]
        real = np.take_along_axis(masks, gaps, 1)
        tied = real[:, :, None] & real[:, None, :]
        among = np.where(tied, precision[gaps[:, :, None], gaps[:, None, :]], np.eye(gaps.shape[1]))
        doubt = np.linalg.inv(among) * tied
        cells = gaps[pattern], columns[:, None]
        pull = np.take_along_axis((precision @ values[:, columns]).T, gaps[pattern], 1)
        values[cells] -= np.vecdot(doubt[pattern], pull[:, None, :])
        variances[:, columns] = (sums[gaps] * (doubt @ sums[gaps])).sum(axis=1)[pattern].T
    return values, variances
