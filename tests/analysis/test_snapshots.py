import dask.array
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import stefa_core as stefa
from stefa_core.engine.tucker import fitted
from tests.cubes import gridded


@pytest.fixture(scope="module")
def data():
    return gridded()


@pytest.fixture(scope="module")
def model(data):
    return stefa.fit(data)


def test_a_date_is_shown_as_read_as_anomalies_as_fitted_and_as_left(data, model):
    at, step = {"variable": "p", "time": "2001-03"}, 14
    shown = {name: stefa.snapshot(model, at, name) for name in ("values", "anomalies", "fit", "residual")}
    marches = data["p"][2::12].mean("time").values.ravel()
    assert_allclose(shown["values"], data["p"][step].values.ravel())
    assert_allclose(shown["anomalies"], shown["values"] - marches)
    assert_allclose(shown["fit"], model.reconstruct("shrunk").sel(variable="p")[:, step] - marches)
    assert_allclose(shown["fit"] + shown["residual"], shown["anomalies"])
    assert shown["fit"].dims == ("location",)


def test_values_are_as_read_and_anomalies_have_been_through_every_step(data):
    model = stefa.fit(data, {"preprocess": {"values": "log", "center": "mean", "band": ["10 months", ""]}})
    at = {"variable": "p", "location": 7}
    assert_allclose(stefa.snapshot(model, at, "values"), data["p"][:, 0, 7])
    anomalies = stefa.snapshot(model, at)
    assert anomalies["units"] == "log(K)"
    assert np.diff(anomalies).std() < 0.3 * np.diff(np.log(data["p"][:, 0, 7])).std()
    assert stefa.snapshot(model, at, "residual").std() < 0.5 * anomalies.std()


def test_a_slice_keeps_its_axis_and_an_unknown_label_is_named(model):
    assert stefa.snapshot(model, {"time": slice("2001", "2002"), "location": 3}).shape == (3, 24)
    with pytest.raises(stefa.InputError, match="Unknown time '1990'"):
        stefa.snapshot(model, {"time": "1990"})
    with pytest.raises(stefa.InputError, match="one label of variable"):
        stefa.snapshot(model, {"variable": ["t", "q"]})


def test_a_saved_model_shows_its_fit_alone(model, tmp_path):
    model.save(tmp_path / "model.nc")
    loaded, at = stefa.load(tmp_path / "model.nc"), {"time": "2001-03"}
    assert_allclose(stefa.snapshot(loaded, at, "fit"), stefa.snapshot(model, at, "fit"))
    with pytest.raises(stefa.InputError, match="needs the data"):
        stefa.snapshot(loaded, at)


def test_a_streamed_cube_is_read_only_where_it_is_shown(model):
    cube, read = stefa.open_cube(gridded()), []

    def counted(block, block_id):
        read.append(block_id)
        return block

    chunked = cube.chunk(time=12).data
    streamed = stefa.fit(cube.copy(data=chunked.map_blocks(counted, meta=chunked._meta)))
    read.clear()
    shown = stefa.snapshot(streamed, {"time": "2001-03"}, "residual")
    assert read == [(0, 0, 1)]
    assert_allclose(shown, stefa.snapshot(model, {"time": "2001-03"}, "residual"), atol=1e-6)


def test_the_reconstruction_of_a_streamed_cube_is_made_and_written_in_blocks(
    data, model, tmp_path, monkeypatch
):
    data.to_netcdf(tmp_path / "cube.nc")
    whole = model.reconstruct()
    monkeypatch.setenv("STEFA_MEMORY_CELLS", "5000")
    monkeypatch.setattr(fitted, "_BLOCK", "16 KiB")
    streamed = stefa.fit(tmp_path / "cube.nc")
    streamed.save(tmp_path / "model.nc")
    for each in (streamed, stefa.load(tmp_path / "model.nc")):
        lazy = each.reconstruct()
        assert isinstance(lazy.data, dask.array.Array) and 8 * np.prod(lazy.data.chunksize) <= 2**14
        lazy.to_netcdf(tmp_path / "fitted.nc")
        assert_allclose(xr.load_dataarray(tmp_path / "fitted.nc"), whole, rtol=1e-6)
    with pytest.raises(stefa.InputError, match="too large for memory"):
        stefa.snapshot(streamed, {})
