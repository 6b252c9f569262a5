"""An orthonormal basis for the span of a mode's basis functions."""

from dataclasses import dataclass

import numpy as np

from stefa_core.engine.tensor import Array

_DEPENDENT = 1e-10
_WELL_CONDITIONED = 1e-10
_BLOCK_ROWS = 4096


@dataclass(frozen=True)
class Sieve:
    """``span`` (Q, shape (I, J)) has orthonormal columns and equals ``design @ coefficients``."""

    span: Array
    coefficients: Array

    @property
    def size(self) -> int:
        """J: the number of independent basis functions."""
        return int(self.span.shape[1])


def sieve(design: Array, weights: Array | None = None) -> Sieve:
    """Orthonormalise a design (Φ, shape (I, nominal J)) whose rows carry ``weights``."""
    # On a fine grid the design is the largest thing in memory, so its only full copy is the span.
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
            return Sieve(span, coefficients)
        # The Gram matrix is fast but squares the condition; a second round wins the digits back.
        polish = np.linalg.inv(np.linalg.cholesky(span.T @ span)).T
        for rows in blocks:
            span[rows] = span[rows] @ polish
        return Sieve(span, coefficients @ polish)
    left, singular, right = np.linalg.svd(weighted(slice(None)) * unit, full_matrices=False)
    kept = singular > _DEPENDENT * singular[0]
    return Sieve(np.ascontiguousarray(left[:, kept]), unit[:, None] * right[kept].T / singular[kept])
