import pytest

from tests.dashboard.test_random_controls import start


def titles(app):
    assert not app.exception and not app.error
    return " ".join(each.value for each in app.main.markdown)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("no map", ["Anomalies at 000", "Observed and fitted anomalies at n"]),
        ("saved model", ["Fitted anomalies at", "Index of factor 1"]),
    ],
)
def test_a_cube_without_a_map_or_without_its_data(source, expected, tmp_path, monkeypatch):
    shown = titles(start(source, tmp_path, monkeypatch).switch_page("pages/explore.py").run())
    assert [title for title in expected if title not in shown] == []


def test_a_streamed_cube_has_a_series_only_once_a_place_is_chosen(tmp_path, monkeypatch):
    monkeypatch.setenv("STEFA_MEMORY_CELLS", "20000")
    app = start("four-way", tmp_path, monkeypatch).switch_page("pages/explore.py").run()
    session = app.session_state["session"]
    assert session.model.is_streamed and "Observed and fitted" not in titles(app)
    session.view["place"] = "11"
    assert "Observed and fitted anomalies at 60" in titles(app.run())
