"""Mode products that leave a tensor's memory where it is."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stefa_core.engine.threads import cores, one_blas_thread

Array = NDArray[Any]
Matrices = Sequence[Array | None]

_SLAB_CELLS = 2**18
_WIDE = 128
_FEW_VECTORS = 5
_OUT_OF_CACHE = 2**22


def _around(tensor: Array, mode: int) -> Array:
    """View as (modes before, mode, modes after)."""
    shape = tensor.shape
    return tensor.reshape(math.prod(shape[:mode]), shape[mode], math.prod(shape[mode + 1 :]))


def lies_by_columns(matrix: Array) -> bool:
    """Whether a column is together in memory, as the places of one time step are in most files."""
    return matrix.strides[0] < matrix.strides[1]


def unfold(tensor: Array, mode: int) -> Array:
    """The (I_mode, rest) unfolding. It copies for a middle mode, so keep it for small tensors."""
    return np.moveaxis(tensor, mode, 0).reshape(tensor.shape[mode], -1)


def refold(matrix: Array, mode: int, shape: Sequence[int]) -> Array:
    """Undo ``unfold``; the mode takes its length from the matrix, the others from ``shape``."""
    others = [size for axis, size in enumerate(shape) if axis != mode]
    return np.moveaxis(matrix.reshape(len(matrix), *others), 0, mode)


def resized(shape: Sequence[int], mode: int, length: int) -> tuple[int, ...]:
    """A shape with another length along one mode."""
    return tuple(length if axis == mode else size for axis, size in enumerate(shape))


def along(vector: Array, mode: int, ndim: int) -> Array:
    """A vector shaped to broadcast along one mode."""
    return vector.reshape([-1 if axis == mode else 1 for axis in range(ndim)])


def mode_dot(tensor: Array, matrix: Array, mode: int) -> Array:
    """``tensor ×_mode matrix``, for a matrix of shape (K, I_mode)."""
    shape = (*tensor.shape[:mode], len(matrix), *tensor.shape[mode + 1 :])
    if mode == 0:
        return (matrix @ tensor.reshape(len(tensor), -1)).reshape(shape)
    view = _around(tensor, mode)
    if view.shape[2] > 1:
        return (matrix @ view).reshape(shape)
    rows = view[:, :, 0]
    return ((matrix @ rows.T).T if lies_by_columns(rows) else rows @ matrix.T).reshape(shape)


def expand(core: Array, loadings: Matrices, skip: int | None = None) -> Array:
    """Multiply each mode by its (new length, old length) matrix; None leaves a mode as it is."""
    steps = [(m, matrix) for m, matrix in enumerate(loadings) if matrix is not None and m != skip]
    # The products that shrink most go first, to keep what lies between them small.
    for mode, matrix in sorted(steps, key=lambda step: step[1].shape[0] / step[1].shape[1]):
        core = mode_dot(core, matrix, mode)
    return core


def project(tensor: Array, loadings: Matrices, skip: int | None = None) -> Array:
    """Multiply each mode by the transpose of its (I, R) matrix."""
    return expand(tensor, [None if matrix is None else matrix.T for matrix in loadings], skip)


def cross(left: Array, right: Array, mode: int) -> Array:
    """``unfold(left) @ unfold(right).T`` for tensors that differ in one mode alone."""
    a = _around(left, mode)
    b = a if right is left else _around(right, mode)
    if a.shape[0] == 1 and b.shape[1] <= _FEW_VECTORS and a.size >= _OUT_OF_CACHE and a.flags.c_contiguous:
        return _times_few(a[0], np.ascontiguousarray(b[0]))
    if a.shape[0] == 1:
        # BLAS is a third faster with the thin matrix on the left.
        return (b[0] @ a[0].T).T if b.shape[1] < a.shape[1] else a[0] @ b[0].T
    if a.shape[2] == 1:
        return a[:, :, 0].T @ b[:, :, 0]
    if a.shape[2] >= max(_WIDE, a.shape[1] * b.shape[1]):
        return np.asarray((a @ b.transpose(0, 2, 1)).sum(axis=0))
    total = np.zeros((a.shape[1], b.shape[1]))
    # Narrow slabs are copied together to make a product worth its call; wide ones are used where they lie.
    step = 1 if a.shape[2] >= _WIDE else max(1, _SLAB_CELLS // max(a[0].size, b[0].size))
    for start in range(0, len(a), step):
        slab = unfold(a[start : start + step], 1)
        total += slab @ (slab if b is a else unfold(b[start : start + step], 1)).T
    return total


def _times_few(matrix: Array, vectors: Array) -> Array:
    """``matrix @ vectors.T``, by bands that stay in the cache. One product would first repack the matrix."""
    height = max(8, 2 * _SLAB_CELLS // matrix.shape[1])

    def band_times(start: int) -> Array:
        return np.column_stack([np.dot(matrix[start : start + height], vector) for vector in vectors])

    with one_blas_thread(), ThreadPoolExecutor(cores()) as pool:
        return np.vstack(list(pool.map(band_times, range(0, len(matrix), height))))


def energy(tensor: Array) -> float:
    """The squared Frobenius norm."""
    if tensor.flags.c_contiguous:
        return float(np.vdot(tensor, tensor))
    rows = tensor.reshape(len(tensor), -1)
    return float(np.vecdot(rows, rows).sum())


def dot_along(left: Array, right: Array, axis: int) -> Array:
    """Sums of products along an axis, which keeps a length of 1."""
    left, right = np.moveaxis(left, axis, -1), np.moveaxis(right, axis, -1)
    # vecdot makes a call to BLAS for each sum, which pays only if that is long and lies together.
    long = left.shape[-1] >= _WIDE and left.strides[-1] == left.itemsize
    return np.expand_dims(np.vecdot(left, right) if long else np.einsum("...i,...i", left, right), axis)


def row_energies(tensor: Array, mode: int) -> Array:
    """The squared norm of each row of an unfolding, shape (I_mode,)."""
    view = _around(tensor, mode)
    return np.einsum("aib,aib->i", view, view)


def any_along(tensor: Array, mode: int) -> Array:
    """Whether each row of an unfolding has an entry that is not zero."""
    return np.asarray(tensor.any(axis=tuple(m for m in range(tensor.ndim) if m != mode)))


def leading_signs(columns: Array) -> Array:
    """+1 or -1 per column, to make its entry of largest size positive."""
    sizes = np.abs(columns)
    # Symmetric patterns tie, and rounding must not be what settles the sign.
    rows = np.argmax(sizes >= sizes.max(axis=0) * (1 - 1e-12), axis=0)
    return np.where(columns[rows, np.arange(columns.shape[1])] < 0, -1.0, 1.0)
