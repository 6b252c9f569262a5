"""Set the controls at random on every page, and never meet an exception."""

import json
import random
from pathlib import Path

import pytest
from streamlit.testing.v1 import AppTest

from pages.parts.frame.sources import SAMPLES
from stefa_core.launcher import FILES_VARIABLE
from tests.cubes import gridded, networks, varied_models

APP = Path(__file__).parents[2] / "app.py"
PAGES = sorted(path.stem for path in APP.with_name("pages").glob("[a-z]*.py"))
TYPED = ("", "0", "-20", "10", "1997", "2001-06", "abc", "1e9", "x, 5, 200", "2003-04")
LEFT_ALONE = ("Download", "Suggest ranks", "Cross", "Figures", "Report", "PDF")
MADE_UP = {
    "two-way": lambda: gridded(["t"]),
    "four-way": lambda: gridded(levels=3, calendar="360_day"),
    "no map": networks,
}


def start(source, tmp_path, monkeypatch):
    app = AppTest.from_file(str(APP), default_timeout=300)
    if source in SAMPLES:
        app.query_params["sample"] = source
        return app.run()
    path = tmp_path / "file.nc"
    varied_models()["four modes"].save(path) if source == "saved model" else MADE_UP[source]().to_netcdf(path)
    monkeypatch.setenv(FILES_VARIABLE, json.dumps([str(path)]))
    return app.run()


def moves(block, chance):
    """One way to work each control, as (description, action)."""
    for box in (*block.selectbox, *block.segmented_control):
        if box.label not in ("Sample", "Open"):
            option = chance.choice(box.options[:14])
            yield f"{box.label}={option}", lambda box=box, option=option: box.set_value(option)
    for box in block.multiselect:
        picked = chance.sample(box.options, chance.randint(0, min(3, len(box.options))))
        yield f"{box.label}={picked}", lambda box=box, picked=picked: box.set_value(picked)
    for box in block.toggle:
        yield box.label, lambda box=box: box.set_value(not box.value)
    for box in (*block.text_input, *block.text_area):
        text = chance.choice(TYPED)
        yield f"{box.label}={text}", lambda box=box, text=text: box.set_value(text)
    for button in block.button:
        if not button.disabled and not button.label.startswith(LEFT_ALONE):
            yield button.label, button.click


def wander(app, seed):
    chance, history = random.Random(seed), []

    def step(description):
        history.append(description)
        # AppTest runs a page without app.py, and the rerun that follows would swallow a button's click.
        app.session_state["navigated"] = True
        app.run()
        assert not app.exception, (history[-12:], app.exception[0].stack_trace, app.exception[0].message)
        assert "of the variance explained" in app.sidebar.markdown[0].value

    for page in PAGES:
        app.switch_page(f"pages/{page}.py")
        step(page)
        for block in ("sidebar", "main", "main", "sidebar", "main", "main"):
            if options := list(moves(getattr(app, block), chance)):
                description, act = chance.choice(options)
                act()
                step(description)
    return history


@pytest.mark.slow
@pytest.mark.parametrize("source", ["four-way", "no map", "saved model"])
def test_random_controls(source, tmp_path, monkeypatch):
    app = start(source, tmp_path, monkeypatch)
    assert not app.exception and not app.error
    assert len(wander(app, source)) > 30
