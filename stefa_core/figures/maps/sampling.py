"""Values known at places, read at any position: from a regular grid, or from any other mesh."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stefa_core.cube.places import Grid
from stefa_core.engine.sphere import unit_vectors, wrap
from stefa_core.engine.tensor import Array
from stefa_core.figures.maps.view import Frame

_SLACK = 1e-4
# A step this many times its neighbours is a stretch with no data, not a wide cell.
_BREAK = 2.5
# More places than this are about as fine as the map, so triangles would show nothing more.
_MOST_TRIANGULATED = 20_000


@dataclass(frozen=True)
class Stencil:
    """For each position, (positions, k): nearby places or -1, their weights, and whose cell it lies in."""

    rows: Array
    weights: Array
    covers: Array

    def blend(self, values: Array) -> Array:
        """Values interpolated between places. NaN outside the cells of those that have a value."""
        near = np.append(values, np.nan).astype(np.float32)[self.rows]
        known = np.isfinite(near)
        weights = np.where(known, self.weights, 0)
        total = np.einsum("ik->i", weights)
        shown = (known & self.covers).any(axis=1) & (total > 0)
        blended = np.einsum("ik,ik->i", weights, np.where(known, near, 0))
        return np.divide(blended, total, out=np.full_like(blended, np.nan), where=shown)

    @cached_property
    def owners(self) -> Array:
        """The place whose cell each position lies in, or -1."""
        first = np.take_along_axis(self.rows, self.covers.argmax(axis=1)[:, None], 1)[:, 0]
        return np.where(self.covers.any(axis=1), first, -1)

    def pick(self, values: Array) -> Array:
        return np.append(values, np.nan).astype(np.float32)[self.owners]


def cell_edges(axis: Array) -> tuple[Array, Array]:
    """The lower and upper edge of each cell along a rising axis."""
    if len(axis) == 1:
        return axis - 0.5, axis + 0.5
    steps = np.diff(axis)
    padded = np.r_[0, steps, 0]
    beside = np.maximum(padded[:-2], padded[2:]) if len(steps) > 1 else steps
    half = np.where(steps > _BREAK * beside, beside, steps) / 2
    return axis - np.r_[half[0], half], axis + np.r_[half, half[-1]]


def _bracket(axis: Array, at: Array) -> Stencil:
    """The two cells of an axis on either side of each position."""
    lower, upper = cell_edges(axis)
    after = np.searchsorted(axis, at)
    pair = np.column_stack([after - 1, after]).clip(0, len(axis) - 1)
    first, second = pair.T
    covers = (at[:, None] >= lower[pair] - _SLACK) & (at[:, None] <= upper[pair] + _SLACK)
    joined = (first != second) & (lower[second] - upper[first] < _SLACK)
    share = np.divide(at - axis[first], axis[second] - axis[first], out=covers[:, 1] * 1.0, where=joined)
    return Stencil(pair, np.column_stack([1 - share, share]).astype(np.float32), covers)


@dataclass(frozen=True)
class Raster:
    """Rising ``lat`` and ``lon``, and the place that each cell shows, or -1."""

    lat: Array
    lon: Array
    place: Array

    def paint(self, values: Array) -> Array:
        return np.where(self.place >= 0, values[self.place], np.nan).astype(np.float32)

    def within(self, frame: Frame) -> "Raster":
        rows = (self.lat >= frame.south) & (self.lat <= frame.north)
        columns = (self.lon >= frame.west) & (self.lon <= frame.east)
        return Raster(self.lat[rows], self.lon[columns], self.place[np.ix_(rows, columns)])

    def thinned(self, most: int) -> Array:
        step = max(1, int(np.ceil(np.sqrt((self.place >= 0).sum() / most))))
        rows = self.place[min(step, len(self.lat)) // 2 :: step, min(step, len(self.lon)) // 2 :: step]
        return np.unique(rows[rows >= 0])

    def stencil(self, lat: Array, lon: Array) -> Stencil:
        """Bilinear weights, which join the two ends of a grid that circles the globe."""
        axis, place = self.lon, self.place
        if len(axis) > 2 and 0 < axis[0] + 360 - axis[-1] < 1.5 * (axis[1] - axis[0]):
            axis = np.r_[axis[-1] - 360, axis, axis[0] + 360]
            place = np.hstack([place[:, -1:], place, place[:, :1]])
        up = _bracket(self.lat, lat)
        across = _bracket(axis, wrap(lon, (self.lon[0] + self.lon[-1]) / 2))
        rows, columns = [0, 0, 1, 1], [0, 1, 0, 1]
        return Stencil(
            place[up.rows[:, rows], across.rows[:, columns]],
            up.weights[:, rows] * across.weights[:, columns],
            up.covers[:, rows] & across.covers[:, columns],
        )


def raster_of(grid: Grid, lon: Array) -> Raster:
    """A regular grid in rising order, turned so that it has no seam among the places at ``lon``."""
    place = np.nan_to_num(grid.spread(np.arange(len(lon))), nan=-1).astype(np.int32)
    turned = wrap(grid.lon, (lon.min() + lon.max()) / 2)
    rows, columns = np.unique(grid.lat, return_index=True)[1], np.unique(turned, return_index=True)[1]
    return Raster(grid.lat[rows].astype(float), turned[columns].astype(float), place[np.ix_(rows, columns)])


def _tree(points: Array) -> Any:
    from scipy.spatial import KDTree

    return KDTree(points, balanced_tree=False, compact_nodes=False)


@dataclass(frozen=True)
class Mesh:
    """Places as unit vectors, each with a cell that ends at ``reach`` or halfway to another point.

    ``voids`` are points with no data, such as the land cells of an ocean model.
    """

    points: Array
    reach: Array
    voids: Array

    @classmethod
    def scattered(cls, lat: Array, lon: Array) -> "Mesh":
        points = unit_vectors(lat, lon)
        spacing = _tree(points).query(points, k=[min(7, len(points))])[0][:, 0]
        usual = max(float(np.median(spacing)), 1e-5)
        return cls(points, 0.62 * np.clip(spacing, usual, 8 * usual), np.empty((0, 3)))

    @classmethod
    def curvilinear(cls, grid: Grid) -> "Mesh":
        cells = unit_vectors(grid.lat.ravel(), grid.lon.ravel()).reshape(*grid.shape, 3)
        # A ring of voids just outside gives the outermost cells straight edges.
        ringed = np.pad(cells, ((1, 1), (1, 1), (0, 0)), "reflect", reflect_type="odd")
        neighbours = ((ringed[:-2, 1:-1], ringed[2:, 1:-1]), (ringed[1:-1, :-2], ringed[1:-1, 2:]))
        # The nearer of two neighbours, since a masked cell may have a made-up position.
        sides = [np.fmin(*(np.linalg.norm(each - cells, axis=-1) for each in pair)) for pair in neighbours]
        reach = np.nan_to_num(0.75 * np.hypot(*sides).ravel()[grid.cells])
        narrowest = np.nan_to_num(np.fmin(*sides).ravel()[grid.cells])
        points = cells.reshape(-1, 3)[grid.cells]
        empty = np.pad(np.isnan(grid.spread(np.zeros(len(points)))), 1, constant_values=True)
        voids = ringed[empty & np.isfinite(ringed).all(axis=-1)]
        # Where a grid meets itself, as at a seam, the ring falls on real cells.
        distance, row = _tree(points).query(voids, distance_upper_bound=2 * reach.max())
        near = np.isfinite(distance)
        return cls(points, reach, voids[near][distance[near] > 0.6 * narrowest[row[near]]])

    @cached_property
    def _trees(self) -> tuple[Any, Any]:
        return _tree(self.points), _tree(self.voids)

    @cached_property
    def _plane(self) -> Array:
        """Three axes, the last through the middle of the places."""
        middle = self.points.mean(axis=0) + (1e-6, 2e-6, 3e-6)
        axes = np.linalg.svd(middle[None])[2][::-1]
        return axes * np.sign(axes[2] @ middle)

    def _flattened(self, points: Array) -> Array:
        """A stereographic projection, which keeps circles and so the sphere's own triangles."""
        turned = points @ self._plane.T
        return turned[:, :2] / np.maximum(1 + turned[:, 2:], 1e-9)

    @cached_property
    def _triangles(self) -> Any:
        from scipy.spatial import Delaunay, QhullError

        try:
            return Delaunay(self._flattened(self.points)) if len(self.points) <= _MOST_TRIANGULATED else None
        except QhullError:
            return None

    def _nearest(self, targets: Array) -> Stencil:
        places, voids = self._trees
        distance, rows = places.query(targets, k=[1, 2, 3, 4], distance_upper_bound=3 * self.reach.max())
        rows = np.where(np.isfinite(distance), rows, -1)
        covers = np.zeros(rows.shape, bool)
        near = np.flatnonzero(distance[:, 0] <= self.reach[rows[:, 0]])
        covers[near, 0] = (
            distance[near, 0] <= voids.query(targets[near], distance_upper_bound=self.reach.max())[0]
        )
        return Stencil(rows, 1 / (distance + 1e-9) ** 2, covers)

    def owners(self, lat: Array, lon: Array) -> Array:
        return self._nearest(unit_vectors(lat, lon)).owners

    def stencil(self, lat: Array, lon: Array) -> Stencil:
        """Linear weights within triangles, and otherwise weights that fall with distance."""
        targets = unit_vectors(lat, lon)
        nearest = self._nearest(targets)
        rows, weights, within = nearest.rows, nearest.weights, np.flatnonzero(nearest.covers[:, 0])
        if self._triangles is not None:
            flat = self._flattened(targets[within])
            found = self._triangles.find_simplex(flat)
            corners, affine = self._triangles.simplices[found], self._triangles.transform[found]
            two = np.einsum("ijk,ik->ij", affine[:, :2], flat - affine[:, 2])
            # A long triangle spans a gap, such as land.
            span = np.linalg.norm(self.points[corners] - targets[within, None], axis=-1).max(axis=1)
            small = (found >= 0) & (span < 2.5 * self.reach[rows[within, 0]]) & np.isfinite(two).all(axis=1)
            rows[within[small], 1:] = corners[small]
            weights[within[small]] = np.c_[np.full(len(two), 1e-6), two, 1 - two.sum(axis=1)][small]
        return Stencil(rows, weights.astype(np.float32), nearest.covers)
