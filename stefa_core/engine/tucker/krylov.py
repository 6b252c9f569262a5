"""Fit a large cube without covariates, and without a copy of it, by growing a sieve from the data.

The cube is fitted on a few directions of its longest mode. What they miss, Γ, joins them, until
nothing is missed. That is a block Krylov method, and each round reads the cube twice. Factors
that lie in the noise settle slowly, so a cube in memory then takes its directions from a Gram matrix.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from stefa_core.engine.passes.compress import Compressed
from stefa_core.engine.progress import listening, report
from stefa_core.engine.tensor import Array, Matrices, expand, mode_dot, project, resized, unfold
from stefa_core.engine.threads import one_blas_thread
from stefa_core.engine.tucker.hooi import TOLERANCE, Ranks, Tucker, determined, hooi
from stefa_core.engine.tucker.subspace import leading

_SHORTEST_MODE = 400
_SPARE = 6
_MOST_ROUNDS = 60
_MOST_BLOCKS = 8
_FINEST = 1e-8
# A round costs as much as a Gram matrix with this many columns.
_COLUMNS_PER_ROUND = 140
_LARGEST_GRAM = 3000
_GRAM_SWEEPS = 500
_OUTLINE_BLOCK = 48
_OUTLINE_ROUNDS = 4


@dataclass(frozen=True)
class _Grown:
    """Orthonormal directions (I, K) of one mode, and the cube reduced on them."""

    source: Compressed
    mode: int
    basis: Array
    small: Array

    @classmethod
    def starting(cls, source: Compressed, mode: int, block: int, start: Array | None) -> "_Grown":
        if start is None:
            shape = resized(source.stream.shape, mode, block)
            start = source.rows_times(np.random.default_rng(0).standard_normal(shape), mode)
        basis = np.linalg.qr(start)[0]
        return cls(source, mode, basis, _reduced(source, basis, mode))

    def missed(self, others: Matrices, count: int) -> tuple[Array, Array]:
        """For the leading factors of this mode: what the directions miss, and the singular values."""
        projected = project(self.small, others)
        vectors, singular = leading(projected, self.mode, min(count, self.basis.shape[1]))
        factors = expand(mode_dot(projected, vectors[:, :count].T, self.mode), others)
        return self._outside(self.source.rows_times(factors, self.mode)), singular[:count]

    def joined(self, directions: Array) -> "_Grown":
        for _ in range(2):
            lengths = np.linalg.norm(directions, axis=0)
            directions = self._outside(directions[:, lengths > 0] / lengths[lengths > 0])
            values, vectors = np.linalg.eigh(directions.T @ directions)
            directions = directions @ (vectors[:, values > 1e-10] / np.sqrt(values[values > 1e-10]))
        if not directions.size:
            return self
        small = np.concatenate([self.small, _reduced(self.source, directions, self.mode)], self.mode)
        return replace(self, basis=np.hstack([self.basis, directions]), small=small)

    def cut(self, others: Matrices, count: int) -> "_Grown":
        """Only the leading directions, so that memory stays bounded."""
        vectors = leading(project(self.small, others), self.mode, count)[0]
        return replace(self, basis=self.basis @ vectors, small=mode_dot(self.small, vectors.T, self.mode))

    def _outside(self, directions: Array) -> Array:
        return directions - self.basis @ (self.basis.T @ directions)


def _reduced(source: Compressed, directions: Array, mode: int) -> Array:
    return source.projected([directions if m == mode else None for m in range(len(source.sieves))])


def krylov_mode(source: Compressed, ranks: Ranks) -> int | None:
    """The mode to grow a sieve for; None if Z is at hand, or if a copy of the cube is the only way."""
    if source.observed_partial is not None:
        return None
    shape = source.stream.shape
    mode = max((m for m, rank in enumerate(ranks) if rank), key=shape.__getitem__)
    room = _MOST_BLOCKS * ((ranks[mode] or 0) + _SPARE)
    if source.fits_memory:
        return mode if shape[mode] >= max(_SHORTEST_MODE, 2 * room) else None
    return mode if shape[mode] == max(shape) or shape[mode] >= 2 * room else None


def tucker_of(
    source: Compressed,
    ranks: Ranks,
    start: Matrices | None = None,
    tolerance: float = TOLERANCE,
    most_sweeps: int | None = None,
) -> Tucker:
    """HOOI on Z, or the same answer from reads of a cube that has no Z."""
    mode = krylov_mode(source, ranks)
    if mode is None:
        return hooi(source.small, ranks, start, tolerance, most_sweeps)
    with one_blas_thread():
        return _grow(source, ranks, mode, start, max(tolerance, _FINEST), most_sweeps or _MOST_ROUNDS)


def _grow(
    source: Compressed, ranks: Ranks, mode: int, start: Matrices | None, tolerance: float, most_rounds: int
) -> Tucker:
    rank = ranks[mode] or 0
    block = rank + _SPARE
    grown = _Grown.starting(source, mode, block, None if start is None else start[mode])
    warm = None if start is None else _with(start, mode, np.eye(rank))
    before, gram_rounds = math.inf, _rounds_for_gram(source, mode)
    for rounds in range(1, most_rounds + 1):
        report("Iterating", None)
        with listening(None):
            fit = hooi(grown.small, ranks, warm, tolerance, most_sweeps=30)
        vectors = grown.basis @ fit.vectors[mode]
        others = _with(fit.vectors, mode, None)
        missed, singular = grown.missed(others, block)
        sizes = np.linalg.norm(missed, axis=0) / np.maximum(singular**2, np.finfo(float).tiny)
        error = float(np.linalg.norm((sizes * determined(singular))[:rank]))
        settled = fit.converged and error <= tolerance
        if settled or rounds == most_rounds:
            break
        if (
            rounds > 2
            and gram_rounds < math.inf
            and error * min(error / before, 1) ** gram_rounds > tolerance
        ):
            grown, warm = _from_gram(source, ranks, block, others, tolerance)
            gram_rounds = math.inf
            continue
        before = max(error, np.finfo(float).tiny)
        if grown.basis.shape[1] >= _MOST_BLOCKS * block:
            grown = grown.cut(others, 3 * block)
        grown = grown.joined(missed)
        # The first directions are too rough to commit the other modes to their answer.
        warm = _with(others, mode, grown.basis.T @ vectors) if start is not None or rounds > 2 else None
    return Tucker(fit.core, tuple(_with(others, mode, vectors)), rounds, bool(settled))


def _rounds_for_gram(source: Compressed, mode: int) -> float:
    """What the Gram matrix of the cube's columns costs, in rounds; infinite if it cannot be had."""
    columns = math.prod(source.stream.shape[1:])
    possible = mode == 0 and not source.stream.lazy and source.gaps is None and columns <= _LARGEST_GRAM
    possible = possible and columns < source.stream.shape[0]
    return columns / _COLUMNS_PER_ROUND if possible else math.inf


def _from_gram(
    source: Compressed, ranks: Ranks, block: int, others: Matrices, tolerance: float
) -> tuple[_Grown, list[Array | None]]:
    """Directions of mode 0 that hold the answer, and the vectors to start from. Three reads.

    A square root of the Gram matrix is small, and has the cube's own factors in every other mode.
    """
    shape = source.stream.shape
    values, vectors = np.linalg.eigh(source.stream.gram())
    root = (vectors * np.sqrt(np.maximum(values, 0))).T.reshape(-1, *shape[1:])
    if any(rank not in (None, size) for rank, size in zip(ranks[1:], shape[1:], strict=True)):
        with listening(None):
            others = hooi(root, ranks, _with(others, 0, None), tolerance, _GRAM_SWEEPS).vectors
        others = _with(others, 0, None)
        projected = project(root, others)
        leaders = np.linalg.svd(unfold(projected, 0), full_matrices=False)[2][:block]
        factors = expand(leaders.reshape(-1, *projected.shape[1:]), others)
    else:
        factors = vectors[:, : -block - 1 : -1].T.reshape(-1, *shape[1:])
    grown = _Grown.starting(source, 0, block, source.rows_times(factors, 0))
    return grown, _with(others, 0, np.eye(grown.basis.shape[1], ranks[0]))


def _with(matrices: Matrices, mode: int, matrix: Array | None) -> list[Array | None]:
    return [matrix if m == mode else each for m, each in enumerate(matrices)]


def outline(source: Compressed) -> Array:
    """Z, or if that is too large for memory, the cube on the leading directions of its longest mode.

    Its leading eigenvalues are those of the cube. Those on the floor of noise come out a little low.
    """
    if source.fits_memory:
        return source.small
    shape = source.stream.shape
    grown = _Grown.starting(source, int(np.argmax(shape)), _OUTLINE_BLOCK, None)
    for _ in range(_OUTLINE_ROUNDS - 1):
        grown = grown.joined(grown.missed([None] * len(shape), _OUTLINE_BLOCK)[0])
    return grown.small
