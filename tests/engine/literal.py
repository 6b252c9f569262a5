"""The paper's Algorithm 1, step by step, with explicit projectors and Kronecker products."""

from functools import reduce

import numpy as np


def unfold(tensor, mode):
    return np.moveaxis(tensor, mode, 0).reshape(tensor.shape[mode], -1)


def times(tensor, matrices, skip=None):
    for mode, matrix in enumerate(matrices):
        if mode != skip:
            tensor = np.moveaxis(np.tensordot(matrix, tensor, (1, mode)), 0, mode)
    return tensor


def top(matrix, rank):
    return np.linalg.svd(matrix, full_matrices=False)[0][:, :rank]


def algorithm_one(y, ranks, designs, iterations=400):
    """F, and per mode G, B and A. A full mode is given the identity, on the paper's scale."""
    sizes, modes = y.shape, range(y.ndim)
    projectors = [
        np.eye(n) if d is None else d @ np.linalg.pinv(d) for n, d in zip(sizes, designs, strict=True)
    ]
    ranked = [m for m in modes if ranks[m] is not None]
    projected = times(y, projectors)
    g = [
        np.sqrt(sizes[m]) * (top(unfold(projected, m), ranks[m]) if m in ranked else np.eye(sizes[m]))
        for m in modes
    ]
    for _ in range(iterations):
        for m in ranked:
            g[m] = np.sqrt(sizes[m]) * top(projectors[m] @ unfold(times(y, [x.T for x in g], m), m), ranks[m])
    core = times(y, [x.T for x in g]) / y.size
    for m in ranked:
        g[m] = g[m] @ np.linalg.eigh(unfold(core, m) @ unfold(core, m).T)[1][:, ::-1]
        g[m] = g[m] * np.sign(g[m][np.abs(g[m]).argmax(axis=0), range(ranks[m])])
    core = times(y, [x.T for x in g]) / y.size
    b = [None if d is None else np.linalg.solve(d.T @ d, d.T @ x) for d, x in zip(designs, g, strict=True)]
    a = []
    for m in modes:
        others = reduce(np.kron, [g[j] / np.sqrt(sizes[j]) for j in modes if j != m])
        q = unfold(core, m) @ others.T
        a.append(
            unfold(times(y, projectors, m), m) @ q.T @ np.linalg.pinv(q @ q.T) / np.sqrt(y.size / sizes[m])
        )
    full = np.prod([sizes[m] for m in modes if m not in ranked])
    return core * np.sqrt(full), g, b, a
