"""The sieve of a separable design, which needs no matrix of places × J."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from stefa_core.engine.bases.functions import Basis, Columns
from stefa_core.engine.bases.separable import Separable
from stefa_core.engine.bases.sieve import DEPENDENT, Sieve, sieve
from stefa_core.engine.tensor import Array, mode_dot, refold, unfold

# A Gram matrix squares the condition, so up to this it leaves eleven digits.
_MOST_FOR_GRAM = 300
_ROWS_IN_BLOCK = 2048


@dataclass(frozen=True, eq=False)
class GridSieve(Sieve):
    """Q as ``design @ coefficients``. The ``coordinates`` of the design are ``Qᵀ design``."""

    design: Separable
    coefficients: Array
    coordinates: Array
    condition: float

    @cached_property
    def span(self) -> Array:  # type: ignore[override]
        return self.design.times(self.coefficients)

    @property
    def length(self) -> int:
        return self.design.shape[0]

    @property
    def moment_count(self) -> int:
        return self.design.shape[1]

    @property
    def block_rows(self) -> int:
        return _ROWS_IN_BLOCK

    def moments(self, block: Array, mode: int, rows: slice) -> Array:
        return refold(self.design.moments(unfold(block, mode), rows.start), mode, block.shape)

    def finished(self, moments: Array, mode: int) -> Array:
        return mode_dot(moments, self.coefficients.T, mode)

    def reduce_sparse(self, matrix: Any) -> Array:
        return self.finished(self.design.moments(matrix), 0)

    def expand(self, vectors: Array) -> Array:
        return self.design.times(self.coefficients @ vectors)

    def gram(self, rows: Array) -> Array:
        part = self.design.condensed(rows) @ self.coefficients
        return part.T @ part

    def weighted(self, weights: Array | None) -> Sieve:
        return replace(self, design=self.design.weighted(weights))

    def widened(self, design: Separable) -> Sieve:
        """What sums the moments of a larger design, with no cost for its Q. Use it for nothing else."""
        return replace(self, design=design)

    def overlap(self, other: Sieve) -> Array | None:
        columns = other.design.columns_in(self.design) if isinstance(other, GridSieve) else None
        return None if columns is None else self.coordinates[:, columns] @ other.coefficients


def sieve_of(basis: Basis, columns: Columns, weights: Array | None = None) -> Sieve:
    """The sieve of a basis at these covariates: separable on a grid, and dense elsewhere."""
    design = basis.separated(columns)
    return sieve(basis.design(columns), weights) if design is None else grid_sieve(design.weighted(weights))


def grid_sieve(design: Separable) -> GridSieve:
    """Orthonormalise a separable design. J is the same as for its dense form."""
    gram = design.gram()
    lengths = np.sqrt(np.diag(gram))
    used = np.flatnonzero(lengths)
    with suppress(np.linalg.LinAlgError):
        unit = np.linalg.cholesky(gram[np.ix_(used, used)] / np.outer(lengths[used], lengths[used])).T
        if (found := _from_triangle(design, unit, used, lengths)).condition < _MOST_FOR_GRAM:
            return found
    # Land or a region leaves some functions nearly dependent, which a QR factorisation can resolve.
    triangle, used = design.triangle(used)
    unit = triangle / lengths[used]
    if len(unit) == len(used) and np.abs(np.diag(unit)).min() > DEPENDENT:
        found = _from_triangle(design, unit, used, lengths)
        # This bounds the ratio of the singular values, so the dense sieve would keep every function too.
        if found.condition * math.sqrt(len(used)) < 1 / DEPENDENT:
            return found
    short = np.zeros((len(triangle), len(gram)))
    short[:, used] = triangle
    dense = sieve(short)
    return GridSieve(design, dense.coefficients, dense.reduce(short), _condition(dense.coefficients, lengths))


def _from_triangle(design: Separable, unit: Array, used: Array, lengths: Array) -> GridSieve:
    """``Q = Φ R⁻¹``, for the triangle R of the ``used`` functions, each scaled to unit length."""
    coefficients, coordinates = np.zeros((len(lengths), len(used))), np.zeros((len(used), len(lengths)))
    with np.errstate(over="ignore", invalid="ignore"):
        coefficients[used] = _inverse(unit) / lengths[used, None]
        coordinates[:, used] = unit * lengths[used]
        return GridSieve(design, coefficients, coordinates, _condition(coefficients, lengths))


def _inverse(upper: Array) -> Array:
    """By halves, since NumPy's inverse ignores the zeros."""
    half = len(upper) // 2
    if half < 32:
        return np.linalg.inv(upper)
    inverse = np.zeros_like(upper)
    inverse[:half, :half] = _inverse(upper[:half, :half])
    inverse[half:, half:] = _inverse(upper[half:, half:])
    inverse[:half, half:] = -inverse[:half, :half] @ upper[:half, half:] @ inverse[half:, half:]
    return inverse


def _condition(coefficients: Array, lengths: Array) -> float:
    """An upper bound on how much the coefficients enlarge the moments of functions of unit length."""
    return float(np.linalg.norm(coefficients * lengths[:, None]))
