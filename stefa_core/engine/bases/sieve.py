"""An orthonormal basis for the span of a mode's basis functions."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stefa_core.engine.passes.stream import ALL
from stefa_core.engine.tensor import Array, mode_dot

DEPENDENT = 1e-10
_WELL_CONDITIONED = 1e-10
_BLOCK_ROWS = 4096


class Sieve(ABC):
    """Q, of shape (I, J), which has orthonormal columns and equals ``weighted design @ coefficients``.

    A tensor is reduced in two steps, so that it can be read by blocks: the ``moments`` of the blocks
    are added up, and their sum is ``finished``. Rounding in the moments grows by up to ``condition``.
    Only ``span``, which is Q itself, is sure to take I × J of memory.
    """

    coefficients: Array
    span: Array
    condition: float

    @property
    def size(self) -> int:
        """J: the number of independent basis functions."""
        return int(self.coefficients.shape[1])

    @property
    @abstractmethod
    def length(self) -> int:
        """I: the number of rows."""

    @property
    def moment_count(self) -> int:
        return self.size

    @property
    def block_rows(self) -> int | None:
        """How many rows a block should have, if the usual number is too few."""
        return None

    @abstractmethod
    def moments(self, block: Array, mode: int, rows: slice) -> Array:
        """What a block, which has these rows along ``mode``, adds to the sum."""

    def finished(self, moments: Array, mode: int) -> Array:
        return moments

    def reduce(self, tensor: Array, mode: int = 0) -> Array:
        """``tensor ×_mode Qᵀ``."""
        return self.finished(self.moments(tensor, mode, slice(0, self.length)), mode)

    @abstractmethod
    def reduce_sparse(self, matrix: Any) -> Array:
        """``Qᵀ matrix``, for a sparse matrix of I rows."""

    @abstractmethod
    def expand(self, vectors: Array) -> Array:
        """``Q vectors``, for vectors of shape (J, R)."""

    @abstractmethod
    def gram(self, rows: Array) -> Array:
        """``QᵀQ`` over the rows that a mask marks."""

    @abstractmethod
    def weighted(self, weights: Array | None) -> "Sieve":
        """What reduces a tensor as if its rows had these weights. Use it for nothing else."""

    @abstractmethod
    def overlap(self, other: "Sieve") -> Array | None:
        """``Qᵀ`` times another sieve's Q, or None if that cannot be found cheaply."""


@dataclass(frozen=True, eq=False)
class DenseSieve(Sieve):
    """A sieve that holds Q, and so serves any rows and any covariates."""

    span: Array
    coefficients: Array
    row_weights: Array | None = None
    condition: float = 1.0

    @classmethod
    def of(cls, columns: Array) -> "DenseSieve":
        """The sieve whose functions are these columns as they stand."""
        return cls(columns, np.eye(columns.shape[1]))

    @property
    def length(self) -> int:
        return len(self.span)

    def moments(self, block: Array, mode: int, rows: slice) -> Array:
        return mode_dot(block, self._rows(rows).T, mode)

    def reduce_sparse(self, matrix: Any) -> Array:
        return np.asarray(matrix.T @ self._rows(ALL)).T

    def expand(self, vectors: Array) -> Array:
        return self.span @ vectors

    def gram(self, rows: Array) -> Array:
        part = self.span[rows]
        return part.T @ part

    def weighted(self, weights: Array | None) -> Sieve:
        return replace(self, row_weights=weights)

    def overlap(self, other: Sieve) -> Array | None:
        return self.span.T @ other.span if isinstance(other, DenseSieve) else None

    def _rows(self, rows: slice) -> Array:
        return self.span[rows] if self.row_weights is None else self.span[rows] * self.row_weights[rows, None]


def sieve(design: Array, weights: Array | None = None) -> DenseSieve:
    """Orthonormalise a design (Φ, shape (I, nominal J)) whose rows have ``weights``."""
    # With many rows the design is the largest thing in memory, so its only full copy is the span.
    blocks = [slice(start, start + _BLOCK_ROWS) for start in range(0, len(design), _BLOCK_ROWS)]

    def weighted(rows: slice) -> Array:
        return design[rows] if weights is None else design[rows] * weights[rows, None]

    gram = np.zeros((design.shape[1],) * 2)
    for part in map(weighted, blocks):
        gram += part.T @ part
    # Columns of unit length make J the same in any units.
    lengths = np.sqrt(np.diag(gram))
    unit = np.divide(1, lengths, out=np.zeros_like(lengths), where=lengths > 0)
    values, vectors = np.linalg.eigh(gram * np.outer(unit, unit))
    empty = int((lengths == 0).sum())
    if empty < len(values) and values[empty] > _WELL_CONDITIONED * values[-1]:
        coefficients = unit[:, None] * vectors[:, empty:] / np.sqrt(values[empty:])
        span = np.empty((len(design), coefficients.shape[1]))
        for rows in blocks:
            np.matmul(weighted(rows), coefficients, out=span[rows])
        if values[empty] > 1e-3 * values[-1]:
            return DenseSieve(span, coefficients)
        # The Gram matrix is fast but squares the condition; a second round wins the digits back.
        polish = np.linalg.inv(np.linalg.cholesky(span.T @ span)).T
        for rows in blocks:
            span[rows] = span[rows] @ polish
        return DenseSieve(span, coefficients @ polish)
    left, singular, right = np.linalg.svd(weighted(slice(None)) * unit, full_matrices=False)
    kept = singular > DEPENDENT * singular[0]
    return DenseSieve(np.ascontiguousarray(left[:, kept]), unit[:, None] * right[kept].T / singular[kept])
