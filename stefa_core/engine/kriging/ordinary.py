"""Ordinary kriging with a Matérn covariance whose parameters maximise the restricted likelihood.

Distances are straight lines, so on a map they are the chords of the great circles: a smooth
Matérn function of the arc itself is not a valid covariance on the sphere.
"""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stefa_core.engine.kriging.neighbours import batches, nearest, scales
from stefa_core.engine.tensor import Array
from stefa_core.engine.threads import one_blas_thread

_ALL_AT_ONCE = 300
_NEIGHBOURS = 40
_PATCH = 120
_WITNESSES = 8
# Witnesses speak for a target whose variance is up to this many times their own.
_WITNESSED_UP_TO = 2
_SMOOTHNESS = (0.5, 1.5, 2.5)
_NUGGETS = np.geomspace(1e-6, 30, 16)


def _matern(distances: Array, smoothness: float, reach: float) -> Array:
    x = distances * (np.sqrt(2 * smoothness) / reach)
    return np.exp(-x) * (1 if smoothness == 0.5 else 1 + x if smoothness == 1.5 else 1 + x + x * x / 3)


def distances_between(a: Array, b: Array) -> Array:
    """For stacks of points (…, k, D) and (…, l, D); shape (…, k, l)."""
    return np.sqrt(sum((a[..., :, None, d] - b[..., None, :, d]) ** 2 for d in range(a.shape[-1])))


@dataclass(frozen=True)
class Covariance:
    """A Matérn covariance, and noise of variance ``nugget``, both in units of ``sill``."""

    smoothness: float
    reach: float
    nugget: float
    sill: float = 1.0

    def at(self, distances: Array) -> Array:
        """Without the noise."""
        return _matern(distances, self.smoothness, self.reach)


def _patches(points: Array) -> list[Array]:
    """Rows for the likelihood: all of a few, else a thin sample for the reach and clumps for the detail."""
    if len(points) <= _ALL_AT_ONCE:
        return [np.arange(len(points))]
    spread = np.random.default_rng(0).permutation(len(points))[:_PATCH]
    return [spread, *nearest(points, points[spread[:6]], _PATCH // 2)[1]]


def _weights(between: Array, to_targets: Array, model: Covariance) -> tuple[Array, Array]:
    """For stacks of (k, k) and (k, targets) distances: weights (…, targets, k) and relative variances."""
    covariance = model.at(between) + model.nugget * np.eye(between.shape[-1])
    shared = model.at(to_targets)
    solved = np.linalg.solve(covariance, np.concatenate([shared, np.ones_like(shared[..., :1])], axis=-1))
    simple, level = solved[..., :-1], solved[..., -1:]
    lacking, precision = 1 - simple.sum(axis=-2, keepdims=True), level.sum(axis=-2, keepdims=True)
    variance = 1 + model.nugget - (simple * shared).sum(axis=-2, keepdims=True) + lacking**2 / precision
    return (simple + level * lacking / precision).swapaxes(-1, -2), np.maximum(variance, 0).reshape(-1, 1)


def witnesses(to_targets: Array) -> Array:
    """From distances (…, k, targets), marks (…, targets, k) on the few points that are nearest to each.

    How well those are predicted from the others says how far a target can be trusted.
    """
    ranks = to_targets.swapaxes(-1, -2).argsort(axis=-1, kind="stable").argsort(axis=-1)
    return (ranks < _WITNESSES).astype(float)


def within_reach(local: Array, overall: Array | float, relative: Array, witnessed: Array) -> Array:
    """The ``local`` sill, raised towards the ``overall`` one for a target far beyond its witnesses.

    ``relative`` is the target's variance under a sill of 1, and ``witnessed`` is theirs.
    """
    far = np.maximum(1 - _WITNESSED_UP_TO * witnessed / np.maximum(relative, 1e-300), 0)
    return np.asarray(local + far * np.maximum(overall - local, 0))


def _local_sills(between: Array, to_targets: Array, values: Array, model: Covariance) -> tuple[Array, Array]:
    """The sills (targets, C) that the witnesses show when each is left out, and their relative variance."""
    precision = np.linalg.inv(model.at(between) + model.nugget * np.eye(between.shape[-1]))
    level = precision.sum(axis=-1, keepdims=True)
    precision -= level * level.swapaxes(-1, -2) / level.sum(axis=-2, keepdims=True)
    relative = 1 / np.maximum(np.diagonal(precision, axis1=-2, axis2=-1)[..., None], 1e-300)
    misses = precision @ (values - values.mean(axis=-2, keepdims=True))
    marks = witnesses(to_targets)
    shares = marks / marks.sum(axis=-1, keepdims=True)
    return (shares @ (misses**2 * relative)).reshape(-1, values.shape[-1]), (shares @ relative).reshape(-1, 1)


@dataclass(frozen=True)
class Kriging:
    """Kriging from one set of points. What depends on the points alone is worked out once."""

    points: Array

    def __call__(
        self, values: Array, groups: Array, targets: Array, local: bool = False
    ) -> tuple[Array, Array]:
        """The columns of ``values`` (points, C) at the targets, and the variance of their error.

        Among many points each target uses its nearest, so no matrix of points by points is built.
        A column's variance is one number, unless it is ``local`` and measured around each target.
        """
        points, few = self.points, len(self.points) <= _ALL_AT_ONCE
        means, variances = np.empty((2, len(targets), values.shape[1]))
        with one_blas_thread():
            best, scale = self._most_likely(values[self.sample], groups)
            neighbours = np.arange(len(points))[None] if few else nearest(points, targets, _NEIGHBOURS)[1]
            cells = len(points) if few else _NEIGHBOURS * max(_NEIGHBOURS, values.shape[1])
            for batch in batches(len(targets), cells):
                rows = neighbours if few else neighbours[batch]
                at = targets[None, batch] if few else targets[batch, None]
                between = distances_between(points[rows], points[rows])
                to_targets = distances_between(points[rows], at)
                for choice in np.unique(best):
                    columns = np.flatnonzero(best == choice)
                    model, near = self._covariance(choice), values[rows[..., None], columns]
                    weights, relative = _weights(between, to_targets, model)
                    sills = scale[columns]
                    if local:
                        around, witnessed = _local_sills(between, to_targets, near, model)
                        sills = within_reach(around, sills, relative, witnessed)
                    means[batch, columns] = (weights @ near).reshape(-1, len(columns))
                    variances[batch, columns] = relative * sills
        return means, variances

    @cached_property
    def sample(self) -> Array:
        """The rows that a covariance is chosen on, rising."""
        return np.unique(np.concatenate(_patches(self.points)))

    def likeliest(self, values: Array) -> Covariance:
        """The covariance of some columns, from their values at the rows of ``sample``."""
        best, sills = self._most_likely(values, np.zeros(values.shape[1], int))
        return replace(self._covariance(best[0]), sill=float(sills.mean()))

    def _covariance(self, choice: int) -> Covariance:
        shape, nugget = divmod(choice, len(_NUGGETS))
        return Covariance(*self._shapes[shape], _NUGGETS[nugget])

    @cached_property
    def _shapes(self) -> list[tuple[float, float]]:
        """The pairs of smoothness and reach to choose from."""
        spacing, width = scales(self.points)
        return list(itertools.product(_SMOOTHNESS, np.geomspace(spacing, 4 * max(width, spacing), 9)))

    @cached_property
    def _spectra(self) -> list[tuple[Array, list[tuple[Array, Array]]]]:
        """Each patch's rows, and the eigenvalues and vectors of its covariance under each shape."""
        patches = [
            (rows, distances_between(self.points[rows], self.points[rows])) for rows in _patches(self.points)
        ]
        return [(rows, [np.linalg.eigh(_matern(d, *shape)) for shape in self._shapes]) for rows, d in patches]

    def _most_likely(self, values: Array, groups: Array) -> tuple[Array, Array]:
        """For each column on ``sample``, the number of its group's shape and nugget, and its variance."""
        squares = np.zeros((len(self._shapes), len(_NUGGETS), values.shape[1]))
        volumes = np.zeros((len(self._shapes), len(_NUGGETS), 1))
        for rows, spectra in self._spectra:
            part = values[np.searchsorted(self.sample, rows)]
            part = part - part.mean(axis=0)
            for at, (eigenvalues, vectors) in enumerate(spectra):
                inverse = 1 / (np.maximum(eigenvalues, 0) + _NUGGETS[:, None])
                turned, ones = vectors.T @ part, vectors.sum(axis=0)
                precision = (inverse @ ones**2)[:, None]
                squares[at] += inverse @ turned**2 - ((inverse * ones) @ turned) ** 2 / precision
                volumes[at] += np.log(precision) - np.log(inverse).sum(axis=1, keepdims=True)
        free = max(1, sum(len(rows) - 1 for rows, _ in self._spectra))
        variances = np.maximum(squares, 1e-300).reshape(-1, values.shape[1]) / free
        best = np.empty(values.shape[1], int)
        for group in np.unique(groups):
            # Pooling the variance lets a group's large columns decide, as they decide the error.
            pooled = variances[:, groups == group].sum(axis=1)
            best[groups == group] = np.argmin(free * np.log(pooled) + volumes.ravel())
        return best, variances[best, np.arange(len(best))]
