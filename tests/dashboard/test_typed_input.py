"""What was typed stays on the page, in its downloads and in its address."""

import json

import pytest

from pages.parts.controls.messages import naming_controls
from stefa_core import InputError
from stefa_core.workbench import exports
from tests.cubes import gridded
from tests.dashboard.test_second_thoughts import control, on_data
from tests.dashboard.test_session import visit


@pytest.fixture
def path(tmp_path):
    gridded().to_netcdf(tmp_path / "cube.nc")
    return str(tmp_path / "cube.nc")


def click(app, label):
    app.session_state["navigated"] = True
    return control(app, "button", label).click().run()


def said(app):
    return " ".join(error.value for error in app.error).replace("\\", "")


@pytest.mark.slow
@pytest.mark.parametrize("ends", [("-180", "180"), ("0", "360")])
def test_a_whole_circle_is_the_whole_circle(ends, tmp_path):
    gridded(["t"]).assign_coords(lon=range(0, 360, 36)).to_netcdf(tmp_path / "globe.nc")
    app = on_data(visit(path=str(tmp_path / "globe.nc")))
    for label, text in zip(("West", "East"), ends, strict=True):
        control(app, "text_input", label).set_value(text).run()
    assert app.session_state["session"].model.sizes["location"] == 80
    assert tuple(control(app, "text_input", label).value for label in ("West", "East")) == ends


@pytest.mark.slow
def test_refused_text_stays_in_its_box_beside_the_message(path):
    app = on_data(visit(path=path))
    for label, text, message in [
        ("North", "abc", "North must be a number"),
        ("South", "80", "give South, North, West and East within"),
        ("Base period from", "1900", None),
        ("Base period to", "1901", "No time step lies in the base period"),
    ]:
        control(app, "text_input", label).set_value(text).run().run()
        assert control(app, "text_input", label).value == text and (message or "") in said(app)
        if label in ("North", "South"):
            assert not control(app, "text_input", label).set_value("").run().error
    assert "base_period" not in said(app)
    assert not click(app, "Take it back").error and control(app, "text_input", "Base period to").value == ""


def test_variables_can_be_cleared_and_then_chosen(path):
    app = on_data(visit(path=path))
    assert (
        control(
            control(app, "multiselect", "Variables").set_value([]).run(), "multiselect", "Variables"
        ).value
        == []
    )
    control(app, "multiselect", "Variables").select("p").run()
    assert app.session_state["session"].recipe.data.variables == ("p",) and not app.error


@pytest.mark.slow
def test_a_column_made_a_variable_joins_those_chosen():
    app = on_data(visit(sample="stations"))
    first, second, _ = control(app, "multiselect", "Variables").value
    control(app, "multiselect", "Variables").set_value([first]).run()
    for role in ("Ignored", "Variable"):
        control(app, "selectbox", second).set_value(role).run()
    assert app.session_state["session"].recipe.data.variables == (first, second)


@pytest.mark.slow
def test_a_reload_keeps_named_fits_typed_text_and_waiting_settings(path):
    kept = json.dumps({"upload": ["gone.nc"], "recipe": {"preprocess": {"detrend": True}}})
    app = visit(path=path, kept=kept).switch_page("pages/export.py").run()
    control(app, "selectbox", "Rank").set_value("2").run()
    control(app, "text_input", "Name for this fit").set_value("Two")
    click(app, "Keep this fit")
    control(app, "selectbox", "Rank").set_value("3").run()
    control(app, "text_input", "Title").set_value("Mine & yours").run()
    app = visit(**app.query_params).switch_page("pages/export.py").run()
    session = app.session_state["session"]
    assert control(app, "text_input", "Title").value == "Mine & yours" and "Upload gone" in app.info[0].value
    assert session.model.ranks["location"] == 3 and [fit.name for fit in session.fits] == ["Two"]
    click(app, "Restore")
    assert session.model.ranks["location"] == 2
    control(app, "text_input", "Title").set_value("long " * 2000).run()
    assert "a reload will lose the longest typed text" in app.toast[0].value and "fit" in app.query_params


def test_a_downloads_error_reaches_the_page(path, monkeypatch):
    def fail(*_):
        raise InputError("The disk is full.")

    monkeypatch.setattr(exports, "model_file", fail)
    app = click(visit(path=path).switch_page("pages/export.py").run(), "Model file")
    assert said(app) == "model.nc could not be made. The disk is full."
    assert b"[modes.location]" in click(app, "Recipe (TOML)").session_state["session"].download.content


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        (
            "To keep them, set missing_values = [] in the recipe's [data].",
            "To keep them, set Missing-value codes under How the file is read to none.",
        ),
        ("Choose a longer period, or leave out average.", "Choose a longer period, or leave out Average by."),
        ("The column 'time_name' has 12 months with variables in it.", None),
    ],
)
def test_messages_name_controls(message, shown):
    assert naming_controls(message) == (shown or message)
