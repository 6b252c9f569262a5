"""The interval of each step, and means stamped with its end."""

import numpy as np
import pytest
import xarray as xr

from stefa_core.reading import open_cube
from tests.reading.made_up import days, grid, notes, opened, saved

EDGES = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
SPANS = np.column_stack([EDGES[:-1], EDGES[1:]])
UNITS = "days since 2001-01-01"


def bounded(stamps, name="time_bnds", **attrs):
    data = grid(steps=12).assign_coords(time=("time", stamps, {"units": UNITS, **attrs}))
    return data.assign({name: (("time", "two"), SPANS)})


def ends(cube):
    return [[str(edge)[:10] for edge in cube[name].values[[0, -1]]] for name in ("time_start", "time_end")]


@pytest.mark.parametrize("calendar", ["standard", "noleap"])
def test_bounds_become_coordinates_and_survive_saving(tmp_path, calendar):
    path = saved(bounded(EDGES[:-1] + 14, "span", bounds="span", calendar=calendar), tmp_path)
    cube = open_cube(path)
    assert ends(cube) == [["2001-01-01", "2001-12-01"], ["2001-02-01", "2002-01-01"]]
    assert cube["time_start"].dtype == cube["time_end"].dtype == cube["time"].dtype
    xr.testing.assert_identical(open_cube(saved(cube, tmp_path, "again.nc")), cube)
    xr.testing.assert_identical(open_cube(cube), cube)
    with xr.open_dataset(path) as decoded:
        assert ends(open_cube(decoded)) == ends(cube)
    assert ends(opened(path, months=[3, 4])) == [["2001-03-01", "2001-04-01"], ["2001-04-01", "2001-05-01"]]


def test_bounds_are_joined_and_sorted_with_their_steps(tmp_path):
    data = bounded(EDGES[:-1], bounds="time_bnds")
    late, early = data.isel(time=slice(None, 4, -1)), data.isel(time=slice(5))
    cube = open_cube([saved(late, tmp_path, "a.nc"), saved(early, tmp_path, "b.nc")])
    assert (cube["time_start"] == cube["time"]).all()
    assert (cube["time_end"].values[:-1] == cube["time"].values[1:]).all()


@pytest.mark.parametrize("name", ["time_bnds", "time_bounds", "bounds_time", "tbnds"])
def test_end_stamps_with_bounds_that_are_not_linked(tmp_path, name):
    data = bounded(EDGES[1:], name)
    cube = open_cube(saved(data.transpose("two", ...) if name == "tbnds" else data, tmp_path))
    assert days(cube)[::11] == ["2001-01-16", "2001-12-16"]
    assert name in notes(cube)


def test_end_stamps_whose_bounds_were_lost(tmp_path):
    path = saved(bounded(EDGES[1:], bounds="time_bnds").drop_vars("time_bnds"), tmp_path)
    cube = open_cube(path)
    assert days(cube)[::11] == ["2001-01-16", "2001-12-16"]
    assert ends(cube)[0] == ["2001-01-01", "2001-12-01"]
    assert days(opened(path, time_units=UNITS))[0] == "2001-02-01"
    starts = bounded(EDGES[:-1], bounds="time_bnds").drop_vars("time_bnds")
    assert days(open_cube(saved(starts, tmp_path, "starts.nc")))[0] == "2001-01-01"


def test_stamps_that_may_be_starts_or_ends_stay_with_a_note(tmp_path):
    data = bounded(EDGES[1:], bounds="time_bnds").drop_vars("time_bnds").isel(time=slice(3, 9))
    cube = open_cube(saved(data, tmp_path))
    assert days(cube)[0] == "2001-05-01" and "a month late" in notes(cube)


def test_bounds_of_other_times_are_not_used(tmp_path):
    cube = open_cube(saved(bounded(EDGES[:-1] + 400, bounds="time_bnds"), tmp_path))
    assert "time_start" not in cube.coords
    assert "time_bnds" in notes(cube)
