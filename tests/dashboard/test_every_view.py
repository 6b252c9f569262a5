"""Random walks miss a view now and then, so each one is also opened in turn."""

import re

import pytest

from pages.parts.frame.sources import SIMULATED_MODES, simulation
from stefa_core.engine.tucker.simulate import sin_theta
from tests.dashboard.test_random_controls import MADE_UP, start

# Each page's rows of buttons, where the first decides what the second offers.
SWITCHES = {
    "ranks": ("Mode", "Evidence"),
    "loadings": ("Mode", "Show"),
    "diagnostics": ("Check", "Further checks", "Mode"),
    "predict": ("Mode", "Predict at"),
}


def views(app, labels):
    """Show each combination of options, and yield its names."""
    if not labels:
        yield ()
        return

    def switch():
        return next((box for box in app.main.segmented_control if box.label == labels[0]), None)

    for option in switch().options if switch() else [None]:
        if option is not None and switch().value != option:
            switch().set_value(option).run()
        yield from ((option, *rest) for rest in views(app, labels[1:]))


@pytest.mark.slow
@pytest.mark.parametrize("source", ["global_winds", "stations", *MADE_UP, "saved model"])
def test_every_view_draws(source, tmp_path, monkeypatch):
    app, seen = start(source, tmp_path, monkeypatch), []
    for page, labels in SWITCHES.items():
        for view in views(app.switch_page(f"pages/{page}.py").run(), labels):
            seen.append(view)
            assert not app.exception, (view, app.exception[0].stack_trace, app.exception[0].message)
            assert not app.error, (view, app.error[0].value)
    assert len(seen) > 12


def test_the_simulated_sample_finds_its_truth(tmp_path, monkeypatch):
    model = start("simulated", tmp_path, monkeypatch).session_state["session"].model
    assert tuple(model.covariates) == SIMULATED_MODES and set(model.ranks.values()) == {3}
    for mode, truth in zip(SIMULATED_MODES, simulation().loadings, strict=True):
        assert sin_theta(model.loadings(mode, "full").values, truth) < 0.2


@pytest.mark.slow
@pytest.mark.parametrize("source", ["four-way", "no map"])
@pytest.mark.parametrize(
    ("page", "view", "analysis"),
    [
        ("diagnostics", {"check": "groups"}, "residual_groups"),
        ("predict", {"at": "skill"}, "prediction_skill"),
    ],
)
def test_analyses_run_from_their_buttons(source, page, view, analysis, tmp_path, monkeypatch):
    session = (app := start(source, tmp_path, monkeypatch)).session_state["session"]
    if source == "no map":
        session.change_mode("subject", covariates=["age"], rank=2)
    session.view.update(view)
    app.switch_page(f"pages/{page}.py").run()
    for button in [each for each in app.main.button if (each.key or "").startswith("run ")][:1]:
        app.session_state["navigated"] = True
        button.click().run()
    assert not app.exception and not app.error
    assert any(analysis in question for question in session.model.findings)


def press(app, label):
    app.session_state["navigated"] = True
    return next(button for button in app.main.button if button.label == label).click().run()


@pytest.mark.slow
def test_the_overview_warns_of_the_break_and_mends_it(tmp_path, monkeypatch):
    app = start("central_america", tmp_path, monkeypatch).switch_page("pages/overview.py").run()
    session = app.session_state["session"]
    assert not app.main.warning
    session.edit(data={"variables": None})
    (warning,) = app.run().main.warning
    assert "abrupt step" in warning.value and "pressure" in warning.value
    assert not press(app, "Leave out pressure").main.warning
    assert session.model.sizes["variable"] == 6


def test_the_overview_offers_to_remove_the_mean(tmp_path, monkeypatch):
    app = start("stations", tmp_path, monkeypatch).switch_page("pages/overview.py").run()
    session = app.session_state["session"]
    session.edit(preprocess={"center": "none"})
    assert "only the mean" in app.run().main.warning[0].value
    assert not any("only the mean" in each.value for each in press(app, "Remove the mean").main.warning)
    assert session.model.recipe.preprocess.center == "mean"


def test_the_cards_the_sidebar_and_the_residual_tell_of_one_share(tmp_path, monkeypatch):
    app = start("central_america", tmp_path, monkeypatch)
    app.session_state["session"].view["all_factors"] = "True"
    app.switch_page("pages/overview.py").run()
    cards = re.findall(r"holds ([\d.]+)%", " ".join(text.value for text in app.main.text))
    headline = re.search(r"([\d.]+)%", " ".join(text.value for text in app.sidebar.markdown))[1]
    assert len(cards) == 6 and sum(map(float, cards)) == pytest.approx(float(headline), abs=0.3)
    assert f"holds {headline}%" in app.switch_page("pages/diagnostics.py").run().main.text[0].value
