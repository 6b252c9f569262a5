"""The values of the cube, with axes (location, variable, further axes, time), in memory or on Dask."""

import itertools
import uuid
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from stefa_core.cube.directions import circular_mean, is_direction
from stefa_core.reading import codes
from stefa_core.reading.header import Field
from stefa_core.reading.packing import Packing
from stefa_core.reading.survey.geometry import Window, block_means
from stefa_core.reading.survey.survey import Survey
from stefa_core.reading.survey.variables import Part
from stefa_core.reading.values.chunking import block_edges
from stefa_core.reading.values.decoding import Decoder

_SAMPLE = 50_000


def _run(indices: np.ndarray) -> slice | np.ndarray:
    """A slice if the indices count up by one, as that takes no copy."""
    counts_up = (indices[1:] == indices[:-1] + 1).all()
    return slice(int(indices[0]), int(indices[-1]) + 1) if counts_up else indices


def _take(values: Any, axis: int, indices: np.ndarray) -> Any:
    return values[(slice(None),) * axis + (_run(indices),)]


def _arranged(values: Any, stored: Sequence[str], wanted: Sequence[str | None]) -> Any:
    """Put the axes in the ``wanted`` order, where None is a new one. Any others are merged away."""
    extra = [dim for dim in stored if dim not in wanted]
    values = values.transpose([stored.index(dim) for dim in (*extra, *wanted) if dim is not None])
    for _ in extra:
        merged = values[0]
        for version in range(1, len(values)):
            merged = np.where(np.isnan(merged), values[version], merged)
        values = merged
    return values[tuple(None if dim is None else slice(None) for dim in wanted)]


def _coarsening(mean: Callable[[Any], Any], field: Field, factor: int) -> Callable[[Any], Any]:
    texts = (field.text("units"), field.name, field.text("long_name"), field.text("standard_name"))
    return partial(circular_mean, mean) if factor > 1 and is_direction(*texts) else mean


@dataclass(frozen=True)
class _Cut:
    """What one field gives to one block: ``rows`` along its ``dims``, put at ``targets`` after the places."""

    field: Field
    decoder: Decoder
    dims: tuple[str | None, ...]
    rows: tuple[np.ndarray, ...]
    targets: tuple[np.ndarray, ...]

    def read(self, notes: list[str]) -> np.ndarray:
        horizontal = self.dims[: len(self.dims) - len(self.targets)]
        wanted = dict(zip(self.dims, self.rows, strict=True))
        # Scattered places are read as one span, as each piece would cost a call to the library.
        fetched = {
            dim: np.arange(rows.min(), rows.max() + 1) if dim in horizontal else np.sort(rows)
            for dim, rows in wanted.items()
        }
        raw = self.field.read(
            tuple(_run(fetched[dim]) if dim in wanted else slice(None) for dim in self.field.dims)
        )
        for axis, dim in enumerate(self.field.dims):
            if dim in wanted:
                raw = _take(raw, axis, np.searchsorted(fetched[dim], wanted[dim]))
        return np.asarray(_arranged(self.decoder(raw, notes), self.field.dims, self.dims))


@dataclass(frozen=True)
class _Block:
    """One variable over a band of the window. ``keep`` picks among the band's places."""

    shape: tuple[int, ...]
    dtype: np.dtype
    cuts: tuple[_Cut, ...]
    factor: int
    keep: np.ndarray | None

    def fill(self, out: np.ndarray, notes: list[str]) -> None:
        for where, values in self.pieces(notes):
            out[where] = values

    def pieces(self, notes: list[str]) -> Iterator[tuple[tuple[Any, ...], np.ndarray]]:
        """What each cut gives, with its index in the block."""
        for cut in self.cuts:
            mean = _coarsening(partial(block_means, factor=self.factor), cut.field, self.factor)
            values = mean(cut.read(notes)).reshape(-1, 1, *map(len, cut.targets))
            runs = [_run(targets) for targets in cut.targets]
            in_runs = all(isinstance(run, slice) for run in runs)
            where = (slice(None), slice(None), *(runs if in_runs else np.ix_(*cut.targets)))
            yield where, values if self.keep is None else values[self.keep]


def _read_block(block: _Block) -> np.ndarray:
    """The block, in memory as it lies in the file: to turn it round would take longer than to read it."""
    out = None
    for where, values in block.pieces([]):
        in_order = all(isinstance(at, slice) for at in where)
        if in_order and values.shape == block.shape and len(block.cuts) == 1:
            return values
        out = np.full_like(values, np.nan, shape=block.shape) if out is None else out
        out[where] = values
    return np.full(block.shape, np.nan, block.dtype) if out is None else out


def _blank_codes(values: np.ndarray, name: str, notes: list[str]) -> None:
    """Judge a whole variable, in place. That takes several passes, so a sample must first show a code."""
    decoder = Decoder(name, Packing.of(values.dtype, {}), values.dtype, None, by_behaviour=True)
    cells = np.random.default_rng(0).integers(values.size, size=min(_SAMPLE, 4 * values.size))
    sample = values[np.unravel_index(cells, values.shape)]
    if decoder.without_codes(sample, codes.extremes(sample), [])[0] is not sample:
        values[...] = decoder.without_codes(values, codes.extremes(values), notes)[0]


@dataclass(frozen=True)
class Reading:
    """How to read the selected cells. Without a ``window``, location has length 1."""

    survey: Survey
    window: Window | None
    missing: tuple[float, ...] | None

    @property
    def dtype(self) -> np.dtype:
        return np.result_type(*{part.field.packing.dtype for part in self.survey.parts})

    @property
    def shape(self) -> tuple[int, ...]:
        lengths = (len(axis.labels) for axis in self.survey.axes)
        return (self.window.size if self.window else 1, len(self.survey.chosen), *lengths)

    def _decoder(self, part: Part, dtype: np.dtype) -> Decoder:
        return Decoder(part.field.name, part.field.packing, dtype, self.missing, not part.header.settled)

    def _dims(self, number: int, part: Part) -> tuple[str | None, ...]:
        return (*part.roles.horizontal, *(axis.dims[number] for axis in self.survey.axes))

    def _bands(self, edges: list[int]) -> Iterator[tuple[slice, tuple[np.ndarray, ...], np.ndarray | None]]:
        """For each band of rows: its places in the cube, the indices to read, and the places to keep."""
        if not (window := self.window):
            yield slice(0, 1), (), None
            return
        width = window.places.size // window.places.shape[0]
        for start, stop in itertools.pairwise(edges):
            rows = window.indices[0][start * window.factor : stop * window.factor]
            first, last, keep = start * width, stop * width, None
            if window.keep is not None:
                first, last = np.searchsorted(window.keep, [first, last]).tolist()
                keep = window.keep[first:last] - start * width
            if last > first:
                yield slice(first, last), (rows, *window.indices[1:]), keep

    def _overlaps(self, number: int, edges: list[list[int]]) -> Iterator[tuple[tuple[Any, ...], ...]]:
        """For each block that a part reaches: its index, the part's rows, and their targets in it."""
        along = []
        for axis, cuts in zip(self.survey.axes, edges, strict=True):
            at = axis.positions[number]
            at = np.zeros(1, int) if at is None else at
            rows = np.argsort(at)[(at < 0).sum() :]
            blocks, starts = np.unique(np.searchsorted(cuts, at[rows], "right") - 1, return_index=True)
            pieces = zip(blocks.tolist(), np.split(rows, starts[1:]), strict=False)
            along.append([(block, piece, at[piece] - cuts[block]) for block, piece in pieces])
        for combination in itertools.product(*along):
            yield tuple(zip(*combination, strict=True)) or ((), (), ())

    def blocks(self) -> Iterator[tuple[tuple[slice, ...], _Block]]:
        """Every block, with its place in the cube."""
        numbers, dtype = itertools.count(), self.dtype
        groups = [[(next(numbers), part) for part in variable.parts] for variable in self.survey.chosen]
        edges = block_edges(groups[0], self.window, self.survey.axes, dtype.itemsize)
        bands = list(self._bands(edges.pop(0) if self.window else []))
        for variable, parts in enumerate(groups):
            reaching: dict[tuple[int, ...], list[Any]] = {}
            for number, part in parts:
                source = (part.field, self._decoder(part, dtype), self._dims(number, part))
                for index, rows, targets in self._overlaps(number, edges):
                    reaching.setdefault(index, []).append((source, rows, targets))
            indices = itertools.product(*(range(len(cuts) - 1) for cuts in edges))
            for index, (places, band, keep) in itertools.product(indices, bands):
                spans = [slice(cuts[at], cuts[at + 1]) for cuts, at in zip(edges, index, strict=True)]
                where = (places, slice(variable, variable + 1), *spans)
                cuts = tuple(
                    _Cut(field, decoder, dims, band + rows, to)
                    for (field, decoder, dims), rows, to in reaching.get(index, ())
                )
                shape = tuple(span.stop - span.start for span in where)
                yield where, _Block(shape, dtype, cuts, self.window.factor if self.window else 1, keep)

    def in_memory(self, notes: list[str]) -> np.ndarray:
        values = np.full(self.shape, np.nan, self.dtype)
        pieces = Counter[int]()
        for where, block in self.blocks():
            block.fill(values[where], notes)
            pieces[where[1].start] += len(block.cuts)
        # A file or a block that holds little but a code shows it only beside the others.
        for at, variable in enumerate(self.survey.chosen):
            if pieces[at] > 1 and self.missing is None and not variable.parts[0].header.settled:
                _blank_codes(values[:, at], variable.name, notes)
        return values

    def lazily(self) -> Any:
        """A Dask array. No value is read until it is computed."""
        import dask.array as da

        if any(part.field.on_dask for part in self.survey.parts):
            return da.stack([self._from_dask(*item) for item in enumerate(self.survey.parts)], axis=1)
        blocks = list(self.blocks())
        edges = [sorted({0} | {where[axis].stop for where, _ in blocks}) for axis in range(len(self.shape))]
        name = f"read-cube-{uuid.uuid4().hex}"
        graph: dict[Any, Any] = {
            (name, *(cuts.index(span.start) for cuts, span in zip(edges, where, strict=True))): (
                partial(_read_block, block),
            )
            for where, block in blocks
        }
        chunks = tuple(tuple(np.diff(cuts).tolist()) for cuts in edges)
        return da.Array(graph, name, chunks, meta=np.empty((0,) * len(chunks), self.dtype))

    def _from_dask(self, number: int, part: Part) -> Any:
        """One variable of a dataset that is on Dask already, keeping its chunks."""
        field, dtype = part.field, self.dtype
        stored = (field.array if field.on_dask else field.array.chunk("auto")).data
        values = stored.map_blocks(self._decoder(part, dtype), meta=np.empty((0,) * stored.ndim, dtype))
        values = _arranged(values, field.dims, self._dims(number, part))
        for at, axis in enumerate(self.survey.axes, len(part.roles.horizontal)):
            if (positions := axis.positions[number]) is not None:
                rows = np.full(len(axis.labels), -1)
                rows[positions[positions >= 0]] = np.flatnonzero(positions >= 0)
                values = _take(values, at, np.maximum(rows, 0))
                if (rows < 0).any():
                    absent = (rows < 0).reshape(-1, *[1] * (values.ndim - at - 1))
                    values = np.where(absent, dtype.type(np.nan), values)
        if not self.window:
            return values[None]
        for at, rows in enumerate(self.window.indices):
            values = _take(values, at, rows)
        return _coarsening(partial(flattened, window=self.window), field, self.window.factor)(values)


def flattened(values: Any, window: Window) -> Any:
    """Coarsen a NumPy or Dask array that starts with the window's axes, and join those into one."""
    factor = window.factor
    if isinstance(values, np.ndarray):
        values = block_means(values, factor)
    elif window.places.gridded:
        values = values.rechunk({0: "auto", 1: -1}) if len(values.chunks[1]) > 1 else values
        if factor > 1:
            values = values.rechunk({0: factor * max(1, values.chunks[0][0] // factor)})
            chunks = [tuple(-(-length // factor) for length in lengths) for lengths in values.chunks[:2]]
            meta = np.empty((0,) * values.ndim, values.dtype)
            values = values.map_blocks(block_means, factor, chunks=(*chunks, *values.chunks[2:]), meta=meta)
    values = values.reshape(window.places.size, *values.shape[len(window.indices) :])
    return values if window.keep is None else values[window.keep]
