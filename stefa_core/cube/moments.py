"""Each series' seasonal means, trend and spread, from one read of the cube."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from stefa_core.cube.scaling import Scaling
from stefa_core.engine.bases.sieve import Sieve
from stefa_core.engine.passes.compress import block_moments
from stefa_core.engine.passes.stream import Index, Piece, Stream, whole_along
from stefa_core.engine.tensor import Array, along, any_along, dot_along, mode_dot, resized

# A sum of squares found as a difference has eight digits left if it is this share of what it came from.
_CANCELLED = 1e-8
_FEW_ROWS = 1 / 8
_SEASONS_AT_ONCE = 32


@dataclass(frozen=True)
class Sums:
    """Sums over each series' observed values, by season along the mode ``axis``.

    ``values`` and ``counts`` are Σy and Σ1, and ``squares`` is Σy² over all seasons. ``trend`` is
    empty, or holds Σt by season, Σty and Σt². Sums that are the same for every series are kept once,
    and broadcast. ``moments`` are the raw cube's on a sieve, with zeros in its gaps, if they were found.
    """

    axis: int
    values: Array
    counts: Array
    squares: Array
    trend: tuple[Array, ...]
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

        counts = _once(kept(self.counts), self.axis)
        trend = tuple(map(kept, self.trend))
        values, squares = kept(self.values), kept(self.squares)
        return replace(self, values=values, counts=counts, squares=squares, trend=trend, moments=moments)

    def means_and_slope(self) -> tuple[Array, Array | None]:
        """Seasonal means and one trend per series, fitted together by least squares."""
        level, slope, seen = self.values, None, np.maximum(self.counts, 1)
        if self.trend:
            clock, product, square = self.trend
            variance = square - (clock**2 / seen).sum(self.axis, keepdims=True)
            covariance = product - dot_along(clock / seen, self.values, self.axis)
            slope = np.divide(
                covariance, variance, out=np.zeros_like(covariance), where=variance > 1e-9 * square.max()
            )
            level = level - slope * clock
        means = level / seen
        if not self.counts.all():
            with np.errstate(invalid="ignore"):
                overall = level.sum(self.axis, keepdims=True) / self.series_counts
            np.copyto(means, overall, where=self.counts == 0)
        return means, slope


def _once(sums: Array, axis: int) -> Array:
    """The first series' sums alone, if all series have the same."""
    first = sums[whole_along((slice(1),) * sums.ndim, axis)]
    return first.copy() if (sums == first).all() else sums


@dataclass(frozen=True)
class _Summing:
    """The work of the first read. In a ``streamed`` cube, what looks like a gap may be an empty row."""

    axis: int
    season: Array
    clock: Array | None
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
            yield from self.counted(missing.astype(float), index)
            block = np.where(missing, 0, block)
            squares = dot_along(block, block, self.axis)
        if self.sieve is not None and (complete or self.streamed):
            yield from block_moments(self.sieve, 0, block, index)
        yield "squares", series, squares
        yield from self._by_season("values", block, index)
        if self.clock is not None:
            yield "product", series, mode_dot(block, self.clock[None, steps], self.axis)

    def counted(self, cells: Array, index: Index) -> Iterator[Piece]:
        """Σ1, Σt and Σt² over the cells that are marked with 1."""
        yield from self._by_season("counts", cells, index)
        if self.clock is not None:
            clock = self.clock[index[self.axis]]
            yield from self._by_season("clock", cells * along(clock, self.axis, cells.ndim), index)
            yield "square", whole_along(index, self.axis), mode_dot(cells, clock[None] ** 2, self.axis)

    def _by_season(self, name: str, block: Array, index: Index) -> Iterator[Piece]:
        """A few seasons at a time: with one for each day, a single product would be nearly all zeros."""
        season, count = self.season[index[self.axis]], int(self.season.max()) + 1
        groups = season // _SEASONS_AT_ONCE
        for group in np.unique(groups).tolist():
            seasons = slice(group * _SEASONS_AT_ONCE, min((group + 1) * _SEASONS_AT_ONCE, count))
            steps = groups == group
            part = block if steps.all() else block.compress(steps, self.axis)
            members = season[steps] == np.arange(count)[seasons, None]
            where = (*index[: self.axis], seasons, *index[self.axis + 1 :])
            yield name, where, mode_dot(part, members.astype(float), self.axis)


def sum_series(
    stream: Stream, axis: int, season: Array, clock: Array | None, sieve: Sieve | None = None
) -> Sums:
    """One read. ``season`` numbers each step from 0; ``clock`` is given to fit a trend."""
    count, ndim = int(season.max()) + 1, len(stream.shape)
    seasons, series = resized(stream.shape, axis, count), resized(stream.shape, axis, 1)
    shapes = {
        "values": seasons,
        "counts": seasons,
        "squares": series,
        "steps": (len(season),),
        "infinite": (),
    }
    if clock is not None:
        shapes |= {"clock": seasons, "product": series, "square": series}
    if sieve is not None:
        shapes["moments"] = resized(stream.shape, 0, sieve.moment_count)
    work = _Summing(axis, season, clock, sieve, stream.lazy)
    totals = stream.total(work, shapes, "Finding the means", sieve.block_rows if sieve else None)
    complete = not totals["steps"].any()

    def observed(name: str, of_all: Array) -> Array:
        """A sum over every step, less the read's sum over the gaps."""
        whole = along(np.atleast_1d(of_all).astype(float), axis, ndim)
        return whole if complete else np.subtract(whole, totals[name], out=totals[name])

    trend: tuple[Array, ...] = ()
    if clock is not None:
        trend = (
            observed("clock", np.bincount(season, clock)),
            totals["product"],
            observed("square", clock @ clock),
        )
    return Sums(
        axis,
        totals["values"],
        observed("counts", np.bincount(season)),
        totals["squares"],
        trend,
        np.prod(stream.shape) // len(season) - totals["steps"],
        int(totals["infinite"]),
        totals.get("moments") if complete or stream.lazy else None,
    )


def squares_about(stream: Stream, sums: Sums, fitted: Scaling) -> Array:
    """Each series' sum of squares about its fitted means and trend, of length 1 along the axis.

    It follows from the sums. Series that vary too little for that, beside their level, are read again.
    """
    assert fitted.means is not None
    of_trend = 0.0 if fitted.slope is None else fitted.slope * sums.trend[1]
    squares = sums.squares - dot_along(fitted.means, sums.values, sums.axis) - of_trend
    squares[sums.series_counts == 0] = 0
    doubtful = squares < _CANCELLED * (sums.squares + np.abs(of_trend))
    if not doubtful.any():
        return squares
    rows = any_along(doubtful, 0)
    if sums.axis == 0 or stream.lazy or rows.mean() > _FEW_ROWS:
        return _read_squares(stream, fitted)
    some = replace(
        fitted, means=fitted.means[rows], slope=None if fitted.slope is None else fitted.slope[rows]
    )
    squares[rows] = _read_squares(Stream(stream.data[rows]), some)
    return squares


def _read_squares(stream: Stream, about: Scaling) -> Array:
    shapes = {"squares": resized(stream.shape, about.axis, 1)}
    return stream.then(about.anomaly).total(partial(_squares, about.axis), shapes, "Finding the spreads")[
        "squares"
    ]


def _squares(axis: int, block: Array, index: Index) -> Iterator[Piece]:
    squares = dot_along(block, block, axis)
    if not np.isfinite(squares).all():
        block = np.where(np.isfinite(block), block, 0)
        squares = dot_along(block, block, axis)
    yield "squares", whole_along(index, axis), squares
