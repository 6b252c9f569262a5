"""Steps that files stamp differently, and positions that files only imply."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pyproj import Proj

import stefa_core as stefa
from stefa_core.reading import describe
from tests.reading.made_up import days, notes, opened, saved, stored, weather


def product(folder, name, day, start="2000", calendar="standard", **attrs):
    data = weather(low=len(name), steps=24).assign_attrs(attrs)
    months = xr.date_range(start, periods=24, freq="MS", calendar=calendar)
    return saved(data.assign_coords(time=months + pd.Timedelta(days=day - 1)), folder, name)


@pytest.mark.parametrize("attrs", [{}, {"source_id": "model"}])
@pytest.mark.parametrize("other", [{}, {"calendar": "360_day"}, {"start": "2001"}])
def test_products_that_stamp_months_differently_are_members(attrs, other, tmp_path):
    cube = opened([product(tmp_path, "sat.nc", 1), product(tmp_path, "land.nc", 16, **other, **attrs)])
    assert cube["member"].values.tolist() == ["land", "sat"]
    assert cube.sizes["time"] == (36 if "start" in other else 24)
    assert cube.notnull().sum() == 2 * 24 * 12


def test_a_month_that_two_periods_share_is_one_step(tmp_path):
    with pytest.raises(stefa.InputError, match="both hold 'a' at 2001-12"):
        opened([product(tmp_path, "old.nc", 1), product(tmp_path, "newer.nc", 16, "2001-12")])


def test_a_calendar_that_only_some_files_state_is_named(tmp_path):
    files = []
    for run, calendar in enumerate([{}, {"calendar": "noleap"}]):
        time = ("time", 365 * np.arange(12), {"units": "days since 2000-01-01", **calendar})
        files.append(saved(weather(low=run).assign_coords(time=time), tmp_path, f"run{run}.nc"))
    with pytest.raises(stefa.InputError, match='run0.nc none.*set calendar = "noleap"'):
        opened(files)
    assert opened(files, calendar="noleap").notnull().all()


def bounded(frequency, stamp):
    edges = pd.date_range("2000", "2002", freq=frequency).values
    data = weather(steps=len(edges) - 1).assign_coords(time=edges[1:] if stamp == "end" else edges[:-1])
    data["time"].attrs["bounds"] = "time_bnds"
    return data.assign(time_bnds=(("time", "ends"), np.column_stack([edges[:-1], edges[1:]])))


def test_steps_are_chosen_by_the_middle_of_their_bounds():
    daily = bounded("D", "end")
    for source in (daily, opened(daily)):
        assert days(opened(source, months=[6], average="month")) == ["2000-06-01", "2001-06-01"]
        assert days(opened(source, period=["2000-01-01", "2000-01-02"])) == ["2000-01-02", "2000-01-03"]
    assert describe(daily).times[0] == "2000-01-01"
    assert days(opened(bounded("MS", "start"), period=["2000-11-01", "2000-12-01"]))[-1] == "2000-12-01"


def test_written_means_say_so_and_lie_within_their_bounds(tmp_path):
    model = stefa.fit(weather(steps=72), {"data": {"months": [6, 7, 8], "average": "year"}})
    stefa.write_results(model, tmp_path / "results.nc", layout="cf")
    written = xr.load_dataset(tmp_path / "results.nc")
    assert (written["time"].dt.month == 7).all()
    assert written["core"].attrs["cell_methods"] == model.layout.attrs["cell_methods"] == "time: mean"


def mapped(units="m", **mapping):
    axes = {axis: (axis, [-9e5, 1e5, 7e5], {"units": units, "axis": axis.upper()}) for axis in "yx"}
    field = (("time", "y", "x"), np.ones((2, 3, 3)), {"grid_mapping": "crs"})
    return xr.Dataset({"a": field, "crs": ((), 0, mapping)}, axes)


LAT_0, LON_0 = "latitude_of_projection_origin", "longitude_of_projection_origin"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "mapping", "proj"),
    [
        (
            "albers_conical_equal_area",
            {"standard_parallel": 45, LAT_0: 30},
            "aea +lat_1=45 +lat_2=45 +lat_0=30",
        ),
        (
            "lambert_conformal_conic",
            {"standard_parallel": 25, LAT_0: 40},
            "lcc +lat_1=25 +lat_2=25 +lat_0=40",
        ),
        (
            "lambert_conformal_conic",
            {"standard_parallel": "25 60", LAT_0: "40"},
            "lcc +lat_1=25 +lat_2=60 +lat_0=40",
        ),
        ("polar_stereographic", {"standard_parallel": 70, LAT_0: -90}, "stere +lat_0=-90 +lat_ts=-70"),
        (
            "lambert_azimuthal_equal_area",
            {LAT_0: 60, "semi_major_axis": 6371228},
            "laea +lat_0=60 +R=6371228",
        ),
        ("sinusoidal", {"semi_major_axis": 6371007, "inverse_flattening": 0}, "sinu +R=6371007"),
        ("transverse_mercator", {"scale_factor_at_projection_origin": 0.9}, "tmerc +k=0.9"),
        ("mercator", {"standard_parallel": 20, "scale_factor_at_projection_origin": 1}, "merc +lat_ts=20"),
    ],
)
@pytest.mark.parametrize("meridian", [LON_0, "longitude_of_central_meridian"])
def test_grid_mappings_mean_what_cf_says(name, mapping, proj, meridian):
    data = mapped(grid_mapping_name=name, **mapping, **{meridian: -45})
    lon, lat = Proj(f"+proj={proj} +lon_0=-45")(*np.meshgrid(data["x"], data["y"]), inverse=True)
    cube = opened(data)
    np.testing.assert_allclose([cube["lat"], cube["lon"]], [lat.ravel(), lon.ravel()], atol=1e-5)


def test_a_mapping_that_cannot_be_used_gets_its_reason():
    for data, reason in (
        (mapped(grid_mapping_name="lambert_conformal_conic"), "lacks the attribute 'standard_parallel'"),
        (mapped("furlong", grid_mapping_name="sinusoidal"), "its axes are in 'furlong'"),
        (mapped(grid_mapping_name="bonne"), "bonne"),
        (mapped().drop_vars("crs"), "the file does not hold it"),
    ):
        assert reason in notes(opened(data)).split("The grid mapping 'crs' cannot be used: ")[1]


@pytest.mark.slow
@pytest.mark.parametrize("mode", [0, 16, 32, 80, 96, 128, 192, 240])
@pytest.mark.parametrize(("template", "pole"), [(10, 0), (20, 0), (20, 128), (30, 0)])
def test_scanning_modes_of_projected_grib(template, pole, mode, tmp_path):
    """The grid that ecCodes places in the plain mode, 64, is written again from another corner."""
    codes = pytest.importorskip("eccodes")
    south = -1 if pole else 1

    def written(mode, lat, lon, values):
        message = codes.codes_grib_new_from_samples("GRIB2")
        codes.codes_set(message, "gridDefinitionTemplateNumber", template)
        keys = {"shapeOfTheEarth": 6, "Nx": 4, "Ny": 3, "numberOfDataPoints": 12, "scanningMode": mode}
        keys |= {"latitudeOfFirstGridPointInDegrees": lat, "longitudeOfFirstGridPointInDegrees": lon}
        keys |= {"LaDInDegrees": 60 * south, "DxInMetres": 2e5, "DyInMetres": 1e5, "bitsPerValue": 24}
        keys |= {"DiInMetres": 2e5, "DjInMetres": 1e5, "projectionCentreFlag": pole, "LoVInDegrees": 265}
        keys |= {"Latin1InDegrees": 60, "Latin2InDegrees": 60, "orientationOfTheGrid": 0}
        with (tmp_path / str(mode)).open("wb") as file:
            for key in (key for key in keys if codes.codes_is_defined(message, key)):
                codes.codes_set(message, key, keys[key])
            codes.codes_set_values(message, values.ravel())
            for day in (1, 2):
                codes.codes_set(message, "dataDate", 20000100 + day)
                codes.codes_write(message, file)
        codes.codes_release(message)
        cube = opened(tmp_path / str(mode))
        return cube.isel(location=cube.values[:, 0].argsort())

    order = np.arange(12).reshape(3, 4)
    plain = written(64, 45.0 * south, 260.0, order * 1.0)
    order = order[:: 1 if mode & 64 else -1, :: -1 if mode & 128 else 1]
    order = (order.T if mode & 32 else order).copy()
    order[1::2] = order[1::2, :: -1 if mode & 16 else 1]
    first = plain[order[0, 0]]
    other = written(mode, float(first["lat"]), float(first["lon"]), order * 1.0)
    np.testing.assert_allclose([other["lat"], other["lon"]], [plain["lat"], plain["lon"]], atol=1e-3)


def test_a_mesh_is_weighted_and_stations_are_not():
    # The spacing is 1° in the west and 2° in the east.
    points = [
        (y, x)
        for step in (1, 2)
        for y in range(-10, 11, step)
        for x in range(40 * step, 40 * step + 21, step)
    ]
    lat, lon = np.transpose(points)
    mesh = xr.Dataset(
        {"a": (("time", "ncol"), np.ones((2, len(lat))))}, {"lat": ("ncol", lat), "lon": ("ncol", lon)}
    )
    cube = opened(mesh)
    relative = cube["cell_area"] / np.where(lon < 70, 1, 4)
    np.testing.assert_allclose(relative, np.median(relative), rtol=0.25)
    assert "estimated from the density" in notes(cube)
    mesh["area"] = ("ncol", lon * 1.0)
    np.testing.assert_array_equal(opened(mesh)["cell_area"], lon)
    assert "cell_area" not in opened(mesh.rename(ncol="station")).coords


def test_a_file_cut_across_greenwich_is_joined_on_the_map():
    cube = opened(weather().assign_coords(lon=[0, 10, 340, 350]))
    assert stefa.fit(cube).to_grid(cube)["lon"].values.tolist() == [-20, -10, 0, 10]


def test_the_signed_default_fill_is_a_real_unsigned_value(tmp_path):
    values = np.arange(32760, 32772, dtype="u2")
    cube = opened(stored(tmp_path, values.view("i2"), _Unsigned="true"))
    np.testing.assert_array_equal(cube.values.ravel(), values)
