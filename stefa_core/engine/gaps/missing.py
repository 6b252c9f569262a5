"""Where a cube has no value, and what stands in there."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stefa_core.engine.passes.stream import Index
from stefa_core.engine.tensor import Array, Matrices, expand, unfold

BATCH = 2**16


@dataclass(frozen=True)
class Gaps:
    """The missing cells of the unfolding along ``mode``, in compressed-row form, with their fill.

    A fit refills them all, or only those that ``open`` marks. ``settled`` says whether the others did.
    """

    shape: tuple[int, ...]
    mode: int
    row_starts: Array
    columns: Array
    fill: Array
    open: Array | None = None
    settled: bool = True
    in_empty_series: Array | None = None

    @property
    def count(self) -> int:
        return len(self.columns)

    def filled(self, fill: Array) -> "Gaps":
        return replace(self, fill=fill)

    def completed(self, values: Array, settled: bool) -> "Gaps":
        """These gaps with a fill that stays. ``values`` are in the cube's own order; NaN leaves one open."""
        fill = values
        if self.mode != 0:
            fill = np.empty(self.count)
            fill[np.argsort(np.ravel_multi_index(self.cells()[1], self.shape))] = values
        left = np.isnan(fill)
        return replace(self, fill=np.where(left, self.fill, fill), open=left, settled=settled)

    def with_open(self, values: Array) -> Array:
        """The fill with new values in the gaps that are open."""
        if self.open is None:
            return values
        fill = self.fill.copy()
        fill[self.open] = values
        return fill

    def knowing_empty(self, series: Array) -> "Gaps":
        """These gaps, told which series have no values. ``series`` broadcasts to the cube."""
        marks = np.broadcast_to(series, self.shape)
        inside = [marks[self.cells(first, last)[1]] for first, last in self._runs()]
        return replace(self, in_empty_series=np.concatenate(inside))

    def matrix(self) -> Any:
        """The fill as a sparse (I_mode, rest) matrix."""
        from scipy.sparse import csr_array

        rows = self.shape[self.mode]
        shape = (rows, math.prod(self.shape) // rows)
        return csr_array((self.fill, self.columns, self.row_starts), shape=shape)

    def evaluate(self, core: Array, loadings: Matrices) -> Array:
        """A Tucker model's values at the gaps, shape (count,)."""
        right = np.ascontiguousarray(unfold(expand(core, loadings, skip=self.mode), self.mode).T)
        left, values = loadings[self.mode], np.empty(self.count)
        for first, last in self._runs():
            part, rows = self._rows(first, last)
            if left is None:
                values[part] = right[self.columns[part], rows]
            else:
                values[part] = np.einsum("nr,nr->n", left.take(rows, 0), right.take(self.columns[part], 0))
        return values

    def cells(self, first: int = 0, last: int | None = None) -> tuple[slice, tuple[Array, ...]]:
        """Which gaps lie in a run of rows, and their position along every mode."""
        part, rows = self._rows(first, self.shape[self.mode] if last is None else last)
        others = [size for mode, size in enumerate(self.shape) if mode != self.mode]
        where = list(np.unravel_index(self.columns[part], others))
        return part, (*where[: self.mode], rows, *where[self.mode :])

    def by_series(self, axis: int) -> tuple[Array, Array]:
        """For each gap, the number of its series along ``axis``, and its step in that series."""
        others = [size for mode, size in enumerate(self.shape) if mode != axis]
        series = np.empty(self.count, np.int32 if math.prod(others) < 2**31 else np.int64)
        steps = np.empty(self.count, np.int32)
        for first, last in self._runs():
            part, where = self.cells(first, last)
            series[part] = np.ravel_multi_index(where[:axis] + where[axis + 1 :], others)
            steps[part] = where[axis]
        return series, steps

    def write(self, block: Array, index: Index) -> Array:
        """A copy of a block with the fill in its gaps."""
        part, where = self.cells(index[self.mode].start, index[self.mode].stop)
        spans = list(zip(where, index, strict=True))
        inside = np.logical_and.reduce([(at >= span.start) & (at < span.stop) for at, span in spans])
        block = np.array(block, dtype=float)
        block[tuple(at[inside] - span.start for at, span in spans)] = self.fill[part][inside]
        return block

    def _runs(self) -> Iterator[tuple[int, int]]:
        """Runs of rows that hold about a batch of gaps each."""
        cuts = np.searchsorted(self.row_starts, np.arange(0, self.count, BATCH), side="right") - 1
        return itertools.pairwise(np.unique([*cuts, self.shape[self.mode]]))

    def _rows(self, first: int, last: int) -> tuple[slice, Array]:
        starts = self.row_starts[first : last + 1]
        return slice(starts[0], starts[-1]), np.repeat(np.arange(first, last), np.diff(starts))


def positions(missing: Array, index: Index, shape: tuple[int, ...], mode: int) -> Array:
    """Flat positions, in the unfolding along ``mode``, of the cells of a block that are missing."""
    order = [mode, *(axis for axis in range(len(shape)) if axis != mode)]
    others = np.ix_(*(np.arange(index[axis].start, index[axis].stop) for axis in order[1:]))
    columns = np.ravel_multi_index(others, [shape[axis] for axis in order[1:]]).ravel()
    rows, local = np.divmod(np.flatnonzero(np.moveaxis(missing, mode, 0)), len(columns))
    return (rows + index[mode].start) * (math.prod(shape) // shape[mode]) + columns[local]


def gather(found: list[Array], shape: tuple[int, ...], mode: int, first_guess: Array | None) -> Gaps:
    """Join the positions from each block. ``first_guess`` broadcasts to the cube; None is zero."""
    flat = np.concatenate(found)
    found.clear()
    flat.sort()
    rest = math.prod(shape) // shape[mode]
    kind = np.int32 if max(rest, len(flat)) < 2**31 else np.int64
    row_starts = np.searchsorted(flat, np.arange(shape[mode] + 1) * rest).astype(kind)
    flat %= rest
    gaps = Gaps(shape, mode, row_starts, flat.astype(kind), np.zeros(len(flat)))
    return gaps if first_guess is None else gaps.filled(np.broadcast_to(first_guess, shape)[gaps.cells()[1]])


def zero_gaps(block: Array, index: Index) -> Array:
    return zeroed(block, np.isfinite(block))


def zero_own_gaps(block: Array, index: Index) -> Array:
    """The same in place, for a block that an earlier transform made."""
    return zeroed(block, np.isfinite(block), out=block)


def zeroed(block: Array, kept: Array, out: Array | None = None) -> Array:
    """``np.where(kept, block, 0)``. Multiplying the bits takes no branch, so scattered gaps cost no more."""
    bits = np.dtype(f"i{block.itemsize}") if block.dtype.kind == "f" and block.itemsize <= 8 else None
    if bits is None or not block.dtype.isnative:
        return np.where(kept, block, 0.0)
    return np.asarray(np.multiply(block.view(bits), kept, out=None if out is None else out.view(bits))).view(
        block.dtype
    )
