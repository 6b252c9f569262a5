"""Places and times that are not stored as plain axes beside their data."""

import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from stefa_core import InputError, open_cube
from tests.reading.made_up import as_cube, days, grid, notes, saved

DAYS = {"units": "days since 2000-01-01", "standard_name": "time"}


def curved(south=40.0, west=20.0):
    data = grid(south + np.arange(8), west + np.arange(9), names=["a"])
    lat, lon = (values.values.copy() for values in xr.broadcast(data["lat"], data["lon"]))
    data = data.drop_vars(["lat", "lon"]).rename(lat="y", lon="x")
    return data.assign_coords(nav_lat=(("y", "x"), lat), nav_lon=(("y", "x"), lon))


@pytest.mark.parametrize("mark", [-1, 0, -999, 1e20, np.nan])
@pytest.mark.parametrize("land", [np.s_[2:5, 3:6], np.s_[:4, :2]], ids=["inland", "in a corner"])
def test_placeholder_positions_over_land(tmp_path, mark, land):
    data, sea = curved(), np.ones((8, 9), bool)
    whole = open_cube(data)
    sea[land] = False
    data["nav_lat"].values[land] = data["nav_lon"].values[land] = mark
    cube = open_cube(saved(data, tmp_path))
    assert_array_equal(cube, whole[sea.ravel()])
    assert_allclose(cube["cell_area"], whole["cell_area"][sea.ravel()], rtol=1e-3)
    assert "placeholder" in notes(cube)


def test_a_real_cell_at_a_placeholders_position_stays():
    assert open_cube(curved(-3, -3)).sizes["location"] == 72


@pytest.mark.parametrize("where", ["inside", "outside", "outside, without positions"])
def test_the_named_cell_measure(tmp_path, where):
    data, areas = curved(), np.arange(1.0, 73).reshape(8, 9)
    data["a"].attrs["cell_measures"] = "volume: v area: size"
    data["cell_area"] = ("y", "x"), np.ones((8, 9))
    measure = xr.Dataset({"size": (("y", "x"), areas)}, data["nav_lat"].coords)
    if where == "inside":
        paths = [saved(data.merge(measure, compat="override"), tmp_path)]
    else:
        measure = measure if where == "outside" else measure.reset_coords(drop=True)
        paths = [saved(data, tmp_path), saved(measure, tmp_path, "fx.nc")]
    assert_array_equal(open_cube(paths)["cell_area"], areas.ravel())


@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize("decoded", [False, True])
def test_a_gathered_grid(tmp_path, start, decoded):
    data, cells = grid(), np.array([11, 0, 5, 6])
    gathered = data.drop_vars(["a", "b"]).assign_coords(land=("land", cells + start, {"compress": "lat lon"}))
    for name in "ab":
        gathered[name] = ("land", "time"), data[name].values.reshape(6, -1).T[cells]
    path = saved(gathered, tmp_path)
    cube = open_cube(xr.load_dataset(path) if decoded else path)
    assert_array_equal(cube, as_cube(data)[np.sort(cells)])
    assert cube["lon"].values.tolist() == [0, 10, 20, 30]


@pytest.mark.parametrize("link", ["/where/lat /where/lon /where/time", "../where/lat ../where/lon", ""])
def test_coordinates_in_another_group(tmp_path, link):
    data = grid(names=["a"])
    with netCDF4.Dataset(tmp_path / "data.nc", "w") as file:
        where = file.createGroup("where")
        for name, dim, values in (("time", "t", range(6)), ("lat", "j", data.lat), ("lon", "i", data.lon)):
            file.createDimension(dim, len(values))
            where.createVariable(name, "f8", dim)[:] = np.array(values)
        where["time"].setncatts(DAYS)
        field = file.createGroup("what").createVariable("a", "f4", ("t", "j", "i"))
        field[:] = data["a"].values
        field.coordinates = link
    cube = open_cube(tmp_path / "data.nc")
    assert_array_equal(cube, as_cube(data, "a")[:, 0])
    assert cube["lat"].max() == 30 and days(cube)[-1] == "2000-01-06"


@pytest.mark.parametrize("store", ["netcdf", 2, 3])
def test_groups_that_hold_the_same_name_do_not_clash(tmp_path, store):
    data = grid(names=["a"])
    tree = xr.DataTree.from_dict({"/": data.drop_vars("a"), "/day": data, "/night/clear": data + 100})
    if store == "netcdf":
        tree.to_netcdf(tmp_path / "data")
    else:
        pytest.importorskip("zarr")
        tree.to_zarr(tmp_path / "data", zarr_format=store, consolidated=False)
    cube = open_cube(tmp_path / "data")
    assert cube["variable"].values.tolist() == ["a_clear", "a_day"] and days(cube)[-1] == "2000-06-01"
    assert_array_equal(cube[:, 0], as_cube(data + 100, "a")[:, 0])


OWNERS = np.array([0, 0, 0, 1, 1, 2, 2, 2])
TIMES = np.array([0.0, 1, 2, 1, 3, 3, 0, 2])


def station_file(layout):
    """Three stations, each with 10 × its number + the day as its values."""
    columns = {"time": TIMES, "a": 10 * OWNERS + TIMES, "time_bnds": np.c_[TIMES, TIMES + 1]}
    fields, dims = {}, ("obs",)
    if layout == "contiguous":
        fields["row_size"] = "station", np.bincount(OWNERS), {"sample_dimension": "obs"}
    elif layout == "indexed":
        order = np.argsort(TIMES)
        columns = {name: values[order] for name, values in columns.items()}
        fields["index"] = "obs", OWNERS[order], {"instance_dimension": "station"}
    else:
        dims = ("station", "obs")
        padded = {name: np.insert(values, 5, np.nan, axis=0) for name, values in columns.items()}
        columns = {name: values.reshape(3, 3, *values.shape[1:]) for name, values in padded.items()}
    fields |= {"a": (dims, columns["a"]), "time_bnds": ((*dims, "nv"), columns["time_bnds"])}
    coords = {
        "time": (dims, columns["time"], DAYS | {"bounds": "time_bnds"}),
        "name": ("station", ["x", "y", "z"], {"cf_role": "timeseries_id"}),
        "lat": ("station", [1.0, 2, 3]),
        "lon": ("station", [4.0, 5, 6]),
    }
    data = xr.Dataset(fields, coords, {"featureType": "timeSeries"})
    return data.transpose("obs", ...) if layout == "padded, by column" else data


@pytest.mark.parametrize("layout", ["contiguous", "indexed", "padded", "padded, by column"])
@pytest.mark.parametrize("how", ["file", "decoded", "streamed"])
def test_stations_with_times_of_their_own(tmp_path, monkeypatch, layout, how):
    path = saved(station_file(layout), tmp_path)
    monkeypatch.setenv("STEFA_MEMORY_CELLS", "0" if how == "streamed" else "1e9")
    cube = open_cube(xr.load_dataset(path) if how == "decoded" else path)
    assert_array_equal(cube, [[0, 1, 2, np.nan], [np.nan, 11, np.nan, 13], [20, np.nan, 22, 23]])
    assert cube["location"].values.tolist() == ["x", "y", "z"] and cube["lat"].values.tolist() == [1, 2, 3]
    assert days(cube)[-1] == "2000-01-04" and cube["time_end"][-1] == np.datetime64("2000-01-05")


def test_ragged_files_that_make_no_cube(tmp_path):
    data = station_file("contiguous")
    for broken, message in (
        (data.assign_attrs(featureType="trajectory"), "not series in time"),
        (data.assign(row_size=data["row_size"].copy(data=[3, 3, 3])), "does not match"),
        (data.assign_coords(time=data["time"].copy(data=TIMES // 2)), "more than once"),
    ):
        with pytest.raises(InputError, match=message):
            open_cube(saved(broken, tmp_path))
