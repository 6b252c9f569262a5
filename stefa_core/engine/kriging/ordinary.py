"""Ordinary kriging with a Matérn covariance whose parameters maximise the restricted likelihood.

With an external drift d, such as elevation, a column is ``z = constant + dᵀβ + a Matérn field + noise``.
β is found by generalised least squares, ``z − dᵀβ`` is kriged, and ``dᵀβ`` is added at the targets.

Distances are straight lines, so on a map they are the chords of the great circles: a smooth
Matérn function of the arc itself is not a valid covariance on the sphere.
"""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stefa_core.engine.kriging.neighbours import batches, nearest, scales
from stefa_core.engine.progress import report
from stefa_core.engine.tensor import Array
from stefa_core.engine.threads import one_blas_thread

_ALL_AT_ONCE = 600
_ONE_PATCH = 300
_NEIGHBOURS = 40
_PATCH = 120
_CLOSEST = 8
# The closest points set the sill of a target whose variance is up to this many times their own.
_LOCAL_UP_TO = 2
_SMOOTHNESS = (0.5, 1.5, 2.5)
_RIDGE = 1e-6
_NUGGETS = np.geomspace(1e-6, 30, 16)


def _matern(distances: Array, smoothness: float, reach: float) -> Array:
    x = distances * (np.sqrt(2 * smoothness) / reach)
    return np.exp(-x) * (1 if smoothness == 0.5 else 1 + x if smoothness == 1.5 else 1 + x + x * x / 3)


def distances_between(a: Array, b: Array) -> Array:
    """For stacks of points (…, k, D) and (…, l, D); shape (…, k, l)."""
    from scipy.spatial.distance import cdist

    # SciPy takes no stacks.
    if math.prod(a.shape[:-2]) == math.prod(b.shape[:-2]) == 1:
        return np.asarray(cdist(a.reshape(a.shape[-2:]), b.reshape(b.shape[-2:]))).reshape(*a.shape[:-1], -1)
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
    if len(points) <= _ONE_PATCH:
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


def closest(to_targets: Array) -> Array:
    """From distances (…, k, targets), marks (…, targets, k) on the few points that are nearest to each.

    Their leave-one-out errors give the sill around the target.
    """
    distances = to_targets.swapaxes(-1, -2)
    last = min(_CLOSEST, distances.shape[-1]) - 1
    # Points that tie for the last place, as on a grid, all count.
    return (distances <= np.partition(distances, last)[..., last, None] * (1 + 1e-9)).astype(float)


def within_reach(local: Array, overall: Array | float, relative: Array, of_closest: Array) -> Array:
    """The ``local`` sill, raised towards the ``overall`` one for a target far beyond its closest points.

    ``relative`` is the target's variance under a sill of 1, and ``of_closest`` is theirs.
    """
    far = np.maximum(1 - _LOCAL_UP_TO * of_closest / np.maximum(relative, 1e-300), 0)
    return np.asarray(local + far * np.maximum(overall - local, 0))


def _local_sills(between: Array, to_targets: Array, values: Array, model: Covariance) -> tuple[Array, Array]:
    """The sills (targets, C) that the closest points show when left out, and their relative variance."""
    precision = np.linalg.inv(model.at(between) + model.nugget * np.eye(between.shape[-1]))
    level = precision.sum(axis=-1, keepdims=True)
    precision -= level * level.swapaxes(-1, -2) / level.sum(axis=-2, keepdims=True)
    relative = 1 / np.maximum(np.diagonal(precision, axis1=-2, axis2=-1)[..., None], 1e-300)
    misses = precision @ (values - values.mean(axis=-2, keepdims=True))
    marks = closest(to_targets)
    shares = marks / marks.sum(axis=-1, keepdims=True)
    return (shares @ (misses**2 * relative)).reshape(-1, values.shape[-1]), (shares @ relative).reshape(-1, 1)


@dataclass(frozen=True)
class _Estimates:
    """For each of C columns: the number of its shape and nugget, its sill, and its slopes β (D, C).

    ``slope_covariances`` (choices, D, D) is the covariance of β under a sill of 1.
    """

    choices: Array
    sills: Array
    slopes: Array
    slope_covariances: Array


@dataclass(frozen=True)
class Kriging:
    """Kriging from one set of points, with a ``drift`` (points, D) or none.

    What depends on the points alone is worked out once.
    """

    points: Array
    drift: Array | None = None

    def __call__(
        self, values: Array, groups: Array, targets: Array, drift: Array | None = None, local: bool = False
    ) -> tuple[Array, Array]:
        """The columns of ``values`` (points, C) at the targets, and the variance of their error.

        ``drift`` is that of the targets. Among many points each target uses its nearest, so no matrix of
        points by points is built. A column's sill is one number, unless it is ``local`` to each target.
        """
        points, few = self.points, len(self.points) <= _ALL_AT_ONCE
        drift = np.empty((len(targets), 0)) if drift is None else drift
        means, variances = np.empty((2, len(targets), values.shape[1]))
        with one_blas_thread():
            found = self._most_likely(values[self.sample], groups)
            values = values - self._drift @ found.slopes
            neighbours = np.arange(len(points))[None] if few else nearest(points, targets, _NEIGHBOURS)[1]
            cells = len(points) if few else _NEIGHBOURS * max(_NEIGHBOURS, values.shape[1])
            for batch in batches(len(targets), cells):
                report("Kriging", batch.start / len(targets))
                rows = neighbours if few else neighbours[batch]
                at = targets[None, batch] if few else targets[batch, None]
                between = distances_between(points[rows], points[rows])
                to_targets = distances_between(points[rows], at)
                for choice in np.unique(found.choices):
                    columns = np.flatnonzero(found.choices == choice)
                    model, near = self._covariance(choice), values[rows[..., None], columns]
                    weights, relative = _weights(between, to_targets, model)
                    sills = found.sills[columns]
                    if local:
                        around, of_closest = _local_sills(between, to_targets, near, model)
                        sills = within_reach(around, sills, relative, of_closest)
                    # An error in β counts as far as the target's drift differs from its neighbours'.
                    beyond = drift[batch] - (weights @ self._drift[rows]).reshape(drift[batch].shape)
                    of_slopes = np.vecdot(beyond @ found.slope_covariances[choice], beyond)[:, None]
                    means[batch, columns] = (weights @ near).reshape(-1, len(columns))
                    variances[batch, columns] = relative * sills + of_slopes * found.sills[columns]
            return means + drift @ found.slopes, variances

    @property
    def _drift(self) -> Array:
        return np.empty((len(self.points), 0)) if self.drift is None else self.drift

    @cached_property
    def sample(self) -> Array:
        """The rows that a covariance is chosen on, rising."""
        return np.unique(np.concatenate(_patches(self.points)))

    def likeliest(self, values: Array) -> Covariance:
        """The covariance of some columns, from their values at the rows of ``sample``."""
        found = self._most_likely(values, np.zeros(values.shape[1], int))
        return replace(self._covariance(found.choices[0]), sill=float(found.sills.mean()))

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

    def _most_likely(self, values: Array, groups: Array) -> _Estimates:
        """Minimise ``free · log(zᵀPz) + log|K| + log|FᵀK⁻¹F|`` for each group of columns on ``sample``.

        K is the covariance, F holds each patch's constant and the drift, and P is K⁻¹ with F projected out.
        """
        count, drifts = values.shape[1], self._drift.shape[1]
        values = np.hstack([values, self._drift[self.sample]])
        grid = len(self._shapes), len(_NUGGETS)
        squares, volumes = np.zeros((*grid, count + drifts)), np.zeros((*grid, 1))
        crossed = np.zeros((*grid, drifts, count + drifts))
        for rows, spectra in self._spectra:
            part = values[np.searchsorted(self.sample, rows)]
            part = part - part.mean(axis=0)
            for at, (eigenvalues, vectors) in enumerate(spectra):
                inverse = 1 / (np.maximum(eigenvalues, 0) + _NUGGETS[:, None])
                turned, ones = vectors.T @ part, vectors.sum(axis=0)
                precision = (inverse @ ones**2)[:, None]
                level = (inverse * ones) @ turned / np.sqrt(precision)
                squares[at] += inverse @ turned**2 - level**2
                volumes[at] += np.log(precision) - np.log(inverse).sum(axis=1, keepdims=True)
                crossed[at] += (inverse[:, None] * turned[:, count:].T) @ turned
                crossed[at] -= level[:, count:, None] * level[:, None]
        crossed = crossed.reshape(volumes.size, drifts, count + drifts)
        # The ridge gives a slope of 0 to a drift that these points do not vary in.
        normal = crossed[..., count:] + _RIDGE * np.eye(drifts)
        slope_covariances = np.linalg.inv(normal)
        slopes = slope_covariances @ crossed[..., :count]
        left = squares.reshape(volumes.size, -1)[:, :count] - (slopes * crossed[..., :count]).sum(axis=1)
        volumes = volumes.ravel() + np.linalg.slogdet(normal)[1]
        free = max(1, sum(len(rows) - 1 for rows, _ in self._spectra) - drifts)
        variances = np.maximum(left, 1e-300) / free
        best = np.empty(count, int)
        for group in np.unique(groups):
            # Pooling the variance lets a group's large columns decide, as they decide the error.
            pooled = variances[:, groups == group].sum(axis=1)
            best[groups == group] = np.argmin(free * np.log(pooled) + volumes)
        columns = np.arange(count)
        return _Estimates(best, variances[best, columns], slopes[best, :, columns].T, slope_covariances)
