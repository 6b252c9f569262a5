"""The recipe's [compare], from files to the model file and the figures."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import stefa_core as stefa
from stefa_core.topics import catalogue
from tests.analysis.weather import weather
from tests.figures.seen import Panel, drawn

FIT = {"data": {"variables": ["heat"], "lat": [0, 60]}, "preprocess": {"detrend": True}}


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    weather().to_netcdf("data.nc")
    weather(seed=1)["heat"].to_netcdf("run.nc")
    random = np.random.default_rng(0)
    series = {name: random.normal(size=120) for name in ("NAO", "PNA", "AO")}
    pd.DataFrame({"date": weather()["time"], **series}).to_csv("indices.csv", index=False)


@pytest.mark.slow
def test_all_that_a_recipe_asks_is_in_the_model_file(files, monkeypatch):
    compare = {
        "indices": ["indices.csv"],
        "series": ["nao", "AO"],
        "fields": ["data.nc"],
        "variables": ["rain"],
        "regress_on": ["AO"],
        "lags": [0, 3],
        "runs": ["run.nc"],
        "coupled": ["data.nc"],
    }
    stefa.fit("data.nc", FIT | {"compare": compare}).save("model.nc")
    saved, fresh = stefa.load("model.nc"), stefa.fit("data.nc", FIT)
    names = {name for topic in catalogue.reported(saved) for name in topic.figures()}
    assert {"lags-nao", "lags-ao", "ao-regression-data-nc", "ao-regression-further"} <= names
    assert "lags-pna" not in names

    def table(name):
        return catalogue.named_plots(saved, [name])[0].table()

    rain = {"data": {"variables": ["rain"]}, "preprocess": {"detrend": True}}
    expected = stefa.factor_map(fresh, 1, field="data.nc", lags=[0, 3], recipe=rain)
    assert_allclose(table("factor-1-regression-data-nc")["value"], expected.values.ravel())
    assert_allclose(table("taylor-factor-1")["share"], stefa.compare_runs(fresh, ["run.nc"])["share"])
    expected = stefa.couple(fresh, stefa.fit("data.nc", rain))
    assert_allclose(table("pair-1-in-data-nc")["value"], expected["other_pattern"].sel(pair=1))


def test_a_field_keeps_its_trend_and_its_periods_if_the_recipe_says_so(files):
    filtered = FIT | {"preprocess": {"detrend": True, "band": ["6 months", ""]}}
    model = stefa.fit("data.nc", filtered | {"compare": {"fields": ["run.nc"], "treat_alike": False}})
    (plot,) = catalogue.named_plots(model, ["factor-1-regression-run-nc"])
    assert_allclose(
        plot.table().filter(like="per s.d.").iloc[:, 0],
        stefa.regress("run.nc", stefa.factor_index(model, 1)),
    )


def test_an_unknown_series_is_named(files):
    with pytest.raises(stefa.InputError, match="NAO"):
        stefa.fit("data.nc", {"compare": {"indices": ["indices.csv"], "series": ["NOA"]}})


def test_the_taylor_diagram_puts_a_run_at_its_centred_difference_from_the_fit(files):
    model = stefa.fit("data.nc", {"data": {"variables": ["heat"]}, "preprocess": {"area_weight": False}})
    found = stefa.compare_runs(model, {"weak": weather(seed=2, strengths=(1, 3))["heat"]})
    point = Panel(drawn(catalogue.named_plots(model, ["taylor-factor-1"])[0])).trace("weak")
    difference = (found["pattern"][0] - found["observed"]).std() / found["observed"].std()
    assert np.hypot(point.x[0] - 1, point.y[0]) == pytest.approx(float(difference))
