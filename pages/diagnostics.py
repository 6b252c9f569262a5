"""Diagnostics: where the model fits, whether its covariates matter, and how far to trust it."""

import streamlit as st

from pages.parts.controls.charts import chart
from pages.parts.controls.topics import answered, explain, present, say
from pages.parts.controls.widgets import pick, pick_mode, pick_row, toolbar
from pages.parts.diagnostics import comparisons, covariates
from pages.parts.frame.page import page
from pages.parts.frame.session import Session
from stefa_core import (
    observed_and_fitted,
)
from stefa_core.figures import series
from stefa_core.topics import diagnostics


def _fit(session: Session, _: str) -> None:
    model = session.model
    if not answered(session, topic := diagnostics.Residual(model, diagnostics.residual_part(model))):
        return
    say(topic)
    found, first = topic.answer, model.modes[0]
    plot, *others = topic.plots()
    placed = session.facts.rows(first).on_map
    row = min(
        session.kept.get("place", int(found[f"{first}_unexplained"].fillna(1).values.argmin())),
        model.sizes[first] - 1,
    )
    left, right = st.columns(2, gap="medium")
    with left:
        if placed and model.has_data and not session.facts.is_streamed:
            plot = series.clickable(plot, model, row)
            chart(
                session,
                plot,
                share=0.5,
                clicked=lambda point: session.kept.update(place=int(point.get("customdata", row))),
            )
            st.caption("Click a place to see its series.")
        else:
            chart(session, plot, share=0.5)
    with right:
        _series(session, row if placed else None)
    for other, column in zip(others, st.columns(2, gap="medium") * len(others), strict=False):
        with column:
            chart(session, other, share=0.5)


def _series(session: Session, row: int | None) -> None:
    model = session.model
    if not model.has_data or session.facts.is_streamed:
        st.info(
            "Observed series are shown only for data held in memory, not for a saved model or a "
            "streamed cube."
        )
        return
    first, *between, _ = model.modes
    with toolbar():
        row = pick_row(session, model.layout, first, "fitted") if row is None else row
        rows = {mode: pick_row(session, model.layout, mode, "fitted") for mode in between}
    label = model.layout[first].values[row]
    pair = observed_and_fitted(model, first, label, diagnostics.residual_part(model)).isel(rows)
    (name,) = session.facts.rows(first).names([row])
    chart(session, series.fitted_plot(f"Observed and fitted at {name}", pair), share=0.5)


def _beside_eofs(session: Session, _: str) -> None:
    if answered(session, topic := diagnostics.BesideEofs(session.model), at_once=session.facts.is_small):
        present(session, topic)


def _uncertainty(session: Session, mode: str) -> None:
    if answered(session, topic := diagnostics.Bootstrap(session.model, mode)):
        present(session, topic)
    else:
        explain(topic)


def _compare(session: Session, mode: str) -> None:
    comparisons.beside_pinned_fit(session, mode)
    topic = diagnostics.BesideTucker(session.model, session.facts.best_part)
    if answered(session, topic, at_once=session.facts.is_small):
        present(session, topic)


def show(session: Session) -> None:
    model = session.model
    views = {
        "fit": ("Fit", _fit, [""]),
        "eofs": ("Beside EOFs", _beside_eofs, [""] if model.covariates else []),
        "covariates": ("Covariate tests", covariates.tests, list(model.covariates)),
        "uncertainty": ("Uncertainty", _uncertainty, [mode for mode in model.ranks if mode != "time"]),
        "groups": ("Groups in Γ", covariates.groups, list(model.covariates)),
        "effects": ("Effects", covariates.effects, list(model.covariates)),
        "compare": ("Compare", _compare, list(model.ranks)),
    }
    with toolbar():
        view = pick(
            session,
            "check",
            "Check",
            {key: label for key, (label, _, modes) in views.items() if modes},
            buttons=True,
        )
        mode = pick_mode(session, views[view][2])
    views[view][1](session, mode)


if __name__ == "__main__":
    page(show)
