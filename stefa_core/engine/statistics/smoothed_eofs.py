"""EOFs of a field that is first smoothed with a Gaussian, which is the strongest simple rival in noise.

A Gaussian of width w is two of width w / √2, one after the other. The first averages the rows onto nodes
about that far apart, and the second spreads the nodes back. So the smoother K = A Aᵀ is sparse at any width.
"""

from typing import Any

import numpy as np

from stefa_core.engine.tensor import Array, cross, mode_dot

_WIDTHS = 6
_NODES_PER_ROW = 20
_ITERATIONS = 2


class Smoother:
    """S = diag(w / K w²) K diag(w): the area-weighted mean of rows that already carry the weights w."""

    def __init__(self, points: Array, weights: Array, width: float) -> None:
        from scipy.sparse import csr_array
        from scipy.spatial import KDTree

        cell = np.unique(np.floor(points / (0.8 * width)), axis=0, return_inverse=True)[1].ravel()
        nodes = np.column_stack([np.bincount(cell, each) / np.bincount(cell) for each in points.T])
        count = min(_NODES_PER_ROW, len(nodes))
        distances, nearest = KDTree(nodes).query(points, range(1, count + 1))
        values = np.exp(-(np.minimum(distances / width, 6) ** 2)).astype(np.float32)
        starts = np.arange(0, values.size + 1, count, dtype=np.int32)
        self._half: Any = csr_array((values.ravel(), nearest.astype(np.int32).ravel(), starts))
        self._weights = weights[:, None]
        self._gain = self._weights / np.maximum(self._kernel(self._weights**2), 1e-300)

    def times(self, columns: Array) -> Array:
        return np.asarray(self._gain * self._kernel(self._weights * columns))

    def transposed_times(self, columns: Array) -> Array:
        return np.asarray(self._weights * self._kernel(self._gain * columns))

    def _kernel(self, columns: Array) -> Array:
        return np.asarray(self._half @ (self._half.T @ columns))


def smoothers(points: Array, weights: Array) -> list[Smoother]:
    """For widths from half of the rows' spacing to a good part of the region; none if all rows coincide."""
    from scipy.spatial import KDTree

    distinct = np.unique(points, axis=0)
    if len(distinct) < 2:
        return []
    spacing = float(np.median(KDTree(distinct).query(distinct, 2)[0][:, 1]))
    widest = max(2 * spacing, 0.4 * float(np.sqrt(points.var(axis=0).sum())))
    return [Smoother(points, weights, width) for width in np.geomspace(spacing / 2, widest, _WIDTHS)]


def smoothed_eofs(cube: Array, mode: int, smoother: Smoother, start: Array, rank: int) -> Array:
    """The leading left singular vectors of S Y, by subspace iteration from ``start``. S Y is never formed."""
    vectors = np.linalg.qr(start)[0]
    for _ in range(_ITERATIONS):
        courses = mode_dot(cube, smoother.transposed_times(vectors).T, mode)
        variances, turn = np.linalg.eigh(cross(courses, courses, mode))
        kept = variances > 1e-12 * variances[-1]
        images = smoother.times(cross(cube, courses, mode)) @ (turn[:, kept] / np.sqrt(variances[kept]))
        vectors = np.linalg.svd(images, full_matrices=False)[0]
    return np.asarray(vectors[:, :rank])
