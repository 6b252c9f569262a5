"""Each series' seasonal means, slopes and spread, by least squares, from one read of the cube."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from stefa_core.cube.scaling import Scaling
from stefa_core.cube.terms import Regressors
from stefa_core.engine.bases.sieve import Sieve
from stefa_core.engine.gaps.missing import zeroed
from stefa_core.engine.passes.compress import block_moments
from stefa_core.engine.passes.stream import Index, Piece, Stream, whole_along
from stefa_core.engine.tensor import Array, along, any_along, dot_along, mode_dot, resized

# A sum of squares found as a difference has eight digits left if it is this share of what it came from.
_CANCELLED = 1e-8
# A course is not fitted to a series whose observed steps hold less of it than this.
_UNOBSERVED = 1e-9
# Nor is a curve of which they hold this little beside their share, since it would swing wildly in the gaps.
_BARELY_OBSERVED = 0.1
_FEW_ROWS = 1 / 8
_SEASONS_AT_ONCE = 32


@dataclass(frozen=True)
class Fitted:
    """Each series' means and slopes, and the sum of squares that they explain."""

    means: Array
    slope: Array | None
    explained: Array


@dataclass(frozen=True)
class Sums:
    """Sums over each series' observed values y, along the mode ``axis``.

    With c for the regressors' orthonormal courses: ``values`` and ``counts`` are Σy and Σ1 by season,
    ``squares`` is Σy², and ``products`` is Σcy. ``missed`` holds Σc by season and Σccᵀ over the gaps, if
    there are courses and gaps. Sums that are the same for every series are kept once, and broadcast.
    ``moments`` are the cube's on a sieve, with zeros in its gaps, if they were found.
    """

    axis: int
    regressors: Regressors
    values: Array
    counts: Array
    squares: Array
    products: Array
    missed: tuple[Array, ...]
    observed_by_step: Array
    infinite: int
    moments: Array | None

    @cached_property
    def series_counts(self) -> Array:
        return np.broadcast_to(self.counts.sum(self.axis, keepdims=True), self.squares.shape)

    def observed_rows(self, mode: int) -> Array:
        if mode == self.axis:
            return self.observed_by_step > 0
        return any_along(self.series_counts, mode)

    def keeping(self, mode: int, rows: Array) -> "Sums":
        """The same sums for a cube without some rows that had no data."""
        moments = self.moments if mode == 0 or self.moments is None else self.moments.compress(rows, mode)
        if mode == self.axis:
            return replace(self, observed_by_step=self.observed_by_step[rows], moments=moments)

        def kept(sums: Array) -> Array:
            return sums if sums.shape[mode] == 1 else sums.compress(rows, mode)

        return replace(
            self,
            values=kept(self.values),
            counts=_once(kept(self.counts), self.axis),
            squares=kept(self.squares),
            products=kept(self.products),
            missed=tuple(_once(kept(each), self.axis) for each in self.missed),
            moments=moments,
        )

    def fitted(self) -> Fitted:
        """Seasonal means and slopes, fitted together. A season that a series misses gets its overall mean."""
        level, slope, seen = self.values, None, np.maximum(self.counts, 1)
        means = level / seen
        explained = dot_along(means, level, self.axis)
        if self.regressors.courses.size:
            coefficients, in_sums, held = self._with_gaps(seen) if self.missed else self._without_gaps()
            slope = mode_dot(coefficients, self.regressors.to_slopes, self.axis)
            level = level - in_sums - self.counts * mode_dot(slope, self.regressors.course_means, self.axis)
            means, explained = level / seen, explained + held
        if not self.counts.all():
            with np.errstate(invalid="ignore"):
                overall = level.sum(self.axis, keepdims=True) / self.series_counts
            np.copyto(means, overall, where=self.counts == 0)
        return Fitted(means, slope, explained)

    def _without_gaps(self) -> tuple[Array, Array, Array]:
        return self.products, np.zeros(()), dot_along(self.products, self.products, self.axis)

    def _with_gaps(self, seen: Array) -> tuple[Array, Array, Array]:
        """The courses' coefficients b, their part in each season's sum, and the squares that they explain.

        With the means eliminated, ``(Σccᵀ − Σ_s u_s u_sᵀ / n_s) b = Σcy − Σ_s u_s (Σy)_s / n_s``, where
        u_s is Σc over the n_s observed steps of season s. Over all steps, Σccᵀ = I and u_s = 0.
        """
        arrays = (self.values, seen, self.products, *self.missed)
        values, seen, products, by_season, squares = (np.moveaxis(each, self.axis, -1) for each in arrays)
        count = products.shape[-1]
        sums = -by_season.reshape(*by_season.shape[:-1], seen.shape[-1], count)
        means = (sums / seen[..., None]).swapaxes(-1, -2)
        gram = np.eye(count) - squares.reshape(*squares.shape[:-1], count, count) - means @ sums
        right = products[..., None] - means @ values[..., None]
        sizes, turn = np.linalg.eigh(gram)
        share = np.moveaxis(self.counts, self.axis, -1).sum(-1, keepdims=True) / len(self.regressors.season)
        least = np.maximum(_UNOBSERVED, _BARELY_OBSERVED * share if count > 1 else 0)
        inverse = np.divide(1, sizes, out=np.zeros_like(sizes), where=sizes > least)
        found = turn @ (inverse[..., None] * (turn.swapaxes(-1, -2) @ right))
        results = (found, sums @ found, found.swapaxes(-1, -2) @ right)
        coefficients, in_sums, held = (np.moveaxis(each[..., 0], -1, self.axis) for each in results)
        return coefficients, in_sums, held


def _once(sums: Array, axis: int) -> Array:
    """The first series' sums alone, if all series have the same."""
    first = sums[whole_along((slice(1),) * sums.ndim, axis)]
    return first.copy() if (sums == first).all() else sums


@dataclass(frozen=True)
class _Summing:
    """The work of the first read. In a ``streamed`` cube, what looks like a gap may be an empty row."""

    axis: int
    season: Array
    courses: Array
    sieve: Sieve | None
    streamed: bool

    def __call__(self, block: Array, index: Index) -> Iterator[Piece]:
        steps, series = index[self.axis], whole_along(index, self.axis)
        squares = dot_along(block, block, self.axis)
        complete = np.isfinite(squares).all()
        if not complete:
            missing = ~np.isfinite(block)
            yield "infinite", (), np.count_nonzero(np.isinf(block))
            yield "steps", (steps,), missing.sum(axis=tuple(m for m in range(block.ndim) if m != self.axis))
            yield from self._over_gaps(missing.astype(float), index)
            block = zeroed(block, ~missing)
            squares = dot_along(block, block, self.axis)
        if self.sieve is not None and (complete or self.streamed):
            yield from block_moments(self.sieve, 0, block, index)
        yield "squares", series, squares
        yield from self._by_season("values", block, index)
        if self.courses.size:
            yield "products", series, mode_dot(block, self.courses[steps].T, self.axis)

    def _over_gaps(self, missing: Array, index: Index) -> Iterator[Piece]:
        yield from self._by_season("counts", missing, index)
        if self.courses.size:
            courses = self.courses[index[self.axis]].T
            pairs = (courses[:, None] * courses).reshape(-1, courses.shape[1])
            yield from self._by_season("missed", missing, index, courses)
            yield "missed_squares", whole_along(index, self.axis), mode_dot(missing, pairs, self.axis)

    def _by_season(
        self, name: str, block: Array, index: Index, courses: Array | None = None
    ) -> Iterator[Piece]:
        """Each season's sum of the block, or of its product with each of some courses (K, steps).

        A few seasons at a time: with one for each day, a single product would be nearly all zeros.
        """
        season, count = self.season[index[self.axis]], int(self.season.max()) + 1
        courses = np.ones((1, len(season))) if courses is None else courses
        groups = season // _SEASONS_AT_ONCE
        for group in np.unique(groups).tolist():
            first, last = group * _SEASONS_AT_ONCE, min((group + 1) * _SEASONS_AT_ONCE, count)
            steps = groups == group
            part = block if steps.all() else block.compress(steps, self.axis)
            inside = season[steps] == np.arange(first, last)[:, None, None]
            matrix = (inside * courses[:, steps]).reshape(-1, part.shape[self.axis])
            entries = slice(first * len(courses), last * len(courses))
            where = (*index[: self.axis], entries, *index[self.axis + 1 :])
            yield name, where, mode_dot(part, matrix, self.axis)


def sum_series(stream: Stream, axis: int, regressors: Regressors, sieve: Sieve | None = None) -> Sums:
    """One read."""
    season, courses = regressors.season, regressors.orthonormal
    seasons, count = len(regressors.counts), courses.shape[1]
    lengths = {"values": seasons, "counts": seasons, "squares": 1, "products": count}
    lengths |= {"missed": seasons * count, "missed_squares": count**2}
    shapes = {name: resized(stream.shape, axis, length) for name, length in lengths.items()}
    shapes |= {"steps": (len(season),), "infinite": ()}
    if sieve is not None:
        shapes["moments"] = resized(stream.shape, 0, sieve.moment_count)
    work = _Summing(axis, season, courses, sieve, stream.lazy)
    totals = stream.total(work, shapes, "Finding the means", sieve.block_rows if sieve else None)
    complete = not totals["steps"].any()
    counts = along(regressors.counts.astype(float), axis, len(stream.shape))
    return Sums(
        axis,
        regressors,
        totals["values"],
        counts if complete else np.subtract(counts, totals["counts"], out=totals["counts"]),
        totals["squares"],
        totals["products"],
        () if complete or not count else (totals["missed"], totals["missed_squares"]),
        np.prod(stream.shape) // len(season) - totals["steps"],
        int(totals["infinite"]),
        totals.get("moments") if complete or stream.lazy else None,
    )


def squares_about(data: Array, sums: Sums, fitted: Fitted, scaling: Scaling) -> Array:
    """Each series' sum of squares about its own means and slopes, which ``scaling`` removes.

    It follows from the sums. Series that vary too little for that, beside their level, are read again.
    """
    squares = sums.squares - fitted.explained
    imprecise = squares < _CANCELLED * sums.squares
    if not imprecise.any():
        return squares
    rows = any_along(imprecise, 0)
    if sums.axis == 0 or Stream(data).lazy or rows.mean() > _FEW_ROWS:
        return read_squares(data, scaling)
    some = {name: array[rows] for name, array in scaling.per_row.items() if len(array) > 1}
    squares[rows] = read_squares(data[rows], replace(scaling, **some))
    return squares


def read_squares(data: Array, about: Scaling) -> Array:
    """Each series' sum of squared anomalies. One read."""
    shapes = {"squares": resized(data.shape, about.axis, 1)}
    stream = Stream(data, (about.anomaly,))
    return np.asarray(stream.total(partial(_squares, about.axis), shapes, "Finding the spreads")["squares"])


def _squares(axis: int, block: Array, index: Index) -> Iterator[Piece]:
    squares = dot_along(block, block, axis)
    if not np.isfinite(squares).all():
        block = zeroed(block, np.isfinite(block))
        squares = dot_along(block, block, axis)
    yield "squares", whole_along(index, axis), squares
