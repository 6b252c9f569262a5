"""Each step of preprocessing beside plain NumPy, in memory and streamed."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import stefa_core as stefa
from stefa_core.analysis.factors.removed import removed_span, removed_terms, without_removed
from stefa_core.cube.band import Band
from stefa_core.fitting.adapt import adapted, starting_preprocess
from stefa_core.fitting.other_cubes import prepared_like
from stefa_core.fitting.pipeline import Pipeline
from stefa_core.topics.settings import preprocessing
from tests.cubes import gridded

PLAIN = {"scale": "none", "area_weight": False}
STEPS = {
    "harmonics and a cubic": {"harmonics": 2, "detrend": 3},
    "harmonics of a base period": {"harmonics": 2, "detrend": 2, "base_period": ["2000", "2001"]},
    "a quadratic, not centred": {"center": "none", "detrend": 2},
    "the global mean of logarithms": {"detrend": "global-mean", "values": "log"},
    "the ensemble mean": {"detrend": "ensemble-mean", "base_period": ["2000", "2001"]},
    "a band of roots": {"band": ["3 months", "1 year"], "values": "sqrt", "detrend": True},
    "a low pass, not centred": {"band": ["5 months", ""], "center": "none"},
    "a high pass, not centred": {"band": ["", "1 year"], "center": "none"},
}


@pytest.fixture(scope="module")
def runs():
    members = [gridded(["t", "p"], seed=seed) + 3 * seed for seed in range(3)]
    return stefa.open_cube(xr.concat(members, "member").assign_coords(member=[1, 2, 3]))


def holed(cube, share=0.1):
    return cube.where(np.random.default_rng(1).random(cube.shape) > share)


def prepared(cube, **preprocess):
    return Pipeline(cube).plan(stefa.Recipe(preprocess=preprocess)).prepared


def anomalies(cube, **preprocess):
    return prepared(cube, **PLAIN | preprocess).stream.values()


def years(cube):
    return (cube["time"].values - cube["time"].values[0]) / np.timedelta64(1, "D") / 365.2425


def less_fit(values, design, fitted_on=slice(None)):
    def one(series):
        seen = np.isfinite(series[fitted_on])
        return series - design @ np.linalg.lstsq(design[fitted_on][seen], series[fitted_on][seen])[0]

    return np.apply_along_axis(one, -1, values)


def waves(t, count):
    return np.column_stack([f(2 * np.pi * k * t) for k in range(1, count + 1) for f in (np.cos, np.sin)])


@pytest.mark.parametrize("share", [0, 0.15])
def test_means_harmonics_and_trends_are_one_least_squares_fit(runs, share):
    cube, t = holed(runs[:10], share), years(runs)
    smooth = np.hstack([np.vander(t, 4), waves(t, 2)])
    assert_allclose(anomalies(cube, harmonics=2, detrend=3), less_fit(cube.values, smooth), atol=1e-8)
    monthly = np.column_stack([np.eye(12)[np.arange(48) % 12], t, t**2])
    assert_allclose(anomalies(cube, detrend=2), less_fit(cube.values, monthly), atol=1e-8)


def test_harmonics_come_from_the_base_period(runs):
    design = np.column_stack([np.ones(48), waves(years(runs), 2)])
    found = anomalies(runs[:10], harmonics=2, base_period=["2000", "2001"])
    assert_allclose(found, less_fit(runs[:10].values, design, slice(24)), atol=1e-8)


def test_common_means_are_subtracted_after_the_logarithm(runs):
    logs = np.log(runs)
    for trend, mean in (
        ("global-mean", logs.weighted(runs["cell_area"]).mean("location")),
        ("ensemble-mean", logs.mean("member")),
    ):
        wanted = logs - mean
        found = anomalies(runs, detrend=trend, values="log", center="mean")
        assert_allclose(found, wanted - wanted.mean("time"), atol=1e-12)


def test_a_member_that_starts_late_puts_no_step_in_the_ensemble_mean(runs):
    cube = runs.copy()
    cube[:, 0, 2] += 100
    cube[:, 0, 2, :12] = np.nan
    common = prepared(cube, detrend="ensemble-mean").scaling.common[:, 0, 0]
    assert abs(common[:, :12].mean() - common[:, 12:].mean()) < 2


def test_the_global_mean_is_that_of_the_whole_file():
    data = gridded(["t"])
    recipe = {"data": {"lat": [0, 30]}, "preprocess": PLAIN | {"center": "none", "detrend": "global-mean"}}
    model, whole = stefa.fit(data, recipe), stefa.open_cube(data)
    wanted = whole.weighted(whole["cell_area"]).mean("location")
    assert model.sizes["location"] < whole.sizes["location"]
    assert_allclose(model.scaling.common[0], wanted)
    part = Pipeline(model.run.plan.prepared.cube.isel(time=slice(10, None), location=slice(20)))
    assert_allclose(part.plan(model.recipe).prepared.scaling.common[0], wanted[10:])
    with pytest.raises(stefa.InputError, match="already cut to a region"):
        stefa.fit(stefa.open_cube(data, recipe=recipe), recipe)


def test_the_filter_keeps_its_band_in_phase_across_gaps_and_never_across_a_break():
    band, t = Band(20, 100), np.arange(1500)
    kept = np.sin(2 * np.pi * t / 45)
    series = 7 + kept + np.sin(2 * np.pi * t / 6) + np.sin(2 * np.pi * t / 500)
    inner = slice(band.reach, -band.reach)
    assert_allclose(band.apply(series, t)[inner], kept[inner], atol=0.02)
    assert_allclose(band.response(np.array([1 / 100, 1 / 45, 1 / 20])), [0.5, 1, 0.5], atol=0.01)
    gappy = band.apply(np.where(np.random.default_rng(0).random(1500) < 0.1, np.nan, series), t)
    assert np.sqrt(np.nanmean((gappy - kept)[inner] ** 2)) < 0.1 and 100 < np.isnan(gappy).sum() < 200
    broken = band.apply(np.where(t < 700, series, 1e3), t + 300 * (t >= 700))
    assert_allclose(broken[:700], band.apply(series[:700], t[:700]), atol=1e-9)
    assert band.kept_share == pytest.approx(2 * (1 / 20 - 1 / 100), rel=0.05)


def test_a_filtered_cube_is_not_filtered_again_by_a_refit(runs):
    settings = {"band": ["3 months", "1 year"], "center": "mean"}
    once = prepared(runs, **PLAIN | settings)
    wanted = once.scaling.band.apply(anomalies(runs, center="mean"), np.arange(48))
    assert_allclose(once.stream.values(), wanted, atol=1e-10)
    assert_allclose(anomalies(once.cube, **settings), wanted - wanted.mean(-1, keepdims=True), atol=1e-10)
    assert_allclose(
        prepared(runs, **settings, area_weight=False).stream.values().std((0, 2, 3)), 1, atol=0.01
    )


@pytest.mark.slow
@pytest.mark.parametrize("gaps", ["none", "scattered"])
@pytest.mark.parametrize("name", STEPS)
def test_each_step_gives_one_fit_in_memory_and_streamed_and_is_undone(runs, name, gaps):
    cube = runs if gaps == "none" else holed(runs, 0.02)
    recipe = {"preprocess": STEPS[name], "modes": {"location": {"rank": 4}, "member": {"pooled": True}}}
    model = stefa.fit(cube, recipe)
    own = model.run.plan.prepared
    values = own.stream.values()
    assert model.run.solution.compressed.observed_energy == pytest.approx(np.nansum(values**2))
    assert_allclose(own.scaling.restore(values / own.scaling.weights[:, None, None, None]), own.cube)
    assert float(abs(model.reconstruct() - own.cube)[:, 0].mean()) < 0.25
    streamed = prepared(cube.chunk(location=50, time=20), **STEPS[name])
    assert_allclose(streamed.stream.values(), prepared(cube, **STEPS[name]).stream.values(), atol=1e-8)
    if gaps == "none":
        core = np.einsum("lvmt,lr,vs->rsmt", values, *model.run.solution.smooth[:2])
        assert_allclose(core, model.run.solution.tucker.core, atol=1e-7)


@pytest.mark.parametrize(
    "name", ["harmonics and a cubic", "the global mean of logarithms", "a band of roots"]
)
def test_records_of_different_periods_are_completed_in_the_right_units(name):
    whole = stefa.open_cube(gridded(["t"], steps=96))
    cube = whole.copy()
    cube[::3, :30] = np.nan
    found, wanted = (prepared(each, **PLAIN | STEPS[name]) for each in (cube, whole))
    hidden = wanted.stream.values()[np.isnan(cube.values)]
    assert np.mean((found.fill - hidden) ** 2) < 0.3 * np.mean(hidden**2)


def test_levels_count_by_their_thickness():
    cube = stefa.open_cube(gridded(["t"], levels=3).assign_coords(level=[1000, 900, 500]))
    assert any("thickest layer is 4 times" in note for note in prepared(cube).notes)
    weights = np.sqrt(np.array([100, 250, 400]) / 250)[:, None]
    assert_allclose(anomalies(cube, level_weight=True), anomalies(cube) * weights)
    model = stefa.fit(cube, {"preprocess": {"level_weight": True}})
    assert "square root of its thickness" in preprocessing(model)
    assert float(abs(model.reconstruct() - cube).mean()) < 0.25
    assert not any("counts alike" in note for note in model.notes + prepared(cube[:, :2]).notes)


def test_a_wind_shares_one_spread_when_time_leads_and_keeps_two_by_default():
    data = gridded(["u", "v", "t"])
    apart = stefa.fit(data).scaling.spread.ravel()
    together = stefa.fit(data, {"modes": {"time": {"lead": True}}})
    shared = np.sqrt(np.mean(apart[:2] ** 2))
    assert apart[1] > 5 * apart[0] and together.recipe.preprocess.scale == "vector"
    assert_allclose(together.scaling.spread.ravel(), [shared, shared, apart[2]])


@pytest.mark.parametrize(
    ("preprocess", "reason"),
    [
        ({"harmonics": 6}, "at most 5"),
        ({"harmonics": 2, "center": "none"}, "nothing is to be subtracted"),
        ({"detrend": "ensemble-mean"}, "two or more members"),
        ({"band": ["1 year", "3 months"]}, "shorter period first"),
        ({"band": ["", "20 days"]}, "no period as short"),
        ({"band": ["1 year", "10 years"]}, "the record has only 48"),
        ({"band": [3, 12]}, "is not a period"),
        ({"values": "log"}, r"2 values \(p: 2\) are zero or negative"),
        ({"values": "sqrt"}, r"1 values \(p: 1\) are negative"),
    ],
)
def test_steps_that_cannot_be_taken_are_refused(preprocess, reason):
    data = gridded()
    data["p"][0, 0, :2] = [0, -5]
    with pytest.raises(stefa.InputError, match=reason):
        stefa.fit(data, {"preprocess": preprocess})


def test_the_time_of_year_is_refused_once_the_cycle_is_gone():
    cube = stefa.open_cube(gridded())
    recipe = stefa.Recipe(modes={"time": {"rank": 2, "covariates": ["time_of_year"]}})
    with pytest.raises(stefa.InputError, match="nothing left to explain"):
        stefa.fit(cube, recipe)
    plan = Pipeline(cube).plan(adapted(Pipeline(cube), recipe))
    assert plan.offered["time"] == ["time"] and "time" not in plan.designs
    assert stefa.fit(cube, {"preprocess": {"center": "mean"}, "modes": recipe.modes}).J["time"] > 1


def daily(days):
    coords = {"location": np.arange(4), "time": pd.date_range("2001", periods=days)}
    return xr.DataArray(np.random.default_rng(0).standard_normal((4, days)), coords)


def test_daily_means_of_few_years_get_a_note_and_the_dashboard_starts_with_harmonics():
    assert any("only 3 years" in note for note in prepared(daily(1095)).notes)
    assert not prepared(daily(1095), harmonics=3).notes
    monthly = [stefa.open_cube(gridded(steps=steps)) for steps in (12, 24, 48)]
    started = [starting_preprocess(cube).harmonics for cube in (daily(200), daily(365), *monthly)]
    assert started == [None, 3, None, 3, None]


def test_a_series_with_no_values_is_not_called_constant():
    cube = stefa.open_cube(gridded()).copy()
    cube[0, 0], cube[1, 1] = np.nan, 3
    notes = prepared(cube).notes
    assert "1 series has no values at all (t: 1)." in notes and "1 series is constant (p: 1)." in notes


@pytest.mark.parametrize("preprocess", [{"detrend": 2}, {"harmonics": 2}, {"center": "none", "detrend": 2}])
def test_the_removed_terms_are_spanned_without_a_factorisation(preprocess):
    model = stefa.fit(gridded(["t"]), {"preprocess": preprocess})
    terms, span = removed_terms(model, "time"), removed_span(model, "time")
    assert terms.shape == span.shape == (48, model.scaling.term_count)
    assert_allclose(span @ span.T, terms @ np.linalg.pinv(terms), atol=1e-10)
    assert_allclose(without_removed(model, "time", np.eye(48)), np.eye(48) - span @ span.T, atol=1e-10)


def test_another_field_loses_its_own_cycle_and_only_the_steps_that_suit_it(runs):
    steps = {"detrend": "ensemble-mean", "values": "log", "band": ["3 months", ""], "center": "mean"}
    model = stefa.fit(runs, {"preprocess": steps})
    field = stefa.open_cube(gridded(["z"], seed=5) - 100)
    found = prepared_like(model.recipe, model.layout, field)
    assert_allclose(found.stream.values(), anomalies(field, center="seasonal", band=steps["band"]))
    assert "other variables" in found.notes[0] and "no members" in found.notes[1]


def test_the_methods_paragraph_names_each_step(runs):
    steps = {"values": "sqrt", "harmonics": 2, "detrend": 2, "band": ["3 months", "1 year"]}
    assert preprocessing(stefa.fit(runs, {"preprocess": steps | PLAIN})) == (
        "We took the square root of the values. The series had their mean and a seasonal cycle of 2 annual "
        "harmonics removed, had a quadratic trend removed, were filtered and were not rescaled. The filter "
        "kept periods from 3 months to 1 year. It was a zero-phase Lanczos filter of 25 weights, "
        "renormalised over the observed steps near gaps and ends."
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    ["harmonics of a base period", "the global mean of logarithms", "the ensemble mean", "a band of roots"],
)
def test_a_saved_model_takes_the_same_steps(runs, name, tmp_path):
    model = stefa.fit(runs[:40], {"preprocess": STEPS[name], "modes": {"location": {"rank": 3}}})
    model.save(tmp_path / "model.nc")
    loaded = stefa.load(tmp_path / "model.nc")
    assert loaded.scaling.band == model.scaling.band and preprocessing(loaded) == preprocessing(model)
    assert_allclose(loaded.reconstruct(), model.reconstruct())
    assert_allclose(loaded.transform(runs[:40]), model.core, atol=1e-9)
    place = runs[17]
    found = loaded.predict("location", pd.DataFrame({"lat": [place.lat.item()], "lon": [place.lon.item()]}))
    assert_allclose(found[0, 0], model.reconstruct()[17, 0], atol=1)
    assert (found["lower"] <= found).all() and (found <= found["upper"]).all()


def test_harmonics_do_not_swing_where_a_series_is_never_observed():
    cube = stefa.open_cube(gridded(["t"])).copy()
    cube[0, cube["time.month"].values > 4] = np.nan
    fitted = stefa.fit(cube, {"preprocess": {"harmonics": 3}}).reconstruct()[0]
    assert fitted.min() > 20 and fitted.max() < 35  # The hidden values run from 21 to 34.
