"""Higher-order orthogonal iteration: steps 1 to 3 of IP-SVD, once the cube is compressed."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np

from stefa_core.engine.progress import report
from stefa_core.engine.tensor import Array, Matrices, mode_dot, project, unfold
from stefa_core.engine.threads import one_blas_thread
from stefa_core.engine.tucker.subspace import leading, leading_of_wide

Ranks = Sequence[int | None]
TOLERANCE = 1e-9
_LARGE, _HUGE = 2_000_000, 10_000_000
_SWEEPS, _SWEEPS_IF_LARGE = 1000, 60


@dataclass(frozen=True)
class Tucker:
    """An all-orthogonal core, and per mode orthonormal vectors (rows, rank), or None if it is full."""

    core: Array
    vectors: tuple[Array | None, ...]
    sweeps: int
    converged: bool


def hooi(
    tensor: Array,
    ranks: Ranks,
    start: Matrices | None = None,
    tolerance: float = TOLERANCE,
    most_sweeps: int | None = None,
) -> Tucker:
    """The Tucker decomposition from a HOSVD start, or from ``start``. A rank of None keeps a mode."""
    large = tensor.size > _LARGE
    most_sweeps = most_sweeps or (_SWEEPS_IF_LARGE if large else _SWEEPS)
    ranked = {mode: rank for mode, rank in enumerate(ranks) if rank is not None}
    # A mode that keeps all of its directions is only turned, at the end.
    active = {mode: rank for mode, rank in ranked.items() if rank != tensor.shape[mode]} or ranked
    with_spares: dict[int, Array] = {}
    sweeps, change = 0, np.inf if active else 0.0
    with nullcontext() if large else one_blas_thread():
        vectors = _hosvd(tensor, active) if start is None else list(start)
        vectors = [matrix if mode in active else None for mode, matrix in enumerate(vectors)]
        while change > tolerance and sweeps < most_sweeps:
            sweeps, change, done = sweeps + 1, 0.0, tensor
            if large:
                report("Iterating", None)
            for mode, rank in active.items():
                later = [matrix if other > mode else None for other, matrix in enumerate(vectors)]
                with_spares[mode], singular = leading(project(done, later), mode, rank, with_spares.get(mode))
                new = with_spares[mode][:, :rank]
                change = max(change, _turn(vectors[mode], new, singular[:rank]))
                vectors[mode] = new
                done = mode_dot(done, new.T, mode)
        core = done if active else tensor
        for mode in ranked:
            turn = leading_of_wide(unfold(core, mode))[0]
            core = mode_dot(core, turn.T, mode)
            vectors[mode] = vectors[mode] @ turn if mode in active else turn
    return Tucker(core, tuple(vectors), sweeps, bool(change <= tolerance))


def _hosvd(tensor: Array, ranks: dict[int, int]) -> list[Array | None]:
    """Each mode's leading vectors, except the first's, which are updated before they are used."""
    vectors: list[Array | None] = [None] * tensor.ndim
    for mode in reversed(list(ranks)[1:]):
        vectors[mode] = found = leading(tensor, mode, ranks[mode])[0][:, : ranks[mode]]
        # A huge tensor is cut down as it goes, so that only one mode pays for all of it.
        tensor = mode_dot(tensor, found.T, mode) if tensor.size > _HUGE else tensor
    return vectors


def _turn(old: Array | None, new: Array, singular: Array) -> float:
    """How far a subspace has moved, leaving out directions too weak to be determined."""
    if old is None:
        return np.inf
    return float(np.linalg.norm((new - old @ (old.T @ new)) * determined(singular)))


def determined(singular: Array) -> Array:
    """A weight for each direction: 1, or less for one so weak that rounding moves it."""
    return np.minimum(1, 1e3 * singular / max(singular[0], np.finfo(float).tiny))
