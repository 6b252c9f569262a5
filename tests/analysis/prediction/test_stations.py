"""Elevation, names, grids of covariates and regions."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import stefa_core as stefa
from benchmarks.validation.stations import elevation_scores
from stefa_core.analysis.prediction import skill
from stefa_core.cli import main
from stefa_core.cube.covariates import not_offered, row_names
from stefa_core.engine.kriging.ordinary import Kriging, distances_between
from stefa_core.engine.progress import listening
from stefa_core.figures import Style, series
from stefa_core.topics.prediction import Regions
from tests.analysis.made_up import MONTHS, SMOOTH, in_noise_units, places, weather
from tests.conftest import SAMPLES

COVARIATES = ["lat", "lon", "elevation"]
WITH_ELEVATION = {"modes": {"location": {"covariates": COVARIATES}}}


def hills(count, seed=0):
    """Places that are high only in the west."""
    at = places(count, seed=seed, margin=seed)
    return at.assign(elevation=np.random.default_rng(seed + 9).uniform(0, 150, count) * (30 - at["lon"]))


def cooled(at, noise=0.0):
    cube = weather(at, noise=noise).assign_coords(elevation=("location", at["elevation"], {"units": "m"}))
    cube[:, 0] -= 0.0065 * cube["elevation"]
    return cube


@pytest.fixture(scope="module")
def model():
    return stefa.fit(cooled(hills(110), 0.1), WITH_ELEVATION)


def test_elevation_is_a_straight_line_beside_the_usual_surface(model):
    flat = model.refit({})
    assert model.J["location"] == flat.J["location"] + 1
    assert model.coefficients("location")["location_function"][-1] == "elevation"
    added = flat.recipe.with_mode("location", covariates=COVARIATES)
    for recipe in (added, model.recipe.to_dict()):
        assert_allclose(model.refit(recipe).core, model.core, atol=1e-8)
    for asked in ({"basis": "legendre"}, {"other_covariates": "basis"}):
        products = model.refit({"modes": {"location": {"covariates": COVARIATES, "order": 3, **asked}}})
        assert products.J["location"] == 20


@pytest.mark.parametrize("method", ["kriging", "field", "kernel", "sieve"])
def test_a_summit_is_cold_and_one_on_the_plains_is_flagged(model, method):
    new = pd.DataFrame({"lat": 10.0, "lon": [13, 13, 28], "elevation": [500, 2000, 2000]})
    found = model.predict("location", new, method, {"variable": "warmth"})
    assert_allclose(found.mean("time"), cooled(new)[:, :1].mean("time"), atol=0.3)
    assert found["outside"].values.tolist() == [False, False, True]
    with pytest.warns(UserWarning, match="swings wildly at 1 of the 3 new rows"):
        model.predict("location", new.assign(elevation=[500, 500, 50_000]), method)


def test_a_drift_is_kriged_as_universal_kriging_does():
    random = np.random.default_rng(0)
    points, drift = random.random((33, 2)), random.random((33, 1))
    values = np.sin(5 * points[:30, :1]) + 3 * drift[:30] + 0.1 * random.standard_normal((30, 1))
    kriging = Kriging(points[:30], drift[:30])
    means, variances = kriging(values, np.zeros(1, int), points[30:], drift[30:])
    found, trend = kriging.likeliest(values), np.c_[np.ones(33), drift]
    shared = found.at(distances_between(points[:30], points))
    system = np.block(
        [[shared[:, :30] + found.nugget * np.eye(30), trend[:30]], [trend[:30].T, np.zeros((2, 2))]]
    )
    sides = np.vstack([shared[:, 30:], trend[30:].T])
    weights = np.linalg.solve(system, sides)
    assert_allclose(means, weights[:30].T @ values, rtol=1e-5)
    assert_allclose(
        variances[:, 0], found.sill * (1 + found.nugget - (weights * sides).sum(axis=0)), rtol=1e-4
    )


def test_a_grid_of_elevations_is_predicted_cell_by_cell(model, tmp_path):
    heights = np.arange(20.0).reshape(4, 5) * 40
    heights[0, 0] = np.nan
    grid = xr.DataArray(heights, {"latitude": [6, 7, 8, 9], "longitude": [14, 15, 16, 17, 18]}, name="orog")
    grid.assign_attrs(units="metres").to_netcdf(path := tmp_path / "heights.nc")
    found = model.predict("location", path)
    cells = pd.DataFrame({name: found[name] for name in COVARIATES})
    assert len(cells) == 19 and cells.iloc[-1].tolist() == [9, 18, 760]
    assert_allclose(found, model.predict("location", cells))
    assert stefa.finer_grid(model, step=2, covariates=path)["elevation"].tolist() == [80, 160, 400, 480, 560]
    model.save(saved := tmp_path / "model.nc")
    part = ["--variables", "rain", "--period", "2001-01", "2001-02", "-o", str(tmp_path / "out.csv")]
    assert main(["predict", str(saved), str(path), *part]) == 0
    assert_allclose(pd.read_csv(part[-1])["prediction"], found[:, 1, 12:14].values.ravel())
    for other, message in ((grid.assign_attrs(units="ft"), "in ft"), (grid.rename("soil"), "no map of elev")):
        with pytest.raises(stefa.InputError, match=message):
            model.predict("location", other.to_dataset())


@pytest.mark.parametrize("method", ["kriging", "field"])
def test_a_selection_is_that_part_of_the_whole(model, method):
    select = {"variable": ["rain"], "time": slice("2001-02", "2001-04")}
    whole, part = (model.predict("location", hills(4, 2), method, each) for each in (None, select))
    assert_allclose(part, whole.sel(select))
    assert_allclose(part["upper"] - part, (whole["upper"] - whole).sel(select), rtol=0.1)
    with pytest.raises(stefa.InputError, match="no time '1950'"):
        model.predict("location", hills(4, 2), method, {"time": "1950"})


@pytest.mark.parametrize(
    "preprocess", [{"values": "log", "harmonics": 2}, {"values": "sqrt", "detrend": "global-mean"}]
)
def test_a_prediction_undoes_the_preprocessing(preprocess):
    model, new = (
        stefa.fit(weather(places(210), noise=0.05), SMOOTH | {"preprocess": preprocess}),
        places(9, 10, 5, 2),
    )
    select = {"time": "2001"}
    found, truth = model.predict("location", new, "field", select), weather(new).sel(select).values
    assert in_noise_units(found.values - truth) < 0.1
    assert ((found["lower"].values < truth) & (truth < found["upper"].values)).mean() > 0.9


def test_a_finer_grid_is_finer_than_the_data():
    winds = stefa.fit(SAMPLES / "global_winds.nc", {"data": {"period": ["1982", "1984"]}})
    for asked, step in (({}, 2.5), ({"step": 4}, 4)):
        grid = stefa.finer_grid(winds, **asked)
        assert {*np.diff(np.unique(grid["lat"])), *np.diff(np.unique(grid["lon"]))} == {step}


def test_absolute_values_get_a_sequential_scale_and_their_units_once(model):
    found = model.predict("location", hills(60, 2))[:, 0, 0]
    found = found - found.mean()
    cold = found.assign_coords(long_name="Temperature (degC)", units="degC").assign_attrs(mode="location")
    warm, windy = (
        series.predicted_map(model, each, "").figure(Style()).layout.coloraxis
        for each in (cold, cold.assign_coords(long_name="Eastward wind"))
    )
    assert windy.cmin == -windy.cmax and warm.colorscale != windy.colorscale
    assert series.quantity(cold) == "Temperature (°C)"


def test_skill_by_blocks_is_that_of_the_whole_and_can_be_cancelled(monkeypatch):
    cube = weather(places(30), noise=0.3)
    whole, steps = stefa.prediction_skill(stefa.fit(cube, SMOOTH), "location", 2), []
    monkeypatch.setattr(skill, "_FEWEST_BLOCK_CELLS", 1000)
    model = stefa.fit(cube, SMOOTH)
    with listening(lambda step, _: steps.append(step)):
        blocked = stefa.prediction_skill(model, "location", 2)
    exact = ["STEFA, field", "STEFA, kriging", "Tucker + kernel", "Mean"]
    assert_allclose(blocked["row_error"].sel(predictor=exact), whole["row_error"].sel(predictor=exact))
    assert set(steps) == {"Cross-validating"} and len(steps) > 20


def test_stations_are_named_and_twins_told_apart():
    ids = {"location": ["07K06S", "050125", "050130", "X1"]}
    cube = xr.Dataset(coords=ids | {"station_name": ("location", ["ASPEN", "ALAMOSA", "ALAMOSA", " "])})
    assert row_names(cube, "location") == ["ASPEN", "ALAMOSA (050125)", "ALAMOSA (050130)", "X1"]


def test_a_column_that_is_no_covariate_says_why():
    columns = {"age": range(10), "site": 1, "mass": [np.nan, *range(9)], "dose": [*"123456789", "high"]}
    assert not_offered(pd.DataFrame(columns), "subject") == {
        "site": "'site' is not offered, because it is the same in every row.",
        "mass": "'mass' is not offered, because it has no value in 1 of the 10 rows.",
        "dose": "'dose' is not offered, because it holds 'high' among its numbers.",
    }


@pytest.mark.parametrize("lead", ["location", "time"])
def test_regions_are_the_planted_ones_with_their_series(lead):
    random, at = np.random.default_rng(0), places(90)
    planted, indices = np.digitize(at["lon"], [17, 24]), random.standard_normal((3, len(MONTHS)))
    values = indices[planted] + 0.3 * random.standard_normal((90, len(MONTHS)))
    values[0] = random.standard_normal(len(MONTHS)) / 3
    values[0] -= np.linalg.lstsq(indices.T, values[0])[0] @ indices
    modes = {"time": {"lead": True, "rank": 3}} if lead == "time" else {"location": {"rank": 3}}
    model = stefa.fit(weather(at)[:, 0].copy(data=values), {"preprocess": {"center": "mean"}, "modes": modes})
    found = stefa.regions(model)
    numbers = [int(np.median(found[planted == each])) for each in range(3)]
    assert found[0] == 0 and sorted(numbers) == [1, 2, 3]
    assert (found[1:] == np.array(numbers)[planted][1:]).mean() > 0.95
    topic = Regions(model)
    assert_array_equal(topic.plot("regions").table()["region"], found)
    drawn = topic.plot("regions-series").table()[f"Rotated factor {numbers[0]}"]
    assert abs(np.corrcoef(drawn, indices[0])[0, 1]) > 0.95
    assert topic.table().loc["Rotated factor 2", "Places"] == str(int((found == 2).sum()))


def test_denver_is_flagged_in_a_cube_of_sea_temperature(reference):
    model = stefa.fit(reference / "cubes/sst_ndjfm_anom.nc")
    found = model.predict("location", {"lat": [39.7, 1], "lon": [-105, -141]})
    assert found["outside"].values.tolist() == [True, False]


@pytest.mark.slow
def test_colorados_maxima_are_predicted_as_well_as_with_a_lapse_rate(reference):
    errors = elevation_scores(0, ["kriging"])
    assert errors["kriging"][0] < min(errors["lapse"][0], 0.75 * errors["flat"][0])
