"""Arrays and datasets that are in memory already."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from stefa_core.errors import InputError
from stefa_core.reading import open_cube
from stefa_core.reading.finish import empties
from tests.reading.made_up import as_cube, grid, notes, opened, saved


@pytest.mark.parametrize("dims", [("a", "b", "c"), ("x", "y", "z"), ("location", "variable", "time")])
def test_a_bare_array_gains_labels_without_a_copy(dims):
    values = np.arange(24.0).reshape(2, 3, 4)
    cube = open_cube(xr.DataArray(values, dims=dims))
    assert cube.dims == dims
    assert set(cube.indexes) == set(dims)
    assert cube["units"].dims == cube["variable"].dims
    assert np.shares_memory(cube.values, values)
    xr.testing.assert_identical(open_cube(cube), cube)


def test_a_cube_that_was_transposed_and_subset():
    cube = open_cube(grid())
    again = open_cube(cube.T.isel(location=slice(2, 9), variable=1))
    xr.testing.assert_equal(again, cube[2:9, 1])
    assert again.attrs["dropped_axes"] == ["variable"]
    assert np.shares_memory(again.values, cube.values)


def test_the_callers_object_is_left_alone():
    data = grid().isel(time=[2, 0, 1])
    data["a"][0, 0, :2] = [np.inf, -999]
    array = open_cube(grid()).isel(time=[2, 0, 1]).assign_attrs(odd={"set": {1}})
    array[0, 0, 0], array[1] = np.inf, np.nan
    for source in (data, data["a"], array):
        before = source.copy(deep=True)
        cube = opened(source, missing_values=[5])
        xr.testing.assert_identical(source, before)
        assert not np.isinf(cube).any()
        assert cube.indexes["time"].is_monotonic_increasing
        json.dumps(cube.attrs, default=np.ndarray.tolist)


def test_arrays_with_horizontal_axes():
    assert_array_equal(open_cube(grid().to_dataarray()), as_cube(grid()))
    assert_array_equal(open_cube(grid().to_dataarray().stack(location=("lat", "lon"))), as_cube(grid()))
    assert open_cube(grid()["b"])["variable"] == "b"


def test_a_dataset_that_xarray_opened(tmp_path):
    data = grid()
    data["a"].attrs["valid_range"] = np.int16([100, 400])
    packing = {"dtype": "int16", "scale_factor": 0.25, "add_offset": -25.0, "_FillValue": -1}
    path = saved(data, tmp_path, encoding={"a": packing})
    for decode in (True, False):
        with xr.open_dataset(path, decode_cf=decode) as dataset:
            assert_array_equal(open_cube(dataset), as_cube(grid()))


def test_moved_places_lose_their_grid():
    cube = open_cube(open_cube(grid()).assign_coords(location=np.arange(12)[::-1]))
    assert "grid_lat" not in cube.attrs
    assert "no longer match" in notes(cube)


def test_a_full_cube_is_not_scanned(monkeypatch):
    seen, scan = [], empties._any_value
    monkeypatch.setattr(empties, "_any_value", lambda values: seen.append(values.size) or scan(values))
    values = np.ones((4000, 3, 480), "float32")
    values[::7, :, ::5] = np.nan
    assert open_cube(xr.DataArray(values, dims=("location", "variable", "time"))).shape == values.shape
    assert 0 < sum(seen) < values.size / 50


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (xr.DataArray(np.ones((1, 5))), "at least two axes"),
        (xr.DataArray(np.full((2, 2), np.nan)), "only missing values"),
        (xr.DataArray([["a", "b"], ["c", "d"]]), "needs numbers"),
        (xr.DataArray(np.ones((0, 3))), "no values"),
        (xr.Dataset(), "no numeric data"),
        (np.ones((2, 2)), "type ndarray"),
        (None, "type NoneType"),
        ([], "No file"),
    ],
)
def test_what_is_no_cube(source, message):
    with pytest.raises(InputError, match=message):
        open_cube(source)


@pytest.mark.parametrize("prepare", [lambda data: data, open_cube])
@pytest.mark.parametrize(
    "times",
    [
        pd.period_range("2000-01", periods=6, freq="M"),
        pd.date_range("2000-01", periods=6, freq="MS", tz="Asia/Tokyo"),
    ],
)
def test_times_of_pandas_types(tmp_path, prepare, times):
    cube = open_cube(prepare(grid()).assign_coords(time=times))
    assert_array_equal(open_cube(saved(cube, tmp_path))["time"], grid()["time"])


def test_time_labels_that_are_no_dates_keep_their_order():
    cube = open_cube(xr.DataArray(np.eye(3), {"time": ["spin-up", "control", "warm"]}, ("location", "time")))
    assert_array_equal(cube, np.eye(3))
    assert "numbered from 0" in notes(cube)


def test_a_date_for_each_subject_is_not_time():
    born = {"birth_date": ("subject", pd.to_datetime(["2000-01-01"] * 3))}
    assert open_cube(xr.DataArray(np.eye(3), born, ("subject", "region"))).dims == ("subject", "region")


def test_coordinates_along_variable_are_kept():
    cube = open_cube(grid().to_dataarray().assign_coords(kind=("variable", ["wet", "dry"])))
    assert cube["kind"].values.tolist() == ["wet", "dry"]
