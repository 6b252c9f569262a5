"""Kinds of grid, and the areas of their cells."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from stefa_core.errors import InputError
from stefa_core.reading import open_cube
from tests.reading.made_up import as_cube, grid, opened, saved


def curved(data):
    """The grid with 2-D coordinates."""
    lat, lon = xr.broadcast(data["lat"], data["lon"])
    bare = data.drop_vars(["lat", "lon"]).rename(lat="y", lon="x")
    return bare.assign_coords(nav_lat=(("y", "x"), lat.values), nav_lon=(("y", "x"), lon.values))


@pytest.mark.parametrize(
    "lon",
    [range(0, 360, 30), range(30, 391, 30), [*range(0, 180, 30), *range(-180, 0, 30)], range(330, -1, -30)],
)
def test_a_global_grid_covers_the_sphere_once(lon):
    area = open_cube(grid(range(90, -91, -30), lon))["cell_area"]
    assert area.sum() == pytest.approx(4 * np.pi)
    assert area.min() > 0


def test_areas_follow_bounds_and_measures():
    data = grid(lat=[10, 20], lon=[0, 10]).assign(edges=(("lat", "two"), [[0, 15], [15, 90]]))
    data["lat"].attrs["bounds"] = "edges"
    area = open_cube(data)["cell_area"].values
    assert area[2] / area[0] == pytest.approx(1 / np.sin(np.radians(15)) - 1)
    data["size"] = (("lon", "lat"), [[1.0, 3.0], [2.0, 4.0]])
    data["a"].attrs["cell_measures"] = "area: size"
    assert_array_equal(open_cube(data)["cell_area"], [1, 2, 3, 4])


def test_curvilinear_grid(tmp_path):
    data = grid(lat=[40, 41, 42], lon=[178, 179, -180, -179])
    cube, regular = open_cube(saved(curved(data), tmp_path)), open_cube(data)
    assert cube.attrs["grid_shape"] == (3, 4)
    assert_array_equal(cube.attrs["grid_lon"], regular["lon"])
    assert_array_equal(cube, regular)
    assert_allclose(cube["cell_area"], regular["cell_area"], rtol=1e-3)
    assert_allclose(opened(curved(data), coarsen=2)["lon"], [178.5, -179.5] * 2)


def test_positions_repeated_along_time():
    data = curved(grid())
    still = {name: data[name].expand_dims(time=6).variable for name in ("nav_lat", "nav_lon")}
    still["nav_lat"].attrs["units"], still["nav_lon"].attrs["units"] = "degree_north", "degree_east"
    assert_array_equal(open_cube(data.assign_coords(still)), as_cube(grid()))
    still["nav_lat"] = still["nav_lat"].copy(data=still["nav_lat"].values + np.arange(6)[:, None, None])
    with pytest.raises(InputError, match="changes with time"):
        open_cube(data.assign_coords(still))


def test_unstructured_grid_in_radians():
    corners = np.radians([[[0, 0, 1], [0, 0, 2]], [[0, 1, 0], [10, 12, 10]]])
    data = xr.Dataset({"a": (("time", "cell"), np.eye(2))}, {"time": grid(steps=2)["time"]})
    for name, values in zip(("clat", "clon"), corners, strict=True):
        data[name] = ("cell", values.mean(axis=1), {"units": "radian", "bounds": f"{name}_corners"})
        data[f"{name}_corners"] = (("cell", "corner"), values)
    cube = open_cube(data)
    assert_allclose(cube["lon"], [1 / 3, 32 / 3])
    assert cube["cell_area"][1] / cube["cell_area"][0] == pytest.approx(4, rel=1e-3)


def test_rotated_pole():
    data = grid(lat=[0, 10], lon=[0, 20]).drop_attrs().rename(lat="rlat", lon="rlon")
    data["pole"] = ((), 0, {"grid_north_pole_latitude": 39.25, "grid_north_pole_longitude": -162.0})
    data["a"].attrs["grid_mapping"] = data["b"].attrs["grid_mapping"] = "pole"
    cube = open_cube(data)
    assert_allclose(cube["lat"][[0, 2]], [50.75, 60.75])
    assert_allclose(cube["lon"][[0, 2]], [18, 18])
    assert cube["lon"][1] > 38


def test_a_projected_grid_has_places_but_no_map():
    cube = open_cube(grid(lat=[0, 5e5, 1e6]).drop_attrs().rename(lat="y", lon="x"))
    assert_array_equal(cube, as_cube(grid()))
    assert_array_equal(cube["y"], np.repeat([0, 5e5, 1e6], 4))
    assert "lat" not in cube.coords


def test_a_zonal_mean_keeps_latitude_as_its_own_axis():
    assert open_cube(grid().mean("lon")).dims == ("variable", "lat", "time")


def test_impossible_latitudes_are_refused():
    with pytest.raises(InputError, match="holds 120, which cannot be a latitude"):
        open_cube(grid(lat=[0, 60, 120]))
