"""Every series of a cube regressed on a few indices, from one read."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stefa_core.engine.passes.stream import Index, Piece, Stream, Transform
from stefa_core.engine.statistics import red_noise
from stefa_core.engine.tensor import Array

# A series that varies by less than this share of its level is constant up to rounding.
_CONSTANT = 1e-12


@dataclass(frozen=True)
class Regression:
    """Arrays of shape (the cube's axes less time, indices), NaN for a series that never varies."""

    slope: Array
    correlation: Array
    p_value: Array


def regress(
    data: Any, anomaly: Transform, level: Array, indices: Array, steps: Array, spent: int
) -> Regression:
    """Regress each series, over the steps at which it is observed. Time is the last axis.

    ``anomaly`` turns a block of ``data`` into departures from means of about ``level``, and ``spent``
    counts the parameters that it took from each series. ``indices`` is (time, count).
    """
    series, count = data.shape[:-1], indices.shape[1]
    shapes = dict.fromkeys(("count", "y", "yy", "pairs", "lagged", "ends"), series)
    shapes |= dict.fromkeys(("xy", "x_missed", "xx_missed"), (*series, count))
    # Each step comes with the one before it, since a block may hold a single step of a series.
    paired = np.moveaxis(sliding_window_view(data, 2, axis=-1), -1, 0)
    work = partial(_sums, anomaly, indices, red_noise.adjacent(steps))
    sums = Stream(paired).total(work, shapes, "Regressing on the factors")

    with np.errstate(invalid="ignore", divide="ignore"):
        seen = sums["count"]
        mean = sums["y"] / seen
        squares = sums["yy"] - seen * mean**2
        squares = np.where(squares > seen * (_CONSTANT * level) ** 2, squares, np.nan)
        lagged = (sums["lagged"] - mean * sums["ends"]) / sums["pairs"] + mean**2
        memory = red_noise.unbiased(lagged / (squares / seen), seen)

        seen, mean, squares = (each[..., None] for each in (seen, mean, squares))
        x = indices.sum(axis=0) - sums["x_missed"]
        xx = (indices**2).sum(axis=0) - sums["xx_missed"] - x**2 / seen
        xy = np.where(np.isfinite(squares) & (seen >= 3), sums["xy"] - x * mean, np.nan)
        correlation = np.clip(xy / np.sqrt(xx * squares), -1, 1)
        slope = xy / xx
    free = seen - max(spent - 1, 0)
    size = free * np.stack([red_noise.independent_share(each, steps, memory) for each in indices.T], axis=-1)
    return Regression(slope, correlation, red_noise.p_values(correlation, size))


def _sums(anomaly: Transform, indices: Array, adjacent: Array, block: Array, index: Index) -> Iterator[Piece]:
    series, windows = index[1:-1], index[-1]
    steps = slice(windows.start, windows.stop + 1)
    values = anomaly(np.concatenate([block[0, ..., :1], block[1]], axis=-1), (*series, steps))
    seen = np.isfinite(values)
    values[~seen] = 0

    both = seen[..., 1:] & seen[..., :-1] & adjacent[windows]
    earlier, later = values[..., :-1] * both, values[..., 1:] * both
    yield "pairs", series, both.sum(axis=-1)
    yield "lagged", series, np.vecdot(earlier, later)
    yield "ends", series, earlier.sum(axis=-1) + later.sum(axis=-1)

    # The first step belongs to the block before, if there is one.
    own = slice(1 if windows.start else 0, None)
    values, seen, x = values[..., own], seen[..., own], indices[steps][own]
    yield "count", series, seen.sum(axis=-1)
    yield "y", series, values.sum(axis=-1)
    yield "yy", series, np.vecdot(values, values)
    yield "xy", series, np.tensordot(values, x, 1)
    if not seen.all():
        yield "x_missed", series, np.tensordot(~seen, x, 1)
        yield "xx_missed", series, np.tensordot(~seen, x**2, 1)
