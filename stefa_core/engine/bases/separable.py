"""A design on a grid, kept as a factor across its rings of latitude and a factor along them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from stefa_core.engine.tensor import Array, lies_by_columns

# The most numbers that the products of several rings may hold before they are combined.
_BAND_CELLS = 2**21
_FEW_RINGS = 8
_FOLDS = 6


@dataclass(frozen=True, eq=False)
class Separable:
    """``Φ[i, j] = across[ring of i, j] · along[meridian[i], wave[j]] · scale[i]``.

    Ring r has the places from ``starts[r]`` up to ``starts[r + 1]``, so land is simply left out.
    The few columns of ``along`` are the waves. A product with Φ costs as much as one with them.
    """

    starts: Array
    across: Array
    meridian: Array
    along: Array
    wave: Array
    scale: Array | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.meridian), len(self.wave)

    def weighted(self, weights: Array | None) -> "Separable":
        """The design with its rows multiplied by ``weights``."""
        if weights is None:
            return self
        of_ring = weights[self.starts[:-1]]
        if np.array_equal(weights, np.repeat(of_ring, np.diff(self.starts))):
            return replace(self, across=self.across * of_ring[:, None])
        return replace(self, scale=weights if self.scale is None else weights * self.scale)

    def moments(self, matrix: Any, first: int = 0) -> Array:
        """``Φᵀ matrix``, for a dense or sparse matrix whose rows are the places from ``first`` on."""
        rings = list(self._rings(first, first + matrix.shape[0]))
        count, columns = self.along.shape[1], matrix.shape[1]
        step = max(8, _BAND_CELLS // (count * columns))
        total = np.empty((len(self.wave), columns))
        for start in range(0, len(rings), step):
            band = rings[start : start + step]
            by_wave = self._by_wave([places for _, places in band], matrix, first)
            across = self.across[band[0][0] : band[-1][0] + 1].T
            for wave, functions in enumerate(self._functions):
                part = across[functions] @ by_wave[:, wave]
                total[functions] = total[functions] + part if start else part
        return total

    def _by_wave(self, rings: list[slice], matrix: Any, first: int) -> Array:
        """The waves times the rows of the matrix on each ring, shape (rings, waves, columns)."""
        by_wave = np.empty((len(rings), self.along.shape[1], matrix.shape[1]))
        singly: Iterable[int] = range(len(rings))
        table = self._whole_rings if self.scale is None and isinstance(matrix, np.ndarray) else None
        if table is not None and len(rings) > _FEW_RINGS and lies_by_columns(matrix):
            # A block of a file has few columns but many rings, which make the better product.
            inner = matrix[rings[1].start - first : rings[-2].stop - first].T
            by_wave[1:-1] = (inner.reshape(len(inner), -1, len(table)) @ table).transpose(1, 2, 0)
            singly = (0, -1)
        for ring in singly:
            places = rings[ring]
            by_wave[ring] = self._waves(places).T @ matrix[places.start - first : places.stop - first]
        return by_wave

    def times(self, coefficients: Array) -> Array:
        """``Φ coefficients``."""
        by_wave = np.stack([self.across[:, each] @ coefficients[each] for each in self._functions], axis=1)
        values = np.empty((len(self.meridian), coefficients.shape[1]))
        for ring, places in self._rings():
            np.matmul(self._waves(places), by_wave[ring], out=values[places])
        return values

    def gram(self) -> Array:
        """``ΦᵀΦ``."""
        tables = (self._waves(places) for _, places in self._rings())
        by_ring = np.array([table.T @ table for table in tables])
        gram = np.empty((len(self.wave),) * 2)
        for wave, functions in enumerate(self._functions):
            gram[functions] = self.across[:, functions].T @ (by_ring[:, wave, self.wave] * self.across)
        return gram

    def condensed(self, kept: Array | None = None) -> Array:
        """A short matrix with the singular values and right vectors of Φ, or of its ``kept`` rows."""
        parts = []
        for ring, places in self._rings():
            table = self._waves(places) if kept is None else self._waves(places)[kept[places]]
            triangle = np.asarray(np.linalg.qr(table, mode="r")) if len(table) > table.shape[1] else table
            parts.append(triangle[:, self.wave] * self.across[ring])
        return np.vstack(parts)

    def triangle(self, functions: Array) -> tuple[Array, Array]:
        """R of the QR factorisation of some of Φ's columns, and the order of those columns in it.

        Row k of a ring's own triangle holds only the waves from k on. With the commonest waves first, most
        rows therefore meet few columns, and those rows are folded into R while it is still small.
        """
        count = self.along.shape[1]
        waves = np.argsort(-np.bincount(self.wave[functions], minlength=count), kind="stable")
        place = np.argsort(waves)[self.wave]
        functions = functions[np.argsort(place[functions], kind="stable")]
        by_ring = np.zeros((len(self.across), count, count))
        for ring, places in self._rings():
            own = np.linalg.qr(self._waves(places)[:, waves], mode="r")
            by_ring[ring, : len(own)] = own
        triangle = np.empty((0, 0))
        for rows in reversed(np.array_split(np.arange(count), min(count, _FOLDS))):
            if not len(met := functions[place[functions] >= rows[0]]):
                continue
            part = (by_ring[:, rows][:, :, place[met]] * self.across[:, None, met]).reshape(-1, len(met))
            earlier = np.pad(triangle, [(0, 0), (len(met) - triangle.shape[1], 0)])
            triangle = np.asarray(np.linalg.qr(np.vstack([earlier, part]), mode="r"))
        return triangle, functions

    def columns_in(self, other: "Separable") -> list[int] | None:
        """Where each of these functions stands in another design; None if one is not there."""
        layouts = zip(
            (self.starts, self.meridian, self.scale), (other.starts, other.meridian, other.scale), strict=True
        )
        if not all(np.array_equal(np.asarray(ours), np.asarray(theirs)) for ours, theirs in layouts):
            return None
        known = {key: column for column, key in enumerate(other._keys())}
        keys = self._keys()
        return [known[key] for key in keys] if known.keys() >= set(keys) else None

    def _keys(self) -> list[bytes]:
        waves = [column.tobytes() for column in self.along.T]
        return [column.tobytes() + waves[wave] for column, wave in zip(self.across.T, self.wave, strict=True)]

    @cached_property
    def _functions(self) -> list[Array]:
        """The functions that have each wave."""
        return [np.flatnonzero(self.wave == wave) for wave in range(self.along.shape[1])]

    @cached_property
    def _whole_rings(self) -> Array | None:
        """The waves at the places of a ring, if every ring has the same meridians."""
        lengths = np.diff(self.starts)
        if np.ptp(lengths) or np.ptp(self.meridian.reshape(len(lengths), -1), axis=0).any():
            return None
        return self.along[self.meridian[: lengths[0]]]

    def _waves(self, places: slice) -> Array:
        """The waves at some places of one ring."""
        if (whole := self._whole_rings) is not None:
            first = places.start % len(whole)
            table = whole[first : first + places.stop - places.start]
        else:
            table = self.along.take(self.meridian[places], axis=0)
        return table if self.scale is None else table * self.scale[places, None]

    def _rings(self, first: int = 0, stop: int | None = None) -> Iterator[tuple[int, slice]]:
        """Each ring that meets a run of places, and the places that they share."""
        stop = len(self.meridian) if stop is None else stop
        lowest = int(np.searchsorted(self.starts, first, "right")) - 1
        edges = self.starts[lowest : np.searchsorted(self.starts, stop) + 1].clip(first, stop).tolist()
        for step in range(len(edges) - 1):
            yield lowest + step, slice(edges[step], edges[step + 1])
