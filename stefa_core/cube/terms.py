"""The terms along time that are fitted to each series by least squares, and taken out of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stefa_core.engine.tensor import Array

# A combination of terms that is this much smaller than the terms themselves is rounding.
_REDUNDANT = 1e-7


@dataclass(frozen=True)
class Terms:
    """A polynomial trend of some ``degree``, then a cosine and a sine for each annual harmonic.

    The clock t is in years, or in an undated axis's own units, and runs from about −``half_span`` to
    ``half_span``. The trend's terms are ``half_span · P_d(t / half_span)`` for the Legendre polynomials
    P_d, so the first is t itself and each has a mean near zero.
    """

    degree: int = 0
    harmonics: int = 0
    half_span: float = 1.0

    @property
    def count(self) -> int:
        return self.degree + 2 * self.harmonics

    def at(self, clock: Array) -> Array:
        """Each term at each time, (steps, count)."""
        trend = self.half_span * np.polynomial.legendre.legvander(clock / self.half_span, self.degree)[:, 1:]
        angles = 2 * np.pi * np.outer(clock, np.arange(1, self.harmonics + 1))
        return np.hstack([trend, np.cos(angles), np.sin(angles)])


def indicators(season: Array, count: int) -> Array:
    """1 where a step lies in a season, (steps, count)."""
    return np.asarray(season[:, None] == np.arange(count), float)


@dataclass(frozen=True, eq=False)
class Regressors:
    """A mean for each season and some further ``courses`` (steps, K), arranged for least squares.

    The seasons' indicators are orthogonal to each other. Once the courses have lost their seasonal means
    they are orthogonal to those too, so the two parts are fitted apart and no (steps, seasons) matrix is
    ever factorised.
    """

    season: Array
    courses: Array

    @cached_property
    def counts(self) -> Array:
        return np.bincount(self.season)

    @cached_property
    def course_means(self) -> Array:
        """The courses' mean in each season, (seasons, K)."""
        return self.means_of(self.courses.T).T

    @cached_property
    def to_slopes(self) -> Array:
        """The matrix (K, K′) that turns coefficients of ``orthonormal`` into those of the courses."""
        lengths = np.maximum(np.linalg.norm(self.courses, axis=0), np.finfo(float).tiny)
        _, singular, turn = np.linalg.svd(self._centred / lengths, full_matrices=False)
        kept = singular > _REDUNDANT
        return np.asarray(turn[kept].T / singular[kept] / lengths[:, None])

    @cached_property
    def orthonormal(self) -> Array:
        """Columns (steps, K′) that span what the courses add to the seasons."""
        return np.asarray(self._centred @ self.to_slopes)

    @property
    def _centred(self) -> Array:
        return np.asarray(self.courses - self.course_means[self.season])

    def means_of(self, series: Array) -> Array:
        """The seasonal means along the last axis; 0 for a season with no step."""
        order, met = np.argsort(self.season, kind="stable"), self.counts > 0
        starts = np.cumsum(self.counts) - self.counts
        means = np.zeros((*series.shape[:-1], len(self.counts)))
        means[..., met] = np.add.reduceat(series[..., order], starts[met], axis=-1) / self.counts[met]
        return means

    def residual(self, series: Array) -> Array:
        """Complete series, along the last axis, less their least-squares fit."""
        centred = series - self.means_of(series)[..., self.season]
        return np.asarray(centred - centred @ self.orthonormal @ self.orthonormal.T)

    def estimator(self, seasons: int) -> Array:
        """The matrix (seasons + K, steps) that gives a complete series' means, then its slopes."""
        members = indicators(self.season, seasons).T
        averaging = members / np.maximum(members.sum(axis=1, keepdims=True), 1)
        slopes = self.to_slopes @ self.orthonormal.T
        return np.vstack([averaging - averaging @ self.courses @ slopes, slopes])
