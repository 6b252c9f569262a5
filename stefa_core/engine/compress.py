"""Compress a cube on its sieves once, and the few products that need the cube again."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from stefa_core.engine.gaps import Gaps, gather, positions, zero_gaps
from stefa_core.engine.sieve import Sieve
from stefa_core.engine.stream import ALL, Index, Piece, Stream, whole_along
from stefa_core.engine.tensor import Array, Matrices, cross, energy, mode_dot, project, refold, unfold
from stefa_core.errors import InputError

# The squared cosine above which two directions differ by rounding alone.
_SAME = 1 - 1e-11


@dataclass(frozen=True)
class Compressed:
    """A cube Y, with zeros in its gaps, reduced along ``first``, the mode that shrinks most.

    ``observed_partial`` is that product and ``observed_energy`` is ‖Y‖². The fill of the gaps is
    added to each product, since all of them are linear in Y.
    """

    stream: Stream
    sieves: tuple[Sieve | None, ...]
    first: int
    observed_partial: Array
    observed_energy: float
    gaps: Gaps | None

    @property
    def spans(self) -> list[Array | None]:
        return [None if each is None else each.span for each in self.sieves]

    @cached_property
    def partial(self) -> Array:
        """The filled cube, reduced along ``first`` alone."""
        if self.gaps is None:
            return self.observed_partial
        span = self.spans[self.first]
        fill = self.gaps.matrix().toarray() if span is None else (self.gaps.matrix().T @ span).T
        return self.observed_partial + refold(fill, self.first, self.stream.shape)

    @cached_property
    def small(self) -> Array:
        """Z: the filled cube, reduced along every mode with covariates."""
        return project(self.partial, self.spans, skip=self.first)

    @property
    def filled_energy(self) -> float:
        return self.observed_energy + (0.0 if self.gaps is None else energy(self.gaps.fill))

    @property
    def observed_share(self) -> float:
        return 1.0 if self.gaps is None else 1 - self.gaps.count / math.prod(self.stream.shape)

    def refilled(self, fill: Array) -> "Compressed":
        assert self.gaps is not None
        return replace(self, gaps=self.gaps.filled(fill))

    def filled_stream(self) -> Stream:
        return self.stream if self.gaps is None else self.stream.then(self.gaps.write)

    def rows_times(self, other: Array, mode: int) -> Array:
        """``unfold(Y) @ unfold(other).T`` for the filled cube, shape (I_mode, other's length). One read."""
        if self.gaps is None and self.stream.is_bare:
            return cross(self.stream.data, other, mode)
        sparse = self.gaps if self.gaps is not None and mode == self.gaps.mode else None
        stream = self.filled_stream() if sparse is None else self.stream.then(zero_gaps)
        shapes = {"rows": (stream.shape[mode], other.shape[mode])}
        work = partial(_rows_times, np.ascontiguousarray(other), mode)
        rows = stream.total(work, shapes, "Reading the cube against the factors")["rows"]
        return rows if sparse is None else rows + sparse.matrix() @ unfold(other, mode).T

    def projected(self, loadings: Matrices) -> Array:
        """The filled cube times the transpose of each (I, R) matrix. One read."""
        shape = [n if m is None else m.shape[1] for n, m in zip(self.stream.shape, loadings, strict=True)]
        work = partial(_projected, loadings)
        return self.filled_stream().total(work, {"small": shape}, "Projecting the cube")["small"]


def crop_rows(loadings: Matrices, index: Index) -> list[Array | None]:
    return [None if matrix is None else matrix[part] for matrix, part in zip(loadings, index, strict=True)]


def _rows_times(other: Array, mode: int, block: Array, index: Index) -> Iterator[Piece]:
    yield "rows", (index[mode], ALL), cross(block, other[whole_along(index, mode)], mode)


def _projected(loadings: Matrices, block: Array, index: Index) -> Iterator[Piece]:
    reduced = [mode for mode, matrix in enumerate(loadings) if matrix is not None]
    yield "small", whole_along(index, *reduced), project(block, crop_rows(loadings, index))


def _compress(
    span: Array | None, mode: int, shape: tuple[int, ...], block: Array, index: Index
) -> Iterator[Piece]:
    size = energy(block)
    if not math.isfinite(size):
        missing = ~np.isfinite(block)
        block = np.where(missing, 0.0, block)
        size = energy(block)
        yield "gaps", (), [positions(missing, index, shape, mode)]
    yield "energy", (), size
    if span is not None:
        yield "partial", whole_along(index, mode), mode_dot(block, span[index[mode]].T, mode)
    else:
        yield "partial", index, block


def first_product(shape: Sequence[int], sieves: Sequence[Sieve | None]) -> tuple[int, tuple[int, ...]]:
    """The mode to reduce first, and the shape that leaves."""
    shares = [math.inf if each is None else each.size / n for each, n in zip(sieves, shape, strict=True)]
    first = int(np.argmin(shares))
    sizes = [each.size if m == first and each else shape[m] for m, each in enumerate(sieves)]
    return first, tuple(sizes)


def compress(stream: Stream, sieves: Sequence[Sieve | None], first_guess: Array | None = None) -> Compressed:
    """One read of the cube. Cells that are not finite are gaps, filled at first with ``first_guess``."""
    first, shape = first_product(stream.shape, sieves)
    chosen = sieves[first]
    span = None if chosen is None else chosen.span
    if stream.is_bare and 0 < (size := energy(stream.data)) < math.inf:
        whole = stream.data if span is None else mode_dot(stream.data, span.T, first)
        return Compressed(stream, tuple(sieves), first, whole, size, None)
    work = partial(_compress, span, first, stream.shape)
    totals = stream.total(work, {"partial": shape, "energy": (), "gaps": None}, "Compressing")
    size = float(totals["energy"])
    if not math.isfinite(size):
        raise InputError(
            "The values are too large to square. Rescale them, or mark the fill value as missing."
        )
    if size == 0:
        raise InputError("Every value is zero or missing, so there is nothing to fit. Choose other data.")
    gaps = gather(totals["gaps"], stream.shape, first, first_guess) if totals["gaps"] else None
    return Compressed(stream, tuple(sieves), first, totals["partial"], size, gaps)


def recompress(old: Compressed, sieves: Sequence[Sieve | None]) -> Compressed | None:
    """The same cube on other sieves, reading it only for the directions that ``old`` lacks.

    A lower order of a nested basis needs no read at all. None if another mode shrinks most.
    """
    first = first_product(old.stream.shape, sieves)[0]
    had, wanted = old.spans[first], sieves[first]
    if first != old.first or had is None or wanted is None:
        return None
    overlap = had.T @ wanted.span
    cosines, directions = np.linalg.eigh(overlap.T @ overlap)
    shared, extra = directions[:, cosines > _SAME], directions[:, cosines <= _SAME]
    reduced = mode_dot(old.observed_partial, shared @ (overlap @ shared).T, first)
    if extra.size:
        lacking = Sieve(wanted.span @ extra, wanted.coefficients @ extra)
        read = compress(old.stream, [lacking if mode == first else None for mode in range(len(sieves))])
        reduced += mode_dot(read.observed_partial, extra, first)
    return replace(old, sieves=tuple(sieves), observed_partial=reduced)
