"""Scattered gaps: the means follow the fill, and the shrinkage allows for what is missing."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import stefa_core as stefa
from stefa_core.engine.passes.compress import compress
from stefa_core.fitting.pipeline import Pipeline
from tests.cubes import gridded

CUBE = stefa.open_cube(gridded(["t", "p"], steps=54))
HIDDEN = np.random.default_rng(0).random(CUBE.shape) < 0.2
GAPPY = CUBE.where(~HIDDEN)
RANKS = {"location": {"rank": 3}}


def test_gaps_are_filled_down_to_the_noise():
    error = (stefa.fit(GAPPY, {"modes": RANKS}).reconstruct("shrunk") - CUBE).values[:, 0][HIDDEN[:, 0]]
    # The noise is 0.2, and means of 3.6 values add to it. With the observed cells' means it is 0.6.
    assert np.sqrt(np.mean(error**2)) < 0.27


@pytest.mark.parametrize(
    ("preprocess", "modes"),
    [
        ({"detrend": 2, "scale": "series"}, RANKS),
        ({"harmonics": 2, "detrend": True, "base_period": ["2000", "2002"]}, RANKS),
        ({"center": "mean"}, {"location": {"covariates": []}, "time": {"rank": 2, "covariates": ["time"]}}),
    ],
)
def test_the_means_are_those_of_the_filled_cube(preprocess, modes):
    run = stefa.fit(GAPPY, {"preprocess": preprocess, "modes": modes}).run
    solved, scaling = run.solution.compressed, run.plan.prepared.scaling
    filled = scaling.restore(solved.filled_stream().values() / scaling.weights[:, None, None])
    assert_allclose(filled[~HIDDEN], CUBE.values[~HIDDEN])
    again = Pipeline(CUBE.copy(data=filled)).plan(run.plan.recipe).prepared.scaling
    assert_allclose(again.offset((slice(None),) * 3), scaling.offset((slice(None),) * 3), atol=1e-8)
    read = compress(run.plan.prepared.stream, solved.sieves)
    assert_allclose(solved.observed_partial, read.observed_partial, atol=1e-9)
    assert solved.observed_energy == pytest.approx(read.observed_energy)


def test_a_fit_with_gaps_depends_neither_on_earlier_fits_nor_on_streaming():
    first = stefa.fit(GAPPY, {"modes": {"location": {"rank": 1}}})
    stefa.order_sweep(first, "location", orders=[4, 5])
    wanted = stefa.fit(GAPPY, {"modes": RANKS}).reconstruct()
    assert_allclose(first.refit({"modes": RANKS}).reconstruct(), wanted)
    assert_allclose(stefa.fit(GAPPY.chunk(time=30), {"modes": RANKS}).reconstruct(), wanted)


@pytest.mark.parametrize("missing", [0.0, 0.4])
def test_the_shrinkage_allows_for_the_share_of_gaps(missing):
    made = stefa.simulate((200, 30, 30), rank=2, alpha=1.5, mu=0.3)
    y = np.where(np.random.default_rng(0).random(made.y.shape) < missing, np.nan, made.y)
    found = stefa.ipsvd(y, [2, 2, 2], made.designs())
    gamma, kept = found.loadings(0, "residual"), found.loadings(0, "shrunk") - found.loadings(0)
    held = (gamma**2).mean(axis=0) * (found.unit_core**2).sum(axis=(1, 2))
    noise = found.remainder.noise_variance
    assert noise == pytest.approx(1, abs=0.1)
    # Noise alone gives each factor's Γ this much, over the 200 − 9 directions outside the basis.
    by_chance = (200 - 9) * noise / np.isfinite(y).mean()
    assert_allclose(1 - (kept * gamma).sum(axis=0) / (gamma**2).sum(axis=0), by_chance / held, rtol=1e-6)
