import gc
import json
from types import SimpleNamespace

import pytest
import streamlit as st
from streamlit.testing.v1 import AppTest

from pages.parts import sources, uploads
from pages.parts.session import Session
from stefa_core import InputError
from stefa_core.launcher import DATA_DIR_VARIABLE
from tests.conftest import SAMPLES
from tests.dashboard.test_random_controls import APP


def upload(name, content):
    return SimpleNamespace(name=name, getbuffer=lambda: content, getvalue=lambda: content)


def opened(session, *files):
    uploads.take_data(session, files)
    request, session.request = session.request, None
    session.adopt(session.fitted(request))
    return session


def visit(**query):
    app = AppTest.from_file(str(APP), default_timeout=120)
    app.query_params.update(query)
    return app.run()


@pytest.fixture
def listening_on(monkeypatch):
    option = st.get_option
    return lambda host: monkeypatch.setattr(
        st, "get_option", lambda key: host if key == "server.address" else option(key)
    )


def test_paths_open_only_on_loopback(listening_on):
    listening_on("127.0.0.1")
    assert len(sources.on_server([str(SAMPLES / "*.nc")]).paths) == 2
    with pytest.raises(InputError, match="no URL"):
        sources.on_server(["file://localhost/data.nc"])
    for host in ("0.0.0.0", None):
        listening_on(host)
        with pytest.raises(InputError, match="opens no paths"):
            sources.on_server([str(SAMPLES / "global_winds.nc")])


def test_a_data_folder_holds_paths_in(tmp_path, monkeypatch, listening_on):
    (shared := tmp_path / "shared" / "store").mkdir(parents=True)
    for path in (shared.parent / "in.nc", tmp_path / "out.nc"):
        path.touch()
    (shared / "link.nc").symlink_to(tmp_path / "out.nc")
    monkeypatch.setenv(DATA_DIR_VARIABLE, str(shared.parent))
    listening_on("0.0.0.0")
    assert sources.on_server(["in.nc"]).paths == (shared.parent / "in.nc",)
    for path in (
        "../out.nc",
        "../absent.nc",
        str(tmp_path / "out.nc"),
        "store/link.nc",
        "store",
        "*/../../*.nc",
    ):
        with pytest.raises(InputError, match="outside the folder"):
            sources.on_server([path])


def test_uploads_go_when_they_are_replaced_or_the_visit_ends():
    content = (SAMPLES / "stations.csv").read_bytes()
    session = opened(Session(), upload("../../a.csv", content))
    (first,) = session.analysis.source.paths
    assert first.name == "a.csv" and first.parent.name.startswith("stefa-upload-")
    (second,) = opened(session, upload("a.csv", content)).analysis.source.paths
    assert not first.parent.exists() and second.exists()
    del session
    gc.collect()
    assert not second.parent.exists()


def test_a_visitors_recipe_finds_tables_among_their_uploads_only():
    recipe = {"modes": {"location": {"covariate_file": str(SAMPLES / "stations.csv")}}}
    app = visit(sample="stations", recipe=json.dumps(recipe))
    assert "Upload stations" in app.info[0].value
    assert app.session_state["session"].model.recipe.modes["location"].covariate_file is None


@pytest.mark.parametrize(
    "query",
    [
        {"recipe": "{"},
        {"recipe": '"pyproject.toml"'},
        {"recipe": '{"modes":{"x":{}}}'},
        {"sample": "x"},
        {"path": "absent.nc"},
    ],
)
def test_a_bad_address_shows_a_sentence_and_the_sample(query):
    app = visit(**query)
    assert len(app.error) == 1 and not app.exception
    assert app.session_state["session"].model.sizes["location"] == 576


def test_a_streamed_cube_says_what_is_switched_off(monkeypatch):
    monkeypatch.setenv("STEFA_MEMORY_CELLS", "100000")
    app = visit(evidence="hidden", check="compare", at="skill")
    for page in ("data", "ranks", "diagnostics", "predict"):
        app.switch_page(f"pages/{page}.py").run()
        assert "streamed" in app.info[0].value and not app.exception
