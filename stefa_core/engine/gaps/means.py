"""Measure each series' means and slopes again after each refill.

The mean of a series' observed values errs by what the factors did in its gaps. So the filled series is
centred again: for the fill x in the gaps of Y, the shift is ``δ = (Y + x) Eᵀ``, where E is the estimator
that preprocessing used, and the fit is of ``Y + x − δ Dᵀ`` for the terms D. This is linear in time, so it
is done on the compressed cube, and needs no read of its own.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from stefa_core.engine.gaps.missing import BATCH
from stefa_core.engine.passes.compress import Compressed
from stefa_core.engine.passes.stream import ALL, Index, Piece, Stream, whole_along
from stefa_core.engine.tensor import Array, energy, mode_dot, refold, resized, unfold


@dataclass(frozen=True, eq=False)
class Centring:
    """How series along ``axis`` were centred: by a mean for each ``season``, and slopes on ``courses``.

    ``estimator`` (seasons + K, steps) gives those from a complete series, and the means rest on the steps
    that are ``counted``. Only the series that ``vary`` are shifted. ``shifted(δ)`` streams the cube less δ.
    """

    axis: int
    season: Array
    courses: Array
    estimator: Array
    counted: Array
    vary: Array
    shifted: Callable[[Array], Stream]

    @cached_property
    def design(self) -> Array:
        """D, (steps, seasons + K)."""
        seasons = np.arange(len(self.estimator) - self.courses.shape[1])
        return np.hstack([self.season[:, None] == seasons, self.courses])


@dataclass(frozen=True)
class Shift:
    """δ, with an entry for each term along the axis, and ``δ Dᵀ`` at the gaps."""

    terms: Array
    at_gaps: Array


@dataclass(frozen=True)
class _Shifted(Compressed):
    """For the rounds alone. Its ``observed_partial`` lacks the shift in the gaps too, to save a product."""

    unshifted_fill: Array = field(kw_only=True)

    @cached_property
    def partial(self) -> Array:
        assert self.observed_partial is not None
        return self.observed_partial + self.reduced_fill(self.unshifted_fill)


class Recentring:
    """Centres one compressed cube again for each new fill."""

    def __init__(self, source: Compressed, centring: Centring) -> None:
        gaps, axis = source.gaps, centring.axis
        assert gaps is not None
        self._source, self._centring, self._gaps = source, centring, gaps
        self._shape = resized(gaps.shape, axis, len(centring.estimator))
        self._series, self._step = gaps.by_series(axis)
        self._seasons = len(centring.estimator) - centring.courses.shape[1]
        self._free = self._observed_terms() & unfold(centring.vary, axis).T
        self._squares = centring.design.T @ centring.design
        self._own, self._products = self._of_observed()

    def shift(self, fill: Array) -> Shift:
        from scipy.sparse import coo_array

        centring = self._centring
        in_gaps = coo_array((fill, (self._series, self._step)), (len(self._free), len(centring.season)))
        terms = (in_gaps @ centring.estimator.T + self._own) * self._free
        at_gaps = np.empty(len(fill))
        for part in self._batches():
            at_gaps[part] = terms.take(self._means_of(part))
            for slopes, course in zip(terms.T[self._seasons :], centring.courses.T, strict=True):
                at_gaps[part] += slopes[self._series[part]] * course[self._step[part]]
        return Shift(refold(terms.T, centring.axis, self._shape), at_gaps)

    def _batches(self) -> list[slice]:
        return [slice(start, start + BATCH) for start in range(0, len(self._step), BATCH)]

    def _means_of(self, gaps: slice) -> Array:
        """Where the means of some gaps lie among the shifts, which are held as (series, terms)."""
        first = self._series[gaps].astype(int) * len(self._centring.estimator)
        return np.asarray(first + self._centring.season.take(self._step[gaps]))

    def centred(self, fill: Array, shift: Shift, *, last: bool) -> Compressed:
        """The filled cube less its shift."""
        source, terms = self._source, unfold(shift.terms, self._centring.axis).T
        # Over the observed cells: ‖Y − δDᵀ‖² = ‖Y‖² − 2⟨YD, δ⟩ + ‖δDᵀ‖² − ‖δDᵀ at the gaps‖².
        change = float(np.vdot(terms @ self._squares - 2 * self._products, terms)) - energy(shift.at_gaps)
        found = replace(
            source,
            stream=self._centring.shifted(shift.terms),
            observed_energy=source.observed_energy + change,
            gaps=self._gaps.filled(fill - shift.at_gaps),
        )
        if source.observed_partial is None:
            return found
        reduced = source.observed_partial - self._reduced(shift.terms)
        if last:
            return replace(found, observed_partial=reduced + source.reduced_fill(shift.at_gaps))
        return _Shifted(**vars(replace(found, observed_partial=reduced)), unshifted_fill=fill)

    def _reduced(self, terms: Array) -> Array:
        """``δ Dᵀ`` in every cell, reduced as the cube was."""
        source, axis, design = self._source, self._centring.axis, self._centring.design
        if (sieve := source.sieves[source.first]) is None:
            return mode_dot(terms, design, axis)
        if source.first == axis:
            return mode_dot(terms, sieve.reduce(design), axis)
        return mode_dot(sieve.reduce(terms, source.first), design, axis)

    def _observed_terms(self) -> Array:
        """A mean that no observed value holds in place would drift, so it stays as it is."""
        season, counted, terms = self._centring.season, self._centring.counted, len(self._centring.estimator)
        missing = np.bincount(self._means_of(ALL), counted[self._step], math.prod(self._shape))
        observed = missing.reshape(-1, terms) < np.bincount(season, counted, terms)
        observed[:, self._seasons :] = observed.any(axis=1, keepdims=True)
        return observed

    def _of_observed(self) -> tuple[Array, Array]:
        """``Y Eᵀ`` and ``Y D``. Both are zero unless the means are a base period's, which takes one read."""
        centring, axis = self._centring, self._centring.axis
        if centring.counted.all():
            return np.zeros(()), np.zeros(())
        both = np.vstack([centring.estimator, centring.design.T])
        shapes = {"products": resized(self._shape, axis, len(both))}
        found = self._source.stream.total(partial(_products, both, axis), shapes, "Finding the means")
        own, products = np.split(unfold(found["products"], axis).T, 2, axis=1)
        return own, products


def _products(matrix: Array, axis: int, block: Array, index: Index) -> Iterator[Piece]:
    observed = np.where(np.isfinite(block), block, 0)
    yield "products", whole_along(index, axis), mode_dot(observed, matrix[:, index[axis]], axis)
