import pytest

from tests.dashboard.test_second_thoughts import control, on_data
from tests.dashboard.test_session import visit


@pytest.mark.slow
def test_each_step_is_reached_from_the_data_page():
    app = on_data(visit(sample="stations"))
    assert not any(each.label == "Trend" for each in app.selectbox)
    control(app, "toggle", "Detrend").set_value(True).run()
    control(app, "selectbox", "Trend").select("A cubic").run()
    control(app, "selectbox", "Seasonal cycle").select("Smooth: 2 harmonics").run()
    control(app, "text_input", "Longest period").set_value("2 years").run()
    fitted = app.session_state["session"].model.recipe.preprocess
    assert (fitted.detrend, fitted.harmonics, fitted.band) == (3, 2, ("", "2 years")) and not app.exception
    control(app, "selectbox", "Subtract").select("The mean").run()
    fitted = app.session_state["session"].model.recipe.preprocess
    assert (fitted.center, fitted.harmonics) == ("mean", None)
    control(app, "text_input", "Shortest period").set_value("soon").run()
    assert "is not a period" in " ".join(each.value for each in (*app.error, *app.warning))
    assert control(app, "text_input", "Shortest period").value == "soon"
