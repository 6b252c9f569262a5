"""The quirks of gridded files: axes, missing values, variables, and files split in several ways."""

import itertools

import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from stefa_core.errors import InputError
from stefa_core.reading import open_cube
from tests.reading.made_up import LAT, LON, as_cube, grid, notes, opened, saved, stored


@pytest.mark.parametrize("order", list(itertools.permutations(["time", "lat", "lon"])))
def test_any_axis_order(tmp_path, order):
    data = grid(lat=LAT[::-1])
    cube = open_cube(saved(data.transpose(*order), tmp_path, format="NETCDF3_CLASSIC"))
    assert cube.dims == ("location", "variable", "time")
    assert cube.dtype == np.float32
    assert cube.values.flags.c_contiguous
    assert_array_equal(cube, as_cube(data))
    assert_array_equal(cube["lat"], np.repeat(LAT[::-1], 4))
    assert_array_equal(cube["lon"], np.tile(LON, 3))


def test_attributes_win_over_names(tmp_path):
    cube = open_cube(saved(grid().rename(lat="lon", lon="lat", time="level"), tmp_path))
    assert_array_equal(cube.attrs["grid_lat"], LAT)
    assert_array_equal(cube, as_cube(grid()))


def test_usual_names_serve_without_attributes(tmp_path):
    data = grid().drop_attrs().rename(lat="g0_lat_1", lon="Longitude").assign_coords(time=range(6))
    cube = open_cube(saved(data.rename(time="timestep"), tmp_path))
    assert_array_equal(cube, as_cube(grid()))
    assert "'g0_lat_1' as latitude" in notes(cube)


def test_overrides_name_the_axes(tmp_path):
    data = grid().drop_attrs().assign_coords(time=range(6)).rename(lat="p", lon="q", time="r")
    path = saved(data, tmp_path)
    assert open_cube(path).dims == ("variable", "r", "p", "q")
    assert_array_equal(opened(path, lat_name="p", lon_name="q", time_name="r"), as_cube(grid()))
    with pytest.raises(InputError, match="Unknown lat_name 'pp'"):
        opened(path, lat_name="pp")
    with pytest.raises(InputError, match="set both lat_name and lon_name"):
        opened(path, lat_name="p")


def test_positions_stored_as_data_variables(tmp_path):
    data = grid().rename_dims(lat="j", lon="i").drop_indexes(["lat", "lon"]).reset_coords()
    assert_array_equal(open_cube(saved(data, tmp_path)), as_cube(grid()))


@pytest.mark.parametrize(
    ("values", "attrs", "expected"),
    [
        (
            np.int16([-32767, *range(11)]),
            {"_FillValue": -32767, "scale_factor": 0.5, "add_offset": 270.0},
            270 + np.arange(11) / 2,
        ),
        (np.float32([1e20, *range(11)]), {"missing_value": np.float64(1e20)}, range(11)),
        (np.float32([-5, *range(11)]), {"missing_value": "-5"}, range(11)),
        (np.float32([-5, *range(11)]), {"missing_value": np.float32([-7, -5])}, range(11)),
        (np.float32([netCDF4.default_fillvals["f4"], *range(11)]), {}, range(11)),
        (np.int8([-1, *range(-20, -9)]), {"_FillValue": -1, "_Unsigned": "true"}, range(236, 247)),
        (
            np.int16([255, *range(11)]),
            {"valid_range": np.int16([0, 100]), "scale_factor": 2.0},
            range(0, 22, 2),
        ),
        (np.float32([-999, *range(11)]), {}, range(11)),
        (np.float32([np.inf, *range(11)]), {}, range(11)),
    ],
)
def test_missing_values_and_packing(tmp_path, values, attrs, expected):
    cube = open_cube(stored(tmp_path, values, **attrs))
    assert cube.dtype == np.float32
    assert_array_equal(cube.values.ravel(), [np.nan, *expected])


def test_a_guessed_code_is_noted_and_can_be_overruled(tmp_path):
    path = stored(tmp_path, np.float32([-999, *range(11)]))
    assert "-999 in 'a'" in notes(open_cube(path))
    assert opened(path, missing_values=[])[0, 0] == -999
    assert opened(path, missing_values=[3]).isnull().values.ravel().nonzero() == ([4],)


def test_a_code_among_real_values_is_kept(tmp_path):
    assert open_cube(stored(tmp_path, np.float32(range(-999, -987)))).notnull().all()


def test_a_wrong_valid_range_is_ignored(tmp_path):
    cube = open_cube(stored(tmp_path, np.arange(12.0), valid_range=[0.0, 1.0]))
    assert_array_equal(cube.values.ravel(), range(12))
    assert cube.dtype == np.float64
    assert "valid range" in notes(cube)


def test_bounds_mappings_and_flags_are_not_data(tmp_path):
    data = grid(names=["a"]).assign(
        edges=(("lat", "two"), np.c_[LAT - 5, LAT + 5]), crs=0, qc=lambda d: d.a * 0
    )
    data["lat"].attrs["bounds"] = "edges"
    data["a"].attrs.update(grid_mapping="crs", ancillary_variables="qc", units="K", long_name="Warmth")
    cube = open_cube(saved(data, tmp_path))
    assert [cube[name].item() for name in ("variable", "units", "long_name")] == ["a", "K", "Warmth"]
    assert cube.attrs["dropped_axes"] == ["variable"]
    assert "qc" in notes(cube)


def test_levels_members_and_variables_with_other_axes(tmp_path):
    level, member = xr.DataArray([850, 500], dims="level"), xr.DataArray([0, 1, 2], dims="member")
    data = (grid() + level + 7 * member).assign_coords(level=level).assign(surface=grid()["a"])
    path = saved(data.transpose("member", "time", "level", ...), tmp_path)
    cube = open_cube(path)
    assert cube.dims == ("location", "variable", "member", "level", "time")
    assert_array_equal(cube.transpose(..., "level", "member", "time"), as_cube(data))
    assert "surface" in notes(cube)
    with pytest.raises(InputError, match="'surface' has the axes location, time"):
        open_cube(path, ["a", "surface"])
    mixed = opened(path, variables=["a", "surface"], select={"level": [500], "member": [0]})
    assert_array_equal(mixed[:, 0] - mixed[:, 1], 500)


def test_static_fields_become_coordinates(tmp_path):
    height = xr.DataArray(np.arange(12.0).reshape(4, 3), dims=("lon", "lat"), attrs={"units": "m"})
    data = grid().assign(height=height, index=("time", np.arange(6) / 2))
    data["a"][:, 0, 0] = data["b"][:, 0, 0] = np.nan
    cube = open_cube(saved(data.assign_attrs(title="Made up", licence="CC0"), tmp_path))
    assert_array_equal(cube["location"], range(1, 12))
    assert_array_equal(cube["height"], height.values.T.ravel()[1:])
    assert cube["height"].attrs["units"] == "m"
    assert cube["index"].dims == ("time",)
    assert (cube.attrs["title"], cube.attrs["license"]) == ("Made up", "CC0")


def test_a_static_field_in_a_file_of_its_own(tmp_path):
    height = grid(steps=1, names=["height"])
    cube = open_cube([saved(height, tmp_path, "height.nc"), saved(grid(), tmp_path)])
    assert_array_equal(cube["height"], range(12))
    assert_array_equal(cube, as_cube(grid()))


def test_empty_variables_and_steps(tmp_path):
    data = grid(names="abc")
    data["c"][:] = data["a"][1:3] = data["b"][1] = np.nan
    cube = open_cube(saved(data, tmp_path))
    assert cube.shape == (12, 2, 5)
    for part in (
        "1 variable with no data: c",
        "1 time step with no data: 2000-02-01",
        "'a' at 1 time step (2000-03-01)",
    ):
        assert part in notes(cube)


@pytest.mark.parametrize("format", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_stations(tmp_path, format):
    data = xr.Dataset(
        {
            "a": (("time", "n"), np.arange(18.0).reshape(6, 3)),
            "label": ("n", ["Ås", "Bern", "Ås"], {"cf_role": "timeseries_id"}),
            "y": ("n", [59.7, 46.9, 63.0], {"standard_name": "latitude"}),
            "x": ("n", [10.8, 7.4, 14.0], {"standard_name": "longitude"}),
            "soil": ("n", ["clay", "sand", "peat"]),
        },
        {"time": grid()["time"]},
    )
    cube = open_cube(saved(data, tmp_path, format=format))
    assert cube["location"].values.tolist() == ["Ås", "Bern", "Ås (2)"]
    assert_array_equal(cube["lon"], data["x"])
    assert cube["soil"].values.tolist() == ["clay", "sand", "peat"]
    assert_array_equal(cube, data["a"].T)
    assert "cell_area" not in cube.coords


def test_files_split_by_time_and_variable_in_any_order(tmp_path):
    data = grid()
    paths = [
        saved(
            data[[name]].isel(time=steps),
            tmp_path,
            f"{9 - at}.nc",
            encoding={name: {"dtype": "int16", "scale_factor": 0.25 / (at + 1), "_FillValue": -1}},
        )
        for at, (name, steps) in enumerate(itertools.product("ab", ([5, 0], [1, 2, 3], [4])))
    ]
    for order in (paths, paths[::-1], paths[3:] + paths[:3] + paths[:1]):
        assert_allclose(open_cube(order), as_cube(data), rtol=1e-6)


@pytest.mark.parametrize("single", [lambda at: at, lambda at: [at]])
def test_files_split_by_step_or_member(tmp_path, single):
    steps = [saved(grid().isel(time=single(at)), tmp_path, f"t{9 - at}.nc") for at in range(6)]
    assert_array_equal(open_cube(steps), as_cube(grid()))
    data = xr.concat([grid(), -grid()], "member").assign_coords(member=[1, 2])
    members = [saved(data.isel(member=single(at)), tmp_path, f"m{9 - at}.nc") for at in range(2)]
    assert_array_equal(open_cube(members), as_cube(data))


def test_variables_stamped_differently_share_their_steps(tmp_path):
    late = grid()[["b"]].assign_coords(time=lambda data: data["time"] + np.timedelta64(6, "h"))
    cube = open_cube([saved(grid()[["a"]], tmp_path), saved(late, tmp_path, "b.nc")])
    assert_array_equal(cube, as_cube(grid()))
    assert "matched by month" in notes(cube)


def test_variables_of_different_periods_leave_gaps(tmp_path):
    cube = open_cube(
        [saved(grid()[["a"]], tmp_path), saved(grid()[["b"]].isel(time=[2, 3]), tmp_path, "b.nc")]
    )
    assert cube.sel(variable="b").notnull().all("location").values.nonzero()[0].tolist() == [2, 3]
    assert "lack 'b' at 4" in notes(cube)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data.isel(time=[2, 3]) + 1, "both hold 'a' at 2000-03-01"),
        (lambda data: data.isel(time=[4], lat=[2, 1, 0]), "not on the same grid"),
        (
            lambda data: data.isel(time=[4]).assign(a=lambda d: d["a"].assign_attrs(units="degC")),
            "units of 'a' differ",
        ),
        (lambda data: data.isel(time=[4]).convert_calendar("noleap"), "one calendar"),
        (lambda data: data.isel(time=[4, 4]), "2000-05-01 more than once"),
    ],
)
def test_files_that_do_not_fit_together(tmp_path, change, message):
    data = grid()
    data["a"].attrs["units"] = "K"
    with pytest.raises(InputError, match=message):
        open_cube([saved(data.isel(time=[0, 1, 2]), tmp_path), saved(change(data), tmp_path, "next.nc")])


def test_era5_versions_are_merged(tmp_path):
    early = grid()["time"] < np.datetime64("2000-04")
    data = xr.concat([grid().where(early), grid().where(~early)], "expver").assign_coords(expver=[1, 5])
    assert_array_equal(open_cube(saved(data, tmp_path)), as_cube(grid()))
    assert_array_equal(open_cube(data.chunk(time=2)), as_cube(grid()))


def test_variables_in_a_group_use_the_coordinates_above(tmp_path):
    path = saved(grid().drop_vars(["a", "b"]), tmp_path)
    with netCDF4.Dataset(path, "a") as file:
        file.createGroup("inner").createVariable("a", "f4", ("time", "lat", "lon"))[:] = grid()["a"].values
    assert_array_equal(open_cube(path), as_cube(grid())[:, 0])


def test_one_dimension_used_twice(tmp_path):
    with netCDF4.Dataset(tmp_path / "square.nc", "w") as file:
        file.createDimension("node", 3)
        file.createVariable("a", "f4", ("node", "node"))[:] = np.arange(9).reshape(3, 3)
    cube = open_cube(tmp_path / "square.nc")
    assert cube.dims == ("node", "node_2")
    assert_array_equal(cube.values.ravel(), range(9))


def test_static_fields_in_files_of_one_step(tmp_path):
    data = grid().assign(height=grid()["a"].isel(time=0, drop=True))
    paths = [saved(data.isel(time=[at]), tmp_path, f"{at}.nc") for at in range(6)]
    for cube in (open_cube(paths), open_cube(paths[0])):
        assert cube["variable"].values.tolist() == ["a", "b"]
        assert_array_equal(cube["height"], range(12))
