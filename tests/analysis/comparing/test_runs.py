"""Model runs beside a fit, against plain NumPy and xarray's interpolation."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import stefa_core as stefa
from stefa_core.cube.regridding import regridding
from tests.analysis.weather import weather

PLAIN = {"preprocess": {"center": "mean"}, "modes": {"location": {"covariates": [], "rank": 2}}}
SCORES = ["pattern_correlation", "amplitude_ratio", "share"]


@pytest.fixture(scope="module")
def heat():
    return weather()["heat"]


def by_hand(observed, run):
    """The scores on the first area-weighted EOF, for arrays (time, lat, lon) on one grid."""
    area = np.repeat(np.cos(np.radians(observed["lat"].values)), observed.sizes["lon"])
    own, other = ((each - each.mean("time")).values.reshape(len(each), -1) for each in (observed, run))
    weights = np.linalg.svd(own * area**0.5, full_matrices=False)[2][0] * area**0.5
    maps = [
        each.T @ (each @ weights) / (each @ weights).std(ddof=1) / (len(each) - 1) for each in (own, other)
    ]
    covariance = np.cov(maps, aweights=area)
    return [
        covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1]),
        np.sqrt((area @ maps[1] ** 2) / (area @ maps[0] ** 2)),
        (area @ maps[1] ** 2) / (area @ other.var(axis=0, ddof=1)),
    ]


def test_a_run_on_another_grid_with_its_modes_swapped_is_scored_on_the_observed_pattern(heat):
    run = weather(seed=1, strengths=(1.5, 4), months=90)["heat"] + 7
    observed = heat.interp(lat=np.linspace(-20, 50, 8), lon=np.linspace(-22, 20, 7))
    found = stefa.compare_runs(
        stefa.fit(observed, PLAIN), {"swapped": run}, recipe={"preprocess": {"center": "mean"}}
    )
    expected = by_hand(observed, run.interp(lat=observed["lat"], lon=observed["lon"]))
    assert_allclose(found[SCORES].to_array()[:, 0], expected, rtol=1e-4)
    assert "interpolated bilinearly" in " ".join(found.attrs["notes"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "modes", [{}, {"location": {"varimax": True, "flip": [2]}}, {"time": {"lead": True}}], ids=str
)
def test_the_fitted_data_score_one_under_other_names_and_units(modes, tmp_path):
    data = weather()
    stefa.fit(data, {"modes": modes, "preprocess": {"detrend": True}}).save(tmp_path / "model.nc")
    same = xr.Dataset({"pr": data["rain"] / 86400, "tas": data["heat"] - 273.15})
    same["pr"].attrs, same["tas"].attrs = {"units": "kg m-2 s-1"}, {"units": "degC"}
    found = stefa.compare_runs(
        stefa.load(tmp_path / "model.nc"), [same.chunk(time=50, lat=5), data], factor=2
    )
    assert_allclose(found[["pattern_correlation", "amplitude_ratio"]].to_array(), 1, atol=1e-6)
    assert_allclose(found["share"], found["observed_share"])
    notes = " ".join(found.attrs["notes"])
    assert "'tas' of run 1 was taken for the fit's 'heat'" in notes and "from kg m-2 s-1 to mm/day" in notes


def test_uncovered_places_are_counted_and_members_are_runs(heat):
    runs = xr.concat([heat, 2 * heat], pd.Index(["a", "b"], name="member")).isel(lat=slice(3, None))
    found = stefa.compare_runs(stefa.fit(heat), {"north": runs})
    assert found["run"].values.tolist() == ["north, member a", "north, member b"]
    assert (found["places_left_out"] == 36).all() and found["pattern"].isnull().sum() == 72
    assert_allclose(found["amplitude_ratio"], [1, 2], rtol=0.03)


def test_a_refused_run_leaves_the_last_ones(heat):
    model = stefa.fit(heat)
    stefa.compare_runs(model, {"good": heat})
    with pytest.raises(stefa.InputError, match="fitted in K, but rain gives 'rain' in mm/day"):
        stefa.compare_runs(model, {"rain": weather()["rain"]})
    with pytest.raises(stefa.InputError, match="Only 0 of the fit's 120 places"):
        stefa.compare_runs(model, [heat.assign_coords(lon=heat["lon"] + 120)])
    smooth = model.refit({"modes": {"time": {"rank": 2, "covariates": ["time"]}}})
    with pytest.raises(stefa.InputError, match="without covariates of time"):
        stefa.compare_runs(smooth, [heat])
    assert [each["name"] for each in model.analyses if each["analysis"] == "compare_runs"] == ["good"]


def test_interpolation_closes_the_globe_and_reaches_no_further_than_the_stations():
    lat, lon = np.arange(80, -81, -10.0), np.arange(0, 360, 10.0)
    wave = xr.DataArray(np.sin(np.radians(lon)) + lat[:, None] / 90, {"lat": lat, "lon": lon})
    cube = stefa.open_cube(wave.expand_dims(time=[0, 1]))
    places = xr.Dataset(coords={"lat": ("location", [5, -33, 0, 85]), "lon": ("location", [-5, 181, 360, 0])})
    regrid = regridding(cube, places, "it")
    assert regrid.covered.tolist() == [True, True, True, False]
    assert_allclose(
        regrid(cube.values)[:, 0], (np.sin(np.radians(places.lon)) + places.lat / 90)[:3], atol=4e-3
    )
    stations = cube.isel(location=(cube["lat"] <= 10).values).drop_attrs()
    places["lat"].values[3] = 40
    assert regridding(stations, places, "it").covered.tolist() == [True, True, True, False]


@pytest.mark.parametrize("modes", [{}, {"time": {"lead": True}}], ids=str)
def test_patterns_are_compared_across_grids(heat, modes):
    swapped = weather(seed=1, strengths=(1.5, 4))["heat"].coarsen(lat=2, lon=2).mean()
    found = stefa.compare_patterns(stefa.fit(heat, {"modes": modes}), stefa.fit(swapped))
    assert found["match"][:2].values.tolist() == [2, 1] and abs(found["matched_correlation"][:2]).min() > 0.9
    assert "40 of the fit's places" in " ".join(found.attrs["notes"])


def test_members_of_an_ensemble_agree_with_plain_numpy(reference):
    region = {"data": {"lat": [-20, 20], "lon": [120, 280]}}
    paths = sorted((reference / "ensemble").glob("*.nc"))[:2]
    model = stefa.fit(paths[0], PLAIN | region)
    grids = [model.to_grid(stefa.open_cube(path, recipe=region)).astype(float) for path in paths]
    assert_allclose(stefa.compare_runs(model, paths[1:])[SCORES].to_array()[:, 0], by_hand(*grids), rtol=1e-3)
