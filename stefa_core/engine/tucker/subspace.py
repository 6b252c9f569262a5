"""Leading singular vectors and eigenvalues of an unfolding, with no large Gram matrix."""

import numpy as np

from stefa_core.engine.tensor import Array, cross, mode_dot, unfold

_DIRECT_SIDE = 400
_DIRECT_WORK = 2e10
_SPARE = 5
_KRYLOV_DEPTH = 3


def leading(tensor: Array, mode: int, rank: int, start: Array | None = None) -> tuple[Array, Array]:
    """At least ``rank`` leading left singular vectors (I, ≥ rank), and their singular values.

    A large unfolding gets one Krylov cycle from ``start``, an earlier answer; repeat to converge.
    """
    rows = tensor.shape[mode]
    columns = tensor.size // rows
    short = min(rows, columns)
    block = rank + _SPARE
    if short > _DIRECT_SIDE and short > 2 * _KRYLOV_DEPTH * block:
        return _krylov(tensor, mode, block, start)
    if rank <= short:
        matrix = None if rows <= columns else unfold(tensor, mode)
        values, vectors = np.linalg.eigh(cross(tensor, tensor, mode) if matrix is None else matrix.T @ matrix)
        values, vectors = values[::-1][:rank], vectors[:, ::-1][:, :rank]
        # A Gram matrix has no digits left for factors far weaker than the first.
        if values[-1] > 1e-7 * values[0]:
            singular = np.sqrt(values)
            return np.ascontiguousarray(vectors if matrix is None else matrix @ vectors / singular), singular
    matrix = unfold(tensor, mode)
    if rank > columns:
        matrix = np.pad(matrix, ((0, 0), (0, rank - columns)))
    elif rows < columns:
        matrix = _square_root(matrix)
    vectors, singular, _ = np.linalg.svd(matrix, full_matrices=False)
    return vectors[:, :rank], singular[:rank]


def _square_root(wide: Array) -> Array:
    """A small matrix with the same left singular vectors and values."""
    return np.asarray(np.linalg.qr(wide.T, mode="r")).T


def _krylov(tensor: Array, mode: int, block: int, start: Array | None) -> tuple[Array, Array]:
    if start is None or start.shape[1] != block:
        shape = (*tensor.shape[:mode], block, *tensor.shape[mode + 1 :])
        start = np.linalg.qr(cross(tensor, np.random.default_rng(0).standard_normal(shape), mode))[0]
    basis, images = start, [mode_dot(tensor, start.T, mode)]
    for _ in range(_KRYLOV_DEPTH - 1):
        fresh = cross(tensor, images[-1], mode)
        for _ in range(2):
            fresh = np.linalg.qr(fresh - basis @ (basis.T @ fresh))[0]
        basis = np.hstack([basis, fresh])
        images.append(mode_dot(tensor, fresh.T, mode))
    vectors, singular = leading_of_wide(np.vstack([unfold(image, mode) for image in images]))
    return basis @ vectors[:, :block], singular[:block]


def leading_of_wide(matrix: Array) -> tuple[Array, Array]:
    """All left singular vectors and values of a matrix with few rows, to full precision."""
    values, vectors = np.linalg.eigh(matrix @ matrix.T)
    if values[0] > 1e-7 * values[-1]:
        return vectors[:, ::-1], np.sqrt(values[::-1])
    vectors, singular, _ = np.linalg.svd(_square_root(matrix))
    return vectors, np.pad(singular, (0, len(matrix) - len(singular)))


def eigenvalues(tensor: Array, mode: int, most: int = 40) -> Array:
    """Falling eigenvalues of ``unfolding @ unfolding.T``: all of them, or ``most`` if it is large."""
    rows = tensor.shape[mode]
    short, long = sorted((rows, tensor.size // rows))
    if short <= 8 * most or (short <= 1500 and short * short * long <= _DIRECT_WORK):
        side, axis = (tensor, mode) if rows == short else (unfold(tensor, mode), 1)
        return np.maximum(np.linalg.eigvalsh(cross(side, side, axis))[::-1], 0)
    vectors, singular = leading(tensor, mode, most)
    for _ in range(20):
        before = singular
        vectors, singular = leading(tensor, mode, most, vectors)
        if np.allclose(singular[:most], before[:most], rtol=1e-3, atol=1e-8 * singular[0]):
            break
    return singular[:most] ** 2
