"""Random walks miss a view now and then, so each one is also opened in turn."""

import pytest

from pages.parts.sources import SAMPLES, SIMULATED_MODES, simulation
from stefa_core.engine.simulate import sin_theta
from tests.dashboard.test_random_controls import MADE_UP, start

# Each page's rows of buttons, where the first decides what the second offers.
SWITCHES = {
    "ranks": ("Mode", "Evidence"),
    "loadings": ("Mode", "Show"),
    "diagnostics": ("Check", "Mode"),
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


@pytest.mark.parametrize("source", [*SAMPLES, *MADE_UP, "saved model"])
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


@pytest.mark.parametrize("source", ["stations", *MADE_UP])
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
