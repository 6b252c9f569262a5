"""Each series' seasonal means, trend and spread, from two reads of the cube."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from stefa_core.cube.scaling import Scaling
from stefa_core.engine.stream import Index, Piece, Stream, whole_along
from stefa_core.engine.tensor import Array, along, any_along, mode_dot


@dataclass(frozen=True)
class Sums:
    """Sums over each series' observed values, by season along the mode ``axis``.

    ``values`` and ``counts`` are Σy and Σ1. ``trend`` is empty, or holds Σt by season, Σty and Σt².
    """

    axis: int
    values: Array
    counts: Array
    trend: tuple[Array, ...]
    observed_by_step: Array
    infinite: int

    @cached_property
    def series_counts(self) -> Array:
        return self.counts.sum(self.axis, keepdims=True)

    def observed_rows(self, mode: int) -> Array:
        if mode == self.axis:
            return self.observed_by_step > 0
        return any_along(self.counts, mode)

    def keeping(self, mode: int, rows: Array) -> "Sums":
        """The same sums for a cube without some rows that had no data."""
        if mode == self.axis:
            return replace(self, observed_by_step=self.observed_by_step[rows])
        values, counts, *trend = (a.compress(rows, mode) for a in (self.values, self.counts, *self.trend))
        return replace(self, values=values, counts=counts, trend=tuple(trend))

    def means_and_slope(self) -> tuple[Array, Array | None]:
        """Seasonal means and one trend per series, fitted together by least squares."""
        level, slope, seen = self.values, None, np.maximum(self.counts, 1)
        if self.trend:
            clock, product, square = self.trend
            variance = square - (clock**2 / seen).sum(self.axis, keepdims=True)
            covariance = product - (clock * self.values / seen).sum(self.axis, keepdims=True)
            slope = np.divide(
                covariance, variance, out=np.zeros_like(variance), where=variance > 1e-9 * square.max()
            )
            level = level - slope * clock
        if self.counts.all():
            return level / seen, slope
        with np.errstate(invalid="ignore"):
            overall = level.sum(self.axis, keepdims=True) / self.series_counts
        return np.where(self.counts > 0, level / seen, overall), slope


def sum_series(stream: Stream, axis: int, season: Array, clock: Array | None) -> Sums:
    """The first read. ``season`` numbers each step from 0; ``clock`` is given to fit a trend."""
    count, ndim = int(season.max()) + 1, len(stream.shape)
    of_values = of_counts = (season == np.arange(count)[:, None]).astype(float)
    if clock is not None:
        of_values, of_counts = (
            np.vstack([of_values, clock]),
            np.vstack([of_counts, of_counts * clock, clock**2]),
        )

    def shaped(rows: int) -> list[int]:
        return [rows if mode == axis else size for mode, size in enumerate(stream.shape)]

    shapes = {
        "values": shaped(len(of_values)),
        "lost": shaped(len(of_counts)),
        "steps": [len(season)],
        "infinite": [],
    }
    totals = stream.total(partial(_sums, axis, of_values, of_counts), shapes, "Finding the means")
    complete = along(of_counts.sum(axis=1), axis, ndim)
    counted = np.subtract(complete, totals["lost"], out=totals["lost"])
    values, product = np.split(totals["values"], [count], axis)
    counts, clocks, square = np.split(counted, [count, 2 * count], axis)
    observed = np.prod(stream.shape) // len(season) - totals["steps"]
    trend = () if clock is None else (clocks, product, square)
    return Sums(axis, values, counts, trend, observed, int(totals["infinite"]))


def _sums(axis: int, of_values: Array, of_counts: Array, block: Array, index: Index) -> Iterator[Piece]:
    steps, series = index[axis], whole_along(index, axis)
    sums = mode_dot(block, of_values[:, steps], axis)
    if not np.isfinite(sums).all():
        missing = ~np.isfinite(block)
        yield "infinite", (), np.count_nonzero(np.isinf(block))
        yield "steps", (steps,), missing.sum(axis=tuple(m for m in range(block.ndim) if m != axis))
        yield "lost", series, mode_dot(missing.astype(float), of_counts[:, steps], axis)
        sums = mode_dot(np.where(missing, 0, block), of_values[:, steps], axis)
    yield "values", series, sums


def sum_squares(stream: Stream, about: Scaling) -> Array:
    """The second read: each series' sum of squares about its mean and trend, length 1 along the axis."""
    shape = [1 if mode == about.axis else size for mode, size in enumerate(stream.shape)]
    work = partial(_squares, about.axis)
    return stream.then(about.anomaly).total(work, {"squares": shape}, "Finding the spreads")["squares"]


def _squares(axis: int, block: Array, index: Index) -> Iterator[Piece]:
    series = np.moveaxis(block, axis, -1)
    squares = np.vecdot(series, series)
    if not np.isfinite(squares).all():
        series = np.where(np.isfinite(series), series, 0)
        squares = np.vecdot(series, series)
    yield "squares", whole_along(index, axis), np.expand_dims(squares, axis)
