"""Varimax beside a general optimiser of its definition.

On columns of equal length varimax and quartimax are the same rotation, so these have unequal ones.
"""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import minimize

import stefa_core as stefa
from stefa_core.engine.tucker.varimax import varimax_rotation
from tests.conftest import SAMPLES


def varimax(loadings):
    return (loadings**2).var(axis=0).sum()


def quartimax(loadings):
    return (loadings**4).mean(axis=0).sum()


def maximising(criterion, loadings):
    rank = loadings.shape[1]

    def turned(angles):
        upper = np.zeros((rank, rank))
        upper[np.triu_indices(rank, 1)] = angles
        return loadings @ expm(upper - upper.T)

    starts = np.random.default_rng(0).uniform(-1, 1, (4, rank * (rank - 1) // 2))
    tries = [minimize(lambda angles: -criterion(turned(angles)), start, tol=1e-10) for start in starts]
    return turned(min(tries, key=lambda each: each.fun).x)


def distance(ours, theirs):
    """The largest difference in a loading, whatever the order and signs of the columns."""
    apart = [np.abs(ours[:, :, None] - sign * theirs[:, None]).max(axis=0) for sign in (1, -1)]
    return np.minimum(*apart).min(axis=1).max()


@pytest.mark.parametrize("rank", [2, 3, 4])
def test_the_rotation_maximises_the_variance_of_squared_loadings(rank):
    loadings = np.random.default_rng(rank).standard_normal((25, rank)) * np.linspace(1.5, 0.5, rank)
    ours = loadings @ varimax_rotation(loadings)
    assert distance(ours, maximising(varimax, loadings)) < 1e-4
    assert distance(ours, maximising(quartimax, loadings)) > 0.05


@pytest.mark.slow
def test_a_model_with_area_weights_is_turned_by_varimax():
    model = stefa.fit(SAMPLES / "global_winds.nc", {"modes": {"location": {"rank": 3}}})
    plain, ours = model.loadings("location").values, model.varimax("location").loadings("location").values
    assert distance(ours, maximising(varimax, plain)) < 1e-4
    assert distance(ours, maximising(quartimax, plain)) > 0.005
