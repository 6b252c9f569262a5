"""The CF layout, read back by xarray and by CDO."""

import re
import shutil
import subprocess

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import stefa_core as stefa
from stefa_core import write_prediction
from stefa_core.analysis.comparing.projection import projected
from stefa_core.export.result_files import write_projection
from stefa_core.workbench import cube_as_read
from tests.cubes import gridded

needs_cdo = pytest.mark.skipif(not shutil.which("cdo"), reason="CDO is not installed")
TOWNS = pd.DataFrame({"name": ["Honolulu", "Ōsaka"], "lat": [21.3, 34.7], "lon": [202.1, 135.5]})


def cdo(*words):
    return subprocess.run(["cdo", "-s", *map(str, words)], capture_output=True, text=True, check=True).stdout


def files_of(model, folder):
    stefa.write_results(model, path := folder / "results.nc", layout="cf")
    yield path
    for mode in model.covariates:
        rows = pd.DataFrame(model.covariates[mode].columns)[:3]
        rows = pd.DataFrame({"time": ["2005-03", "2005-01"]}) if mode == "time" else rows
        write_prediction(model, model.predict(mode, rows, "kriging"), path := folder / f"{mode}.nc", "cf")
        yield path
    if "time" in model.modes:
        write_projection(model, projected(model, cube_as_read(model)), path := folder / "projection.nc")
        yield path


def predicted_file(model, mode, rows, folder):
    predicted = model.predict(mode, rows, "kriging")
    write_prediction(model, predicted, path := folder / "predicted.nc", "cf")
    return predicted, path


@pytest.mark.slow
def test_types_names_and_axes_are_those_that_cf_allows(model, tmp_path):
    for path in files_of(model, tmp_path):
        with netCDF4.Dataset(path) as file:
            assert file.Conventions == "CF-1.8"
            for name, variable in file.variables.items():
                assert re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name)
                assert variable.dtype in ("S1", "i1", "i4", "f4", "f8")
                assert "time" not in variable.dimensions[1:]
                assert name == "time_bnds" or variable.long_name
                if name in file.dimensions:
                    steps = np.diff(variable[:])
                    assert (steps > 0).all() or (steps < 0).all()
                    assert "_FillValue" not in variable.ncattrs()


@pytest.mark.slow
@pytest.mark.parametrize("model", ["grid with land and a gap", "networks", "odd names"], indirect=True)
def test_a_cf_checker_finds_no_error(model, tmp_path):
    # It uses its own copy of the standard names, unless a file asks for another.
    from compliance_checker.base import BaseCheck
    from compliance_checker.cf.cf import CF1_8Check
    from compliance_checker.suite import CheckSuite

    suite = CheckSuite()
    suite.checkers = {"cf": CF1_8Check}
    for path in files_of(model, tmp_path):
        with netCDF4.Dataset(path) as file:
            assert "standard_name_vocabulary" not in file.ncattrs()
            checks, crashes = suite.run_all(file, ["cf"])["cf"]
        required = [check for check in checks if check.weight == BaseCheck.HIGH]
        assert required and not crashes
        assert not [check.msgs for check in required if check.value[0] < check.value[1]], path.name


@pytest.mark.slow
@needs_cdo
def test_cdo_skips_no_variable(model, tmp_path):
    for path in files_of(model, tmp_path):
        written = xr.load_dataset(path, decode_times=False)
        numeric = {name for name, values in written.data_vars.items() if values.dtype.kind in "if"}
        assert set(cdo("showname", path).split()) == numeric - {"time_bnds"}


def test_results_hold_the_models_numbers_with_longitudes_rising_across_the_seam(tmp_path):
    data = gridded()
    data["p"].attrs["units"] = "hPa"
    model = stefa.fit(data.assign_coords(lon=(data.lon + 180) % 360 - 180))
    stefa.write_results(model, tmp_path / "results.nc", layout="cf")
    written = xr.load_dataset(tmp_path / "results.nc")
    assert_allclose(np.diff(written["lon"]), 10)
    assert_array_equal(written["core"], model.core.transpose("time", ...))
    assert_array_equal(written["time"], model.layout["time"])
    assert list(written["variable_name"].values) == ["t", "p", "q"]
    anomalies = data["p"].groupby("time.month") - data["p"].groupby("time.month").mean()
    index = written["index"].sel(location_factor=2, drop=True)
    slope = xr.cov(anomalies, index, "time") / index.var(ddof=1)
    assert_allclose(
        written["p_regression"].sel(location_factor=2).sortby("lat"), slope.sortby("lat"), atol=1e-4
    )
    assert (written["p_regression"].units, written["t_regression"].units) == ("hPa", "K")


@needs_cdo
def test_a_finer_grid_is_a_grid_to_cdo(tmp_path):
    model = stefa.fit(gridded().where(lambda data: (data.lat < 50) | (data.lon < 200)))
    predicted, path = predicted_file(model, "location", stefa.finer_grid(model, 19), tmp_path)
    assert re.search(r"gridtype += lonlat.*xsize += 19.*xinc += 5\n", cdo("griddes", path), re.DOTALL)
    assert cdo("showunit", "-selname,p", path).split() == ["K"]
    place = predicted.sel(variable="p").isel(location=40)
    series = cdo(
        "outputf,%.6f", f"-remapnn,lon={place.lon.item()}_lat={place.lat.item()}", "-selname,p", path
    )
    assert_allclose(np.array(series.split(), float), place, atol=1e-4)
    written = xr.load_dataset(path)
    assert written["p"].size > written["p"].count() == predicted.sizes["location"] * 48
    assert written["outside"].count() == predicted.sizes["location"]


@needs_cdo
@pytest.mark.parametrize("calendar", ["standard", "360_day", "noleap"])
def test_places_keep_their_names_and_dates(calendar, tmp_path):
    model = stefa.fit(gridded(["t"], calendar=calendar, levels=2))
    predicted, path = predicted_file(model, "location", TOWNS, tmp_path)
    written = xr.load_dataset(path)
    assert written["t"].dims == ("time", "level", "location")
    assert list(written["location_name"].values) == ["Honolulu", "Ōsaka"]
    assert_array_equal(written["t_upper"], predicted["upper"].transpose(*written["t"].dims))
    assert list(written["outside"].values) == [0, 1]
    assert cdo("showdate", path).split()[::47] == ["2000-01-01", "2003-12-01"]
    assert "unstructured" in cdo("griddes", path)


@pytest.mark.parametrize(
    ("given", "written"),
    [([170, 175, -180, -175], [170, 175, 180, 185]), ([0, 50, 100, 250, 300, 350], range(0, 351, 50))],
)
def test_a_new_grid_may_cross_the_seam_or_circle_the_globe(given, written, tmp_path):
    rows = {"lat": np.repeat([10, 20], len(given)), "lon": given * 2}
    _, path = predicted_file(stefa.fit(gridded(["t"])), "location", rows, tmp_path)
    assert list(xr.load_dataset(path)["t"]["lon"].values) == list(written)


def test_stations_at_whole_degrees_are_no_grid(tmp_path):
    rows = {"lat": [10, 11, 20, 35, 35], "lon": [160, 170, 171, 200, 230]}
    _, path = predicted_file(stefa.fit(gridded()), "location", rows, tmp_path)
    assert xr.load_dataset(path)["t"].dims == ("time", "location")


def test_new_times_are_put_in_order(tmp_path):
    model = stefa.fit(gridded(["t"]), {"modes": {"time": {"rank": 2, "covariates": ["time"]}}})
    predicted, path = predicted_file(model, "time", {"time": ["2003-06-01", "2001-02-01"]}, tmp_path)
    written = xr.load_dataset(path)["t"]
    assert list(written["time"].dt.year.values) == [2001, 2003]
    assert_array_equal(written[0], model.to_grid(predicted.isel(time=1)))


def test_the_spans_of_averages_are_bounds(tmp_path):
    stefa.write_results(stefa.fit(gridded(), {"data": {"average": "DJF"}}), tmp_path / "djf.nc", layout="cf")
    written = xr.load_dataset(tmp_path / "djf.nc")
    assert list(written[written["time"].bounds][0].values) == list(pd.to_datetime(["2000-12", "2001-03"]))


def test_the_released_layout_stays_the_default(tmp_path):
    stefa.write_results(model := stefa.fit(gridded()), tmp_path / "results.nc")
    assert xr.load_dataset(tmp_path / "results.nc")["core"].dims == model.core.dims
    with pytest.raises(stefa.InputError, match="Unknown layout 'CDO'"):
        stefa.write_results(model, tmp_path / "results.nc", layout="CDO")
    with pytest.raises(stefa.InputError, match="not a whole prediction"):
        write_prediction(model, model.core, tmp_path / "predicted.nc")
