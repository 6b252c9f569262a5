"""One read of a cube, block by block, whether it lies in memory or in Dask chunks.

Every pass over a cube is a sum of small pieces, one set from each block. Blocks are made
float64 and preprocessed as they are read, so no second cube is ever held.
"""

import itertools
import math
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from stefa_core.engine.passes.affine import Affine
from stefa_core.engine.passes.cluster import active_client, wait_for
from stefa_core.engine.progress import report
from stefa_core.engine.tensor import Array
from stefa_core.engine.threads import cores, one_blas_thread

Index = tuple[slice, ...]
Transform = Callable[[Array, Index], Array]
Piece = tuple[str, Index, Any]
Work = Callable[[Array, Index], Iterable[Piece]]

BLOCK_CELLS = 2**19
_GRAM_ROWS = 2048
_SAMPLED_RUN = 16
ALL = slice(None)


def crop(array: Array, index: Index) -> Array:
    """The part of a broadcastable array that meets a block."""
    return array[tuple(ALL if size == 1 else part for size, part in zip(array.shape, index, strict=True))]


def whole_along(index: Index, *modes: int) -> Index:
    return tuple(ALL if mode in modes else part for mode, part in enumerate(index))


def _tiles(shape: Sequence[int], tall: int | None) -> list[Index]:
    """Blocks that fit the cache and still hold enough rows for a matrix product to pay."""
    cells = 2 * BLOCK_CELLS if tall else BLOCK_CELLS
    rows = shape[0] if shape[0] <= 320 else max(tall or 128, cells // math.prod(shape[1:]))
    steps, room = [], cells // min(rows, shape[0])
    for size in reversed(shape[1:]):
        steps.append(max(1, min(size, room)))
        room //= size
    cuts = [
        [slice(start, min(start + step, size)) for start in range(0, size, step)]
        for size, step in zip(shape, [rows, *reversed(steps)], strict=True)
    ]
    return list(itertools.product(*cuts))


@dataclass(frozen=True)
class _Pass:
    transforms: tuple[Transform, ...]
    work: Work
    tall: int | None

    def on_block(self, values: Array, index: Index) -> list[Piece]:
        # Gaps and infinities are found from the sums they spoil, which is not worth a warning.
        with np.errstate(invalid="ignore", over="ignore"):
            for transform in self.transforms:
                values = transform(values, index)
            return list(self.work(np.asarray(values, dtype=float), index))

    def on_chunk(self, chunk: Array, origin: Sequence[int]) -> Iterator[Piece]:
        chunk = np.asarray(chunk)
        for tile in _tiles(chunk.shape, self.tall) if chunk.size else []:
            index = tuple(slice(at + t.start, at + t.stop) for at, t in zip(origin, tile, strict=True))
            yield from self.on_block(chunk[tile], index)


class _Totals:
    """Sums that lie in memory as their pieces do until they are finished, since that adds fastest."""

    def __init__(self, shapes: Mapping[str, Sequence[int] | None]) -> None:
        self._shapes = shapes
        self._sums: dict[str, Any] = {}

    def add(self, pieces: Iterable[Piece]) -> None:
        for name, where, values in pieces:
            shape = self._shapes[name]
            if shape is None:
                self._sums.setdefault(name, []).extend(values)
                continue
            if name not in self._sums:
                self._sums[name] = np.zeros(shape, order="F" if np.isfortran(np.asarray(values)) else "C")
            self._sums[name][where] += values

    def finished(self) -> dict[str, Any]:
        return {name: self._taken(name, shape) for name, shape in self._shapes.items()}

    def _taken(self, name: str, shape: Sequence[int] | None) -> Any:
        if name not in self._sums:
            return [] if shape is None else np.zeros(shape)
        sums = self._sums.pop(name)
        return sums if shape is None else np.asarray(sums, order="C")


@dataclass(frozen=True)
class Stream:
    """A NumPy or Dask array, and what is done to each of its blocks. Transforms return new arrays.

    ``affine``, if given, does what the transforms do, but to a small product of the raw array.
    """

    data: Any
    transforms: tuple[Transform, ...] = ()
    affine: Affine | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.data.shape)

    @property
    def lazy(self) -> bool:
        return not isinstance(self.data, np.ndarray)

    @property
    def is_bare(self) -> bool:
        """Whether BLAS can take the array whole, as it lies, which is faster than by blocks."""
        return (
            not (self.lazy or self.transforms) and self.data.dtype == float and self.data.flags.c_contiguous
        )

    def then(self, transform: Transform) -> "Stream":
        return Stream(self.data, (*self.transforms, transform))

    def total(
        self, work: Work, shapes: Mapping[str, Sequence[int] | None], step: str, tall: int | None = None
    ) -> dict[str, Any]:
        """Add up the pieces ``(name, where, values)`` that ``work(block, index)`` yields.

        ``shapes`` gives each total's shape, or None for a list that pieces are appended to.
        ``tall`` asks for blocks of at least that many rows.
        """
        totals = _Totals(shapes)
        task = _Pass(self.transforms, work, tall)
        with one_blas_thread():
            if not self.lazy:
                _in_memory(self.data, _tiles(self.shape, tall), task, totals.add, step)
            elif (client := active_client()) is not None:
                totals.add(_on_cluster(client, self.data, task, step))
            else:
                _on_threads(self.data, task, totals.add, step)
        return totals.finished()

    def gram(self, dtype: type = float) -> Array:
        """``unfold(Y).T @ unfold(Y)`` along mode 0, of a cube in memory. Its blocks are whole rows.

        Each block's product is taken in ``dtype``, and they are added in double precision.
        """
        columns, rest = math.prod(self.shape[1:]), tuple(slice(0, size) for size in self.shape[1:])
        starts = range(0, self.shape[0], _GRAM_ROWS)
        tiles = [(slice(start, min(start + _GRAM_ROWS, self.shape[0])), *rest) for start in starts]
        totals = _Totals({"gram": (columns, columns)})
        with one_blas_thread():
            _in_memory(
                self.data,
                tiles,
                _Pass(self.transforms, partial(_gram, dtype), None),
                totals.add,
                "Squaring the cube",
            )
        return totals.finished()["gram"]

    def sample(self, rows: int) -> Array:
        """About so many whole rows of a cube in memory, transformed, in short runs from all over it."""
        length, rest = self.shape[0], tuple(slice(0, size) for size in self.shape[1:])
        starts = range(0, length, max(_SAMPLED_RUN, length * _SAMPLED_RUN // rows))
        tiles = [(slice(start, min(start + _SAMPLED_RUN, length)), *rest) for start in starts]
        task = _Pass(self.transforms, _copy, None)
        return np.concatenate([task.on_block(self.data[tile], tile)[0][2] for tile in tiles])

    def values(self) -> Array:
        """The whole transformed cube as a new float64 array."""
        return self.total(_copy, {"cube": self.shape}, "Reading the cube")["cube"]


def _copy(block: Array, index: Index) -> Iterator[Piece]:
    yield "cube", index, block


def _gram(dtype: type, block: Array, index: Index) -> Iterator[Piece]:
    rows: Array = block.reshape(len(block), -1).astype(dtype, copy=False)
    yield "gram", (), rows.T @ rows


def _in_memory(
    data: Array, tiles: list[Index], task: _Pass, add: Callable[[Iterable[Piece]], None], step: str
) -> None:
    if len(tiles) < 8:
        for tile in tiles:
            add(task.on_block(data[tile], tile))
        return
    # Pieces are added in the order of the blocks, so that a fit repeats to the last bit.
    waiting: deque[Future[list[Piece]]] = deque()
    with ThreadPoolExecutor(cores()) as pool:
        for done, tile in enumerate(tiles):
            waiting.append(pool.submit(task.on_block, data[tile], tile))
            if len(waiting) > 3 * cores():
                add(waiting.popleft().result())
                report(step, done / len(tiles))
        for future in waiting:
            add(future.result())


def _chunks(data: Any) -> list[tuple[Any, tuple[int, ...]]]:
    """Each chunk, delayed, with the position of its first cell."""
    starts = [np.cumsum((0, *sizes[:-1])).tolist() for sizes in data.chunks]
    return list(zip(data.to_delayed().ravel(), itertools.product(*starts), strict=True))


def _on_threads(data: Any, task: _Pass, add: Callable[[Iterable[Piece]], None], step: str) -> None:
    import dask

    lock, chunks, done = threading.Lock(), _chunks(data), []

    def consume(chunk: Array, origin: tuple[int, ...]) -> None:
        for piece in task.on_chunk(chunk, origin):
            with lock:
                add([piece])
        done.append(origin)

    def after_task(*_: Any) -> None:
        report(step, len(done) / len(chunks))

    jobs = [dask.delayed(consume, pure=False)(*chunk) for chunk in chunks]
    callbacks = [(None, None, None, after_task, None)]
    dask.compute(*jobs, scheduler="threads", num_workers=cores(), callbacks=callbacks)


def _merge(*groups: Iterable[Piece]) -> list[Piece]:
    merged: dict[tuple[str, str], Piece] = {}
    for name, where, values in itertools.chain(*groups):
        key = name, repr(where)
        merged[key] = name, where, (merged[key][2] + values if key in merged else values)
    return list(merged.values())


def _merged_chunk(task: _Pass, chunk: Array, origin: tuple[int, ...]) -> list[Piece]:
    return _merge(task.on_chunk(chunk, origin))


def _on_cluster(client: Any, data: Any, task: _Pass, step: str) -> list[Piece]:
    """Workers add up their own pieces. All of it is graph, so a lost worker's share is redone."""
    import dask

    shared = dask.delayed(task, traverse=False, pure=False)
    level = [dask.delayed(_merged_chunk, pure=False)(shared, *chunk) for chunk in _chunks(data)]
    # These tell which chunks have been read, without keeping their pieces in memory.
    marks = [dask.delayed(bool, pure=False)(pieces) for pieces in level]
    while len(level) > 1:
        level = [dask.delayed(_merge, pure=False)(*level[at : at + 2]) for at in range(0, len(level), 2)]
    total, *read = futures = client.compute([level[0], *marks])
    try:
        wait_for(client, [total], step, read)
        return list(total.result())
    finally:
        client.cancel(futures)
