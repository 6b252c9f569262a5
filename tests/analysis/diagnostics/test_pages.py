"""The pages Ranks and J, and Diagnostics."""

import json

from streamlit.testing.v1 import AppTest

import stefa_core as stefa
from stefa_core.launcher import FILES_VARIABLE
from stefa_core.topics.covariates import Groups
from tests.analysis.made_up import places, weather
from tests.conftest import SAMPLES


def opened(path, page, monkeypatch, **view):
    monkeypatch.setenv(FILES_VARIABLE, json.dumps([str(path)]))
    app = AppTest.from_file(str(SAMPLES.parent / "app.py"), default_timeout=120).run()
    app.session_state["session"].view.update(view)
    app.switch_page(f"pages/{page}.py").run()
    assert not app.exception
    return app


def test_a_saved_model_shows_the_groups_that_it_holds(tmp_path, monkeypatch):
    model = stefa.fit(weather(places(60), noise=1))
    stefa.residual_groups(model, "location", 7)
    model.save(tmp_path / "model.nc")
    app = opened(tmp_path / "model.nc", "diagnostics", monkeypatch, check="groups", groups="4")
    shown = {box.label: box.value for box in app.main.segmented_control}
    assert shown == {"Check": "More", "Further checks": "Groups in Γ"}
    assert app.main.text[0].value == " ".join(Groups(model, "location").sentences())
    assert "The 7 that are drawn" in app.main.text[0].value


def test_the_recommended_rank_is_one_click_away(monkeypatch):
    app = opened(SAMPLES / "central_america.nc", "ranks", monkeypatch)
    best = int(app.main.text[0].value.split()[1])
    app.session_state["navigated"] = True
    next(button for button in app.main.button if button.label == f"Use rank {best}").click().run()
    assert app.session_state["session"].model.ranks["location"] == best
