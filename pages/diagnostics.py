"""Diagnostics: where the model fits, whether its covariates matter, and how far to trust it."""

import pandas as pd
import streamlit as st

from pages.parts import leads
from pages.parts.charts import chart
from pages.parts.frame import page
from pages.parts.session import Session
from pages.parts.text import md
from pages.parts.waiting import answer, is_small, is_streamed, progress
from pages.parts.widgets import pick, pick_mode, pick_row, toolbar
from stefa_core import (
    Model,
    bootstrap,
    compare_tucker,
    covariate_share,
    covariate_tests,
    observed_and_fitted,
    residuals,
)
from stefa_core.analysis.bootstrap import why_no_bootstrap
from stefa_core.cube.covariates import row_names
from stefa_core.cube.places import has_map
from stefa_core.export import words
from stefa_core.figures import diagnostics, series
from stefa_core.figures.theme import sentence_case


def _fit(session: Session, _: str) -> None:
    model = session.model
    if (found := answer(session, "Measure the residual", residuals, at_once=True)) is None:
        return
    st.text(
        f"The relative error ‖Ŷ − Y‖ / ‖Y‖ is {float(found['relative_error']):.1%}, from the full loadings A."
    )
    first, *others = model.modes
    plot, placed = diagnostics.residual_plot(model, first, found), has_map(model.layout, first)
    row = min(
        session.kept.get("place", int(found[f"{first}_unexplained"].fillna(1).values.argmin())),
        model.sizes[first] - 1,
    )
    left, right = st.columns(2, gap="medium")
    with left:
        if placed and model.has_data and not is_streamed(session):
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
    for mode, column in zip(others, st.columns(2, gap="medium") * len(others), strict=False):
        with column:
            chart(session, diagnostics.residual_plot(model, mode, found), share=0.5)


def _series(session: Session, row: int | None) -> None:
    model = session.model
    if not model.has_data or is_streamed(session):
        st.info(
            "Observed series are shown only for data held in memory, not for a saved model or a "
            "streamed cube."
        )
        return
    first, *between, _ = model.modes
    with toolbar():
        row = pick_row(session, model.layout, first, "fitted") if row is None else row
        rows = {mode: pick_row(session, model.layout, mode, "fitted") for mode in between}
    pair = observed_and_fitted(model, first, model.layout[first].values[row]).isel(rows)
    chart(
        session,
        series.fitted_plot(f"Observed and fitted at {row_names(model.layout, first, [row])[0]}", pair),
        share=0.5,
    )


def _covariates(session: Session, mode: str) -> None:
    with progress(session, "Finding Γ"):
        shares = covariate_share(session.model, mode)
    chart(session, diagnostics.share_plot(mode, shares))
    if (
        tests := answer(session, "Test the covariates", covariate_tests, mode, at_once=is_small(session))
    ) is not None:
        questions = ("Do they explain anything?", "Is anything left in Γ?")
        for question, sentence in zip(questions, words.tests_in_words(mode, tests), strict=True):
            st.markdown(f"**{question}** {md(sentence)}")


def _uncertainty(session: Session, mode: str) -> None:
    st.caption("Blocks of time are drawn at random and refitted, to see how far the loadings move.")
    if reason := why_no_bootstrap(session.model):
        st.info(reason)
    elif (found := answer(session, "Run the bootstrap", bootstrap, mode)) is not None:
        chart(session, diagnostics.uncertainty_plot(session.model, mode, found))
        st.caption(f"From {found.attrs['draws']} draws, in blocks of {found.attrs['block']} steps.")
        if warning := words.unsteady(found):
            st.warning(warning)


def _described(model: Model) -> dict[str, str]:
    modes = {
        sentence_case(mode): f"rank {model.ranks[mode]}, {words.sieve_of(model, mode)}"
        if mode in model.ranks
        else "full"
        for mode in model.modes
    }
    return {
        "Variance explained": f"{words.explained(model):.1%}",
        "Preprocessing": words.preprocessing(model),
    } | modes


def _compare(session: Session, mode: str) -> None:
    model, pinned = session.model, session.pinned
    if pinned is None:
        st.caption("To compare two of your own fits, pin one in the sidebar and then change the model.")
    else:
        both = pd.DataFrame({"This fit": _described(model), "Pinned": _described(pinned)})
        st.table(both.fillna("").map(md).rename(index=md))
        if mode in pinned.ranks and pinned.layout[mode].equals(model.layout[mode]):
            chart(session, diagnostics.beside(model, mode, pinned.loadings(mode).values, "the pinned fit"))
    if not model.covariates:
        st.info("With no covariates, this model is plain Tucker.")
    elif is_streamed(session):
        st.info("Plain Tucker is off for a streamed cube, because it needs the whole cube in memory.")
    elif (
        found := answer(session, "Fit plain Tucker", compare_tucker, at_once=is_small(session))
    ) is not None:
        for column, (name, fit) in zip(
            st.columns(3), found[["explained", "parameters"]].to_dataframe().iterrows(), strict=True
        ):
            column.metric(str(name), f"{fit['explained']:.1%}", help="The share of variance explained.")
            column.caption(f"with {int(fit['parameters']):,} parameters")
        if mode in model.covariates:
            chart(session, diagnostics.beside(model, mode, found[f"{mode}_tucker"].values, "plain Tucker"))


def show(session: Session) -> None:
    model = session.model
    views = {
        "fit": ("Fit", _fit, [""]),
        "covariates": ("Covariate tests", _covariates, list(model.covariates)),
        "uncertainty": ("Uncertainty", _uncertainty, [mode for mode in model.ranks if mode != "time"]),
        "groups": ("Groups in Γ", leads.groups, list(model.covariates)),
        "effects": ("Effects", leads.effects, list(model.covariates)),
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
