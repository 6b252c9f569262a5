"""Fit a large cube without covariates, and without a copy of it, by a block Krylov method.

The cube Y is fitted on a subspace of its longest mode. The residuals of its singular vectors,
``r = (I − UUᵀ) Y Yᵀ u``, join that subspace, until ‖r‖ / σ² is below the tolerance. Each round reads the
cube twice. Factors that lie in the noise converge slowly, so a cube in memory then takes its subspace
from the Gram matrix YᵀY.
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
# Singular values as level as this, from the last factor to the last spare, lie in the noise.
_FLAT = 0.92
# Single precision resolves singular values down to this share of the first, if their squares fit in it.
_SINGLE_RANGE = 3e-3
_SAMPLED_ROWS = 1024
_SKETCH_BLOCK = 48
_SKETCH_ROUNDS = 4


@dataclass(frozen=True)
class _Subspace:
    """Orthonormal directions (I, K) of one mode, and the cube reduced on them."""

    source: Compressed
    mode: int
    basis: Array
    small: Array

    @classmethod
    def starting(cls, source: Compressed, mode: int, block: int, start: Array | None) -> "_Subspace":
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

    def joined(self, directions: Array) -> "_Subspace":
        for _ in range(2):
            lengths = np.linalg.norm(directions, axis=0)
            directions = self._outside(directions[:, lengths > 0] / lengths[lengths > 0])
            values, vectors = np.linalg.eigh(directions.T @ directions)
            directions = directions @ (vectors[:, values > 1e-10] / np.sqrt(values[values > 1e-10]))
        if not directions.size:
            return self
        small = np.concatenate([self.small, _reduced(self.source, directions, self.mode)], self.mode)
        return replace(self, basis=np.hstack([self.basis, directions]), small=small)

    def cut(self, others: Matrices, count: int) -> "_Subspace":
        """Only the leading directions, so that memory stays bounded."""
        vectors = leading(project(self.small, others), self.mode, count)[0]
        return replace(self, basis=self.basis @ vectors, small=mode_dot(self.small, vectors.T, self.mode))

    def _outside(self, directions: Array) -> Array:
        return directions - self.basis @ (self.basis.T @ directions)


def _reduced(source: Compressed, directions: Array, mode: int) -> Array:
    return source.projected([directions if m == mode else None for m in range(len(source.sieves))])


def krylov_mode(source: Compressed, ranks: Ranks) -> int | None:
    """The mode to build a Krylov subspace in; None if Z is at hand, or if only a copy will do."""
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
    rank, tolerance = ranks[mode] or 0, max(tolerance, _FINEST)
    space, vectors = None, None if start is None else start[mode]
    if _rounds_for_gram(source, mode) < math.inf and _others_whole(source, ranks) and _in_noise(source, rank):
        space, error = _from_single_gram(source, rank)
        if error <= tolerance:
            fit = hooi(space.small, ranks)
            return replace(fit, vectors=tuple(_with(fit.vectors, 0, space.basis @ fit.vectors[0])))
    warm = None if start is None or space else _with(start, mode, np.eye(rank))
    with one_blas_thread():
        space = space or _Subspace.starting(source, mode, rank + _SPARE, vectors)
        return _iterate(space, ranks, warm, tolerance, most_sweeps or _MOST_ROUNDS)


def _iterate(
    space: _Subspace, ranks: Ranks, warm: Matrices | None, tolerance: float, most_rounds: int
) -> Tucker:
    source, mode, started = space.source, space.mode, warm is not None
    rank = ranks[mode] or 0
    block = rank + _SPARE
    before, gram_rounds = math.inf, _rounds_for_gram(source, mode)
    for rounds in range(1, most_rounds + 1):
        report("Iterating", None)
        with listening(None):
            fit = hooi(space.small, ranks, warm, tolerance, most_sweeps=30)
        vectors = space.basis @ fit.vectors[mode]
        others = _with(fit.vectors, mode, None)
        missed, singular = space.missed(others, block)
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
            space, warm = _from_gram(source, ranks, block, others, tolerance)
            gram_rounds = math.inf
            continue
        before = max(error, np.finfo(float).tiny)
        if space.basis.shape[1] >= _MOST_BLOCKS * block:
            space = space.cut(others, 3 * block)
        space = space.joined(missed)
        # The first directions are too rough to commit the other modes to their answer.
        warm = _with(others, mode, space.basis.T @ vectors) if started or rounds > 2 else None
    return Tucker(fit.core, tuple(_with(others, mode, vectors)), rounds, bool(settled))


def _rounds_for_gram(source: Compressed, mode: int) -> float:
    """What the Gram matrix of the cube's columns costs, in rounds; infinite if it cannot be had."""
    columns = math.prod(source.stream.shape[1:])
    possible = mode == 0 and not source.stream.lazy and source.gaps is None and columns <= _LARGEST_GRAM
    possible = possible and columns < source.stream.shape[0]
    return columns / _COLUMNS_PER_ROUND if possible else math.inf


def _others_whole(source: Compressed, ranks: Ranks) -> bool:
    """Whether only mode 0 is cut down, so that the fit is a plain SVD."""
    return all(rank in (None, size) for rank, size in zip(ranks[1:], source.stream.shape[1:], strict=True))


def _in_noise(source: Compressed, rank: int) -> bool:
    """Whether, in a sample of the rows, the last factor lies in noise that single precision resolves."""
    block = rank + _SPARE
    with one_blas_thread():
        singular = leading(unfold(source.stream.sample(_SAMPLED_ROWS), 0), 0, block)[1]
    resolved = singular[rank - 1] > _SINGLE_RANGE * singular[0] and 1e-9 < singular[0] < 1e13
    return bool(resolved and singular[block - 1] > _FLAT * singular[rank - 1])


def _from_single_gram(source: Compressed, rank: int) -> tuple[_Subspace, float]:
    """The leading left singular vectors, and a bound on their residuals. Five reads.

    The Gram matrix G is taken in single precision, in half the time. Its eigenvectors v are then corrected
    to first order, ``v − (G − λ)⁺ (YᵀY v − λ v)``, with YᵀY v in double precision.
    """
    shape, block = source.stream.shape, rank + _SPARE
    values, vectors = np.linalg.eigh(source.stream.gram(np.float32))
    first, rest = vectors[:, -block:], vectors[:, :-block]
    with one_blas_thread():
        left = source.rows_times(first.T.reshape(-1, *shape[1:]), 0)
        exact = unfold(_reduced(source, left, 0), 0).T
        apart = np.minimum(values[:-block, None] - values[-block:], -_FINEST * values[-1])
        right = np.linalg.qr(first - rest @ (rest.T @ exact / apart))[0]
        space = _Subspace.starting(source, 0, block, source.rows_times(right.T.reshape(-1, *shape[1:]), 0))
        # Y maps ``right`` into the subspace, so only the part of Yᵀu outside it can leave a residual.
        images = np.linalg.svd(unfold(space.small, 0), full_matrices=False)[2][:rank].T
        return space, float(np.linalg.norm(images - right @ (right.T @ images)))


def _from_gram(
    source: Compressed, ranks: Ranks, block: int, others: Matrices, tolerance: float
) -> tuple[_Subspace, list[Array | None]]:
    """Directions of mode 0 that hold the answer, and the vectors to start from. Three reads.

    A square root of the Gram matrix is small, and has the cube's own factors in every other mode.
    """
    shape = source.stream.shape
    values, vectors = np.linalg.eigh(source.stream.gram())
    root = (vectors * np.sqrt(np.maximum(values, 0))).T.reshape(-1, *shape[1:])
    if not _others_whole(source, ranks):
        with listening(None):
            others = hooi(root, ranks, _with(others, 0, None), tolerance, _GRAM_SWEEPS).vectors
        others = _with(others, 0, None)
        projected = project(root, others)
        right = np.linalg.svd(unfold(projected, 0), full_matrices=False)[2][:block]
        factors = expand(right.reshape(-1, *projected.shape[1:]), others)
    else:
        factors = vectors[:, : -block - 1 : -1].T.reshape(-1, *shape[1:])
    space = _Subspace.starting(source, 0, block, source.rows_times(factors, 0))
    return space, _with(others, 0, np.eye(space.basis.shape[1], ranks[0]))


def _with(matrices: Matrices, mode: int, matrix: Array | None) -> list[Array | None]:
    return [matrix if m == mode else each for m, each in enumerate(matrices)]


def leading_part(source: Compressed) -> Array:
    """Z, or if that is too large for memory, the cube on the leading directions of its longest mode.

    Its leading eigenvalues are those of the cube. Those on the floor of noise come out a little low.
    """
    if source.fits_memory:
        return source.small
    shape = source.stream.shape
    space = _Subspace.starting(source, int(np.argmax(shape)), _SKETCH_BLOCK, None)
    for _ in range(_SKETCH_ROUNDS - 1):
        space = space.joined(space.missed([None] * len(shape), _SKETCH_BLOCK)[0])
    return space.small
