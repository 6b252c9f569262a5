"""IP-SVD: from a compressed cube to the core, G, B and Γ, filling gaps on the way."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from stefa_core.engine.bases.sieve import Sieve, sieve
from stefa_core.engine.gaps.refill import REFILL_TOLERANCE, refill
from stefa_core.engine.passes.compress import Compressed, compress
from stefa_core.engine.passes.stream import Stream
from stefa_core.engine.tensor import (
    Array,
    Matrices,
    along,
    cross,
    energy,
    expand,
    leading_signs,
    project,
    row_energies,
)
from stefa_core.engine.tucker.decomposition import Decomposition, Remainder
from stefa_core.engine.tucker.hooi import Ranks, Tucker
from stefa_core.engine.tucker.krylov import krylov_mode, tucker_of
from stefa_core.errors import InputError


@dataclass(frozen=True)
class Solution:
    """A fit whose loadings have columns of unit length, and the filled cube that it belongs to.

    ``shift`` is how far the refills moved that cube's means, if they did.
    """

    compressed: Compressed
    tucker: Tucker
    refills: int = 0
    settled: bool = True
    shift: Array | None = None

    @property
    def smooth(self) -> list[Array | None]:
        """G for each mode."""
        pairs = zip(self.compressed.sieves, self.tucker.vectors, strict=True)
        return [
            vectors if each is None or vectors is None else each.expand(vectors) for each, vectors in pairs
        ]

    def remainder(self) -> Remainder:
        """Γ for each mode with covariates, from one read of the cube.

        ``Γ = (I − QQᵀ) W Fᵀ (F Fᵀ)⁻¹``, where W unfolds the cube projected on the other modes' G, and F the
        core (Chen et al., 2024, section 3). Column r is shrunk by ``max(0, 1 − (I − J) σ² / (λ_r ‖γ_r‖²))``,
        where λ_r is the squared length of row r of F.
        """
        source, core, smooth = self.compressed, self.tucker.core, self.smooth
        residuals: dict[int, tuple[Array, Array]] = {}
        for mode, basis in enumerate(source.sieves):
            if basis is None:
                continue
            if mode == source.first:
                rows = source.rows_times(expand(core, smooth, skip=mode), mode)
            else:
                others = [self.tucker.vectors[m] if m == source.first else g for m, g in enumerate(smooth)]
                rows = cross(project(source.partial, others, skip=mode), core, mode)
            strength = row_energies(core, mode)
            rows = np.divide(rows, strength, out=np.zeros_like(rows), where=strength > 1e-24 * strength.max())
            residuals[mode] = rows - basis.expand(basis.reduce(rows)), strength
        held = {mode: strength * (gamma**2).sum(axis=0) for mode, (gamma, strength) in residuals.items()}
        noise = self._noise_variance(sum(each.sum() for each in held.values()))
        residual: list[Array | None] = [None] * core.ndim
        shrunk = residual.copy()
        for mode, (gamma, _) in residuals.items():
            # Gaps and a filter each leave fewer independent values to average the noise over.
            independent = source.observed_share * source.bandwidth
            by_chance = (len(gamma) - source.small.shape[mode]) * noise / independent
            residual[mode] = gamma
            shrunk[mode] = gamma * np.maximum(0, 1 - by_chance / np.maximum(held[mode], 1e-300 + by_chance))
        return Remainder(tuple(residual), tuple(shrunk), noise)

    def _noise_variance(self, held_by_gamma: float) -> float:
        source, core = self.compressed, self.tucker.core
        fitted = core.size + sum(r * (n - r) for r, n in zip(core.shape, source.stream.shape, strict=True))
        free = math.prod(source.stream.shape) * source.observed_share - fitted
        return max(0.0, source.filled_energy - energy(core) - float(held_by_gamma)) / max(free, 1)

    def shrunk(self) -> list[Array | None]:
        pairs = zip(self.smooth, self.remainder().shrunk, strict=True)
        return [g if g is None or rest is None else g + rest for g, rest in pairs]


def solve(compressed: Compressed, ranks: Ranks, tolerance: float = REFILL_TOLERANCE) -> Solution:
    """Fit the given ranks. Without gaps this needs Z alone; with gaps, one read for each refill."""
    if krylov_mode(compressed, ranks) is None:
        compressed = compressed.held()
    if compressed.gaps is None:
        return Solution(compressed, tucker_of(compressed, ranks))

    def rough(source: Compressed, start: Matrices | None) -> tuple[Tucker, Matrices]:
        found = Solution(source, tucker_of(source, ranks, start, tolerance, most_sweeps=10))
        return found.tucker, found.shrunk()

    done = refill(compressed, rough, tolerance)
    tucker = tucker_of(done.compressed, ranks, done.start)
    return Solution(done.compressed, tucker, done.rounds, done.settled, done.shift)


def publish(solution: Solution, weights: Matrices) -> Decomposition:
    """Put a solution on the paper's scale, take each mode's row weights out, and fix the signs."""
    source, tucker, unit = solution.compressed, solution.tucker, solution.smooth
    core, total = tucker.core, source.observed_energy
    if source.gaps is not None:
        # Shares then add up to the fit's share of the observed cells alone.
        total /= max(1 - energy(source.gaps.evaluate(core, unit)) / max(energy(core), 1e-300), 1e-12)
    gains: list[Array | None] = [None] * core.ndim
    coefficients = gains.copy()
    for mode, (loading, weight, basis) in enumerate(zip(unit, weights, source.sieves, strict=True)):
        if loading is None:
            core = core if weight is None else core / along(weight, mode, core.ndim)
            continue
        unweight = np.ones((1, 1)) if weight is None else 1 / weight[:, None]
        factor = leading_signs(loading * unweight) * math.sqrt(len(loading))
        core, gains[mode] = core / along(factor, mode, core.ndim), unweight * factor
        if basis is not None:
            coefficients[mode] = basis.coefficients @ tucker.vectors[mode] * factor
    converged = tucker.converged and solution.settled
    in_core = weights[0] if unit[0] is None else None
    later = partial(_published_remainder, solution, gains)
    return Decomposition(
        core, _scaled(unit, gains), tuple(coefficients), total, converged, tucker.sweeps, later, in_core
    )


def _scaled(matrices: Matrices, gains: Matrices) -> tuple[Array | None, ...]:
    return tuple(None if m is None or g is None else m * g for m, g in zip(matrices, gains, strict=True))


def _published_remainder(solution: Solution, gains: Matrices) -> Remainder:
    rest = solution.remainder()
    return replace(rest, residual=_scaled(rest.residual, gains), shrunk=_scaled(rest.shrunk, gains))


def room(shape: Sequence[int], sieves: Sequence[Sieve | None]) -> list[int]:
    """The shape of Z: J for a mode with covariates, else its length."""
    return [size if each is None else each.size for size, each in zip(shape, sieves, strict=True)]


def others_product(ranks: Ranks, shape: Sequence[int], mode: int) -> int:
    """The product of the other modes' ranks, a full mode counting with its length."""
    return math.prod(rank or shape[m] for m, rank in enumerate(ranks) if m != mode)


def check_ranks(
    ranks: Ranks, shape: Sequence[int], sieves: Sequence[Sieve | None], names: Sequence[str]
) -> None:
    if all(rank is None for rank in ranks):
        raise InputError("Every mode is kept full, so there is nothing to fit. Give at least one a rank.")
    for mode, (rank, most, name) in enumerate(zip(ranks, room(shape, sieves), names, strict=True)):
        if rank is None and sieves[mode] is not None:
            raise InputError(f"{name} is kept full, so it cannot have covariates. Give it a rank, or none.")
        if rank is None:
            continue
        if isinstance(rank, bool) or not isinstance(rank, Integral) or rank < 1:
            raise InputError(f"The rank of {name} must be a whole number from 1 up, not {rank!r}.")
        if rank > most and sieves[mode] is not None:
            raise InputError(
                f"The rank of {name} is {rank}, above its J of {most}. Lower the rank or raise J."
            )
        if rank > most:
            raise InputError(f"The rank of {name} is {rank}, above its length of {most}. Lower the rank.")
    for mode, (rank, name) in enumerate(zip(ranks, names, strict=True)):
        if rank is not None and rank > (most := others_product(ranks, shape, mode)):
            raise InputError(
                f"The rank of {name} is {rank}, above {most}, the product of the other ranks. "
                "Lower it or raise another."
            )


def _numbers(values: Any, what: str) -> Array:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{what} has rows of unequal length. Give a rectangular array.") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{what} must hold real numbers, not {array.dtype}.")
    return values.astype(float).filled(np.nan) if np.ma.is_masked(values) else array


def _checked_sieve(design: Any, rows: int, mode: int) -> Sieve:
    matrix = _numbers(design, f"The design of mode {mode}").astype(float)
    if matrix.ndim != 2 or len(matrix) != rows:
        raise InputError(f"The design of mode {mode} has shape {matrix.shape}. It must be ({rows}, J).")
    if not np.isfinite(matrix).all() or not matrix.any():
        raise InputError(f"The design of mode {mode} must be finite and not all zero. Mend its covariates.")
    return sieve(matrix)


def ipsvd(y: Any, ranks: Ranks, designs: Sequence[Any] | None = None) -> Decomposition:
    """Fit STEFA to a plain array by iteratively projected SVD.

    Parameters
    ----------
    y : array_like
        Shape (I_1, …, I_M), with M ≥ 2. Cells that are masked or not finite are gaps. It is fitted as it
        stands: nothing is centred, scaled or weighted.
    ranks : sequence of int or None
        One for each mode. None keeps a mode full.
    designs : sequence of array_like or None, optional
        For each mode, its basis functions at its covariates: a matrix Φ of shape (I_m, J_m), or None for
        a mode without covariates. With none at all, the fit is Tucker's.

    Returns
    -------
    Decomposition
        It has ``core``, ``loadings(mode, part)``, ``explained_variance(mode)``, ``reconstruct()``,
        ``varimax(mode)`` and ``converged``. Modes count from 0.

    Examples
    --------
    >>> made = stefa.simulate((40, 30, 20), rank=2, alpha=1.5)
    >>> found = stefa.ipsvd(made.y, [2, 2, 2], made.designs())
    >>> found
    Decomposition(core=(2, 2, 2), converged=True)
    >>> found.loadings(0, "full").shape
    (40, 2)
    """
    y = _numbers(y, "y")
    if y.ndim < 2 or y.size == 0:
        raise InputError(f"y has shape {y.shape}. It needs at least two axes, none of them empty.")
    designs = [None] * y.ndim if designs is None else designs
    for name, given in (("ranks", ranks), ("designs", designs)):
        if not hasattr(given, "__len__") or len(given) != y.ndim:
            raise InputError(f"y has {y.ndim} modes, so {name} must be a list of {y.ndim} entries.")
    sieves = [None if d is None else _checked_sieve(d, y.shape[m], m) for m, d in enumerate(designs)]
    check_ranks(ranks, y.shape, sieves, [f"mode {mode}" for mode in range(y.ndim)])
    compressed = compress(Stream(y), sieves)
    if compressed.gaps is not None:
        compressed = compressed.refilled(np.full(compressed.gaps.count, y.mean(where=np.isfinite(y))))
    result = publish(solve(compressed, ranks), [None] * y.ndim)
    # Γ is found now, so that the result neither holds y nor depends on what becomes of it.
    return replace(result, find_remainder=result.remainder.itself)
