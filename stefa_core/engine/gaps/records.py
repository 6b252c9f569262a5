"""Series that may cover different periods: how to tell, and sums over each one's own record."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from stefa_core.engine.kriging.neighbours import batches
from stefa_core.engine.passes.stream import Index, Piece, Stream, whole_along
from stefa_core.engine.tensor import Array, unfold

_STRETCHES = 16
_SHORTEST_STRETCH = 4
_MOST_SCATTERED = 1 / 2


def has_partial_records(stream: Stream, axis: int) -> bool:
    """Whether series along ``axis`` miss long stretches more often than scattered gaps would. One read.

    Gaps in over half of the cells count too. Series with no values at all are left out.
    """
    steps = stream.shape[axis]
    count = max(1, min(_STRETCHES, steps // _SHORTEST_STRETCH))
    stretch = np.arange(steps) * count // steps
    shape = [count if mode == axis else size for mode, size in enumerate(stream.shape)]
    found = stream.total(partial(_counts, axis, stretch), {"counts": shape}, "Finding the gaps")
    counts = unfold(found["counts"], axis)
    counts = counts[:, counts.any(axis=0)]
    missing = 1 - counts.sum() / (steps * counts.shape[1])
    by_chance = counts.shape[1] * (missing ** np.bincount(stretch)).sum()
    return bool(missing > _MOST_SCATTERED or (counts == 0).sum() > by_chance + 5 * math.sqrt(by_chance))


def _counts(axis: int, stretch: Array, block: Array, index: Index) -> Iterator[Piece]:
    met, starts = np.unique(stretch[index[axis]], return_index=True)
    where = list(whole_along(index, axis))
    where[axis] = slice(met[0], met[-1] + 1)
    yield "counts", tuple(where), np.add.reduceat(np.isfinite(block), starts, axis, dtype=np.int32)


def covering_sample(observed: Array, each: int) -> Array:
    """Random rows of a mask (rows, steps): enough that each step has ``each``, or all that it has."""
    order = np.random.default_rng(0).permutation(len(observed))
    chosen = np.zeros(len(observed), bool)
    had = np.zeros(observed.shape[1], np.int32)
    for batch in batches(len(order), observed.shape[1]):
        rows, short = order[batch], had < each
        seen = observed[rows][:, short]
        so_far = had[short] + np.cumsum(seen, axis=0, dtype=np.int32)
        chosen[rows] = (seen & (so_far <= each)).any(axis=1)
        had[short] = so_far[-1]
    return chosen


def unbridged(observed: Array) -> Array:
    """The steps of a mask (rows, steps) at which all earlier records have ended."""
    steps = observed.shape[1]
    first = observed.argmax(axis=1)
    last = steps - 1 - observed[:, ::-1].argmax(axis=1)
    reach = np.zeros(steps, int)
    np.maximum.at(reach, first, last * observed.any(axis=1))
    return np.flatnonzero(np.maximum.accumulate(reach)[:-1] < np.arange(1, steps)) + 1


@dataclass(frozen=True)
class Records:
    """Series (rows, steps) with NaN in their gaps, and at least one value each.

    ``season`` numbers the steps from 0, and ``elapsed`` times them. ``group`` numbers the rows from 0,
    such as by variable. ``features`` (rows, F) are functions of position, the simplest first.
    """

    values: Array
    season: Array
    elapsed: Array
    group: Array
    features: Array

    @cached_property
    def observed(self) -> Array:
        return np.isfinite(self.values).astype(float)

    @cached_property
    def seasons(self) -> list[Array]:
        """The steps of each season."""
        return [np.flatnonzero(self.season == each) for each in range(self.season.max() + 1)]

    @cached_property
    def clock(self) -> Array:
        """Time about each season's middle, with a mean square of 1."""
        middles = np.bincount(self.season, self.elapsed) / np.maximum(np.bincount(self.season), 1)
        clock = self.elapsed - middles[self.season]
        return np.asarray(clock / (clock.std() or 1))

    @cached_property
    def counts(self) -> Array:
        """Observed values, (rows, seasons)."""
        return np.column_stack([self.observed[:, steps].sum(axis=1) for steps in self.seasons])

    @cached_property
    def free(self) -> Array:
        """Each series' count of values, less its means."""
        return np.maximum(self.counts - 1, 0).sum(axis=1)

    @cached_property
    def own_means(self) -> Array:
        """Means over the record, (rows, seasons); 0 in a season that it never covers."""
        sums = np.column_stack([np.nansum(self.values[:, steps], axis=1) for steps in self.seasons])
        return sums / np.maximum(self.counts, 1)

    @cached_property
    def anomalies(self) -> Array:
        """About ``own_means``, with zeros in the gaps."""
        return np.nan_to_num(self.values - self.own_means[:, self.season], copy=False)

    @cached_property
    def squares(self) -> Array:
        return np.asarray(np.vecdot(self.anomalies, self.anomalies))

    def means_of(self, series: Array) -> Array:
        """The means of (steps, K) over each record's own steps, (rows, seasons, K)."""
        sums = np.stack([self.observed[:, steps] @ series[steps] for steps in self.seasons], axis=1)
        return np.asarray(sums / np.maximum(self.counts, 1)[..., None])
