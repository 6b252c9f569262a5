"""Values at the places of one cube, interpolated to those of another."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from stefa_core.cube.matching import ABSENT, matched_rows
from stefa_core.cube.places import Grid, Labelled, grid_of, has_map
from stefa_core.engine.kriging.neighbours import nearest
from stefa_core.engine.sphere import unit_vectors, unwrap
from stefa_core.engine.tensor import Array
from stefa_core.errors import InputError

_SAME_DEGREES = 1e-4
_LEAST_WEIGHT = 0.5
_LEAST_COVERED = 0.1
_NEIGHBOURS = 4


@dataclass(frozen=True)
class Regridding:
    """A sparse ``matrix``, (covered places, the source's places), whose rows add up to 1."""

    matrix: Any
    covered: Array
    notes: tuple[str, ...]

    def __call__(self, values: Any) -> Any:
        """An array with the source's places first, in memory or on Dask. A gap spreads to what it feeds."""
        if isinstance(values, np.ndarray):
            return _times(values, self.matrix)
        edges, chunks = np.cumsum([0, *values.chunks[0]]), (self.matrix.shape[:1], *values.chunks[1:])
        parts = ((values[a:b], self.matrix[:, a:b]) for a, b in itertools.pairwise(edges))
        return sum(
            part.map_blocks(_times, matrix=own, chunks=chunks, meta=np.empty((0,) * values.ndim))
            for part, own in parts
            if own.nnz
        )


def _times(values: Array, matrix: Any) -> Array:
    return np.asarray(matrix @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])


def regridding(source: Labelled, target: Labelled, name: str) -> Regridding:
    """Bilinear from a regular grid, and otherwise by inverse distance. Nothing is extrapolated."""
    from scipy.sparse import csr_array

    notes: list[str] = []
    grid = grid_of(source)
    if not (has_map(source) and has_map(target)):
        rows = matched_rows(target, source, "location", [])[:, None]
        weights, how = np.ones(rows.shape), ""
    elif grid is not None and grid.regular and min(grid.shape) > 1:
        (rows, weights), how = _bilinear(grid, target["lat"].values, target["lon"].values), "bilinearly"
    else:
        (rows, weights), how = _by_distance(source, target), "by inverse distance"
    weights = np.where(rows == ABSENT, 0, weights)
    # Beside a coast, the sea's corners stand in for the land's, if they are the nearer ones.
    covered = weights.sum(axis=1) >= _LEAST_WEIGHT
    if covered.sum() < max(3, _LEAST_COVERED * len(covered)):
        raise InputError(
            f"Only {covered.sum():,} of the fit's {len(covered):,} places are covered by {name}. "
            "Give data of the same region."
        )
    rows, weights = rows[covered], weights[covered] / weights[covered].sum(axis=1, keepdims=True)
    used = weights > 0
    shape = len(rows), source.sizes["location"]
    matrix = csr_array((weights[used], (np.nonzero(used)[0], rows[used])), shape)
    if matrix.nnz > len(rows):
        notes.append(f"The values of {name} were interpolated {how} to the fit's places.")
    if not covered.all():
        notes.append(f"Left out, as {name} does not cover them: {(~covered).sum():,} of the fit's places.")
    return Regridding(matrix, covered, tuple(notes))


def _between(axis: Array, points: Array, circles: bool) -> tuple[Array, Array]:
    """For each point, the rows of an axis on either side of it, and their weights. Both are (points, 2)."""
    order = np.argsort(axis)
    axis, step = axis[order], np.median(np.diff(np.sort(axis)))
    if circles:
        points = (points - axis[0] + _SAME_DEGREES) % 360 + axis[0] - _SAME_DEGREES
        if 0 < axis[0] + 360 - axis[-1] < 1.5 * step:
            axis, order = np.append(axis, axis[0] + 360), np.append(order, order[0])
    lower = np.clip(np.searchsorted(axis, points) - 1, 0, len(axis) - 2)
    distances = np.column_stack([axis[lower + 1] - points, points - axis[lower]])
    distances[np.abs(distances) <= _SAME_DEGREES] = 0
    inside = (distances >= 0).all(axis=1, keepdims=True)
    total = np.maximum(distances.sum(axis=1, keepdims=True), _SAME_DEGREES)
    return np.column_stack([order[lower], order[lower + 1]]), inside * distances / total


def _bilinear(grid: Grid, lat: Array, lon: Array) -> tuple[Array, Array]:
    rows, down = _between(grid.lat.astype(float), lat, circles=False)
    columns, across = _between(unwrap(grid.lon), lon, circles=True)
    places = np.full(grid.shape, ABSENT)
    places.flat[grid.cells] = np.arange(len(grid.cells))
    corners = places.take(rows[:, :, None] * grid.shape[1] + columns[:, None, :])
    return corners.reshape(-1, 4), (down[:, :, None] * across[:, None, :]).reshape(-1, 4)


def _by_distance(source: Labelled, target: Labelled) -> tuple[Array, Array]:
    """A place is covered if it is nearer to a source than that source is to its own neighbours."""
    theirs, own = (unit_vectors(cube["lat"].values, cube["lon"].values) for cube in (source, target))
    distances, rows = nearest(theirs, own, _NEIGHBOURS)
    spacing = nearest(theirs, theirs[rows[:, 0]], _NEIGHBOURS)[0][:, -1:]
    spacing = np.minimum(spacing, 2 * np.median(spacing))
    weights = (distances <= 2 * spacing) / np.maximum(distances, 1e-12) ** 2
    weights[distances[:, 0] <= np.radians(_SAME_DEGREES), 1:] = 0
    weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
    return rows, weights * (distances[:, :1] <= 0.75 * spacing)
