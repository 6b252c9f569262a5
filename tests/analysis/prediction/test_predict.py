import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import stefa_core as stefa
from stefa_core.figures import series
from tests.analysis.made_up import NETWORK_RECIPE, SMOOTH, in_noise_units, networks, places, weather

METHODS = ["kriging", "kernel", "sieve"]
NEW = places(12, seed=5, margin=2)


@pytest.fixture(scope="module")
def model():
    return stefa.fit(weather(places(80), noise=0.05), SMOOTH)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "preprocess",
    [
        {"center": "seasonal", "scale": "variable"},
        {"center": "seasonal", "scale": "series", "detrend": True},
        {"center": "mean", "scale": "unit-norm"},
        {"center": "none", "scale": "variable"},
    ],
)
def test_new_places_come_in_original_units(preprocess, method):
    modes = {"location": {"rank": 6, "basis": "legendre", "order": 4}, "variable": {"rank": 2}}
    model = stefa.fit(weather(places(80), noise=0.02, trend=2), {"preprocess": preprocess, "modes": modes})
    found = model.predict("location", NEW, method)
    assert found.dims == ("location", "variable", "time")
    assert in_noise_units(found.values - weather(NEW, trend=2).values) < 0.05
    assert ("lower" in found.coords) == (method == "kriging")


def test_kriging_follows_a_pattern_that_the_sieve_misses():
    def bumpy(at):
        cube = weather(at)
        return cube * (1 + 0.5 * np.sin(cube["lat"] / 2) * np.cos(cube["lon"] / 2))

    model = stefa.fit(bumpy(places(350)), {"modes": {"location": {"basis": "legendre", "order": 2}}})
    kriging, kernel, sieve = (
        in_noise_units(model.predict("location", NEW, method).values - bumpy(NEW).values)
        for method in METHODS
    )
    assert 5 * kriging < kernel < sieve / 2


def test_intervals_hold_about_95_percent_of_new_values():
    everywhere = places(300)
    cube = weather(everywhere, noise=0.5)
    found = stefa.fit(cube[:100], SMOOTH).predict("location", everywhere[100:])
    inside = (found["lower"].values < cube[100:].values) & (cube[100:].values < found["upper"].values)
    assert inside.mean(axis=(0, 2)) == pytest.approx([0.95, 0.95], abs=0.025)


@pytest.mark.parametrize("method", METHODS)
def test_across_the_date_line(method):
    model = stefa.fit(weather(places(80, west=170), west=170), SMOOTH)
    new = pd.DataFrame({"lat": [10.0] * 4, "lon": [179.5, -179.5, 180.5, -175.0]})
    found = model.predict("location", new, method)
    assert in_noise_units(found.values - weather(new, west=170).values) < 0.01
    assert not found["outside"].any()


def test_rows_beyond_the_data_or_in_a_hole_are_flagged():
    grid = pd.MultiIndex.from_product([np.arange(21.0), np.arange(10, 31.0)], names=["lat", "lon"]).to_frame()
    ring = grid[np.hypot(grid["lat"] - 10, grid["lon"] - 20) > 7]
    model = stefa.fit(weather(ring), SMOOTH)
    found = model.predict("location", {"lat": [1.5, 25, 1.5, 10], "lon": [11.5, 20, 45, 20]})
    assert found["outside"].values.tolist() == [False, True, True, True]
    finer = stefa.finer_grid(model, 41)
    assert len(finer) > 3 * len(ring)
    assert np.hypot(finer["lat"] - 10, finer["lon"] - 20).min() > 5


@pytest.mark.parametrize("method", METHODS)
def test_a_rotation_changes_no_prediction(model, method):
    plain, turned = (each.predict("location", NEW, method) for each in (model, model.varimax()))
    xr.testing.assert_allclose(plain, turned, rtol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_a_loaded_model_predicts_the_same(method, tmp_path):
    model = stefa.fit(weather(places(40), noise=0.1), SMOOTH).varimax("location")
    model.save(tmp_path / "model.nc")
    loaded = stefa.load(tmp_path / "model.nc").predict("location", NEW, method)
    xr.testing.assert_allclose(loaded, model.predict("location", NEW, method), rtol=1e-10)


def test_rows_are_read_from_a_file_and_keep_their_names(model, tmp_path):
    (tmp_path / "new.csv").write_text("Station,Longitude,Latitude\nAlpha,15,5\nBeta,25,12\n")
    found = model.predict("location", tmp_path / "new.csv")
    assert found["location"].values.tolist() == ["Alpha", "Beta"]
    np.testing.assert_allclose(found, model.predict("location", {"lat": [5, 12], "lon": [15, 25]}))


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
@pytest.mark.parametrize("method", METHODS)
def test_new_times_get_their_season_and_trend(calendar, method):
    dates = xr.date_range(
        "2000-01-01", periods=96, freq="MS", calendar=calendar, use_cftime=calendar != "standard"
    )
    years, rows = np.arange(96) / 12, np.linspace(1, 2, 20)[:, None]
    values = 100 + rows * (10 * np.cos(2 * np.pi * years) + 2 * years) + rows**2 * 0.02 * (years - 4) ** 2
    cube = xr.DataArray(values, {"member": np.arange(20), "time": dates}, ["member", "time"])
    modes = {"member": {"rank": 1}, "time": {"rank": 1, "covariates": ["time"], "order": 2}}
    hidden = [17, 50, 95]
    recipe = {"preprocess": {"center": "seasonal", "detrend": True}, "modes": modes}
    found = stefa.fit(cube.drop_isel(time=hidden), recipe).predict("time", {"time": dates[hidden]}, method)
    np.testing.assert_allclose(found, values[:, hidden], atol=0.4)
    assert (found["time"].values == cube["time"].values[hidden]).all()
    assert found["outside"].values.tolist() == [False, False, True]


def test_a_date_outside_the_calendar_or_the_seasons_is_refused():
    cube = weather(places(20), noise=0.1)
    recipe = {"modes": {"time": {"rank": 2, "covariates": ["time"]}}}
    summers = stefa.fit(cube.sel(time=cube["time"].dt.month.isin([6, 7, 8])), recipe)
    with pytest.raises(stefa.InputError, match="never cover the season"):
        summers.predict("time", {"time": ["2002-01-01"]})
    with pytest.raises(stefa.InputError, match="2002-06-31"):
        summers.predict("time", {"time": ["2002-06-31"]})


@pytest.mark.parametrize("method", METHODS)
def test_new_subjects_with_a_text_covariate(method):
    cube, side = networks()
    new = pd.DataFrame({"kind": ["patient", "control"], "age": [30, 50]}, index=["Ann", "Bo"])
    found = stefa.fit(cube, NETWORK_RECIPE).predict("subject", new, method)
    np.testing.assert_allclose(found.sel(subject="Ann"), 4.5 + np.outer(side, side) / 2, atol=0.03)
    np.testing.assert_allclose(found.sel(subject="Bo"), 5.5 - np.outer(side, side) / 2, atol=0.03)


@pytest.mark.parametrize(
    ("mode", "new", "message"),
    [
        ("subject", {"kind": "visitor", "age": 30}, "'visitor', which the fit never saw"),
        ("subject", {"kind": "patient"}, "lack the covariate 'age'"),
        ("subject", {"kind": ["patient"] * 2, "age": [30, np.nan]}, "'age' needs a number in new row 2"),
        ("subject", {"kind": [None], "age": [30]}, "'kind' needs a category in new row 1"),
        ("subject", pd.DataFrame(), "empty"),
        ("subject", [1, 2], "must be a table"),
        ("source", {"age": 30}, "source has no covariates"),
        ("subjects", {"age": 30}, "Did you mean 'subject'"),
    ],
)
def test_bad_rows_are_refused(mode, new, message):
    with pytest.raises(stefa.InputError, match=message):
        stefa.fit(networks(20)[0], NETWORK_RECIPE).predict(mode, new)


def test_swapped_coordinates_and_unknown_methods_are_refused(model):
    with pytest.raises(stefa.InputError, match="swapped"):
        model.predict("location", {"lat": 120, "lon": 10})
    with pytest.raises(stefa.InputError, match="Did you mean 'kriging'"):
        model.predict("location", NEW, "krigging")


def test_gaps_and_wholly_missing_series():
    cube = weather(places(120), noise=0.02)
    cube.values[np.random.default_rng(0).random(cube.shape) < 0.01] = np.nan
    cube[:20, 1] = np.nan
    found = stefa.fit(cube, SMOOTH).predict("location", NEW)
    assert in_noise_units(found.values - weather(NEW).values) < 0.15
    assert np.isfinite(found["upper"]).all()


def test_ship_reports_with_gaps(reference):
    cube = stefa.open_cube(
        reference / "cubes/coads_climatology.cdf", ["SST", "AIRT", "SLP"], {"data": {"lat": [0, 30]}}
    )
    hidden = np.flatnonzero(cube.notnull().all(["variable", "time"]))[::40]
    model = stefa.fit(cube.drop_isel(location=hidden))
    found = model.predict("location", {name: cube[name].values[hidden] for name in ("lat", "lon")})
    errors = np.sqrt(((found.values - cube.values[hidden]) ** 2).mean(axis=(0, 2)))
    assert (errors < 0.35 * cube[hidden].std(["location", "time"]).values).all()


def test_two_and_four_modes():
    def levels(at):
        return weather(at) * xr.DataArray([1, 0.8, 0.5], {"level": [1000, 850, 500]})

    flat = stefa.fit(weather(places(60))[:, 0], {"modes": {"location": SMOOTH["modes"]["location"]}})
    np.testing.assert_allclose(flat.predict("location", NEW), weather(NEW)[:, 0], atol=0.02)
    deep = stefa.fit(levels(places(60)), SMOOTH).predict("location", NEW)
    assert deep.dims == ("location", "variable", "level", "time")
    np.testing.assert_allclose(deep, levels(NEW).transpose(*deep.dims), rtol=2e-3)


def test_area_weights_are_not_in_the_answer():
    grid = pd.MultiIndex.from_product([np.arange(0, 81.0, 8), np.arange(10, 31.0, 4)], names=["lat", "lon"])
    cube = weather(grid.to_frame()).set_index(location=["lat", "lon"]).unstack("location")
    model = stefa.fit(cube.to_dataset("variable"), SMOOTH)
    assert model.recipe.preprocess.area_weight
    new = pd.DataFrame({"lat": [20.0, 75.0], "lon": [15.0, 21.0]})
    assert in_noise_units(model.predict("location", new, "sieve").values - weather(new).values) < 1e-6


@pytest.mark.slow
def test_50000_places_need_no_matrix_of_places_by_places():
    cube = weather(places(50_000), noise=0.05)[..., :6]
    model = stefa.fit(cube, {"modes": {"location": {"rank": 4, "basis": "legendre", "order": 2}}})
    new = places(300, seed=5, margin=1)
    tracemalloc.start()
    try:
        found = [model.predict("location", new, method) for method in METHODS]
        stefa.finer_grid(model)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    # Even new places by places would take 120 MB.
    assert peak < 100e6
    assert max(in_noise_units(each.values - weather(new).values[..., :6]) for each in found) < 0.03


def test_a_charts_table_holds_every_row_with_its_variable_and_units(model):
    found = model.predict("location", NEW).assign_coords(location=["Mill"] * 12, units="K")[:, 0]
    table = series.predicted_series(found, "location", "time").table()
    np.testing.assert_array_equal(table["prediction"], found.values.ravel())
    np.testing.assert_array_equal(table["upper"], found["upper"].values.ravel())
    first = table.loc[0, ["location", "lat", "variable", "units", "time"]].tolist()
    assert first == ["Mill", NEW["lat"][0], "warmth", "K", "2000-01"]
