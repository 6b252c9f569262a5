"""A factor as a climate mode: its maps, its spectrum, other indices, its sign, and what is kept of them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import stefa_core as stefa
from stefa_core import InputError
from stefa_core.analysis.factors import factor_maps
from stefa_core.analysis.factors.indices import running_mean
from stefa_core.topics.catalogue import all_plots
from stefa_core.topics.indices import comparison_in_words
from tests.analysis.weather import red, weather
from tests.cubes import gridded, networks

RECIPE = {"modes": {"location": {"rank": 3}}}


@pytest.fixture(scope="module")
def fields():
    return weather()


@pytest.fixture
def model(fields):
    return stefa.fit(fields, RECIPE)


def tables(model):
    return {plot.name: plot.table for plot in all_plots(model)}


def test_each_series_is_regressed_over_its_own_steps_in_its_own_units(fields):
    holed = fields.where(np.random.default_rng(0).random(fields["rain"].shape) > 0.1)
    model = stefa.fit(holed, RECIPE)
    index = stefa.factor_index(model, 2)
    # With gaps, the seasonal means are estimated together with the factors.
    means = model.labelled(model.scaling.means[..., model.scaling.season], list(model.modes), "means")
    anomaly = holed["rain"] - model.to_grid(means.sel(variable="rain")).reset_coords(drop=True)
    correlation = xr.corr(anomaly, index, "time")
    slope = correlation * anomaly.std("time") / index.where(anomaly.notnull()).std("time")
    for kind, expected, units in (("regression", slope, "mm/day"), ("correlation", correlation, "1")):
        found = model.to_grid(stefa.factor_map(model, 2, kind).sel(variable="rain"))
        np.testing.assert_allclose(found, expected, atol=1e-9)
        assert found.attrs["units"] == units


@pytest.mark.parametrize("chunks", [{"time": 1}, {"time": 50, "lat": 4}])
def test_a_streamed_cube_gives_the_same_maps(fields, chunks):
    few = fields.isel(time=slice(60))
    streamed, whole = (stefa.fit(each, RECIPE) for each in (few.chunk(chunks), few))
    xr.testing.assert_allclose(stefa.factor_map(streamed, 1), stefa.factor_map(whole, 1), atol=1e-6)


def test_one_read_serves_every_factor_kind_and_sign(model, monkeypatch):
    stefa.factor_map(model, 1)
    monkeypatch.delattr(factor_maps, "regressions")
    assert stefa.factor_map(model.flip("location", 3), 3, "correlation").notnull().all()


def test_dots_follow_the_signal_and_the_false_discovery_rate():
    random = np.random.default_rng(0)
    field = weather(strengths=(0, 0), months=240)["heat"]
    field = field + 2 * (field["lat"] > 20) * xr.DataArray(red(random, (240,), 0.6), dims="time")
    model = stefa.fit(field, RECIPE)
    found = stefa.factor_map(model, 1)
    inside = found["lat"] > 20
    assert found["significant"][inside].all() and found["significant"][~inside].mean() < 0.1
    assert (found["significant"] == (stats.false_discovery_control(found["p_value"]) <= 0.05)).all()


def test_the_spectrum_finds_a_period_in_years_and_holds_the_variance():
    field = weather(strengths=(0, 0), months=480)["heat"]
    field = field + field["lat"] / 40 * xr.DataArray(np.sin(2 * np.pi * np.arange(480) / 48), dims="time")
    found = stefa.spectrum(stefa.fit(field, RECIPE), 1)
    assert float(found["power"].idxmax()) == pytest.approx(4, rel=0.01)
    assert float((found["power"] / found["upper"]).max()) > 3
    assert float(found["power"].sum() * found["frequency"].min()) == pytest.approx(1, abs=0.03)


def test_an_index_that_leads_has_a_positive_lag(model):
    own = stefa.factor_index(model, 2).to_series()
    ahead = -3 * own.shift(-4).dropna() + 10
    found = stefa.compare_index(model, ahead, name="ahead").sel(factor=2)
    assert int(found["best_lag"]) == 4 and float(found["best_p_value"]) < 1e-6
    assert float(found["correlation"].sel(lag=4)) == pytest.approx(-1)
    assert float(found["correlation"].sel(lag=0)) == pytest.approx(own.corr(ahead))
    assert float(found["effective_size"].sel(lag=0)) < 0.7 * len(ahead)


def test_an_index_on_the_datas_own_uneven_dates_is_taken_as_it_is(fields):
    model = stefa.fit(fields.isel(time=[0, *range(1, 120, 12)]), RECIPE)
    own = stefa.factor_index(model, 1)
    np.testing.assert_array_equal(stefa.compare_index(model, own)["index"], own)


def test_a_running_mean_is_centred_and_stops_at_a_break():
    found = running_mean(np.arange(8.0) ** 2, np.array([0, 1, 2, 3, 10, 11, 12, 13]), 3)
    np.testing.assert_allclose(3 * found, [np.nan, 5, 14, np.nan, np.nan, 77, 110, np.nan])


def test_a_flip_turns_everything_of_one_factor_and_leaves_the_fit(fields, model):
    outside = fields["heat"].mean(["lat", "lon"])
    answers = {
        "core": lambda each: each.core,
        "coefficients": lambda each: each.coefficients("location"),
        "projection": lambda each: each.transform(fields).reset_coords(drop=True),
        "indices": lambda each: stefa.compare_index(each, outside)["correlation"].rename(
            factor="location_factor"
        ),
    }
    answers |= {
        part: lambda each, part=part: each.loadings("location", part)
        for part in ("covariate", "residual", "full", "shrunk")
    }
    flipped = stefa.fit(fields, stefa.Recipe(**RECIPE).with_mode("location", flip=[2]))
    signs = xr.DataArray([1, -1, 1], dims="location_factor")
    for name, answer in answers.items():
        np.testing.assert_allclose(answer(flipped), answer(model) * signs, atol=1e-9, err_msg=name)
    for of_factor in (stefa.factor_index, stefa.factor_map):
        np.testing.assert_allclose(of_factor(flipped, 2), -of_factor(model, 2), atol=1e-9)
    bands = [stefa.bootstrap(each, "location", draws=20).sel(location_factor=2) for each in (flipped, model)]
    np.testing.assert_allclose(bands[0]["lower"], -bands[1]["upper"], atol=1e-9)
    xr.testing.assert_allclose(flipped.reconstruct(), model.reconstruct())


def test_to_grid_gives_a_region_across_the_seam_in_one_piece(fields):
    round_the_globe = fields.assign_coords(lon=np.arange(0, 360, 30.0))
    modes = {"location": {"rank": "full", "covariates": []}, "variable": {"rank": 2}}
    model = stefa.fit(round_the_globe, {"data": {"lon": [-60, 60]}, "modes": modes})
    heat = model.to_grid(model.reconstruct().sel(variable="heat"))
    assert heat["lon"].values.tolist() == [-60, -30, 0, 30, 60]
    assert heat.attrs["units"] == "K" and heat["lat"].attrs["units"] == "degrees_north"
    np.testing.assert_allclose(heat.sel(lat=10, lon=-30), round_the_globe["heat"].sel(lat=10, lon=330))


def test_the_model_file_keeps_maps_spectra_and_indices(fields, model, tmp_path):
    stefa.factor_map(model, 2, "correlation")
    for name in ("heat", "rain"):
        stefa.compare_index(model, fields[name].sel(lat=60).mean("lon"))
    model.flip("location", 2).save(tmp_path / "model.nc")
    loaded = stefa.load(tmp_path / "model.nc")
    np.testing.assert_allclose(stefa.factor_map(loaded, 2), -stefa.factor_map(model, 2))
    xr.testing.assert_allclose(stefa.spectrum(loaded, 1), stefa.spectrum(model, 1))
    assert {"factor-2-correlation", "lags-heat", "lags-rain"} <= set(tables(loaded))
    assert "factor-1-correlation" not in tables(loaded)


@pytest.mark.slow
def test_a_recipe_puts_an_index_and_other_data_in_the_report(fields, model, tmp_path):
    index = -stefa.factor_index(model, 1).to_series()
    pd.DataFrame({"date": index.index, "North & <south>": index.values}).to_csv(
        tmp_path / "own.csv", index=False
    )
    weather(seed=1).to_netcdf(tmp_path / "run.nc")
    recipe = stefa.Recipe(**RECIPE, compare={"indices": ["own.csv"], "other_data": ["run*.nc"]})
    (tmp_path / "recipe.toml").write_text(recipe.to_toml())
    stefa.fit(fields, tmp_path / "recipe.toml").save(tmp_path / "model.nc")
    stefa.write_report(stefa.load(tmp_path / "model.nc"), tmp_path / "report.html")
    report = (tmp_path / "report.html").read_text("utf-8")
    assert "North &amp; &lt;south&gt; correlates with factor 1 at r = −1.00" in report
    assert "of the variance of run*.nc" in report
    assert "comes from these same data" in report
    for figure in ("factor-1-regression", "factor-1-spectrum", "projection-run-nc"):
        assert f'id="{figure}"' in report
    with pytest.raises(InputError, match="names own.csv, which was not found"):
        stefa.fit(fields, recipe)


def test_a_figure_says_its_units_its_level_and_what_its_dots_mean():
    model = stefa.fit(gridded(levels=3))
    figure = stefa.plot(model, "factor-1-regression")
    units = model.layout["units"].values
    assert set(figure.layout.meta["keys"]) == {f"Anomaly ({each} per s.d.)" for each in units}
    assert (
        ", level " in figure.layout.meta["caption"]
        and "false discovery rate" in figure.layout.meta["caption"]
    )


def test_an_unrelated_index_is_not_said_to_correlate(model):
    noise = pd.Series(np.random.default_rng(1).normal(size=120), model.core["time"].values)
    assert "does not correlate" in comparison_in_words(stefa.compare_index(model, noise), 1)


def test_a_map_without_dots_says_why(america_model):
    assert not stefa.factor_map(america_model, 1)["significant"].any()
    assert "There are no dots" in stefa.plot(america_model, "factor-1-regression").layout.meta["caption"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: stefa.factor_map(model, 4), "factors 1 to 3, not 4"),
        (lambda model: stefa.factor_map(model, 1, "covariance"), "regression"),
        (lambda model: stefa.factor_index(stefa.fit(networks()), 1), "no time axis"),
        (lambda model: stefa.spectrum(stefa.fit(weather(), {"data": {"months": [1, 2]}}), 1), "long breaks"),
        (lambda model: stefa.compare_index(model, pd.Series(range(9), range(1950, 1959))), "covers 0 steps"),
        (lambda model: stefa.compare_index(model, pd.Series(1.0, range(2000, 2010))), "does not vary"),
        (lambda model: model.flip("location", 4), "cannot be flipped"),
    ],
)
def test_refusals_name_the_cause(model, call, message):
    with pytest.raises(InputError, match=message):
        call(model)


def test_a_model_offers_its_public_members_alone(model):
    offered = [name for name in dir(model) if not name.startswith("__")]
    assert {"transform", "to_grid", "loadings"} <= set(offered)
    assert not {"run", "arrays", "findings", "layout", "labelled"} & set(offered)
