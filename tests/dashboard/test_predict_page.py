"""What the Predict page predicts with, and what it says of that."""

from tests.dashboard.test_random_controls import start


def predicted(app):
    assert not app.exception and not app.error
    return app.session_state["session"].kept["prediction"][1]


def test_the_field_is_the_default_and_a_wild_basis_is_warned_of(tmp_path, monkeypatch):
    app = start("stations", tmp_path, monkeypatch).switch_page("pages/predict.py").run()
    assert predicted(app).attrs["method"] == "field" and "upper" in predicted(app).coords
    assert not app.main.warning
    session = app.session_state["session"]
    session.change_mode("location", basis="legendre", order=5, interactions=True)
    session.view.update(method="sieve")
    assert "can swing wildly" in app.run().main.warning[0].value


def test_a_saved_model_predicts_from_its_factors_and_says_so(tmp_path, monkeypatch):
    app = start("saved model", tmp_path, monkeypatch)
    app.session_state["session"].view.update(method="field")
    app.switch_page("pages/predict.py").run()
    assert predicted(app).attrs["method"] == "kriging"
    assert any("factors alone" in caption.value for caption in app.main.caption)
