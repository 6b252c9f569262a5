"""The Factor page: indices and other data are held through refits, and follow the recipe."""

import json

import pandas as pd
import pytest
import streamlit as st
from streamlit.testing.v1 import AppTest

import stefa_core as stefa
from pages.parts.frame import sources
from stefa_core.analysis.factors.factor_maps import maps_are_known
from stefa_core.reading import limits
from tests.analysis.weather import weather
from tests.dashboard.test_random_controls import APP, start

PAGE = "pages/factor.py"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Data, two indices of one name and a second run, on a server that opens paths."""
    option = st.get_option
    monkeypatch.setattr(st, "get_option", lambda key: "127.0.0.1" if key == "server.address" else option(key))
    monkeypatch.chdir(tmp_path)
    weather()["heat"].to_netcdf("data.nc")
    weather(seed=1)["heat"].to_netcdf("run.nc")
    weather()["heat"][:, ::2].to_netcdf("coarse.nc")
    model = stefa.fit("data.nc")
    for factor in (1, 2):
        index = stefa.factor_index(model, factor).to_series()
        pd.DataFrame({"date": index.index, "sst": index.values}).to_csv(f"{factor}.csv", index=False)
    return tmp_path


def act(app, kind, label, value=None):
    widget = next(each for each in getattr(app.main, kind) if each.label.replace("\\", "") == label)
    app.session_state["navigated"] = True
    (widget.click() if value is None else widget.set_value(value)).run()
    assert not app.exception, app.exception[0].message
    return app


def said(app):
    return " ".join(each.value for each in [*app.main.text, *app.main.info, *app.main.error]).replace(
        "\\", ""
    )


def on_page(page=PAGE, **query):
    app = AppTest.from_file(str(APP), default_timeout=120)
    app.query_params.update(query)
    return app.switch_page(page).run()


@pytest.mark.slow
@pytest.mark.parametrize("source", ["no map", "saved model"])
def test_a_factor_is_flipped_and_named_without_time_and_without_data(source, tmp_path, monkeypatch):
    app = start(source, tmp_path, monkeypatch).switch_page(PAGE).run()
    session = app.session_state["session"]
    mode = session.facts.leading_mode
    before = session.model.loadings(mode).values
    assert not act(app, "toggle", "Flip the sign", True).error
    assert (session.model.loadings(mode).values[:, 0] == -before[:, 0]).all()
    assert said(act(app, "text_input", "Name", "Mine")).startswith("Mine (factor 1)")


@pytest.mark.slow
def test_indices_are_held_named_in_the_recipe_and_removed(folder):
    app = on_page(path="data.nc")
    session = app.session_state["session"]
    for file in ("1.csv", "2.csv"):
        act(app, "text_input", "An index, by its path", file)
    assert session.model.recipe.compare.indices == ("1.csv", "2.csv")
    findings = session.model.findings
    act(app, "toggle", "Flip the sign", True)
    assert session.model.findings is findings
    session.change_mode("location", rank=2)
    assert "sst correlates with factor 1 at r = −1.00" in said(act(app, "selectbox", "Index", "sst"))
    assert "sst does not correlate" in said(act(app, "button", "Remove sst"))
    assert session.recipe.compare.indices == ("2.csv",)
    assert "lags-sst-2-csv" not in stefa.plots(session.model)


def test_an_address_brings_its_files_back_or_asks_for_them(folder):
    compare = {"indices": ["1.csv", "lost.csv"], "other_data": ["run.nc"]}
    app = on_page(path="data.nc", recipe=json.dumps({"compare": compare}))
    for words in ("at r = 1.00", "The recipe compares with lost.csv", "of the variance of run.nc"):
        assert words in said(app)
    assert act(app, "button", "Do without").session_state["session"].recipe.compare.indices == ("1.csv",)


def test_a_shared_server_reads_no_file_that_a_recipe_names(folder, monkeypatch):
    monkeypatch.setattr(
        st, "get_option", lambda key, option=st.get_option: None if key == "server.address" else option(key)
    )
    assert not sources.paths_allowed()
    files = [str(folder / "1.csv")]
    app = on_page(sample="stations", recipe=json.dumps({"compare": {"indices": files, "other_data": files}}))
    assert said(app).count("Give that again here") == 2 and "correlates" not in said(app)


@pytest.mark.slow
def test_another_grid_is_refused_and_a_run_is_projected_after_each_refit(folder):
    app = act(on_page(path="data.nc"), "text_input", "Other data, by its path", "coarse.nc")
    session = app.session_state["session"]
    assert "another grid" in said(app) and not session.recipe.compare.other_data
    act(app, "text_input", "Other data, by its path", "run.nc")
    session.change_mode("location", rank=1)
    shown = said(act(app, "toggle", "Stippling", False))
    held = stefa.fit("data.nc", session.recipe).transform("run.nc").attrs["explained_variance"]
    assert f"hold {held:.1%} of the variance of run.nc" in shown
    assert "run.nc" not in said(act(app, "button", "Remove the other data"))


@pytest.mark.slow
def test_a_named_fit_is_matched_with_a_fit_of_other_data(folder):
    app = on_page("pages/diagnostics.py", path="data.nc", check="compare")
    session = app.session_state["session"]
    session.name_fit()
    session.open(sources.on_server(["run.nc"]))
    tables = app.switch_page("pages/diagnostics.py").run().main.table
    (matched,) = [each.value for each in tables if "Its match" in each.value]
    assert matched["Its match"].tolist()[:2] == ["Factor 1", "Factor 2"]


def test_a_streamed_cube_is_read_for_its_maps_only_when_asked(folder, monkeypatch):
    monkeypatch.setattr(limits, "memory_cells", lambda: 10_000)
    app = on_page(path="data.nc")
    facts = app.session_state["session"].facts
    assert facts.is_streamed and not maps_are_known(facts.model)
    act(app, "button", "Read the cube once for the maps of all factors")
    assert maps_are_known(facts.model)


@pytest.mark.slow
def test_a_factor_is_named_and_its_best_estimate_is_offered(folder):
    app = act(on_page(path="data.nc", map_kind="pattern"), "text_input", "Name", "ENSO")
    assert app.session_state["session"].model.recipe.modes["location"].names == ("ENSO",)
    assert said(app).startswith("ENSO (factor 1) holds")
    assert "factor-1-pattern" in stefa.plots(app.session_state["session"].model)
    assert any("when the index is one standard deviation" in each.value for each in app.main.caption)
    assert act(app, "text_input", "Name", "").session_state["session"].recipe.modes["location"].names is None


def test_one_click_lets_time_lead(folder):
    weather(months=60).assign(rain=weather(seed=1, months=60)["rain"]).to_netcdf("apart.nc")
    app = on_page("pages/overview.py", path="apart.nc")
    assert "The variables do not move as one" in said(app)
    act(app, "button", "Let time lead")
    assert app.session_state["session"].facts.leading_mode == "time" and "move as one" not in said(app)


@pytest.mark.slow
def test_one_click_removes_a_trend(folder):
    heat = weather(months=60)["heat"]
    (heat + heat["time"].copy(data=range(60))).rename("heat").to_netcdf("warming.nc")
    app = on_page("pages/overview.py", path="warming.nc")
    assert "Factor 1 is mostly a trend" in app.main.warning[0].value
    assert not act(app, "button", "Remove the trend").main.warning
