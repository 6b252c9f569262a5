"""Records that cover different periods."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import stefa_core as stefa
from benchmarks.validation.records import network, scores
from stefa_core.engine.gaps import completion
from stefa_core.engine.gaps.records import covering_sample, has_partial_records
from stefa_core.engine.gaps.refill import MOST_REFILLS
from stefa_core.engine.passes.stream import Stream
from stefa_core.fitting import records


def warming(variables=("t",), places=60, steps=80, freq="YS", seed=0):
    """A trend and a fast factor with smooth patterns, on large means, in other units for each variable."""
    random = np.random.default_rng(seed)
    lat, lon = random.uniform(30, 60, places), random.uniform(0, 40, places)
    time = pd.date_range("1901", periods=steps, freq=freq)
    signal = np.outer(lat / 45, np.linspace(-2, 2, steps))
    signal += np.outer(np.cos(lon / 13), 0.6 * random.standard_normal(steps))
    signal += random.normal(20, 5, (places, 1)) + np.outer(lat / 10, np.sin(time.month * np.pi / 6))
    fields = [
        (-10) ** at * (signal + 0.2 * random.standard_normal(signal.shape)) for at in range(len(variables))
    ]
    coords = {"location": np.arange(places), "variable": list(variables), "time": time}
    cube = xr.DataArray(np.stack(fields, axis=1), coords)
    return stefa.open_cube(cube.assign_coords(lat=("location", lat), lon=("location", lon)))


def joined(model):
    return any("estimated for the whole period" in note for note in model.notes)


@pytest.mark.parametrize("variables", [("t",), ("t", "p", "q")])
def test_a_trend_survives_records_of_half_the_period(variables):
    full, cut, r, error, own_mean, settled = scores(warming(variables), 0.5, 0)
    assert cut == pytest.approx(full, abs=4)
    assert r > 0.995 and settled
    assert error < 6 < 100 < own_mean


def test_records_of_a_quarter_are_joined_too():
    assert scores(warming(places=150, steps=120), 0.25, 0)[2] > 0.99


@pytest.mark.slow
@pytest.mark.parametrize(
    "preprocess",
    [
        {},
        {"detrend": True},
        {"scale": "series"},
        {"scale": "unit-norm"},
        {"center": "none"},
        {"base_period": ["1901", "1905"]},
    ],
)
def test_what_is_removed_belongs_to_the_whole_period(preprocess):
    whole, cut = network(warming(("t", "p"), steps=240, freq="MS"), 0.5, 0)
    truth, model = (stefa.fit(each, {"preprocess": preprocess}) for each in (whole, cut))
    assert joined(model)
    assert not any("no data in the base period" in note for note in model.notes)
    assert_allclose(model.scaling.spread, truth.scaling.spread, rtol=0.12)
    if preprocess.get("center") != "none":
        everywhere = (slice(None),) * 3
        miss = model.scaling.offset(everywhere) - truth.scaling.offset(everywhere)
        assert np.sqrt((miss[:, 0] ** 2).mean()) < 0.13


def test_heavy_noise_shrinks_neither_the_trend_nor_the_spread():
    noisy = warming(steps=160)
    noisy += 2 * np.random.default_rng(1).standard_normal(noisy.shape)
    whole, cut = network(noisy, 0.5, 0)
    model = stefa.fit(cut, {"preprocess": {"scale": "series"}})
    assert float((model.scaling.spread.ravel() / whole.std("time")).mean()) == pytest.approx(1, abs=0.03)
    average = model.reconstruct("shrunk").mean("location")
    assert np.polyfit(np.linspace(-2, 2, 160), average, 1)[0] == pytest.approx(1, abs=0.15)


def test_records_without_noise_are_completed():
    cube = warming()
    cube[:] = cube[:, :1].values + np.outer(cube["lat"], np.linspace(0, 1, 80))
    whole, cut = network(cube, 0.5, 0)
    model = stefa.fit(cut, {"modes": {"location": {"rank": 1}}})
    assert model.converged
    assert_allclose(model.reconstruct(), whole, atol=0.2)


def test_shares_and_errors_count_observed_cells():
    cut = network(warming(), 0.5, 0)[1]
    model = stefa.fit(cut, {"modes": {"location": {"rank": 2}}})
    total = float(((cut - model.scaling.means) ** 2).sum())
    left = {
        part: float(((model.reconstruct(part) - cut) ** 2).sum()) / total for part in ("covariate", "full")
    }
    assert model.relative_error**2 == pytest.approx(left["full"])
    assert float(model.explained_variance("location").sum()) == pytest.approx(1 - left["covariate"], abs=0.01)


def test_the_fill_lands_in_its_own_cells_when_time_is_compressed_first():
    whole, cut = network(warming(("t", "p")), 0.5, 0)
    modes = {
        "location": {"covariates": [], "rank": 2},
        "time": {"rank": 1, "covariates": ["time"], "order": 1},
    }
    modes["variable"] = {"rank": 2}
    compressed = stefa.fit(cut, {"modes": modes}).run.solution.compressed
    assert compressed.gaps.mode == 2
    assert_allclose(
        compressed.filled_stream().values(), stefa.fit(cut).run.solution.compressed.filled_stream().values()
    )


def test_a_new_rank_or_basis_does_not_complete_the_cube_again(monkeypatch):
    model = stefa.fit(network(warming(), 0.5, 0)[1])
    monkeypatch.setattr(records, "learn", None)
    other = model.refit(model.recipe.with_mode("location", rank="auto", order=3))
    assert other.ranks == {"location": 2}
    assert np.array_equal(other.scaling.means, model.scaling.means)


def test_analyses_that_hold_data_out_still_work():
    model = stefa.fit(network(warming(), 0.5, 0)[1])
    held_out = stefa.rank_sweep(model, "location", [1, 2])["held_out"].values
    assert held_out[1] < 0.06 < held_out[0]
    assert stefa.prediction_skill(model, "location", folds=2)["error"].sel(predictor="STEFA, kriging") < 0.1


def test_constant_empty_and_single_valued_series():
    whole, cut = network(warming(("t", "p")), 0.5, 0)
    cut[0, 0] = cut[0, 0] * 0 + 7.1
    cut[1, 1] = cut[2, 0] = np.nan
    cut[2, 0, -1] = whole[2, 0, -1]
    model = stefa.fit(cut, {"modes": {"location": {"rank": 2}, "variable": {"rank": 1}}})
    means = model.scaling.means[..., 0]
    assert model.converged
    assert means[0, 0] == pytest.approx(7.1)
    assert np.isnan(means[1, 1])
    assert means[2, 0] == pytest.approx(float(whole[2, 0].mean()), abs=0.8)


@pytest.mark.parametrize(("places", "steps"), [(2, 40), (3, 8), (30, 6)])
def test_tiny_networks_give_finite_fits(places, steps):
    cube = warming(places=places, steps=steps)
    cube[::2, : steps // 2] = np.nan
    cube[1::2, -steps // 3 :] = np.nan
    assert np.isfinite(stefa.fit(cube, {"preprocess": {"detrend": True}}).reconstruct()).all()


def test_a_variable_that_half_of_the_map_lacks_settles():
    cube = warming(("t", "p", "q"))
    cube[cube["lon"].values > 20, 0] = np.nan
    model = stefa.fit(cube)
    assert model.converged and not joined(model)


def test_the_note_counts_the_series_that_it_concerns():
    cube = warming(("t", "p"))
    cube[:3, 0, :30] = cube[5, 1] = np.nan
    assert any("missing from 3 of the 119 series" in note for note in stefa.fit(cube).notes)


@pytest.mark.slow
def test_records_that_never_overlap_get_a_note():
    cube = warming()
    cube[:30, :40] = cube[30:, 40:] = np.nan
    assert any("No record runs across 1941" in note for note in stefa.fit(cube).notes)
    cube[0] = warming()[0]
    assert not any("No record runs" in note for note in stefa.fit(cube).notes)


def test_means_that_do_not_settle_are_reported(monkeypatch):
    monkeypatch.setattr(completion, "MOST_ROUNDS", 1)
    model = stefa.fit(network(warming(), 0.5, 0)[1])
    assert not model.converged
    assert any("overlap little" in note for note in model.notes)


def test_scattered_gaps_and_empty_series_are_not_partial_records():
    values = np.where(np.random.default_rng(0).random((3000, 2, 48)) < 0.1, np.nan, 1.0)
    values[:1000, 1] = np.nan
    assert not has_partial_records(Stream(values), 2)
    values = np.ones((3000, 480))
    values[7, :60] = np.nan
    assert has_partial_records(Stream(values), 1)


def test_many_scattered_gaps_take_a_few_refills():
    cube = warming()
    model = stefa.fit(
        cube.where(np.random.default_rng(0).random(cube.shape) > 0.4), {"modes": {"location": {"rank": 2}}}
    )
    assert model.converged and not joined(model)
    assert model.run.solution.refills <= 10


def test_a_sample_of_many_series_keeps_the_few_early_ones():
    observed = np.ones((5000, 900), bool)
    observed[3:, :20] = False
    chosen = covering_sample(observed, 100)
    assert chosen[:3].all() and 100 <= chosen.sum() <= 103


def test_a_streamed_cube_keeps_its_cap_on_reads_and_says_what_it_cannot_do():
    cut, reads = network(warming(), 0.5, 0)[1], Counter()

    def counted(block, block_id=None):
        reads[block_id] += 1
        return block

    model = stefa.fit(cut.copy(data=cut.chunk(time=43).data.map_blocks(counted, meta=np.empty((0, 0)))))
    assert max(reads.values()) <= 5 + MOST_REFILLS
    assert any("In a streamed cube" in note for note in model.notes)
    assert not joined(model)


def test_stations_from_a_warming_climate(reference):
    cube = stefa.open_cube(reference / "cubes" / "A1B_north_america.nc")
    full, cut, r, error, _, settled = scores(cube, 0.5, 0)
    assert r >= 0.99 and abs(cut - full) <= 7 and error <= 15 and settled


@pytest.mark.slow
def test_coads_settles(reference):
    assert stefa.fit(reference / "cubes" / "coads_climatology.cdf").converged
