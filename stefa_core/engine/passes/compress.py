"""Compress a cube on its sieves once, and the few products that need the cube again."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from stefa_core.engine.bases.sieve import DenseSieve, Sieve
from stefa_core.engine.gaps.missing import Gaps, gather, positions, zero_gaps, zero_own_gaps, zeroed
from stefa_core.engine.passes.affine import Affine
from stefa_core.engine.passes.stream import ALL, Index, Piece, Stream, whole_along
from stefa_core.engine.tensor import (
    Array,
    Matrices,
    cross,
    energy,
    mode_dot,
    project,
    refold,
    resized,
    unfold,
)
from stefa_core.errors import InputError

if TYPE_CHECKING:
    from stefa_core.engine.gaps.means import Centring

# The squared cosine above which two directions differ by rounding alone.
_SAME = 1 - 1e-11
# A smaller cube without covariates is copied, since that is faster than reading it again and again.
LARGEST_COPY = 2**23
TOO_LARGE_TO_SQUARE = "The values are too large to square. Rescale them, or mark the fill value as missing."
TOO_LARGE = (
    "This cube is too large for memory, so it must shrink as it is read. "
    "Give its largest mode covariates, lower that mode's J, or choose a subset."
)


@dataclass(frozen=True)
class Compressed:
    """A cube Y, with zeros in its gaps, reduced along ``first``, the mode that shrinks most.

    ``observed_partial`` is that product and ``observed_energy`` is ‖Y‖². The fill of the gaps is
    added to each product, since all of them are linear in Y. A large cube without covariates has
    no such product: it is copied only if ``partial`` is asked for, and if it ``fits_memory``.
    ``bandwidth`` is the share of the frequencies that a filter has left in it. With a ``centring``,
    each refill measures the series' means again.
    """

    stream: Stream
    sieves: tuple[Sieve | None, ...]
    first: int
    observed_partial: Array | None
    observed_energy: float
    gaps: Gaps | None
    fits_memory: bool = True
    bandwidth: float = 1.0
    centring: "Centring | None" = None

    @property
    def spans(self) -> list[Array | None]:
        """Each mode's Q. On a fine grid this is large, so prefer the sieves' own methods."""
        return self.spans_except(None)

    def spans_except(self, mode: int | None) -> list[Array | None]:
        return [None if each is None or m == mode else each.span for m, each in enumerate(self.sieves)]

    def held(self) -> "Compressed":
        """The same, with the cube copied now if it was not reduced."""
        if self.observed_partial is not None:
            return self
        if not self.fits_memory:
            raise InputError(TOO_LARGE)
        return replace(self, observed_partial=self._zero_filled.values())

    @cached_property
    def partial(self) -> Array:
        """The filled cube, reduced along ``first`` alone."""
        observed = self.held().observed_partial
        assert observed is not None
        return observed if self.gaps is None else observed + self.reduced_fill(self.gaps.fill)

    def reduced_fill(self, fill: Array) -> Array:
        """A cube of zeros but for some values in the gaps, reduced along ``first``."""
        assert self.gaps is not None
        sieve, matrix = self.sieves[self.first], self.gaps.filled(fill).matrix()
        reduced = matrix.toarray() if sieve is None else sieve.reduce_sparse(matrix)
        return refold(reduced, self.first, self.stream.shape)

    @cached_property
    def small(self) -> Array:
        """Z: the filled cube, reduced along every mode with covariates."""
        return project(self.partial, self.spans_except(self.first))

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

    @property
    def _zero_filled(self) -> Stream:
        zero = zero_own_gaps if self.stream.transforms else zero_gaps
        return self.stream if self.gaps is None else self.stream.then(zero)

    def rows_times(self, other: Array, mode: int) -> Array:
        """``unfold(Y) @ unfold(other).T`` for the filled cube, shape (I_mode, other's length). One read."""
        if self.gaps is not None and mode == self.gaps.mode:
            return _rows_times(self._zero_filled, other, mode) + self.gaps.matrix() @ unfold(other, mode).T
        return _rows_times(self.filled_stream(), other, mode)

    def projected(self, loadings: Matrices) -> Array:
        """The filled cube times the transpose of each (I, R) matrix. One read."""
        matrix = loadings[self.first]
        if matrix is None:
            shape = [n if m is None else m.shape[1] for n, m in zip(self.stream.shape, loadings, strict=True)]
            work = partial(_block_projected, loadings)
            return self.filled_stream().total(work, {"small": shape}, "Projecting the cube")["small"]
        sieve = DenseSieve.of(matrix)
        reduced = _reduced(self._zero_filled, sieve, self.first, "Projecting the cube")
        if self.gaps is not None:
            reduced += refold(sieve.reduce_sparse(self.gaps.matrix()), self.first, self.stream.shape)
        return project(reduced, loadings, skip=self.first)


def crop_rows(loadings: Matrices, index: Index) -> list[Array | None]:
    return [None if matrix is None else matrix[part] for matrix, part in zip(loadings, index, strict=True)]


def _affine(stream: Stream, mode: int, condition: float = 1.0) -> Affine | None:
    """The stream's preprocessing, if it can wait until the raw cube has been multiplied along this mode."""
    affine = stream.affine
    return affine if mode == 0 and affine is not None and affine.keeps_digits(condition) else None


def _rows_times(stream: Stream, other: Array, mode: int) -> Array:
    if stream.is_bare:
        return cross(stream.data, other, mode)
    if affine := _affine(stream, mode):
        return affine.rows_times(partial(_rows_by_blocks, Stream(stream.data, affine.before), mode=0), other)
    return _rows_by_blocks(stream, other, mode)


def _rows_by_blocks(stream: Stream, other: Array, mode: int) -> Array:
    shapes = {"rows": (stream.shape[mode], other.shape[mode])}
    work = partial(_block_times, np.ascontiguousarray(other), mode)
    return stream.total(work, shapes, "Reading the cube against the factors")["rows"]


def _block_times(other: Array, mode: int, block: Array, index: Index) -> Iterator[Piece]:
    yield "rows", (index[mode], ALL), cross(block, other[whole_along(index, mode)], mode)


def _block_projected(loadings: Matrices, block: Array, index: Index) -> Iterator[Piece]:
    reduced = [mode for mode, matrix in enumerate(loadings) if matrix is not None]
    yield "small", whole_along(index, *reduced), project(block, crop_rows(loadings, index))


def block_moments(sieve: Sieve, mode: int, block: Array, index: Index) -> Iterator[Piece]:
    yield "moments", whole_along(index, mode), sieve.moments(block, mode, index[mode])


def _reduced(stream: Stream, sieve: Sieve, mode: int, step: str, raw_moments: Array | None = None) -> Array:
    """A cube without gaps times Qᵀ. One read, or none if the raw cube's moments are at hand and will do."""
    if affine := _affine(stream, mode, sieve.condition):
        weighted = sieve.weighted(affine.weights)
        if raw_moments is None:
            raw = _reduced(Stream(stream.data, affine.before), weighted, 0, step)
        else:
            raw = weighted.finished(raw_moments, 0)
        return affine.reduced(raw, weighted.reduce)
    shapes = {"moments": resized(stream.shape, mode, sieve.moment_count)}
    totals = stream.total(partial(block_moments, sieve, mode), shapes, step, sieve.block_rows)
    return sieve.finished(totals["moments"], mode)


def _block_compressed(
    sieve: Sieve | None, mode: int, shape: tuple[int, ...], copied: bool, block: Array, index: Index
) -> Iterator[Piece]:
    size = energy(block)
    if not math.isfinite(size):
        seen = np.isfinite(block)
        block = zeroed(block, seen)
        size = energy(block)
        yield "gaps", (), [positions(~seen, index, shape, mode)]
    yield "energy", (), size
    if sieve is not None:
        yield from block_moments(sieve, mode, block, index)
    elif copied:
        yield "moments", index, block


def first_product(shape: Sequence[int], sieves: Sequence[Sieve | None]) -> tuple[int, tuple[int, ...]]:
    """The mode to reduce first, and the shape that leaves."""
    shares = [math.inf if each is None else each.size / n for each, n in zip(sieves, shape, strict=True)]
    first = int(np.argmin(shares))
    sizes = [each.size if m == first and each else shape[m] for m, each in enumerate(sieves)]
    return first, tuple(sizes)


def compress(
    stream: Stream,
    sieves: Sequence[Sieve | None],
    first_guess: Array | None = None,
    raw_moments: Array | None = None,
    most_cells: float = math.inf,
) -> Compressed:
    """At most one read of the cube. Cells that are not finite are gaps, at first filled by ``first_guess``.

    ``raw_moments`` are those of the raw, weighted cube on mode 0's sieve, if an earlier read found them.
    No product of more than ``most_cells`` is held.
    """
    first, shape = first_product(stream.shape, sieves)
    sieve, fits = sieves[first], math.prod(shape) <= most_cells
    if sieve is not None and not fits:
        raise InputError(TOO_LARGE)
    found = partial(Compressed, stream, tuple(sieves), first, fits_memory=fits)
    if stream.is_bare and 0 < (size := energy(stream.data)) < math.inf:
        return found(stream.data if sieve is None else sieve.reduce(stream.data, first), size, None)
    copied = sieve is None and fits and math.prod(shape) <= LARGEST_COPY
    if stream.affine is not None and not copied:
        reduced = None if sieve is None else _reduced(stream, sieve, first, "Compressing", raw_moments)
        return found(reduced, stream.affine.energy, None)
    shapes = {"energy": (), "gaps": None, "moments": shape if copied else ()}
    if sieve is not None:
        shapes["moments"] = resized(shape, first, sieve.moment_count)
    work = partial(_block_compressed, sieve, first, stream.shape, copied)
    totals = stream.total(work, shapes, "Compressing", sieve.block_rows if sieve else None)
    size = _checked_energy(float(totals["energy"]))
    gaps = gather(totals["gaps"], stream.shape, first, first_guess) if totals["gaps"] else None
    if sieve is None:
        return found(totals["moments"] if copied else None, size, gaps)
    return found(sieve.finished(totals["moments"], first), size, gaps)


def _checked_energy(size: float) -> float:
    if not math.isfinite(size):
        raise InputError(TOO_LARGE_TO_SQUARE)
    if size == 0:
        raise InputError("Every value is zero or missing, so there is nothing to fit. Choose other data.")
    return size


def recompress(old: Compressed, sieves: Sequence[Sieve | None]) -> Compressed | None:
    """The same cube on other sieves, reading it only for the directions that ``old`` lacks.

    A lower order of a nested basis needs no read at all. None if ``old`` is of no help.
    """
    first = first_product(old.stream.shape, sieves)[0]
    had, wanted = old.sieves[first], sieves[first]
    if first != old.first or had is None or wanted is None or old.observed_partial is None:
        return None
    if had is wanted:
        return replace(old, sieves=tuple(sieves))
    if (overlap := had.overlap(wanted)) is None:
        return None
    cosines, directions = np.linalg.eigh(overlap.T @ overlap)
    shared, extra = directions[:, cosines > _SAME], directions[:, cosines <= _SAME]
    reduced = mode_dot(old.observed_partial, shared @ (overlap @ shared).T, first)
    if extra.size:
        lacking = DenseSieve.of(wanted.expand(extra))
        reduced += mode_dot(_reduced(old._zero_filled, lacking, first, "Compressing"), extra, first)
    return replace(old, sieves=tuple(sieves), observed_partial=reduced)
