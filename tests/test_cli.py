import io
import json
import socket

import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import stefa_core as stefa
from stefa_core.cli import main
from tests.conftest import SAMPLES
from tests.cubes import gridded

AMERICA = str(SAMPLES / "central_america.nc")


def test_fit_prints_one_json_object(capsys, america_model):
    assert main(["fit", AMERICA, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert list(found) == [
        "sizes",
        "ranks",
        "J",
        "explained_variance",
        "relative_error",
        "converged",
        "notes",
        "variance_held",
    ]
    assert (found["sizes"]["time"], found["ranks"], found["J"]) == (
        72,
        {"location": 6, "variable": 4},
        {"location": 64},
    )
    assert_allclose(found["explained_variance"]["variable"], america_model.explained_variance("variable"))


@pytest.mark.slow
def test_fit_predict_and_report(tmp_path, monkeypatch, capsys, america_model):
    monkeypatch.chdir(tmp_path)
    new = pd.DataFrame({"name": ["=Quito", "Oslo"], "Latitude": [-0.2, 59.9], "Longitude": [-78.5, 10.7]})
    new.to_csv("new.csv", index=False)
    assert main(["inspect", AMERICA]) == 0
    assert "surftemp" in capsys.readouterr().out
    assert main(["fit", AMERICA, "-o", "model.nc"]) == 0
    for output in ("out.nc", "out.csv"):
        assert main(["predict", "model.nc", "new.csv", "-o", output]) == 0
    assert "1 of the new rows lie outside" in capsys.readouterr().out
    expected, table = america_model.predict("location", new), pd.read_csv("out.csv")
    assert_allclose(xr.load_dataset("out.nc")["upper"], expected.upper)
    assert_allclose(table["prediction"], expected.values.ravel())
    assert table.drop_duplicates("location")[["location", "outside"]].values.tolist() == [
        ["'=Quito", False],
        ["Oslo", True],
    ]
    assert main(["predict", "model.nc", "new.csv", "-o", "cf.nc", "--layout", "cf"]) == 0
    assert_allclose(xr.load_dataset("cf.nc")["ozone"], expected.sel(variable="ozone").T)
    assert main(["report", "model.nc", "-o", "report.html"]) == 0
    assert "ASA Data Expo" in (tmp_path / "report.html").read_text()


def test_transform_gives_the_fitted_index_back_for_part_of_the_fitted_data(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (model := stefa.fit(gridded())).save("model.nc")
    gridded().to_netcdf("other.nc")
    (tmp_path / "late.toml").write_text('[data]\nperiod = ["2002", "2003"]')
    for output in ("out.nc", "out.csv"):
        assert main(["transform", "model.nc", "other.nc", "--recipe", "late.toml", "-o", output]) == 0
    assert "of the variance of other.nc" in capsys.readouterr().out
    written, expected = xr.load_dataset("out.nc"), stefa.factor_index(model, 1).sel(time=slice("2002", None))
    assert_allclose(written["index"].sel(factor=1), expected, atol=1e-5)
    assert_allclose(written["core"], model.core.transpose("time", ...)[24:], atol=1e-5)
    assert 0 < written.attrs["explained"] < 1
    assert list(written["time"].values) == list(expected["time"].values)
    assert_allclose(pd.read_csv("out.csv").query("factor == 1")["index"], expected, atol=1e-5)
    assert main(["transform", "model.nc", AMERICA]) == 2
    assert main(["transform", "model.nc", "other.nc", "-o", "other.nc"]) == 2


def test_a_projected_index_is_given_no_units(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    gridded(["t"]).to_netcdf("data.nc")
    stefa.fit("data.nc").save("model.nc")
    assert main(["transform", "model.nc", "data.nc", "-o", "out.csv"]) == 0
    assert list(pd.read_csv("out.csv").columns) == ["factor", "time", "index"]


def test_fit_reports_the_recipes_comparisons_and_spares_their_files(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    gridded().to_netcdf("data.nc")
    (-stefa.factor_index(stefa.fit("data.nc"), 1)).rename("opposite").to_netcdf("index.nc")
    (tmp_path / "recipe.toml").write_text('[compare]\nindices = ["index.nc"]\nother_data = ["data.nc"]')
    assert main(["fit", "data.nc", "--recipe", "recipe.toml"]) == 0
    said = capsys.readouterr().out
    assert "with opposite: -1.00 " in said and "of the variance of data.nc" in said
    assert main(["fit", "data.nc", "--recipe", "recipe.toml", "-o", "index.nc"]) == 2


@pytest.mark.slow
def test_field_prediction_takes_the_data_again(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    gridded().to_netcdf("data.nc")
    (model := stefa.fit("data.nc", {"modes": {"location": {"rank": 2}}})).save("model.nc")
    pd.DataFrame({"lat": [33.0], "lon": [191.0]}).to_csv("new.csv", index=False)
    words = ["predict", "model.nc", "new.csv", "-o", "out.nc", "--method", "field"]
    assert main(words) == 2 and "--data" in capsys.readouterr().err
    assert main([*words, "--data", "data.nc"]) == 0
    assert_allclose(xr.load_dataset("out.nc")["prediction"], model.predict("location", "new.csv", "field"))
    assert "differs" not in capsys.readouterr().out
    (gridded() ** 2).to_netcdf("changed.nc")
    gridded().isel(time=slice(36)).to_netcdf("shorter.nc")
    assert main([*words, "--data", "changed.nc"]) == 0 and "differs" in capsys.readouterr().out
    assert main([*words, "--data", "shorter.nc"]) == 2 and "were fitted" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["fit", "absent.nc"], "absent.nc"),
        (["fit", AMERICA, "--recipe", "absent.toml"], "absent.toml"),
        (["fit", AMERICA, "-o", AMERICA], "overwritten"),
        (["fit", AMERICA, "-o", "no/folder/model.nc"], "folder does not exist"),
        (["fit", AMERICA, "--rank"], "--rank"),
        (["report", AMERICA, "-o", "report.html"], "not a STEFA model"),
        (["predict", "model.nc", "new.csv", "-o", "out.txt"], ".nc or .csv"),
        (["fitt"], "fitt was not found"),
        (["--data-dir", "absent"], "not a folder"),
    ],
)
def test_a_mistake_is_one_line_and_status_2(words, cause, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(words) == 2
    output = capsys.readouterr()
    assert not output.out and output.err.count("\n") == 1 and cause in output.err


def test_a_port_in_use_is_named(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["--port", str(taken.getsockname()[1])]) == 2
    assert "--port" in capsys.readouterr().err


def test_a_model_file_is_refused_as_data(tmp_path, america_model):
    america_model.save(tmp_path / "model.nc")
    with pytest.raises(stefa.InputError, match="saved model"):
        stefa.open_cube(tmp_path / "model.nc")


def test_a_console_that_lacks_a_letter_still_gets_the_text(monkeypatch):
    monkeypatch.setattr("sys.stdout", console := io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True))
    assert main(["inspect", str(SAMPLES / "stations.csv")]) == 0
    assert rb"\xd7" in console.buffer.getvalue()
