import numpy as np
import pytest
import xarray as xr

import stefa_core as stefa
from stefa_core.cube.places import line_mode
from stefa_core.engine.progress import listening
from stefa_core.reading import limits
from tests.reading.made_up import grid, notes, opened, saved, stations


def with_gaps(**options):
    data = grid(lat=[0, 30, 60], **options)
    data["a"].values[:] = np.random.default_rng(0).normal(size=data["a"].shape)
    data["a"].values[1, 0, :2] = data["a"].values[2, :, 3] = np.nan
    return data


@pytest.mark.parametrize("held", ["memory", "dask", "streamed"])
@pytest.mark.parametrize(("over", "kept"), [("lat", "lon"), ("lon", "lat")])
def test_means_agree_with_xarray(over, kept, held, tmp_path, monkeypatch):
    data = with_gaps()
    source = data.chunk(lat=2, time=4) if held == "dask" else saved(data, tmp_path)
    if held == "streamed":
        monkeypatch.setattr(limits, "memory_cells", lambda: 10)
    cube = opened(source, mean_over=over)
    assert cube.dims == ("variable", kept, "time")
    assert line_mode(cube) == (kept, kept)
    assert (cube.chunks is not None) == (held == "streamed")
    expected = data.to_dataarray().weighted(np.cos(np.radians(data["lat"]))).mean(over)
    np.testing.assert_allclose(cube.values, expected.transpose(*cube.dims), rtol=1e-5)


def test_a_mean_is_taken_once_and_survives_saving(tmp_path):
    recipe = {"data": {"mean_over": "lat", "lat": [0, 40], "variables": ["a"]}}
    cube = stefa.open_cube(with_gaps(), recipe=recipe)
    assert (cube.dims, cube.attrs["mean_range"]) == (("lon", "time"), [0, 30])
    xr.testing.assert_equal(stefa.open_cube(cube, recipe=recipe), cube)
    again = stefa.open_cube(saved(cube, tmp_path), recipe=recipe)
    np.testing.assert_array_equal(again, cube)
    assert again.attrs["mean_over"] == "lat"


def test_longitudes_rise_across_the_seam():
    world = with_gaps(lon=np.arange(0, 360, 30))
    assert opened(world, mean_over="lat", lon=[-60, 30])["lon"].values.tolist() == [-60, -30, 0, 30]
    assert opened(world, mean_over="lat")["lon"].values.tolist() == list(range(0, 360, 30))


def test_stations_are_gathered_in_bands():
    cube = opened(stations(), mean_over="lon")
    assert cube["lat"].values.tolist() == [-7.5, 7.5]
    assert cube.sel(variable="temp", lat=7.5)[0] == pytest.approx((-4.25 + 1.75) / 2)
    assert "bands of 15° of latitude" in notes(cube)
    with pytest.raises(stefa.InputError, match="cannot be averaged over longitude"):
        opened(stations().drop(columns=["lat", "lon"]), mean_over="lon")


@pytest.mark.slow
@pytest.mark.parametrize("on_dask", [False, True])
@pytest.mark.parametrize("setting", [{"average": "year"}, {"mean_over": "lon"}, {"coarsen": 2}])
def test_northerly_winds_stay_northerly(setting, on_dask):
    data = grid(lat=[0, 1, 2, 3], steps=24, names=("speed", "wd"))
    steps, _, columns = np.indices(data["wd"].shape)
    data["wd"].values[:] = data["speed"].values[:] = np.where((steps + columns) % 2, 350, 20)
    data["wd"].attrs["units"] = "degrees"
    data = data.chunk(time=5) if on_dask else data
    for source in (data, opened(data)):
        cube = opened(source, **setting)
        np.testing.assert_allclose(cube.sel(variable="wd"), 5, atol=0.2)
        np.testing.assert_allclose(cube.sel(variable="speed"), 185, atol=2)
        assert "Averaged as angles: wd." in notes(cube)


def test_standard_names_and_valid_ranges_are_kept(tmp_path):
    data = grid()
    assert "standard_name" not in opened(data).coords
    data["a"].attrs |= {"standard_name": "eastward_wind", "valid_min": 0}
    cube = opened(data)
    for each in (cube, opened(saved(cube, tmp_path))):
        assert each["standard_name"].values.tolist() == ["eastward_wind", ""]
        assert each["valid_min"].values.tolist() == [0, -np.inf]
    alone = opened(data["a"])
    assert opened(saved(alone, tmp_path, "a.nc"))["valid_min"] == 0


@pytest.mark.slow
def test_a_mean_on_a_cluster_reports_its_progress():
    distributed = pytest.importorskip("distributed")
    heard = []
    with (
        distributed.Client(processes=False, n_workers=1, dashboard_address=None),
        listening(lambda step, fraction: heard.append(step)),
    ):
        cube = opened(with_gaps().chunk(time=1), mean_over="lon")
    xr.testing.assert_allclose(cube, opened(with_gaps(), mean_over="lon"))
    assert "Averaging" in heard
