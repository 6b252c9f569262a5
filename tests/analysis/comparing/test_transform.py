"""Other data on a fit's patterns."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import stefa_core as stefa
from stefa_core import InputError
from stefa_core.analysis.comparing import projection
from stefa_core.analysis.comparing.patterns import compare_patterns, pattern_comparisons
from stefa_core.analysis.comparing.projection import projected, projections
from stefa_core.analysis.factors.identity import leading_mode
from stefa_core.figures.theme import Style
from stefa_core.topics.catalogue import reported
from tests.analysis.weather import weather
from tests.conftest import SAMPLES

EARLY = {"data": {"period": ["2000", "2005"]}}


@pytest.fixture(scope="module")
def fields():
    return weather()


@pytest.fixture
def model(fields):
    return stefa.fit(fields, {"preprocess": {"detrend": True}, "modes": {"location": {"rank": 3}}})


@pytest.mark.parametrize(
    "recipe",
    [
        {},
        {"preprocess": {"center": "none", "scale": "series"}},
        {"preprocess": {"detrend": True, "base_period": ["2001", "2004"]}},
        {"data": {"coarsen": 2, "average": "DJF", "lat": [-10, 60]}},
        {"data": {"variables": ["rain"], "months": [6, 7, 8]}},
        {"modes": {"location": {"rank": "full", "covariates": []}}},
        {"modes": {"location": {"varimax": True, "flip": [2]}, "variable": {"rank": "full"}}},
    ],
)
def test_the_fitted_data_give_the_core_back(fields, recipe):
    model = stefa.fit(fields, recipe)
    core = model.transform(fields)
    assert core.dims == model.core.dims
    np.testing.assert_allclose(core, model.core, atol=1e-7)
    held = model.explained_variance(next(iter(model.ranks)))
    assert core.attrs["explained_variance"] == pytest.approx(float(held.sum()))
    np.testing.assert_allclose(projections(model)[0]["share"], held, atol=1e-9)


def test_factors_of_time_are_found_from_the_projection(fields):
    model = stefa.fit(fields, {"modes": {"location": {"rank": 3}, "time": {"rank": 4}}})
    in_factors = xr.dot(model.transform(fields), model.loadings("time"), dim="time") / fields.sizes["time"]
    np.testing.assert_allclose(in_factors, model.core, atol=1e-7)


@pytest.mark.parametrize("time", [{"rank": 2}, {"lead": True}, {"rank": 2, "covariates": ["time"]}])
def test_the_fitted_data_give_the_fitted_share_and_index_when_time_has_factors(fields, time):
    model = stefa.fit(fields, {"modes": {"time": time}})
    found, held = projected(model, fields), model.explained_variance(leading_mode(model))
    np.testing.assert_allclose(found["share"], held, atol=1e-6)
    assert found.attrs["sentence"].count(f"{float(held.sum()):.1%}") == 2
    np.testing.assert_allclose(found["index"][0], stefa.factor_index(model, 1), atol=1e-3)


def test_other_steps_are_not_set_against_a_fit_that_is_smooth_in_time(fields):
    model = stefa.fit(fields, EARLY | {"modes": {"time": {"rank": 2, "covariates": ["time"]}}})
    assert "against" not in projected(model, fields).attrs["sentence"]


@pytest.mark.parametrize(
    "preprocess",
    [
        {"values": "log", "harmonics": 2, "detrend": 2},
        {"detrend": "global-mean"},
        {"band": ["1 year", ""]},
    ],
)
def test_new_data_take_every_step_that_the_fit_took(fields, preprocess):
    positive = fields.assign(rain=fields["rain"] + 100)
    model = stefa.fit(positive, {"preprocess": preprocess})
    np.testing.assert_allclose(model.transform(positive), model.core, atol=1e-6)


@pytest.mark.parametrize("step", [5, [5]])
def test_a_file_of_one_step_is_projected_and_drawn(fields, tmp_path, step):
    model = stefa.fit(fields["heat"])
    fields["heat"].isel(time=step).to_netcdf(tmp_path / "step.nc")
    np.testing.assert_allclose(model.transform(tmp_path / "step.nc"), model.core[..., [5]], atol=1e-7)
    topics = [each for each in reported(model) if each.chapter == "comparing"]
    assert [plot.figure(Style()) for topic in topics for plot in topic.plots()]


def test_a_later_period_loses_the_fits_own_seasons_trend_and_scale(fields):
    settings = {"preprocess": {"detrend": True, "area_weight": False}, "modes": {"location": {"rank": 2}}}
    model = stefa.fit(fields, EARLY | settings)
    cube = stefa.open_cube(fields)
    days = (cube["time"] - cube["time"][0]).dt.days.values
    design = np.column_stack([np.eye(12)[cube["time"].dt.month - 1], days])
    series = cube.values.reshape(-1, len(days)).T
    anomalies = (series - design @ np.linalg.lstsq(design[:72], series[:72])[0]).T.reshape(cube.shape)
    scaled = anomalies / anomalies[..., :72].std(axis=(0, 2), keepdims=True)
    places, variables = model.loadings("location").values, model.loadings("variable").values
    expected = np.einsum("ivt,ir,vs->rst", scaled, places, variables) / (len(places) * len(variables))
    later = model.transform(fields.isel(time=slice(77, None)))
    np.testing.assert_allclose(later, expected[..., 77:], atol=1e-7)
    assert later["time"][0] == fields["time"][77]


def test_order_and_the_convention_for_longitude_do_not_matter(fields, model):
    other = fields[["rain", "heat"]].isel(lat=slice(None, None, -1)).transpose("lon", "time", "lat")
    other = other.assign_coords(lon=other["lon"] % 360).sortby("lon").assign(wind=other["heat"].mean("time"))
    np.testing.assert_allclose(model.transform(other), model.core, atol=1e-7)


@pytest.mark.slow
def test_a_loaded_model_projects_streams_single_steps_and_other_calendars(
    fields, model, tmp_path, monkeypatch
):
    model.save(tmp_path / "model.nc")
    loaded = stefa.load(tmp_path / "model.nc")
    monkeypatch.setattr(projection, "_SLAB_CELLS", 5000)
    np.testing.assert_allclose(loaded.transform(fields.chunk(time=11)), model.core, atol=1e-7)
    np.testing.assert_allclose(loaded.transform(fields.isel(time=[5])), model.core[..., [5]], atol=1e-7)
    run = fields.convert_calendar("360_day", align_on="date")
    np.testing.assert_allclose(loaded.transform(run), model.core, atol=0.01)


def test_a_day_that_the_fits_calendar_lacks_takes_its_months_last():
    days = pd.date_range("2001-01-01", "2003-12-31")
    values = np.random.default_rng(0).normal(size=(4, len(days)))
    observed = xr.DataArray(values, {"location": list("abcd"), "time": days})
    model = stefa.fit(observed, {"modes": {"location": {"rank": 2}}})
    run = observed.isel(time=[0, 0, 0])
    run["time"] = xr.date_range("2010-02-28", periods=3, calendar="360_day", use_cftime=True)
    core = model.transform(run)
    np.testing.assert_allclose(core[:, 2], core[:, 0])


def test_gaps_are_filled_from_the_patterns_and_not_with_zeros(fields, model):
    holed = fields.where(np.random.default_rng(0).random(fields["heat"].shape) > 0.3).where(
        fields["lon"] > -20
    )
    core = model.transform(holed.transpose("time", ...))
    assert np.linalg.norm(core - model.core) < 0.15 * np.linalg.norm(model.core)
    assert float(core["coverage"].mean()) == pytest.approx(float(holed["heat"].notnull().mean()))
    assert any("count as gaps" in note for note in core.attrs["notes"])


def test_a_streamed_step_with_no_value_is_blank(fields, model):
    core = model.transform(fields.where(fields["time"] != fields["time"][3]).chunk(time=40))
    assert core.isnull().all(["location_factor", "variable_factor"]).values.nonzero()[0].tolist() == [3]


def test_stations_are_matched_by_name():
    table = pd.read_csv(SAMPLES / "stations.csv")
    model = stefa.fit(table)
    moved = table.assign(lat=table["lat"] + 1).iloc[::-1]
    core = model.transform(moved)
    np.testing.assert_allclose(core, model.core, atol=1e-7)
    assert any("positions differ" in note for note in core.attrs["notes"])
    renamed = table.assign(station="The " + table["station"].str[::-1])
    np.testing.assert_allclose(model.transform(renamed), model.core, atol=1e-7)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data.assign_coords(lon=data["lon"] + 2.5), "another grid"),
        (lambda data: data.isel(lon=slice(None, None, 2)), "another grid"),
        (lambda data: data.rename(rain="snow"), "lack the variable rain"),
        (lambda data: data.assign(heat=data["heat"].assign_attrs(units="degC")), "fitted in K, but .* degC"),
        (lambda data: data.expand_dims(member=[1, 2]), "axis member"),
        (lambda data: data.mean("time"), "axis time"),
        (lambda data: data.assign_coords(time=np.arange(data.sizes["time"])), "has dates"),
    ],
)
def test_data_that_do_not_match_are_refused(fields, model, change, message):
    with pytest.raises(InputError, match=message):
        model.transform(change(fields))


def test_one_variable_may_have_another_name_and_spelling_of_units(fields):
    model = stefa.fit(fields[["rain"]])
    core = model.transform(fields["rain"].assign_attrs(units="mm day-1").to_dataset(name="pr"))
    np.testing.assert_allclose(core, model.core, atol=1e-7)
    assert "The fit's variable is rain, and the other data's is pr." in core.attrs["notes"]


def test_a_season_that_was_not_fitted_is_refused(fields):
    model = stefa.fit(fields.sel(time=fields["time"].dt.month < 7))
    with pytest.raises(InputError, match="season of 2000-07"):
        model.transform(fields)


def test_a_shifted_climate_is_pointed_out(fields, model):
    shifted = fields.assign(heat=fields["heat"].copy(data=fields["heat"] + 3 * fields["heat"].std("time")))
    assert any("standard deviations from" in note for note in model.transform(shifted).attrs["notes"])


def test_a_projection_is_saved_and_follows_flips_but_not_rotations(fields, tmp_path):
    model = stefa.fit(fields, EARLY).flip("variable", 1)
    before = projected(model, fields, name="all years")
    model.save(tmp_path / "model.nc")
    loaded = stefa.load(tmp_path / "model.nc")
    (after,) = projections(loaded.flip("location", 2))
    assert after.attrs["name"] == "all years"
    np.testing.assert_allclose(
        after["index"], before["index"] * np.where(before["factor"] == 2, -1, 1)[:, None]
    )
    assert not projections(loaded.varimax("location"))


def test_patterns_are_matched_whatever_their_order_and_sign(fields):
    two = {"modes": {"location": {"rank": 2, "covariates": []}}}
    model = stefa.fit(fields, two)
    other = stefa.fit(weather(seed=1, strengths=(1, 3)).isel(lat=slice(None, None, -1)), two)
    found = compare_patterns(model, other, "the run")
    assert found["match"].values.tolist() == [2, 1]
    assert (abs(found["matched_correlation"]) > 0.9).all()
    own, theirs = model.to_grid(model.loadings("location"))[0], other.to_grid(other.loadings("location"))[1]
    expected = xr.corr(own, theirs, weights=np.cos(np.radians(own["lat"])))
    assert float(found["correlation"].sel(factor=1, other_factor=2)) == pytest.approx(
        float(expected), abs=1e-3
    )
    (flipped,) = pattern_comparisons(model.flip("location", 1))
    np.testing.assert_allclose(flipped["matched_correlation"], found["matched_correlation"] * [-1, 1])
    fewer = compare_patterns(model, stefa.fit(fields, {"modes": {"location": {"rank": 1}}}))
    assert fewer["match"].values.tolist() == [1, 0]


def test_a_uniform_warming_is_not_paired_with_a_gradient():
    fits = [stefa.fit(weather(seed)["heat"]) for seed in (1, 0)]
    found = compare_patterns(*fits)
    assert abs(found["correlation"].sel(factor=1, other_factor=3)) > 0.7
    assert found["match"].values[:3].tolist() == [1, 2, 3]
