"""Ordinary kriging with a Matérn covariance whose parameters maximise the restricted likelihood.

Distances are straight lines, so on a map they are the chords of the great circles: a smooth
Matérn function of the arc itself is not a valid covariance on the sphere.
"""

import itertools

import numpy as np

from stefa_core.engine.neighbours import batches, nearest, scales
from stefa_core.engine.tensor import Array
from stefa_core.engine.threads import one_blas_thread

_ALL_AT_ONCE = 300
_NEIGHBOURS = 40
_PATCH = 120
_SMOOTHNESS = (0.5, 1.5, 2.5)
_NUGGETS = np.geomspace(1e-6, 30, 16)


def _matern(distances: Array, smoothness: float, reach: float) -> Array:
    x = distances * (np.sqrt(2 * smoothness) / reach)
    return np.exp(-x) * (1 if smoothness == 0.5 else 1 + x if smoothness == 1.5 else 1 + x + x * x / 3)


def _distances(a: Array, b: Array) -> Array:
    return np.sqrt(sum((a[..., :, None, d] - b[..., None, :, d]) ** 2 for d in range(a.shape[-1])))


def _patches(points: Array) -> list[Array]:
    """Rows for the likelihood: all of a few, else a thin sample for the reach and clumps for the detail."""
    if len(points) <= _ALL_AT_ONCE:
        return [np.arange(len(points))]
    spread = np.random.default_rng(0).permutation(len(points))[:_PATCH]
    return [spread, *nearest(points, points[spread[:6]], _PATCH // 2)[1]]


def _parameters(
    points: Array, values: Array, groups: Array
) -> tuple[list[tuple[float, float, float]], Array]:
    """Smoothness, reach and nugget for each column, shared within a group, and each column's variance."""
    spacing, width = scales(points)
    shapes = list(itertools.product(_SMOOTHNESS, np.geomspace(spacing, 4 * max(width, spacing), 9)))
    patches = [
        (_distances(points[rows], points[rows]), values[rows] - values[rows].mean(0))
        for rows in _patches(points)
    ]
    free = max(1, sum(len(part) - 1 for _, part in patches))
    squares = np.zeros((len(shapes), len(_NUGGETS), values.shape[1]))
    volumes = np.zeros((len(shapes), len(_NUGGETS), 1))
    for (at, shape), (distances, part) in itertools.product(enumerate(shapes), patches):
        eigenvalues, vectors = np.linalg.eigh(_matern(distances, *shape))
        inverse = 1 / (np.maximum(eigenvalues, 0) + _NUGGETS[:, None])
        turned, ones = vectors.T @ part, vectors.sum(axis=0)
        precision = (inverse @ ones**2)[:, None]
        squares[at] += inverse @ turned**2 - ((inverse * ones) @ turned) ** 2 / precision
        volumes[at] += np.log(precision) - np.log(inverse).sum(axis=1, keepdims=True)
    variances = np.maximum(squares, 1e-300).reshape(-1, values.shape[1]) / free
    deviance = free * np.log(variances) + volumes.reshape(-1, 1)
    best = np.empty(values.shape[1], int)
    for group in np.unique(groups):
        best[groups == group] = deviance[:, groups == group].sum(axis=1).argmin()
    chosen = [(*shapes[index // len(_NUGGETS)], _NUGGETS[index % len(_NUGGETS)]) for index in best]
    return chosen, variances[best, np.arange(len(best))]


def _weights(
    between: Array, to_targets: Array, smoothness: float, reach: float, nugget: float
) -> tuple[Array, Array]:
    """For stacks of (k, k) and (k, targets) distances: weights (…, targets, k) and relative variances."""
    covariance = _matern(between, smoothness, reach) + nugget * np.eye(between.shape[-1])
    shared = _matern(to_targets, smoothness, reach)
    solved = np.linalg.solve(covariance, np.concatenate([shared, np.ones_like(shared[..., :1])], axis=-1))
    simple, level = solved[..., :-1], solved[..., -1:]
    lacking, precision = 1 - simple.sum(axis=-2, keepdims=True), level.sum(axis=-2, keepdims=True)
    variance = 1 + nugget - (simple * shared).sum(axis=-2, keepdims=True) + lacking**2 / precision
    return (simple + level * lacking / precision).swapaxes(-1, -2), np.maximum(variance, 0).reshape(-1, 1)


def krige(points: Array, values: Array, groups: Array, targets: Array) -> tuple[Array, Array]:
    """The columns of ``values`` (points, C) at the targets, and the variance of their error.

    Among many points each target uses its nearest, so no matrix of points by points is built.
    """
    means, variances = np.empty((2, len(targets), values.shape[1]))
    with one_blas_thread():
        chosen, scale = _parameters(points, values, groups)
        alike = {each: np.flatnonzero([other == each for other in chosen]) for each in set(chosen)}
        few = len(points) <= _ALL_AT_ONCE
        neighbours = np.arange(len(points))[None] if few else nearest(points, targets, _NEIGHBOURS)[1]
        cells = len(points) if few else _NEIGHBOURS * max(_NEIGHBOURS, values.shape[1])
        for batch in batches(len(targets), cells):
            rows, at = (
                (neighbours, targets[None, batch]) if few else (neighbours[batch], targets[batch, None])
            )
            between, to_targets = _distances(points[rows], points[rows]), _distances(points[rows], at)
            for parameters, columns in alike.items():
                weights, relative = _weights(between, to_targets, *parameters)
                means[batch, columns] = (weights @ values[rows[..., None], columns]).reshape(-1, len(columns))
                variances[batch, columns] = relative * scale[columns]
    return means, variances
