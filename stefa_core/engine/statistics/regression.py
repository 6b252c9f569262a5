"""Every series of a cube regressed on indices, from one read. A lag or a composite is one more index."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from stefa_core.engine.passes.stream import ALL, Index, Piece, Stream, Transform
from stefa_core.engine.statistics.blockwise import BlockwiseTest
from stefa_core.engine.tensor import Array

# A series that varies by less than this share of its level is constant up to rounding.
_CONSTANT = 1e-12
_SERIES_AT_ONCE = 2048
# An index is high or low when it lies this many standard deviations from its mean.
COMPOSITE_THRESHOLD = 1.0


@dataclass(frozen=True)
class Regression:
    """Arrays of shape (the cube's axes less time, indices), NaN for a series that never varies.

    ``pooled`` is the one regression over all members, which lacks their axes.
    """

    slope: Array
    intercept: Array
    correlation: Array
    p_value: Array
    pooled: "Regression | None" = None


def lagged(indices: Array, steps: Array, lags: list[int]) -> Array:
    """Indices (index, member, time) as they were each lag before, (index × lag, member, time), or NaN."""
    wanted = steps - np.array(lags)[:, None]
    rows = np.minimum(np.searchsorted(steps, wanted), len(steps) - 1)
    shifted = np.where(steps[rows] == wanted, indices[..., rows], np.nan)
    return np.swapaxes(shifted, 1, 2).reshape(-1, *indices.shape[1:])


def high_or_low(indices: Array) -> Array:
    """1 at high steps and 0 at low ones, so that the slope on it is the difference of their means."""
    return np.where(np.abs(indices) >= COMPOSITE_THRESHOLD, indices > 0, np.nan)


def regress(
    data: Any,
    anomaly: Transform,
    level: Array,
    indices: Array,
    steps: Array,
    removed: int,
    members: tuple[int, ...] = (),
    beyond_trend: bool = False,
) -> Regression:
    """Regress each series, over the steps at which it and the index are known. Time is the last axis.

    ``anomaly`` turns a block of ``data`` into departures from means of about ``level``, and ``removed``
    counts the parameters that it took from each series. ``indices`` is (index, member, time). The members
    run through the cube's axes ``members``, and each is regressed on its own index. With ``beyond_trend``,
    a trend that is shared is no evidence for the p-value.
    """
    series, count = data.shape[:-1], len(indices)
    test = BlockwiseTest(indices, steps, removed, beyond_trend, math.prod(series))
    sums = _Sums(anomaly, indices, test, members, tuple(series[axis] for axis in members), beyond_trend)
    shapes = {name: (*series, width) for name, width in sums.widths.items()}
    totals = Stream(data).total(sums.of_block, shapes, "Regressing")
    totals["level"] = np.broadcast_to(level, series)[..., None]

    first = tuple(range(len(members)))
    others = [size for axis, size in enumerate(series) if axis not in members]
    rows = {
        name: np.moveaxis(values, members, first).reshape(indices.shape[1], -1, values.shape[-1])
        for name, values in totals.items()
    }
    own = np.empty((4, indices.shape[1], math.prod(others), count))
    pooled = np.empty((4, math.prod(others), count)) if members else own[:, 0]
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        for start in range(0, own.shape[2], _SERIES_AT_ONCE):
            slab = slice(start, start + _SERIES_AT_ONCE)
            own[:, :, slab], pooled[:, slab] = sums.solved({name: rows[name][:, slab] for name in rows})
    by_member = (np.moveaxis(each.reshape(*sums.sizes, *others, count), first, members) for each in own)
    slope, intercept, correlation, p_value = by_member
    together = Regression(*pooled.reshape(4, *others, count)) if members else None
    return Regression(slope, intercept, correlation, p_value, together)


class _Sums:
    """The sums over time that a regression needs, and the regression from them."""

    def __init__(
        self,
        anomaly: Transform,
        indices: Array,
        test: BlockwiseTest,
        members: tuple[int, ...],
        sizes: tuple[int, ...],
        timed: bool,
    ) -> None:
        self.anomaly, self.test, self.members, self.sizes, self.timed = anomaly, test, members, sizes, timed
        x, count = indices.transpose(1, 2, 0), len(indices)
        groups = [np.isfinite(x), np.nan_to_num(x), test.columns, np.nan_to_num(x) ** 2, test.squares]
        self.columns = np.concatenate(groups, axis=-1)
        self.cuts = np.cumsum([each.shape[-1] for each in groups])
        tested = test.columns.shape[-1]
        # The last two are only filled where there are gaps.
        self.widths = {"y": self.cuts[2], "yy": count + 1, "missed": self.cuts[4], "missed_timed": tested}
        self.whole = self.columns.sum(axis=1, keepdims=True)
        self.whole_timed = (test.clock @ test.columns)[:, None]

    def of_block(self, block: Array, index: Index) -> Iterator[Piece]:
        anomalies, steps, cuts = self.anomaly(block, index), index[-1], self.cuts
        for rows in np.ndindex(*(block.shape[axis] for axis in self.members)):
            inside, where, member = [ALL] * block.ndim, list(index[:-1]), 0
            for axis, row, size in zip(self.members, rows, self.sizes, strict=True):
                inside[axis], at = slice(row, row + 1), index[axis].start + row
                where[axis], member = slice(at, at + 1), member * size + at
            values, columns = anomalies[tuple(inside)], self.columns[member, steps]
            if not np.isfinite(values.sum()):
                missed = ~np.isfinite(values)
                values = np.where(missed, 0, values)
                yield "missed", tuple(where), np.tensordot(missed, columns, 1)
                if self.timed:
                    timed = self.test.clock[steps, None] * columns[:, cuts[1] : cuts[2]]
                    yield "missed_timed", tuple(where), np.tensordot(missed, timed, 1)
            yield "y", tuple(where), np.tensordot(values, columns[:, : cuts[2]], 1)
            # Over the steps at which each index is known, and then over all.
            yield "yy", tuple(where), np.tensordot(values**2, columns[:, [*range(cuts[0]), cuts[1]]], 1)

    def solved(self, sums: dict[str, Array]) -> tuple[Array, Array]:
        """The fields of ``Regression``, for each member and for all together, from (member, series, …)."""
        count, x, seen, x_squares, scores = np.split(self.whole - sums["missed"], self.cuts[:4], axis=-1)
        y, xy, tested = np.split(sums["y"], self.cuts[:2], axis=-1)
        y_squares, all_squares = sums["yy"][..., :-1], sums["yy"][..., -1:]
        xx, xy, yy = x_squares - x**2 / count, xy - x * y / count, y_squares - y**2 / count
        varies = (yy > count * (_CONSTANT * sums["level"]) ** 2) & (yy > 1e-14 * y_squares)
        usable = varies & (xx > 1e-10 * x_squares) & (count >= 3)
        p_values = self.test(tested, all_squares, seen, self.whole_timed - sums["missed_timed"], scores)
        moments = np.where(usable, [count, x, y, xx, xy, yy], 0)
        own = _line(moments, p_values[0])
        return own, _line(moments.sum(axis=1), p_values[1]) if self.members else own[:, 0]


def _line(moments: Array, p_value: Array) -> Array:
    count, x, y, xx, xy, yy = moments
    slope, correlation = xy / xx, np.clip(xy / np.sqrt(xx * yy), -1, 1)
    return np.array([slope, (y - slope * x) / count, correlation, np.where(count > 0, p_value, np.nan)])
