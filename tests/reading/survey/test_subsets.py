"""Subsets give one answer, whether they are applied to files, to Dask or to a cube that is open."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from stefa_core.errors import InputError
from stefa_core.reading import open_cube
from tests.reading.made_up import as_cube, days, grid, opened, saved, stations
from tests.reading.survey.test_geometry import curved


def globe():
    data = grid(range(-60, 61, 30), range(0, 360, 30), steps=26)
    data["a"][:, 1, 1] = data["b"][:, 1, 1] = data["a"][3, 2, 2] = np.nan
    level = xr.DataArray(np.float32([850, 500, 0.1]), dims="level")
    return (data + level).assign_coords(level=level)


@pytest.mark.parametrize(
    ("lon", "expected"),
    [
        ([30, 90], [30, 60, 90]),
        ([-60, 30], [300, 330, 0, 30]),
        ([300, 30], [300, 330, 0, 30]),
        ([150, -150], [150, 180, 210]),
        ([-180, 180], range(0, 360, 30)),
    ],
)
def test_regions_run_eastward(lon, expected):
    cube = opened(globe(), lat=[0, 30], lon=lon)
    assert_array_equal(cube.attrs["grid_lon"], expected)
    assert_array_equal(cube, as_cube(globe().sel(lat=[0, 30], lon=list(expected))))
    assert_array_equal(cube["location"], range(2 * len(expected)))


@pytest.mark.parametrize("calendar", ["standard", "noleap"])
@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ({"period": [2002, 2002]}, ["2002-01-01", "2002-02-01"]),
        ({"period": ["2000-12", "2001-01"]}, ["2000-12-01", "2001-01-01"]),
        ({"period": ["2000-01-02", "2000-03-01"]}, ["2000-02-01", "2000-03-01"]),
        ({"period": ["2001", "2002"], "months": [1]}, ["2001-01-01", "2002-01-01"]),
    ],
)
def test_periods_include_their_ends(calendar, data, expected):
    assert days(opened(globe().convert_calendar(calendar), **data)) == expected


def test_a_period_of_plain_numbers():
    assert opened(grid().assign_coords(time=range(0, 36, 6)), period=[6, 18])["time"].values.tolist() == [
        6,
        12,
        18,
    ]


def test_coarsening_gives_block_means():
    expected = globe().coarsen(lat=2, lon=2, boundary="pad").mean()
    cube = opened(globe(), coarsen=2)
    assert_allclose(cube, as_cube(expected), rtol=1e-6)
    assert_allclose(cube.attrs["grid_lat"], [-45, 15, 60])
    assert cube["cell_area"].sum() == pytest.approx(4 * np.pi * np.sin(np.radians(75)))
    assert_allclose(opened(globe(), lon=[330, 60], coarsen=2).attrs["grid_lon"], [345, 45])


@pytest.mark.slow
@pytest.mark.parametrize("shape", [lambda data: data, curved])
@pytest.mark.parametrize(
    "data",
    [
        {"variables": ["b", "a"], "months": [12, 1, 2], "select": {"level": [0.1, 850]}},
        {"variables": ["b"], "select": {"level": [500]}, "period": [2001, 2001]},
        {"lat": [-30, 60], "lon": [-60, 90]},
        {"lat": [-30, 60], "lon": [-60, 90], "coarsen": 2},
        {"coarsen": 3, "missing_values": [850]},
    ],
)
def test_every_way_gives_the_same_cube(tmp_path, monkeypatch, shape, data):
    source = shape(globe())
    path = saved(source, tmp_path)
    cube = opened(path, **data)
    again = opened(cube, **data)
    xr.testing.assert_identical(again, cube)
    assert np.shares_memory(again.values, cube.values)
    others = [
        open_cube(path),
        saved(open_cube(path), tmp_path, "cube.nc"),
        source.chunk(2),
        open_cube(source.chunk(4)),
    ]
    cubes = [opened(other, **data) for other in others]
    monkeypatch.setenv("STEFA_MEMORY_CELLS", "0")
    for other in [*cubes, opened(path, **data)]:
        other = other.compute().dropna("location", how="all")
        xr.testing.assert_allclose(other.drop_vars("cell_area"), cube.drop_vars("cell_area"))
        assert_allclose(other["cell_area"], cube["cell_area"], rtol=0.1)
        assert_allclose(other.attrs["grid_lon"], cube.attrs["grid_lon"])


def test_a_variable_dropped_as_empty_is_not_asked_for_again():
    cube = opened(grid(names="abc").assign(c=lambda data: data["c"] * np.nan), variables=["a", "b", "c"])
    assert opened(cube, variables=["a", "b", "c"]).shape == (12, 2, 6)


def test_the_variables_argument_wins():
    assert open_cube(grid(), "b", {"data": {"variables": ["a"]}})["variable"] == "b"


def test_stations_by_region_and_name():
    assert opened(stations(), lat=[0, 20])["location"].values.tolist() == ["Açaí", "Berg"]
    assert opened(stations(), select={"location": ["Côte", "Berg"]})["elevation"].values.tolist() == [430, 15]
    with pytest.raises(InputError, match="Only a grid"):
        opened(stations(), coarsen=2)


@pytest.mark.parametrize("prepare", [lambda data: data, open_cube])
@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"variables": ["aa"]}, "Did you mean 'a'"),
        ({"lat": [70, 80]}, "latitudes -60 to 60"),
        ({"period": [1990, 1991]}, "2000-01-01 to 2002-02-01"),
        ({"period": ["June", "July"]}, "'June' is not a date"),
        ({"select": {"level": [700]}}, "Choose from: 850, 500"),
        ({"select": {"levle": [850]}}, "Did you mean 'level'"),
    ],
)
def test_subsets_that_cannot_be_met(prepare, data, message):
    with pytest.raises(InputError, match=message):
        opened(prepare(globe()), **data)
