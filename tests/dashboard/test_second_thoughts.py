"""Changes of mind, and settings made in two steps, lose nothing."""

import json

import pytest
import streamlit as st

from pages.parts.frame import uploads
from tests.cubes import gridded
from tests.dashboard.test_random_controls import start
from tests.dashboard.test_session import upload, visit

NINO = "date,nino\n" + "".join(f"{1995 + at // 12}-{at % 12 + 1:02},{at % 7}\n" for at in range(72))


def control(app, kind, label):
    return next(each for each in getattr(app, kind) if each.label == label)


def on_data(app):
    return app.switch_page("pages/data.py").run()


@pytest.mark.slow
def test_one_longitude_in_the_other_convention(tmp_path, monkeypatch):
    app = on_data(start("two-way", tmp_path, monkeypatch))
    control(app, "text_input", "West").set_value("-150").run()
    assert set(app.session_state["session"].model.layout["lon"].values) == {210, 220, 230, 240}


@pytest.mark.slow
def test_two_key_columns_are_chosen_one_by_one():
    app = on_data(visit(sample="stations"))
    control(app, "multiselect", "Key columns").select("station").run()
    assert app.error and control(app, "multiselect", "Key columns").value == ["station"]
    session = control(app, "multiselect", "Key columns").select("date").run().session_state["session"]
    assert session.recipe.data.keys == ("station", "date") and session.refused is None and not app.error


@pytest.mark.slow
def test_an_awaited_table_is_no_data():
    settings = {"rank": 2, "covariates": ["nino"], "covariate_file": "nino.csv"}
    app = visit(sample="central_america", recipe=json.dumps({"modes": {"time": settings}}))
    uploads.take_data(session := app.session_state["session"], [upload("nino.csv", NINO.encode())])
    assert not app.run().error and list(session.model.covariates["time"].columns) == ["nino"]
    control(app, "button", "Reset").click().run()
    assert session.recipe.modes["time"].covariate_file == "nino.csv" and not app.error


@pytest.mark.slow
@pytest.mark.parametrize(("rows", "error"), [(73, None), (3, "no row for time 1995")])
def test_a_table_finds_its_mode(rows, error):
    session = (app := visit()).session_state["session"]
    uploads.take_table(session, [upload("nino.csv", "\n".join(NINO.split("\n")[:rows]).encode())])
    assert [error in each.value for each in app.run().error] == [True] * bool(error)
    assert bool(session.model.recipe.modes["time"].covariate_file) != bool(error)


@pytest.mark.slow
def test_a_full_mode_gives_way():
    session = (app := visit()).session_state["session"]
    for rank in ("Full", "3"):
        control(app, "selectbox", "Rank").set_value(rank).run()
    assert list(session.model.covariates["location"].columns) == ["lat", "lon"]
    control(app, "selectbox", "Rank").set_value("Full").run()
    uploads.take_data(session, [upload("one.nc", bytes(gridded(["t"]).to_netcdf(engine="scipy")))])
    assert not app.run().error and session.model.sizes == {"location": 80, "time": 48}


def test_a_named_fit_stands_beside_the_next():
    app = visit(check="compare").switch_page("pages/diagnostics.py").run()
    control(app, "button", "Keep this fit").click().run()
    table = control(app, "selectbox", "Rank").set_value("2").run().table[0].value
    assert [cell[:6] for cell in table.loc["Location", ["This fit", "“Fit 1”"]]] == ["rank 2", "rank 6"]
    assert table.loc["Variance explained"].nunique() == 2


@pytest.mark.slow
@pytest.mark.parametrize("cancelled", [False, True])
def test_interrupted_work_is_taken_up_unless_cancelled(cancelled, monkeypatch):
    session = (app := visit()).session_state["session"]
    before = session.model
    uploads.take_table(session, [upload("nino.csv", NINO.encode())])
    with monkeypatch.context() as patch:
        patch.setattr(uploads, "mode_of_table", lambda *_: st.stop())
        app.run()
    if cancelled:
        session.change_mode("location", rank=2)
        session.cancel()
    assert not app.run().exception and (session.model is before) == cancelled
    assert bool(session.model.recipe.modes["time"].covariate_file) != cancelled
