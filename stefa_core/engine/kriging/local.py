"""Simple kriging of many columns that have gaps, each from the values that it has near the targets.

For one column z about a mean of zero, let K be the covariance of its observed points, noise included, and
k their covariance with a target, both under a sill of 1. With ``α = K⁻¹z``:

    prediction                  kᵀα
    its variance                sill · (1 + nugget − kᵀK⁻¹k)
    leave-one-out error at i    α_i / (K⁻¹)_ii, whose variance is sill / (K⁻¹)_ii

The last is Dubrule's formula (Mathematical Geology 15, 1983), as the manual of the R package DiceKriging
names it. By it, ``α_i² / (K⁻¹)_ii`` estimates the sill at point i. Its mean over the points closest to a
target is that target's sill, so an interval is wide where and when the field is rough.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stefa_core.engine.kriging.neighbours import batches, nearest
from stefa_core.engine.kriging.ordinary import Covariance, Kriging, closest, distances_between, within_reach
from stefa_core.engine.tensor import Array

NEIGHBOURS = 64
_CELL = 12
# A fill kriges short-ranged residuals at every row, so it takes fewer and larger cells.
_OWN_CELL = 32
_FEW_GAPS = 0.1
_FEWEST_ROWS = 8
_MOST_COLUMNS = 400
# A column's own variance is pooled with that of the others, which counts as this many values.
_POOLED_VALUES = 4
# Systems are padded to a multiple of this size, so that many can be inverted at once.
_PADDING = 4
# Beside a sample covariance, the model counts as this many steps. Shares of 0.3 to 0.6 fill about as well.
_MODEL_STEPS = 600
_MOST_SAMPLE_SHARE = 0.4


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
    nearest_row = nearest(points, targets, 1)[1][:, 0]
    for cell, rows in _around(points, nearest_row, _CELL):
        yield Neighbourhood(np.flatnonzero(np.isin(nearest_row, cell)), rows)


def own_neighbourhoods(points: Array, wanted: Array) -> Iterator[Neighbourhood]:
    """The same for the ``wanted`` rows of the points themselves. Targets are positions among the ``rows``."""
    every, is_wanted = np.arange(len(points)), np.isin(np.arange(len(points)), wanted)
    for cell, rows in [(every, every)] if len(points) <= NEIGHBOURS else _around(points, wanted, _OWN_CELL):
        yield Neighbourhood(np.flatnonzero(is_wanted[cell]), np.r_[cell, rows[~np.isin(rows, cell)]])


def _around(points: Array, wanted: Array, most: int) -> Iterator[tuple[Array, Array]]:
    """Each cell that holds a wanted row, with the rows about it."""
    cells = list(_cells(points, np.arange(len(points)), np.isin(np.arange(len(points)), wanted), most))
    ranked = nearest(points, points[np.concatenate(cells)], NEIGHBOURS)[1]
    ends = np.cumsum([len(cell) for cell in cells])
    for cell, near in zip(cells, np.split(ranked, ends[:-1]), strict=True):
        # Every member's nearest comes before any member's next nearest.
        rows, first = np.unique(near.T, return_index=True)
        yield cell, rows[np.argsort(first)[:NEIGHBOURS]]


def _cells(points: Array, rows: Array, wanted: Array, most: int) -> Iterator[Array]:
    """The rows, halved along their widest direction until few are left. Only cells with a wanted row."""
    if not wanted[rows].any():
        return
    if len(rows) <= most:
        yield rows
        return
    widest = np.argmax(np.ptp(points[rows], axis=0))
    for half in np.array_split(rows[np.argsort(points[rows, widest], kind="stable")], 2):
        yield from _cells(points, half, wanted, most)


def covariance_of(kriging: Kriging, observed: Array, values: Array) -> Covariance:
    """The likeliest covariance of some columns on ``kriging.sample``.

    They are filled where ``observed`` is false. A fill is smoother than the data, so where gaps are many,
    only a nearly complete block is used.
    """
    rows = observed[:, observed.sum(axis=0).argmax()]
    if 1 - observed.mean() > _FEW_GAPS and rows.sum() >= _FEWEST_ROWS:
        columns = observed[rows].mean(axis=0) >= 1 - _FEW_GAPS
        kriging = Kriging(kriging.points[kriging.sample[rows]])
        values = values[rows][kriging.sample][:, columns]
    return kriging.likeliest(values[:, thinned(values.shape[1], _MOST_COLUMNS)])


def thinned(count: int, most: int) -> slice:
    """Even steps through ``count`` things that take no more than ``most``."""
    return slice(None, None, -(-count // most))


@dataclass(frozen=True)
class _Solution:
    """For C columns: α and the diagonal of K⁻¹, (points, C) and 0 at gaps, and kᵀK⁻¹k, (targets, C)."""

    alpha: Array
    diagonal: Array
    explained: Array

    @property
    def sills(self) -> Array:
        """What each point's leave-one-out error says of the sill."""
        return np.divide(self.alpha**2, self.diagonal, out=np.zeros_like(self.alpha), where=self.diagonal > 0)


@dataclass(frozen=True)
class _System:
    """The ``covariance`` of all the points, and that which they have ``shared`` with the targets.

    Without targets, only α is found.
    """

    covariance: Array
    shared: Array

    @cached_property
    def precision(self) -> Array:
        return np.linalg.inv(self.covariance)

    @cached_property
    def weights(self) -> Array:
        return np.asarray(self.precision @ self.shared)

    @cached_property
    def _precision_and_weights(self) -> Array:
        return _padded(np.hstack([self.precision, self.weights]))

    @cached_property
    def explained(self) -> Array:
        """kᵀK⁻¹k where no point is missing."""
        return np.asarray((self.weights * self.shared).sum(axis=0))

    def solve(self, values: Array, observed: Array) -> _Solution:
        """Each pattern of gaps is solved once, from its values or its gaps, whichever are fewer."""
        size, targets = self.shared.shape
        values, counts = np.where(observed, values, 0).T, observed.sum(axis=0)
        alpha = values @ self.precision
        diagonal = np.tile(np.diag(self.precision), (len(values), 1))
        explained = np.tile(self.explained, (len(values), 1))
        sparse = 2 * counts < size
        widths = -(-np.where(sparse, np.maximum(counts, 1), size - counts) // _PADDING) * _PADDING
        kinds = np.where(sparse, -widths, widths)
        for kind in np.unique(kinds[kinds != 0]):
            same = np.flatnonzero(kinds == kind)
            for batch in batches(len(same), abs(kind) * (size + targets)):
                columns = same[batch]
                if kind < 0:
                    found = self._from_observed(values[columns], observed.T[columns], -kind)
                else:
                    found = self._from_gaps(alpha[columns], ~observed.T[columns], kind)
                alpha[columns], diagonal[columns], explained[columns] = found
        return _Solution(alpha.T * observed, diagonal.T * observed, explained.T)

    def _from_observed(self, values: Array, observed: Array, width: int) -> tuple[Array, Array, Array]:
        points, inverses, pattern = _inverses(self.covariance, observed, width)
        shared = _padded(self.shared)[points]
        own = np.arange(len(values))[:, None], points[pattern]
        alpha, diagonal = np.zeros((2, len(values), len(self.covariance) + width))
        alpha[own] = np.vecdot(inverses[pattern], _padded(values.T).T[own][:, None])
        diagonal[own] = np.diagonal(inverses, axis1=1, axis2=2)[pattern]
        explained = np.einsum("pit,pit->pt", shared, inverses @ shared)
        return alpha[:, :-width], diagonal[:, :-width], explained[pattern]

    def _from_gaps(self, alpha: Array, gaps: Array, width: int) -> tuple[Array, Array, Array]:
        """With P the precision of all points and g the gaps, ``K⁻¹ = P − P[:, g] P[g, g]⁻¹ P[g, :]``."""
        size = len(self.covariance)
        points, inverses, pattern = _inverses(self.precision, gaps, width)
        own = np.arange(len(alpha))[:, None], points[pattern]
        at_gaps = np.zeros((len(alpha), size + width))
        at_gaps[own] = np.vecdot(inverses[pattern], _padded(alpha.T).T[own][:, None])
        alpha = alpha - at_gaps[:, :size] @ self.precision
        if not self.shared.size:
            return alpha, np.full(1, np.nan), np.empty(0)
        rows = self._precision_and_weights[points]
        lost = np.einsum("pis,pis->ps", rows, inverses @ rows)[pattern]
        return alpha, np.diag(self.precision) - lost[:, :size], self.explained - lost[:, size:]


def _padded(rows: Array) -> Array:
    return np.concatenate([rows, np.zeros((_PADDING, rows.shape[1]))])


def _inverses(matrix: Array, marks: Array, width: int) -> tuple[Array, Array, Array]:
    """For the distinct rows of ``marks``: the points marked, and the inverse of ``matrix`` among those.

    Points past the last make up the ``width``, and are independent of all. Also returns each row's pattern.
    """
    size = len(matrix)
    packed = np.ascontiguousarray(np.packbits(marks, axis=1))
    _, first, pattern = np.unique(packed.view(f"V{packed.shape[1]}")[:, 0], True, True)
    distinct = marks[first]
    fillers = np.arange(_PADDING) < (width - distinct.sum(axis=1))[:, None]
    points = np.nonzero(np.hstack([distinct, fillers]))[1].reshape(-1, width)
    wider = np.eye(size + _PADDING)
    wider[:size, :size] = matrix
    return points, np.linalg.inv(wider.take(points[:, :, None] * len(wider) + points[:, None, :])), pattern


@dataclass(frozen=True)
class LocalKriging:
    """Simple kriging from a few points. NaN takes a point out of that column."""

    points: Array
    targets: Array

    @cached_property
    def _distances(self) -> tuple[Array, Array]:
        return distances_between(self.points, self.points), distances_between(self.points, self.targets)

    def _system(self, model: Covariance) -> _System:
        between, to_targets = self._distances
        return _System(model.at(between) + model.nugget * np.eye(len(between)), model.at(to_targets))

    def __call__(self, values: Array, model: Covariance) -> tuple[Array, Array]:
        """The columns (points, C) at the targets, and the variance of their error."""
        system, observed, marks = self._system(model), np.isfinite(values), closest(self._distances[1])
        found = system.solve(values, observed)
        relative = np.maximum(1 + model.nugget - system.explained, 0)[:, None]
        of_closest = (marks @ (1 / np.diag(system.precision)) / marks.sum(axis=1))[:, None]
        sills = within_reach(_sills(found, observed, marks, model), model.sill, relative, of_closest)
        return system.shared.T @ found.alpha, np.maximum(1 + model.nugget - found.explained, 0) * sills

    def from_others(self, values: Array, model: Covariance, own: Array, learn: bool = False) -> Array:
        """For targets that are the points ``own``: each value as predicted without it, and its variance.

        The third array predicts the gaps again, under a covariance that may ``learn`` from the columns.
        """
        system, observed = self._system(model), np.isfinite(values)
        found = system.solve(values, observed)
        to_others = self._distances[1].copy()
        to_others[own, np.arange(len(own))] = np.inf
        left_out, completed = 1 / np.maximum(found.diagonal[own], 1e-100), system.covariance @ found.alpha
        means = np.where(observed[own], values[own] - found.alpha[own] * left_out, completed[own])
        relative = np.where(observed[own], left_out, np.maximum(1 + model.nugget - found.explained, 0))
        at_gaps, gappy = means.copy(), ~observed[own].all(axis=0)
        if learn and completed.any():
            mixed = _with_sample(system, completed, observed)
            at_gaps[:, gappy] = (
                mixed.covariance[own] @ mixed.solve(values[:, gappy], observed[:, gappy]).alpha
            )
        return np.array([means, relative * _sills(found, observed, closest(to_others), model), at_gaps])


def _with_sample(system: _System, completed: Array, observed: Array) -> _System:
    """The model's covariance mixed with the sample covariance of the columns, as completed under the model.

    Two stations in one valley agree more than their distance says.
    """
    sample = completed @ completed.T
    # A completed value lacks its own variance, which is at least this.
    lacking = (1 - observed.mean(axis=1)) / np.diag(system.precision)
    sample = sample * (np.trace(system.covariance) - lacking.sum()) / np.trace(sample) + np.diag(lacking)
    steps = observed.sum(axis=1).mean()
    share = min(steps / (steps + _MODEL_STEPS), _MOST_SAMPLE_SHARE)
    return _System(share * sample + (1 - share) * system.covariance, np.empty((len(sample), 0)))


def _sills(found: _Solution, observed: Array, marks: Array, model: Covariance) -> Array:
    """The mean sill (targets, C) of the points marked for each target, steadied by other columns."""
    if not observed.any():
        return np.full(1, model.sill)
    sills = found.sills
    squares, counts = marks @ sills, marks @ observed
    overall = sills.sum() / observed.sum()
    pooled = (squares.sum(axis=1, keepdims=True) + overall) / (counts.sum(axis=1, keepdims=True) + 1)
    return np.asarray((squares + _POOLED_VALUES * pooled) / (counts + _POOLED_VALUES))
