"""Diagnostics: where the model fits, whether its covariates matter, and how far to trust it."""

import streamlit as st

from pages.parts.compare.views import named_fits
from pages.parts.controls.charts import chart
from pages.parts.controls.topics import answered, explain, present, say
from pages.parts.controls.widgets import pick_mode, select, toolbar
from pages.parts.diagnostics import covariates
from pages.parts.frame.page import page
from pages.parts.frame.session import Session
from stefa_core.topics import diagnostics

_USUAL_VIEWS = ("fit", "patterns", "eofs", "uncertainty")


def _fit(session: Session, _: str) -> None:
    model = session.model
    if not answered(session, topic := diagnostics.Residual(model, diagnostics.residual_part(model))):
        return
    say(topic)
    left, right = st.columns(2, gap="medium")
    for number, plot in enumerate(topic.plots()):
        with right if number else left:
            chart(session, plot, share=0.5)
    if model.has_data:
        st.caption("Explore shows any place's observed and fitted series.")


def _beside_eofs(session: Session, _: str) -> None:
    if answered(session, topic := diagnostics.BesideEofs(session.model), at_once=session.facts.is_small):
        present(session, topic)


def _patterns(session: Session, _: str) -> None:
    topic = diagnostics.PatternTest(session.model)
    if answered(session, topic, at_once=not session.facts.is_streamed):
        present(session, topic)


def _uncertainty(session: Session, mode: str) -> None:
    if answered(session, topic := diagnostics.Bootstrap(session.model, mode)):
        present(session, topic)
    else:
        explain(topic)


def _compare(session: Session, mode: str) -> None:
    named_fits(session, mode)
    topic = diagnostics.BesideTucker(session.model, session.facts.best_part)
    if answered(session, topic, at_once=session.facts.is_small):
        present(session, topic)


def _chosen_view(session: Session, labels: dict[str, str]) -> str:
    """The usual views in one row, and the others in a second behind More. The address names either."""
    first = {key: label for key, label in labels.items() if key in _USUAL_VIEWS}
    further = {key: label for key, label in labels.items() if key not in first}
    asked = session.view.get("check")
    view = asked if asked is not None and asked in labels else "fit"

    def choose(key: str) -> None:
        session.view["check"] = next(iter(further)) if key == "more" else key

    row = first | ({"more": "More"} if further else {})
    select("Check", row, view if view in first else "more", choose, "view check", buttons=True)
    if view in further:
        select("Further checks", further, view, choose, "view further check", buttons=True)
    return view


def show(session: Session) -> None:
    model = session.model
    views = {
        "fit": ("Fit", _fit, [""]),
        "patterns": ("Patterns", _patterns, [] if diagnostics.PatternTest(model).why_not() else [""]),
        "eofs": ("Beside EOFs", _beside_eofs, [""] if model.covariates else []),
        "covariates": ("Covariate tests", covariates.tests, list(model.covariates)),
        "uncertainty": ("Uncertainty", _uncertainty, [mode for mode in model.ranks if mode != "time"]),
        "groups": ("Groups in Γ", covariates.groups, list(model.covariates)),
        "effects": ("Effects", covariates.effects, list(model.covariates)),
        "compare": ("Compare", _compare, list(model.ranks)),
    }
    labels = {key: label for key, (label, _, modes) in views.items() if modes}
    with toolbar():
        view = _chosen_view(session, labels)
        mode = pick_mode(session, views[view][2])
    views[view][1](session, mode)


if __name__ == "__main__":
    page(show)
