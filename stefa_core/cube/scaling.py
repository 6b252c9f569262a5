"""What preprocessing takes out of a cube, and how to put it back."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stefa_core.engine.passes.stream import ALL, Index, crop, whole_along
from stefa_core.engine.tensor import Array, along


@dataclass(frozen=True)
class Scaling:
    """``prepared = weight · (value − mean[season] − slope · clock) / spread``.

    ``season`` and ``clock`` run along the mode ``axis``. The other arrays broadcast to the cube,
    except that ``means`` has one entry per season along that mode. A spread of 0 marks a constant
    series, and NaN one that was never observed. ``weights`` belong to mode 0, the places.
    """

    axis: int
    season: Array
    clock: Array
    means: Array | None
    slope: Array | None
    spread: Array
    weights: Array | None

    def offset(self, index: Index) -> Array | None:
        """The mean and trend at a block of the cube, as a new array; None if neither is removed."""
        series, steps = whole_along(index, self.axis), index[self.axis]
        total = None
        if self.means is not None:
            means = self.means[series]
            total = means.copy() if means.shape[self.axis] == 1 else means.take(self.season[steps], self.axis)
        if self.slope is not None:
            trend = self.slope[series] * along(self.clock[steps], self.axis, len(index))
            total = trend if total is None else total + trend
        return total

    @cached_property
    def gain(self) -> Array:
        gain = np.divide(1, self.spread, out=np.zeros_like(self.spread), where=self.spread != 0)
        return gain if self.weights is None else gain * along(self.weights, 0, gain.ndim)

    def anomaly(self, block: Array, index: Index) -> Array:
        """A block less its mean and trend, as a new float64 array."""
        offset = self.offset(index)
        if offset is None:
            return block.astype(float)
        return np.subtract(block, offset, out=offset if offset.shape == block.shape else None)

    def apply(self, block: Array, index: Index) -> Array:
        prepared = self.anomaly(block, index)
        prepared *= crop(self.gain, index)
        return prepared

    def restore(self, fitted: Array, index: Index | None = None) -> Array:
        """Fitted values, whose area weights are already out, in the original units."""
        index = index or (ALL,) * fitted.ndim
        offset = self.offset(index)
        return fitted * crop(self.spread, index) + (0 if offset is None else offset)

    def at_steps(self, season: Array, clock: Array) -> "Scaling":
        return replace(self, season=season, clock=clock)
