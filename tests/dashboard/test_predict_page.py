"""What the Predict page predicts with, and what it says of that."""

import io

import pandas as pd
import pytest

from pages.parts.predict import typed_rows
from pages.parts.predict.predicted import Predicted
from tests.cubes import gridded
from tests.dashboard.test_random_controls import MADE_UP, start


def downloaded(app, label):
    next(button for button in app.main.button if button.label == label).click().run()
    return pd.read_csv(io.BytesIO(app.session_state["session"].download.content))


def predicted(app):
    assert not app.exception and not app.error
    return app.session_state["session"].state(Predicted).values


def test_the_field_is_the_default_and_a_wild_basis_is_warned_of(tmp_path, monkeypatch):
    app = start("stations", tmp_path, monkeypatch).switch_page("pages/predict.py").run()
    assert predicted(app).attrs["method"] == "field" and "upper" in predicted(app).coords
    assert not app.main.warning
    session = app.session_state["session"]
    session.change_mode("location", basis="legendre", order=5, interactions=True)
    session.view.update(method="sieve")
    assert "can swing wildly" in app.run().main.warning[0].value


def test_a_saved_model_predicts_from_its_factors_and_says_so(tmp_path, monkeypatch):
    app = start("saved model", tmp_path, monkeypatch)
    app.session_state["session"].view.update(method="field")
    app.switch_page("pages/predict.py").run()
    assert predicted(app).attrs["method"] == "kriging"
    assert any("factors alone" in caption.value for caption in app.main.caption)


@pytest.mark.parametrize(
    "text",
    [
        "Quito, 0.2S, 78.5W",
        "Quito, −0.2, −78.5",
        "Longitude (°E)\tLatitude\tStation\n78.5° W\t-0.2\tQuito",
        "name, lat, lon\nQuito, -0.2, -78.5",
    ],
)
def test_places_are_typed_as_people_write_them(text):
    assert typed_rows.parse(text, ["name", "lat", "lon"]).to_numpy().tolist() == [["Quito", "-0.2", "-78.5"]]


def test_a_download_holds_the_places_just_typed_and_bad_ones_are_refused(tmp_path, monkeypatch):
    app = start("stations", tmp_path, monkeypatch)
    app.session_state["session"].view.update(method="kriging")
    app.switch_page("pages/predict.py").run().main.text_area[0].set_value("Quito, 0.2S, 78.5W")
    assert set(downloaded(app, "Prediction (CSV)")["lon"]) == {-78.5}
    for text, message in (("0, 1000", "longitude in new row 1"), ("78.5W, 0.2S", "swapped")):
        assert message in app.main.text_area[0].set_value(text).run().main.error[0].value


@pytest.mark.slow
def test_a_grid_has_a_step_and_a_period_and_gaps_are_filled(tmp_path, monkeypatch):
    cube = gridded(["t", "p"])
    cube["t"][{"time": slice(5), "lat": 0, "lon": 0}] = float("nan")
    monkeypatch.setitem(MADE_UP, "gaps", lambda: cube)
    app = start("gaps", tmp_path, monkeypatch)
    session = app.session_state["session"]
    last_but_one = session.facts.rows("time").names()[-2]
    session.view.update({"at": "grid", "method": "kriging", "from": last_but_one, "predicted": "width"})
    app.switch_page("pages/predict.py").run().main.text_input[0].set_value("4")
    app.main.multiselect[0].set_value(["p"])
    table = downloaded(app, "Prediction (CSV)")
    assert set(table["variable"]) == {"p"} and table["time"].nunique() == 2
    assert set(table["lat"].drop_duplicates().diff().dropna()) == {4}
    assert any("Width of the 95" in each.value for each in app.main.markdown)
    session.view.update(at="gaps")
    assert downloaded(app.run(), "Filled data")["filled"].sum() == 5
