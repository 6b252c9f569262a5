"""What is said of a factor's index: its periods, and its likeness to an outside index."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import stefa_core as stefa
from benchmarks.validation import nulls
from stefa_core.engine.statistics.spectrum import red_spectrum
from stefa_core.figures.theme import Style
from stefa_core.topics.indices import Index, OutsideIndex, Spectrum

STEPS = np.arange(nulls.STEPS)
POOLED = {"member": {"pooled": True}}


def cube(course, seed=0):
    noise = nulls.field("white", np.random.default_rng(seed))
    return nulls.as_cube(nulls.seesaw()[..., None] * course + 0.05 * noise)


def fitted(data, modes=None, **preprocess):
    return stefa.fit(data, {"preprocess": preprocess, "modes": {"location": {"rank": 3}} | (modes or {})})


def noise(seed, null="red"):
    return nulls.series(null, np.random.default_rng(seed))


def wave(period):
    return np.sin(2 * np.pi * STEPS / period)


def members(courses):
    runs = [cube(course, seed) for seed, course in enumerate(courses)]
    return xr.concat(runs, "member").assign_coords(member=np.arange(len(runs)) + 1)


def test_the_strongest_period_is_named_first():
    model = fitted(cube(noise(0, "white") + 1.1 * wave(8) + 1.8 * wave(3)))
    found = stefa.spectrum(model, 1)
    assert found["period"][found["peak"]].values == pytest.approx([3, 8], rel=0.07)
    assert Spectrum(model, 1).sentences()[0].startswith("The spectrum has a peak at 3")


@pytest.mark.parametrize("null", ["white", "red plus white", "trending"])
def test_noise_rarely_has_a_peak(null):
    assert np.mean([red_spectrum(noise(seed, null)[None], STEPS).peak.any() for seed in range(100)]) <= 0.1


def test_warming_has_no_period(reference):
    model = stefa.fit(reference / "cubes" / "A1B_north_america.nc")
    assert Spectrum(model, 1).sentences()[0].startswith("No period stands out")


def test_a_filter_makes_no_peak_and_hides_none():
    band = ["4 years", "12 years"]
    assert not stefa.spectrum(fitted(cube(noise(1)), band=band), 1)["peak"].any()
    found = stefa.spectrum(fitted(cube(noise(1) + 2 * wave(6)), band=band), 1)
    assert found["period"][found["peak"]].values == pytest.approx([6], rel=0.07)


def test_members_show_a_cycle_that_their_mean_hides():
    model = fitted(members([noise(seed) + (-1) ** seed * 0.6 * wave(5) for seed in range(4)]), POOLED)
    found = stefa.spectrum(model, 1)
    assert found["period"][found["peak"]].values == pytest.approx([5], rel=0.05)


def test_members_are_drawn_as_their_mean_within_their_range():
    model = fitted(members([noise(seed) for seed in range(3)]), POOLED)
    index = stefa.factor_index(model, 1)
    assert index.dims == ("member", "time")
    traces = {trace.name: trace.y for trace in Index(model, 1).plot().figure(Style()).data}
    np.testing.assert_allclose(traces["Ensemble mean"], index.mean("member"), atol=1e-6)
    np.testing.assert_allclose(traces["Range of 3 members"][:120], index.min("member"), atol=1e-6)
    np.testing.assert_allclose(Index(model, 1).plot().table()["member 2"], index.sel(member=2))


@pytest.mark.parametrize(("shift", "verb"), [(-3, "leads"), (3, "follows")])
def test_an_early_index_leads_and_a_late_one_follows(shift, verb):
    model = fitted(cube(noise(2)))
    stefa.compare_index(model, stefa.factor_index(model, 1).shift(time=shift).dropna("time"), name="Other")
    assert (
        f"clearest when it {verb}, at a lag of 3 (r = 1.00)" in OutsideIndex(model, "Other", 1).sentences()[0]
    )


def test_p_values_allow_for_the_search_over_factors_and_lags():
    model = fitted(cube(noise(2)))
    outside = stefa.factor_index(model, 1).copy(data=stefa.factor_index(model, 1) + noise(3))
    found = stefa.compare_index(model, outside, lags=5).sel(factor=1)
    assert found["best_p_value"] < 0.5
    assert found["best_p_value"] / found["p_value"].min() == pytest.approx(3 * 11)
    assert found["adjusted_p_value"] / found["p_value"].sel(lag=0) == pytest.approx(3)


def test_a_shared_trend_is_no_evidence():
    model = fitted(cube(noise(4) + STEPS / 10))
    found = stefa.compare_index(model, pd.Series(noise(5) + STEPS / 10, nulls.years()), name="Other")
    assert abs(found["correlation"].sel(factor=1, lag=0)) > 0.9
    said = OutsideIndex(model, "Other", 1).sentences()[0]
    assert "does not correlate significantly" in said and "without their trends" in said


@pytest.mark.parametrize("preprocess", [{}, {"harmonics": 2, "detrend": True}])
def test_an_outside_index_loses_its_seasonal_cycle_with_a_note(preprocess):
    months = pd.date_range("1990", periods=nulls.STEPS, freq="MS")
    model = fitted(cube(noise(6)).assign_coords(time=months), **preprocess)
    found = stefa.compare_index(model, stefa.factor_index(model, 1) + 20 * wave(12) + 280)
    assert found["correlation"].sel(factor=1, lag=0) > 0.98
    assert "seasonal cycle was removed" in found.attrs["notes"][-1]


def test_an_index_is_compared_with_every_member():
    model = fitted(members([noise(7) + noise(seed) for seed in range(3)]), POOLED)
    found = stefa.compare_index(model, pd.Series(noise(7), nulls.years())).sel(factor=1, lag=0)
    expected = np.corrcoef(stefa.factor_index(model, 1).values.ravel(), np.tile(noise(7), 3))[0, 1]
    assert found["correlation"] == pytest.approx(expected)
    assert found["adjusted_p_value"] < 0.001


def test_a_short_period_is_given_in_days():
    daily = cube(noise(0) + 2 * wave(10)).assign_coords(time=pd.date_range("2001", periods=nulls.STEPS))
    assert Spectrum(fitted(daily), 1).sentences()[0].startswith("The spectrum has a peak at 10 days.")


def test_the_periods_of_a_basis_in_time_are_no_finding():
    model = fitted(
        cube(wave(40)), {"time": {"rank": 3, "covariates": ["time"], "basis": "fourier", "order": 4}}
    )
    assert not stefa.spectrum(model, 1)["peak"].any()
    assert "no period is tested" in Spectrum(model, 1).sentences()[0]
    assert Spectrum(model, 1).plot().figure(Style()).layout.yaxis.range[1] < 10


@pytest.mark.parametrize("width", [3, 12])
def test_running_means_of_noise_rarely_have_a_peak(width):
    noise = np.random.default_rng(width).standard_normal((30, 239 + width))
    smoothed = [np.convolve(each, np.ones(width), "valid") for each in noise]
    named = [red_spectrum(each[None], np.arange(240)).peak.any() for each in smoothed]
    assert sum(named) <= 4
