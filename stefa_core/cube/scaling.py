"""What preprocessing takes out of a cube, and how to put it back."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from stefa_core.cube.band import Band
from stefa_core.cube.terms import Terms, indicators
from stefa_core.engine.passes.stream import ALL, Index, Stream, crop, whole_along
from stefa_core.engine.tensor import Array, along, mode_dot
from stefa_core.errors import InputError

_PER_ROW = ("means", "slope", "spread", "common")
_ARRAYS = ("season", "clock", "means", "slope", "spread", "weights", "common")
_STRAIGHT_LINE = Terms(degree=1)


@dataclass(frozen=True)
class Scaling:
    """``prepared = weight · (f(value) − common − mean[season] − Σ_k slope_k · course_k) / spread``.

    ``season`` and ``clock`` run along the mode ``axis``, and the courses are the ``terms`` at that clock.
    The other arrays broadcast to the cube, except that along that mode ``means`` has an entry for each
    season and ``slope`` one for each term. f is named by ``values``, and ``common`` is the global or the
    ensemble mean. A spread of 0 marks a constant series, and NaN one that was never observed. Weights of
    levels are part of the spread, and ``weights`` belong to mode 0, the places.

    A ``band`` needs whole series, so it is applied to the cube beforehand, and is only recorded here.
    """

    axis: int
    season: Array
    clock: Array
    means: Array | None
    slope: Array | None
    spread: Array
    weights: Array | None
    common: Array | None = None
    terms: Terms = _STRAIGHT_LINE
    values: str | None = None
    band: Band | None = None

    @cached_property
    def courses(self) -> Array:
        """What ``slope`` multiplies at each step, (steps, K)."""
        return np.empty((len(self.clock), 0)) if self.slope is None else self.terms.at(self.clock)

    @property
    def term_count(self) -> int:
        """How many means and slopes were taken from each series."""
        return (0 if self.means is None else len(np.unique(self.season))) + self.courses.shape[1]

    @property
    def kept_share(self) -> float:
        """The share of the frequencies that the filter keeps; 1 without one."""
        return 1.0 if self.band is None else self.band.kept_share

    @property
    def per_row(self) -> dict[str, Any]:
        """The arrays that may differ from row to row of the modes other than ``axis``, by name."""
        return {name: array for name in _PER_ROW if (array := getattr(self, name)) is not None}

    @cached_property
    def gain(self) -> Array:
        gain = np.divide(1, self.spread, out=np.zeros_like(self.spread), where=self.spread != 0)
        return gain if self.weights is None else gain * along(self.weights, 0, gain.ndim)

    def products(self) -> list[tuple[Array, Array]]:
        """The means and the slopes, each with the matrix (steps, entries) that spreads it over time."""
        pairs = [] if self.slope is None else [(self.slope, self.courses)]
        if self.means is None:
            return pairs
        return [(self.means, indicators(self.season, self.means.shape[self.axis])), *pairs]

    def offset(self, index: Index) -> Array | None:
        """All that is subtracted at a block of the cube, as a new array; None if nothing is."""
        return self._offset(index, self.courses)

    def _offset(self, index: Index, courses: Array) -> Array | None:
        series, steps = whole_along(index, self.axis), index[self.axis]
        total = None
        if self.means is not None:
            means = self.means[series]
            total = means.copy() if means.shape[self.axis] == 1 else means.take(self.season[steps], self.axis)
        if self.slope is not None:
            smooth = mode_dot(self.slope[series], courses[steps], self.axis)
            total = smooth if total is None else np.add(smooth, total, out=smooth)
        if self.common is not None:
            total = crop(self.common, index) + (0 if total is None else total)
        return total

    def transformed(self, block: Array) -> Array:
        """f of some values. A root keeps the sign of a value that rounding or a filter took below zero."""
        if self.values is None:
            return block
        block = np.asarray(block, float)
        return np.asarray(np.log(block) if self.values == "log" else np.copysign(np.sqrt(abs(block)), block))

    def untransformed(self, block: Array) -> Array:
        """The exact inverse of ``transformed``."""
        if self.values is None:
            return block
        return np.asarray(np.exp(block) if self.values == "log" else block * abs(block))

    def in_units(self, block: Array) -> Array:
        """Estimates of f(value) in the data's units. A root below zero stands for zero."""
        return self.untransformed(np.maximum(block, 0) if self.values == "sqrt" else block)

    def units(self, own: str) -> str:
        """The units of an anomaly, given the data's."""
        return own if self.values is None or not own else f"{self.values}({own})"

    @property
    def linear(self) -> "Scaling":
        """The same without f, so that ``restore`` stops at the logarithm or the root."""
        return replace(self, values=None)

    def departures(self, data: Any) -> Stream:
        """The stream of ``f(value) − common``, which the means and slopes are fitted to."""
        if self.values is None and self.common is None:
            return Stream(data)
        return Stream(data, (replace(self, means=None, slope=None).anomaly,))

    def anomaly(self, block: Array, index: Index) -> Array:
        """A block less all that is subtracted, as a new float64 array."""
        block, offset = self.transformed(block), self.offset(index)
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
        return self.in_units(fitted * crop(self.spread, index) + (0 if offset is None else offset))

    def restored_variance(self, fitted: Array) -> Array:
        """The variance of ``linear.restore(fitted)``, if ``per_row`` holds those of independent errors."""
        offset = self._offset((ALL,) * fitted.ndim, self.courses**2)
        return np.asarray(fitted**2 * self.spread + (0 if offset is None else offset))

    def at_steps(self, season: Array, clock: Array) -> "Scaling":
        if self.common is not None:
            raise InputError(
                "The global or ensemble mean that was removed is unknown at other times. "
                "Fit again with another trend."
            )
        return replace(self, season=season, clock=clock)

    def stored(self) -> tuple[dict[str, Array | None], dict[str, Any]]:
        """Its arrays, and the rest as plain values, for a model file."""
        rest = {"terms": asdict(self.terms), "values": self.values, "band": self.band and asdict(self.band)}
        return {name: getattr(self, name) for name in _ARRAYS}, rest

    @classmethod
    def from_stored(cls, axis: int, arrays: Mapping[str, Array], rest: Mapping[str, Any]) -> "Scaling":
        """Undo ``stored``. A file of the first format has no ``rest``."""
        named: dict[str, Any] = {name: arrays.get(name) for name in _ARRAYS}
        terms = Terms(**rest["terms"]) if "terms" in rest else _STRAIGHT_LINE
        band = Band(**rest["band"]) if rest.get("band") else None
        return cls(axis, **named, terms=terms, values=rest.get("values"), band=band)
