"""Complete records that cover different periods, by estimating their means with shared factors.

On series × steps, ``y = mean[season] + a · x + noise``. ``x`` holds the factors of a step, which are
standard normal about a trend, and the clock if series are detrended. A series' loadings ``a`` are normal
about what its features predict.

Variational Bayes alternates the posteriors of ``a`` and of ``x`` on the observed cells. Each uses the
other's second moments, which keeps a short record from being overfitted. The means have a flat prior and
are solved for exactly, season by season.
"""

from dataclasses import dataclass

import numpy as np

from stefa_core.engine.gaps.records import Records
from stefa_core.engine.progress import report
from stefa_core.engine.tensor import Array, energy

MOST_ROUNDS = 300
_MOST_FACTORS = 12
_TOLERANCE = 1e-3
_SERIES_PER_FEATURE = 8
# A series' own noise is pooled with that of its group, which counts as this many values.
_POOLED_VALUES = 100
_FLOOR = 1e-8


@dataclass(frozen=True)
class Shared:
    """What all series share: ``x`` (steps, K) with its posterior ``covariance``, and the prior of a series.

    The first ``known`` columns of ``x`` are given. ``coefficients`` (groups, F, K) turn features into
    expected loadings, about which they have the covariance ``scatter``. ``noise`` is per group.
    """

    x: Array
    covariance: Array
    known: int
    coefficients: Array
    scatter: Array
    noise: Array


@dataclass(frozen=True)
class _Loadings:
    """Per series: ``a`` (rows, K), its covariances, its noise, its means of ``x``, and its squared error."""

    a: Array
    covariance: Array
    noise: Array
    x_means: Array
    unexplained: Array


def learn(records: Records, own_trends: bool, groups: int) -> tuple[Shared, bool]:
    """What series of about unit variance share, and whether their fill settled."""
    shared = _start(records, own_trends, groups)
    regressions = [_regression(records.features[records.group == group]) for group in range(groups)]
    found = _loadings(records, shared)
    missing = 1 - records.observed
    before = np.zeros(1)
    for _ in range(MOST_ROUNDS):
        report("Joining records of different periods", None)
        shared = _improved(records, shared, found, regressions)
        found = _loadings(records, shared, found.noise)
        fill = _departures(records, shared, found) * missing
        if energy(fill - before) <= _TOLERANCE**2 * records.squares.sum():
            return shared, True
        before = fill
    return shared, False


def expected(records: Records, shared: Shared) -> tuple[Array, Array]:
    """Each series' expected value at every step, and the variance of its noise about that."""
    found = _loadings(records, shared, _loadings(records, shared).noise)
    # A season that a record never covers is given the mean of the others.
    overall = np.average(records.own_means, axis=1, weights=records.counts)
    means = np.where(records.counts > 0, records.own_means, overall[:, None])
    varies = (records.squares > _FLOOR**2 * records.free) | (records.free == 0)
    departures = _departures(records, shared, found) * varies[:, None]
    return means[:, records.season] + departures, found.noise * varies


def _start(records: Records, own_trends: bool, groups: int) -> Shared:
    """The leading directions of the series, with each group's common course in their gaps.

    With zeros there, each period gets factors of its own, and the rounds never join them.
    """
    rows, steps = records.values.shape
    given = records.clock[:, None] if own_trends else np.empty((steps, 0))
    rank = max(1, min(_MOST_FACTORS, rows // 2, (steps - len(records.seasons) - given.shape[1]) // 2))
    course = _common_courses(records, groups)[records.group]
    level = np.average(course, axis=1, weights=records.observed, keepdims=True)
    rough = np.where(records.observed, records.anomalies + level, course)
    sketch = np.random.default_rng(0).standard_normal((steps, rank + 8))
    for _ in range(3):
        sketch = np.linalg.qr(rough.T @ (rough @ sketch))[0]
    leading = sketch @ np.linalg.svd(rough @ sketch, full_matrices=False)[2][:rank].T
    x = np.hstack([given, leading * np.sqrt(steps)])
    size = x.shape[1]
    coefficients = np.zeros((groups, records.features.shape[1], size))
    covariance = np.zeros((steps, size, size))
    return Shared(x, covariance, given.shape[1], coefficients, np.eye(size), np.ones(groups))


def _common_courses(records: Records, groups: int) -> Array:
    """Each group's mean change from step to step, added up. Changes owe nothing to a record's mean."""
    member = (records.group == np.arange(groups)[:, None]).astype(float)
    paired = records.observed[:, 1:] * records.observed[:, :-1]
    changes = member @ (np.diff(records.anomalies) * paired) / np.maximum(member @ paired, 1)
    courses = np.pad(changes.cumsum(axis=1), [(0, 0), (1, 0)])
    return np.asarray(courses - courses.mean(axis=1, keepdims=True))


def _regression(features: Array) -> Array:
    """The matrix (F, rows) that fits as many features as these rows can bear."""
    used = np.arange(features.shape[1]) < len(features) // _SERIES_PER_FEATURE
    return np.linalg.pinv(features * used, 1e-3)


def _loadings(records: Records, shared: Shared, noise: Array | None = None) -> _Loadings:
    """The posterior of each series, given its ``noise`` σ² so far or else its group's.

    For the prior N(g, S), and sums over the observed steps about the record's own means:
    ``Cov a = (Σ E[x xᵀ] / σ² + S⁻¹)⁻¹`` and ``E a = Cov a · (Σ y E[x] / σ² + S⁻¹ g)``.
    """
    pooled = shared.noise[records.group]
    noise = pooled if noise is None else noise
    x_means = records.means_of(shared.x)
    gram = _summed(records.observed, _outer(shared.x) + shared.covariance)
    gram -= (x_means * records.counts[..., None]).swapaxes(1, 2) @ x_means
    moments = records.anomalies @ shared.x
    precision = np.linalg.inv(shared.scatter)
    covariance = np.linalg.inv(gram / noise[:, None, None] + precision)
    a = _times(
        covariance, moments / noise[:, None] + _from_features(records, shared.coefficients) @ precision
    )
    explained = np.vecdot(a, 2 * moments - _times(gram, a)) - (gram * covariance).sum(axis=(1, 2))
    unexplained = np.maximum(records.squares - explained, 0)
    noise = (unexplained + _POOLED_VALUES * pooled) / (records.free + _POOLED_VALUES)
    return _Loadings(a, covariance, noise, x_means, unexplained)


def _factors(records: Records, shared: Shared, found: _Loadings) -> tuple[Array, Array]:
    """The posterior of ``x`` at each step.

    For the prior N(d, I), and sums over the series observed then:
    ``Cov x = (Σ E[a aᵀ] / σ² + I)⁻¹`` and ``E x = Cov x · (Σ E[a (y − mean)] / σ² + d)``.
    """
    given, free = slice(shared.known), slice(shared.known, None)
    second = (_outer(found.a) + found.covariance) / found.noise[:, None, None]
    precision = _summed(records.observed.T, second)
    moments = records.anomalies.T @ (found.a / found.noise[:, None])
    # A record's own mean holds the factors' mean over that record, which is given back here.
    in_means = found.x_means @ second
    for season, steps in enumerate(records.seasons):
        moments[steps] += records.observed[:, steps].T @ in_means[:, season]
    moments = moments[:, free] - _times(precision[:, free, given], shared.x[:, given])
    x = shared.x.copy()
    covariance = np.zeros_like(shared.covariance)
    covariance[:, free, free] = np.linalg.inv(precision[:, free, free] + np.eye(moments.shape[1]))
    x[:, free] = _times(covariance[:, free, free], moments + _drift(records, shared.x, shared.known)[:, free])
    return x, covariance


def _improved(records: Records, shared: Shared, found: _Loadings, regressions: list[Array]) -> Shared:
    """New factors and priors. The factors are centred and whitened, which saves most of the rounds."""
    x, covariance = _factors(records, shared, found)
    for steps in filter(len, records.seasons):
        x[steps] -= x[steps].mean(axis=0)
    # With the clock first, a triangular root also takes the trend out of the other factors.
    about = x - _drift(records, x, shared.known)
    root = np.linalg.cholesky(about.T @ about / len(x) + covariance.mean(axis=0))
    whiten = np.linalg.inv(root)
    a = found.a @ root
    coefficients = np.stack([each @ a[records.group == group] for group, each in enumerate(regressions)])
    rest = a - _from_features(records, coefficients)
    scatter = (
        rest.T @ rest / len(a) + root.T @ found.covariance.mean(axis=0) @ root + _FLOOR * np.eye(len(root))
    )
    unexplained = np.bincount(records.group, found.unexplained, len(regressions))
    free = np.bincount(records.group, records.free, len(regressions))
    noise = (unexplained + shared.noise) / (free + 1) + _FLOOR
    return Shared(x @ whiten.T, whiten @ covariance @ whiten.T, shared.known, coefficients, scatter, noise)


def _drift(records: Records, x: Array, known: int) -> Array:
    """The prior mean of the factors: their trend, unless each series has a trend of its own.

    About a mean of zero, the little that overlaps tell of a trend would be shrunk away.
    """
    return np.zeros_like(x) if known else np.outer(records.clock, records.clock @ x) / len(x)


def _from_features(records: Records, coefficients: Array) -> Array:
    a = np.empty((len(records.group), coefficients.shape[-1]))
    for group in np.unique(records.group):
        rows = records.group == group
        a[rows] = records.features[rows] @ coefficients[group]
    return a


def _departures(records: Records, shared: Shared, found: _Loadings) -> Array:
    """The fitted series, less their ``own_means``."""
    return np.asarray(found.a @ shared.x.T - _times(found.x_means, found.a)[:, records.season])


def _outer(rows: Array) -> Array:
    return rows[:, :, None] * rows[:, None, :]


def _times(matrices: Array, vectors: Array) -> Array:
    """Each matrix of a stack times its own vector."""
    return np.asarray(np.vecdot(matrices, vectors[:, None, :]))


def _summed(weights: Array, matrices: Array) -> Array:
    """``weights @ matrices`` for a stack of symmetric matrices, working on one triangle."""
    rows, columns = np.triu_indices(matrices.shape[-1])
    place = np.empty(matrices.shape[1:], int)
    place[rows, columns] = place[columns, rows] = np.arange(len(rows))
    return np.asarray((weights @ matrices[:, rows, columns]).take(place, axis=1))
