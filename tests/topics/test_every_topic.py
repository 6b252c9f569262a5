"""Each topic must draw, speak, follow a flip, survive the model file, and be on a page as in the report."""

import html
import json
import pickle
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from streamlit.testing.v1 import AppTest

import stefa_core as stefa
from pages.parts.controls.text import md
from stefa_core.analysis.store import Stored
from stefa_core.export.report import report_html
from stefa_core.figures import Style
from stefa_core.launcher import FILES_VARIABLE
from stefa_core.topics import catalogue, factors, loadings
from tests.conftest import SAMPLES
from tests.cubes import gridded
from tests.topics.asked import ask_everything, first_of_each

RECIPE = stefa.Recipe(
    modes={"location": {"rank": 4, "covariates": ["lat", "lon", "height"]}, "variable": {"varimax": True}}
)
pytestmark = pytest.mark.slow
every_topic = pytest.mark.parametrize("kind", catalogue.TOPICS, ids=lambda kind: kind.__name__)


@pytest.fixture(scope="module", autouse=True)
def few_cards():
    """So that a small model has factors past the last card."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(factors, "MOST_CARDS", 3)
        yield


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A grid with heights, gaps, and a wave that travels east."""
    data = gridded(["t", "p"], steps=84)
    months = xr.DataArray(np.arange(84), data["time"].coords)
    wave = 9 * np.cos(2 * np.pi * (data["lon"] / 160 - months / 9.3))
    data = data + xr.Dataset({"t": wave, "p": 10 * wave})
    data["t"][20:30, 3, 4] = np.nan
    height = ("lat", "lon"), np.random.default_rng(0).uniform(0, 900, (8, 10))
    data.assign_coords(height=height).to_netcdf(path := tmp_path_factory.mktemp("topics") / "cube.nc")
    return path


@pytest.fixture(scope="module")
def model(source):
    return ask_everything(stefa.fit(source, RECIPE), source)


@pytest.fixture(scope="module")
def fitted_flipped(source):
    return ask_everything(stefa.fit(source, RECIPE.with_mode("location", flip=[1])), source)


@pytest.fixture(scope="module")
def loaded(model, source):
    model.save(path := source.with_name("model.nc"))
    return stefa.load(path)


@pytest.fixture(scope="module")
def report(model):
    return text_of(report_html(model))


def text_of(report):
    return html.unescape(re.sub(r"<script>.*?</script>", "", report, flags=re.DOTALL))


def words_of(topic):
    table = topic.table()
    cells = [] if table is None else [str(cell) for cell in table.to_numpy().ravel()]
    return [*topic.sentences(), *topic.warnings(), *topic.caption(), *cells]


def assert_alike(topic, other):
    assert words_of(topic) == words_of(other)
    for own, theirs in zip(topic.plots(), other.plots(), strict=True):
        assert (own.name, own.title) == (theirs.name, theirs.title)
        pd.testing.assert_frame_equal(own.table(), theirs.table(), check_dtype=False, rtol=1e-4, atol=1e-6)


@pytest.mark.slow
@every_topic
def test_it_is_in_the_report_with_its_figures_and_words(kind, model, report):
    topic = first_of_each(model)[kind]
    assert topic.is_reported and kind.chapter in catalogue.CHAPTERS
    assert topic.plots() or topic.sentences()
    for plot in topic.plots():
        assert plot.figure(Style()).data and len(plot.table())
        assert f'<figure id="{plot.name}"' in report
    assert [text for text in words_of(topic) if text not in report] == []
    assert not re.search(r"\b(nan|inf|None)\b", " ".join(words_of(topic)))


@pytest.mark.slow
@every_topic
def test_a_flip_gives_what_a_fit_with_that_sign_gives(kind, model, fitted_flipped):
    assert_alike(first_of_each(model.flip("location", 1))[kind], first_of_each(fitted_flipped)[kind])


@pytest.mark.slow
@every_topic
def test_it_survives_the_model_file(kind, model, loaded):
    topic = first_of_each(loaded)[kind]
    assert topic.is_reported and topic.obstacle() is None
    assert_alike(topic, first_of_each(model)[kind])


@pytest.mark.slow
def test_the_report_names_what_it_leaves_out(source, report):
    assert "left out:" not in report
    fresh = text_of(report_html(stefa.fit(source, RECIPE)))
    (named,) = re.findall(r"and so left out: (.*)\.", fresh)
    assert all(title in named for title in ("bootstrap bands", "covariate effects", "prediction skill"))


def switches(app, skip=()):
    """Show each option of each row of buttons on a page, and of the rows that those bring up."""
    yield app
    label = next((box.label for box in app.main.segmented_control if box.label not in skip), None)
    if label is None:
        return

    def box():
        return next(each for each in app.main.segmented_control if each.label == label)

    options = [box().value] if label in ("Factor", "Part", "Groups", "Method") else box().options
    for option in options:
        if box().value != option:
            box().set_value(option).run()
        yield from switches(app, (*skip, label))
    if box().value != options[0]:
        box().set_value(options[0]).run()


def on_screen(app):
    assert not app.exception
    texts = [each.value for kind in ("text", "markdown", "caption", "warning") for each in app.main.get(kind)]
    return " ".join([*texts, *(" ".join(map(str, each.value.to_numpy().ravel())) for each in app.main.table)])


@pytest.mark.slow
def test_the_pages_say_what_the_report_says(loaded, source, report, monkeypatch):
    monkeypatch.setenv(FILES_VARIABLE, json.dumps([str(source.with_name("model.nc"))]))
    app = AppTest.from_file(str(SAMPLES.parent / "app.py"), default_timeout=120).run()
    app.session_state["session"].view["all_factors"] = "True"
    seen = []
    for page in sorted(SAMPLES.parent.glob("pages/[a-z]*.py")):
        seen += [on_screen(each) for each in switches(app.switch_page(f"pages/{page.name}").run())]
    shown = " ".join(seen)
    for kind, topic in first_of_each(loaded).items():
        assert all(text in report for text in words_of(topic))
        assert [text for text in words_of(topic) if text not in shown and md(text) not in shown] == [], kind
        assert all(f"**{md(plot.title)}**" in shown for plot in topic.plots()), kind


def test_a_cheap_figure_is_made_on_demand_and_alone(source, monkeypatch):
    model = stefa.fit(source, RECIPE)
    monkeypatch.setattr(loadings.surfaces, "maps", lambda *_: pytest.fail("another figure was made"))
    assert "Correlation with factor 3" in stefa.plot(model, "factor-3-correlation").layout.title.text
    assert model.analyses == []
    with pytest.raises(stefa.InputError, match="Run bootstrap first"):
        stefa.plot(model, "location-uncertainty")


@pytest.mark.slow
def test_flips_share_what_is_computed_but_not_what_is_reported(source):
    model = stefa.fit(source, RECIPE)
    flipped = model.flip("location", 1)
    theirs = stefa.bootstrap(flipped, "location", draws=10)
    assert "location-uncertainty" in {plot.name for plot in catalogue.all_plots(flipped)}
    assert "location-uncertainty" not in {plot.name for plot in catalogue.all_plots(model)}
    # Without its data a model can answer from the cache alone.
    own = stefa.bootstrap(replace(model, run=None), "location", draws=10)
    np.testing.assert_array_equal(own["lower"][:, 0], -theirs["upper"][:, 0])


def test_a_variable_by_factor_must_say_whether_it_has_a_sign(model):
    @Stored("new", signed=("skew",))
    def analysis(model, mode):
        return xr.Dataset({name: ("location_factor", np.ones(3)) for name in ("skew", "trend")})

    with pytest.raises(TypeError, match="whether its trend has a sign"):
        analysis(model, "location")


def test_a_model_can_be_pickled_with_its_data_and_its_findings(model):
    copy = pickle.loads(pickle.dumps(model.flip("location", 2)))
    assert copy.analyses == model.analyses
    assert copy.refit(RECIPE.with_mode("location", rank=2)).ranks["location"] == 2
    xr.testing.assert_identical(copy.loadings("location")[:, 1], -model.loadings("location")[:, 1])


@pytest.mark.slow
@pytest.mark.parametrize("page", ["overview", "factor"])
def test_an_idle_rerun_computes_nothing(page, source, monkeypatch):
    monkeypatch.setenv(FILES_VARIABLE, json.dumps([str(source)]))
    app = AppTest.from_file(str(SAMPLES.parent / "app.py"), default_timeout=120).run()
    model = app.switch_page(f"pages/{page}.py").run().session_state["session"].model
    computed, remember = [], type(model.memo).__call__

    def watched(memo, key, compute):
        return remember(memo, key, lambda: computed.append(key) or compute())

    monkeypatch.setattr(type(model.memo), "__call__", watched)
    assert not app.run().exception and computed == []
