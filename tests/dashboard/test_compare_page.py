"""The Compare page: further data are added one way, outlast a refit, and cost an idle rerun nothing."""

import json

import pytest

import stefa_core as stefa
from pages.parts.compare import files, keeping
from stefa_core.topics import comparing, maps
from tests.analysis.weather import weather
from tests.dashboard.test_factor_page import act, folder, on_page, said  # noqa: F401
from tests.dashboard.test_session import upload

PAGE = "pages/compare.py"
pytestmark = pytest.mark.usefixtures("folder")


def reported(model):
    return [name for topic in maps.FurtherMap.of(model) for name in topic.figures()]


def session_of(app):
    return app.session_state["session"]


def rerun(app):
    app.session_state["navigated"] = True
    assert not app.run().exception, app.exception[0].message
    return app


def give(app, key, *uploads):
    files.offer(session_of(app), key, files._stored(uploads))
    return rerun(app)


def netcdf(name, data):
    return upload(name, bytes(data.to_netcdf(engine="scipy")))


@pytest.mark.slow
def test_the_whole_file_is_mapped_at_lags_and_follows_a_refit_and_an_undo(monkeypatch):
    app = on_page(PAGE, path="data.nc", recipe=json.dumps({"data": {"lat": [0, 60]}}))
    session = session_of(act(act(app, "button", "Map the whole open file"), "text_input", "Lags", "−3 0, 3"))
    assert (session.recipe.compare.fields, session.recipe.compare.lags) == (("data.nc",), (-3, 0, 3))
    session.change_mode("location", rank=2)
    assert "The 120 shared time steps" in rerun(app).main.caption[0].value
    headings = stefa.plot(session.model, "factor-1-regression-data-nc").layout.meta["panels"]
    assert list(headings) == ["Lag −3 months", "Lag 0 months", "Lag 3 months"]

    with monkeypatch.context() as patch:
        patch.delattr(comparing, "Comparer")
        rerun(app)
    act(app, "button", "Remove data.nc")
    assert "factor-1-regression-data-nc" not in reported(session.model)
    session.undo()
    assert "factor-1-regression-data-nc" in reported(session_of(rerun(app)).model)


@pytest.mark.slow
def test_a_refused_upload_replaces_neither_its_namesake_nor_a_projection():
    app = on_page(PAGE, path="data.nc", beside="runs")
    good, bad = weather(seed=1)["heat"], weather()["rain"]
    before = said(give(app, "runs", netcdf("a.nc", good), netcdf("b.nc", good[:, ::2])))
    session = session_of(app)
    assert "is matched best by" in before and session.recipe.compare.runs == ("a.nc", "b.nc")
    after = said(give(app, "runs", netcdf("b.nc", 2 * good), netcdf("a.nc", bad)))
    assert after.startswith(before) and "fitted in K" in after

    session.view["beside"] = "projection"
    before = said(give(app, "other_data", netcdf("a2.nc", good)))
    assert said(give(app, "other_data", netcdf("a2.nc", bad))).startswith(before)
    session.change_mode("location", rank=2)
    assert "of the variance of a2.nc" in said(rerun(app)) and not session.state(keeping.Further).problems


@pytest.mark.slow
def test_a_series_is_picked_from_its_file_and_the_data_are_regressed_on_it():
    lines = (f"{day:%Y-%m-%d},{at % 7},{at % 5}" for at, day in enumerate(weather().indexes["time"]))
    app = on_page(PAGE, path="data.nc", beside="indices")
    session = session_of(
        give(app, "indices", upload("both.csv", "\n".join(["date,NAO,PNA", *lines]).encode()))
    )
    assert session.recipe.compare.series == ("NAO",)
    assert "PNA does not correlate" in said(act(app, "multiselect", "Series", ["PNA"]))
    session.view["beside"] = "fields"
    act(rerun(app), "selectbox", "On", "PNA")
    assert session.recipe.compare.regress_on == ("PNA",) and "pna-regression-further" in reported(
        session.model
    )


@pytest.mark.slow
def test_a_second_field_is_coupled_and_a_named_fit_is_drawn_as_it_is():
    app = on_page(PAGE, path="data.nc", beside="coupled")
    session = session_of(app)
    assert "That is more than chance" in said(give(app, "coupled", netcdf("rain.nc", weather()["rain"])))
    session.name_fit("Before")
    session.change_mode("location", flip=[1], rank=2)
    session.view["beside"] = "fits"
    shown = said(rerun(app))
    assert (
        "factor 1 with its 1 (r = −1.00)" in shown and "Factors 1 and 2 are the same in both fits." in shown
    )
