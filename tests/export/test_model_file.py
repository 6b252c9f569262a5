import json
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import stefa_core as stefa
from stefa_core.export import model_file
from stefa_core.topics.catalogue import all_plots
from tests.cubes import gridded

KEPT = Path(__file__).with_name("formats")


def assert_round_trip(model, path):
    model.save(path)
    loaded = stefa.load(path)
    assert (loaded.recipe, loaded.notes, loaded.J, loaded.converged) == (
        model.recipe,
        model.notes,
        model.J,
        model.converged,
    )
    assert loaded.core.identical(model.core)
    assert loaded.relative_error == model.relative_error
    xr.testing.assert_equal(loaded.reconstruct("shrunk"), model.reconstruct("shrunk"))
    for mode in model.ranks:
        assert loaded.loadings(mode, "full").identical(model.loadings(mode, "full"))
        assert loaded.explained_variance(mode).identical(model.explained_variance(mode))
        assert stefa.rank_rules(loaded, mode).identical(stefa.rank_rules(model, mode))
    assert [plot.name for plot in all_plots(loaded)] == [plot.name for plot in all_plots(model)]
    return loaded


@pytest.mark.slow
def test_round_trip(model, tmp_path):
    loaded = assert_round_trip(model, tmp_path / "model.nc")
    assert all(figure.data for figure in stefa.plots(loaded).values())
    assert_round_trip(loaded, tmp_path / "again.nc")
    for mode in set(model.covariates) - {"time"}:
        new = pd.DataFrame(model.covariates[mode].columns)[:3]
        assert loaded.predict(mode, new).identical(model.predict(mode, new))


@pytest.mark.slow
@pytest.mark.parametrize("calendar", ["julian", "all_leap", "standard", "proleptic_gregorian"])
@pytest.mark.parametrize("start", ["0001", "2500"])
def test_every_calendar(calendar, start, tmp_path):
    time = xr.date_range(start, periods=48, freq="MS", calendar=calendar, use_cftime=True)
    assert_round_trip(stefa.fit(gridded().assign_coords(time=time)), tmp_path / "model.nc")


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["coads_climatology.cdf", "contour.cdf", "hgt.nc", "nemo_1m_*.nc", "?storm.cdf", "era5.grib"]
)
def test_reference_cubes(reference, name, tmp_path):
    model = stefa.fit(
        sorted((reference / "cubes").glob(name)), {"modes": {"location": {"order": 4, "rank": 2}}}
    )
    stefa.write_results(assert_round_trip(model, tmp_path / "model.nc"), tmp_path / "results.nc")
    written = xr.load_dataset(tmp_path / "results.nc", decode_times=False)["location_loadings_full"]
    assert int(written.count()) == 2 * model.sizes["location"]


@pytest.mark.slow
def test_analyses_that_were_run_are_kept_and_others_are_refused(tmp_path):
    model = stefa.fit(gridded())
    sweep, bands = stefa.order_sweep(model, "location"), stefa.bootstrap(model, "location", draws=20)
    loaded = assert_round_trip(model, tmp_path / "model.nc")
    assert stefa.order_sweep(loaded, "location").identical(sweep)
    assert stefa.bootstrap(loaded, "location", draws=20).identical(bands)
    with pytest.raises(stefa.InputError, match="needs the data"):
        stefa.rank_sweep(loaded, "location")


def test_format_1_still_opens_whole():
    model, expected = stefa.load(KEPT / "format_1.nc"), json.loads((KEPT / "format_1.json").read_text())
    assert model.recipe == stefa.Recipe.from_toml((KEPT / "format_1.toml").read_text())
    assert_allclose(model.explained_variance("location"), expected["explained_variance"])
    assert_allclose(model.reconstruct()[0, 0], expected["first_series"])
    assert_allclose(
        model.predict("location", {"lat": [33], "lon": [190]}, "sieve")[0, 0], expected["prediction"]
    )
    assert set(expected["figures"]) <= set(stefa.plots(model))


@pytest.mark.slow
def test_format_1_keeps_its_analyses_with_their_signs(tmp_path):
    """Written by 957ccfe, rotated and with factor 2 flipped."""
    model = stefa.load(KEPT / "format_1_analysed.nc")
    expected = json.loads((KEPT / "format_1_analysed.json").read_text())
    model.save(tmp_path / "again.nc")
    for each in (model, stefa.load(tmp_path / "again.nc")):
        assert_allclose(stefa.bootstrap(each, "location", draws=10)["lower"][0], expected["lower"], atol=1e-6)
        assert_allclose(stefa.factor_map(each, 2, "correlation")[0], expected["correlation"], atol=1e-6)
        assert_allclose(stefa.factor_index(each, 2)[:4], expected["index"], atol=1e-6)
    for analysis in (stefa.order_sweep, stefa.rank_rules):
        assert analysis(model, "location").sizes
    data = gridded(["t", "p"], steps=36).isel(lat=slice(0, 8, 2), lon=slice(0, 10, 2))
    assert_allclose(model.transform(data)[:, 0, 0], expected["projected"], atol=1e-6)
    assert set(expected["figures"]) <= set(stefa.plots(model))
    stefa.write_report(model, tmp_path / "report.html")


def test_the_file_names_the_release_that_wrote_it(tmp_path):
    stefa.fit(gridded()).save(path := tmp_path / "model.nc")
    assert xr.load_dataset(path).attrs["stefa_version"] == stefa.__version__


@pytest.mark.slow
@pytest.mark.parametrize("calendar", ["standard", "360_day", "noleap", "julian"])
def test_the_spans_of_time_steps_are_kept(calendar, tmp_path):
    cube = stefa.open_cube(gridded(calendar=calendar))
    ends = xr.date_range("2000-02-01", periods=48, freq="MS", calendar=calendar).values
    spans = {"time_start": ("time", cube["time"].values), "time_end": ("time", ends)}
    model = stefa.fit(cube.assign_coords(spans))
    loaded = assert_round_trip(model, tmp_path / "model.nc")
    assert loaded.layout["time_end"].identical(model.layout["time_end"])
    assert list(loaded.layout["time_end"].values) == list(ends)


def test_a_newer_format_says_to_upgrade(tmp_path):
    stefa.fit(gridded()).save(path := tmp_path / "model.nc")
    with netCDF4.Dataset(path, "a") as file:
        file.stefa_format = 3
    with pytest.raises(stefa.InputError, match="format 3.*Upgrade"):
        stefa.load(path)


@pytest.mark.parametrize("damage", ["cut", "empty", "flipped"])
def test_damage_is_found(tmp_path, damage):
    (model := stefa.fit(gridded())).save(path := tmp_path / "model.nc")
    whole, value = path.read_bytes(), np.float64(model.core[0, 0, 0]).tobytes()
    path.write_bytes(
        {"cut": whole[: len(whole) // 2], "empty": b"", "flipped": whole.replace(value, bytes(8))}[damage]
    )
    with pytest.raises(stefa.InputError, match="damaged"):
        stefa.load(path)


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    (model := stefa.fit(gridded())).save(path := tmp_path / "model.nc")
    before = path.read_bytes()

    def full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(model_file, "write_group", full_disk)
    with pytest.raises(stefa.InputError, match="No space"):
        model.save(path)
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]
