"""The varimax rotation, without Kaiser normalisation."""

import itertools

import numpy as np

from stefa_core.engine.tensor import Array

_MOST_SWEEPS = 500


def varimax_rotation(loadings: Array) -> Array:
    """The orthogonal (R, R) matrix that maximises the variance of the squared loadings (I, R).

    Pairs of factors are turned in their plane by the best angle, which has a closed form. Unlike
    the gradient iteration, that does not stall on a symmetric start.
    """
    rows, rank = loadings.shape
    factors, turn = loadings.T / np.abs(loadings).max(), np.eye(rank)
    for _ in range(_MOST_SWEEPS):
        largest = 0.0
        for pair in map(list, itertools.combinations(range(rank), 2)):
            squares = (factors[pair[0]] + 1j * factors[pair[1]]) ** 2
            moment = squares @ squares - squares.sum() ** 2 / rows
            angle = np.angle(moment) / 4 if abs(moment) > 1e-12 else 0.0
            plane = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
            factors[pair], turn[pair] = plane @ factors[pair], plane @ turn[pair]
            largest = max(largest, abs(angle))
        if largest < 1e-10:
            break
    return turn.T
