import gc
import json
from types import SimpleNamespace

import pytest
import streamlit as st
from streamlit.testing.v1 import AppTest

from pages.parts.frame import sources, uploads
from pages.parts.frame.session import Session
from stefa_core import InputError
from stefa_core.analysis.factors.indices import comparisons
from stefa_core.workbench.host import DATA_DIR_VARIABLE
from tests.conftest import SAMPLES
from tests.dashboard.test_random_controls import APP


def upload(name, content):
    return SimpleNamespace(name=name, getvalue=lambda: content)


def settled(session):
    """Fit as the frame would, but let an error through."""
    while (request := session.request) is not None:
        try:
            session.adopt(session.fitted(request), request)
        except InputError as error:
            session.refuse(request, str(error))
            raise
    return session


def opened(session, *files):
    uploads.take_data(session, files)
    return settled(session)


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


def test_brackets_in_the_data_folders_name_are_no_pattern(tmp_path, monkeypatch):
    (shared := tmp_path / "runs [2020]").mkdir()
    (shared / "a.nc").touch()
    monkeypatch.setenv(DATA_DIR_VARIABLE, str(shared))
    for pattern in ("*.nc", str(shared / "*.nc")):
        assert sources.on_server([pattern]).paths == (shared / "a.nc",)


@pytest.mark.parametrize("pattern", ["link/x.nc", "link/*.nc", "*/x.nc", "file.nc", "f*.nc", "store"])
def test_no_answer_tells_what_lies_beyond_a_link(pattern, tmp_path, monkeypatch):
    shared, beyond = tmp_path / "shared", tmp_path / "beyond"
    for folder in (shared / "store", shared / "parts", beyond):
        folder.mkdir(parents=True)
    (shared / "link").symlink_to(beyond)
    (shared / "store" / "parts").symlink_to(shared / "parts")
    for link in (shared / "file.nc", shared / "parts" / "x.nc"):
        link.symlink_to(beyond / "x.nc")
    monkeypatch.setenv(DATA_DIR_VARIABLE, str(shared))

    def answer():
        with pytest.raises(InputError, match="outside the folder") as refusal:
            sources.on_server([pattern])
        return str(refusal.value)

    while_absent = answer()
    (beyond / "x.nc").touch()
    assert answer() == while_absent


@pytest.mark.slow
@pytest.mark.parametrize(("name", "compared"), [("in.csv", 1), ("../out.csv", 0)])
def test_a_recipe_compares_only_with_paths_that_could_be_typed(name, compared, tmp_path, monkeypatch):
    (shared := tmp_path / "shared").mkdir()
    months = (f"{1995 + at // 12}-{at % 12 + 1:02d}-15,{at % 7}" for at in range(72))
    (shared / name).write_text("\n".join(["date,nino", *months]))
    monkeypatch.setenv(DATA_DIR_VARIABLE, str(shared))
    app = visit(recipe=json.dumps({"compare": {"indices": [name]}})).switch_page("pages/factor.py").run()
    assert len(comparisons(app.session_state["session"].model)) == compared and not app.exception


@pytest.mark.parametrize(("system", "name"), [("Windows NT 10.0", '"a b.nc"'), ("Macintosh", "'a b.nc'")])
def test_the_shown_command_suits_the_visitors_system(system, name, monkeypatch):
    monkeypatch.setattr(st, "context", SimpleNamespace(headers={"User-Agent": f"Mozilla/5.0 ({system})"}))
    assert sources.repeat_in_shell(["a b.nc"]).startswith(f"stefa fit {name} --recipe")


def test_an_upload_gets_a_name_that_windows_can_store(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("sys.platform", "win32")
        names = [sources.bare_name(name) for name in ("t 12:00.nc", "aux.nc", "auxiliary.nc")]
    assert names == ["t 12_00.nc", "_aux.nc", "auxiliary.nc"]


def test_an_upload_to_a_full_disk_is_a_sentence(monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(sources.Path, "write_bytes", full_disk)
    with pytest.raises(InputError, match="cannot store a.csv: No space"):
        uploads.take_data(Session(), [upload("a.csv", b"1")])


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_visitors_recipe_finds_tables_among_their_uploads_only():
    recipe = {"modes": {"location": {"covariate_file": str(SAMPLES / "stations.csv")}}}
    app = visit(sample="stations", recipe=json.dumps(recipe))
    assert "Upload stations" in app.info[0].value
    assert app.session_state["session"].model.recipe.modes["location"].covariate_file is None


@pytest.mark.slow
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
    for page in ("ranks", "diagnostics", "predict"):
        app.switch_page(f"pages/{page}.py").run()
        assert any("streamed" in each.value for each in app.info) and not app.exception, page


@pytest.mark.slow
def test_the_ranks_page_opens_on_the_mode_that_leads():
    app = visit(sample="global_winds", recipe='{"modes": {"time": {"lead": true}}}')
    texts = [each.value for each in app.switch_page("pages/ranks.py").run().text]
    assert any("is recommended for time" in text for text in texts)
