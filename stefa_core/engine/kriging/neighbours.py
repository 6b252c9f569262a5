"""Rows as points in covariate space, their nearest neighbours, and kernel averages over them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from stefa_core.engine.bases.functions import Basis, Columns
from stefa_core.engine.sphere import arc, unit_vectors
from stefa_core.engine.tensor import Array, energy

_KERNEL_NEIGHBOURS = 100
_TUNING_ROWS = 600
_TUNING_COLUMNS = 192
_BATCH_CELLS = 2_000_000
# Of 0, 0.2, 0.4 and 0.8, the middle two predict held-out mountain stations best.
_DRIFT_GAIN = 0.3
_WIDTHS = np.geomspace(0.2, 20, 21)


def _on_map(basis: Basis) -> bool:
    by_name = {term.name: term for term in basis.numeric}
    return "lon" in by_name and "lat" in by_name and by_name["lat"].low >= -90 and by_name["lat"].high <= 90


def _features(basis: Basis, columns: Columns) -> list[Array]:
    """One block of coordinates per covariate; lat and lon share the first, on the unit sphere."""
    blocks, placed = [], _on_map(basis)
    if placed:
        blocks.append(unit_vectors(np.asarray(columns["lat"], float), np.asarray(columns["lon"], float)))
    for term in basis.numeric:
        if placed and term.name in ("lat", "lon") and not term.period:
            continue
        if term.period:
            angle = 2 * np.pi * np.asarray(columns[term.name], float) / term.period
            blocks.append(np.column_stack([np.cos(angle), np.sin(angle)]))
        else:
            blocks.append(term.scaled(columns[term.name])[:, None])
    return blocks + [term.indicators(columns[term.name]) for term in basis.categorical]


@dataclass(frozen=True)
class Space:
    """The rows of a fit as points. Every covariate is given the spread of the first.

    On a map with linear covariates, such as elevation, those beside the position are also the ``drift``:
    the mean is a linear function of them. They then count for less in distances.
    """

    basis: Basis
    columns: Columns

    @cached_property
    def _gains(self) -> Array:
        spreads = np.array(
            [np.sqrt(block.var(axis=0).sum()) for block in _features(self.basis, self.columns)]
        )
        return np.divide(spreads[0] or 1, spreads, out=np.ones_like(spreads), where=spreads > 1e-12)

    @property
    def has_drift(self) -> bool:
        return _on_map(self.basis) and any(term.linear for term in self.basis.numeric)

    def combined(self, columns: Columns) -> Array:
        """Rows as points in which every covariate counts alike."""
        blocks = _features(self.basis, columns)
        return np.hstack([block * gain for block, gain in zip(blocks, self._gains, strict=True)])

    def locate(self, columns: Columns) -> Array:
        points = self.combined(columns)
        if self.has_drift:
            points[:, 3:] *= _DRIFT_GAIN
        return points

    def drift(self, columns: Columns) -> Array:
        """Of shape (rows, D), where D may be 0."""
        return self.basis.added(columns) if self.has_drift else np.empty((len(self.locate(columns)), 0))

    @cached_property
    def points(self) -> Array:
        return self.locate(self.columns)

    @property
    def on_map(self) -> bool:
        """Whether the first three coordinates of a point are its position on the unit sphere."""
        return _on_map(self.basis)

    @property
    def is_surface(self) -> bool:
        """Whether the covariates are a position, and at most a drift beside it."""
        return self.spherical or self.has_drift

    @property
    def spherical(self) -> bool:
        """Whether straight distances are chords of the unit sphere."""
        return self.on_map and self.points.shape[1] == 3


def nearest(points: Array, targets: Array, count: int) -> tuple[Array, Array]:
    """Distances to, and rows of, each target's nearest points; both (targets, ≤ count)."""
    from scipy.spatial import KDTree

    distances, rows = KDTree(points).query(targets, k=range(1, min(count, len(points)) + 1))
    return np.asarray(distances), np.asarray(rows)


def batches(count: int, cells_each: int) -> Iterator[slice]:
    step = max(1, _BATCH_CELLS // max(cells_each, 1))
    return (slice(start, start + step) for start in range(0, count, step))


def scales(points: Array) -> tuple[float, float]:
    """The typical distance to the nearest other point, and the width of the cloud."""
    distinct = np.unique(points.round(12), axis=0)
    if len(distinct) < 2:
        return 1.0, 1.0
    sample = distinct[:: max(1, len(distinct) // _TUNING_ROWS)]
    return float(np.median(nearest(distinct, sample, 2)[0][:, 1])), float(
        np.linalg.norm(np.ptp(points, axis=0))
    )


def _averaging(distances: Array, rows: Array, bandwidth: float, size: int) -> Any:
    from scipy.sparse import csr_array

    # Measured from the nearest, so that a far point gets its neighbours' values and not 0 / 0.
    weights = np.exp(-0.5 * (distances**2 - distances[:, :1] ** 2) / bandwidth**2)
    weights /= weights.sum(axis=1, keepdims=True)
    starts = np.arange(len(rows) + 1) * rows.shape[1]
    return csr_array((weights.ravel(), rows.ravel(), starts), shape=(len(rows), size))


def _mixed(values: Array) -> Array:
    """A few columns whose squared distances stand for those of many, whatever their order."""
    if values.shape[1] <= _TUNING_COLUMNS:
        return np.ascontiguousarray(values)
    random, mixed = np.random.default_rng(0), np.zeros((len(values), _TUNING_COLUMNS))
    for part in batches(values.shape[1], _TUNING_COLUMNS):
        mixed += values[:, part] @ random.standard_normal((values[:, part].shape[1], _TUNING_COLUMNS))
    return mixed


def kernel_average(points: Array, values: Array, targets: Array, spherical: bool) -> Array:
    """Gaussian averages of the rows of ``values`` at the targets, with the bandwidth by leave-one-out."""

    def measured(at: Array, count: int) -> tuple[Array, Array]:
        distances, rows = nearest(points, at, count)
        return (arc(distances) if spherical else distances), rows

    bandwidth = spacing = scales(points)[0]
    if len(points) > 2:
        tested = np.sort(np.random.default_rng(0).permutation(len(points))[:_TUNING_ROWS])
        distances, rows = measured(points[tested], _KERNEL_NEIGHBOURS + 1)
        others = np.argsort(rows == tested[:, None], axis=1, kind="stable")[:, :-1]
        distances, rows = np.take_along_axis(distances, others, 1), np.take_along_axis(rows, others, 1)
        sample = _mixed(values)

        @cache
        def left_out_error(step: int) -> float:
            average = _averaging(distances, rows, spacing * _WIDTHS[step], len(points))
            return energy(average @ sample - sample[tested])

        rough = min(range(1, len(_WIDTHS), 3), key=left_out_error)
        near = range(max(0, rough - 2), min(rough + 3, len(_WIDTHS)))
        bandwidth = spacing * _WIDTHS[min(near, key=left_out_error)]
    return np.asarray(_averaging(*measured(targets, _KERNEL_NEIGHBOURS), bandwidth, len(points)) @ values)
