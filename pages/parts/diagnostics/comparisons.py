"""The Diagnostics page's comparisons: with plain EOFs, with plain Tucker, and with a pinned fit."""

import pandas as pd
import streamlit as st

from pages.parts.controls.charts import chart
from pages.parts.controls.text import md
from pages.parts.factor.other_data import beside_pinned
from pages.parts.frame.session import Session
from pages.parts.frame.waiting import answer, is_small
from stefa_core import Model, compare_eof, compare_tucker
from stefa_core.figures import comparisons, sentence_case
from stefa_core.workbench import Outline, analyses, words

_FITS = {
    "STEFA, from G": "Smooth part (G) alone",
    "STEFA, from A": "Unshrunk (A)",
    "Plain Tucker": "Plain Tucker",
}


def beside_eofs(session: Session, _: str) -> None:
    if reason := analyses.obstacle(session.model, compare_eof):
        st.info(reason)
        return
    found = answer(session, "Compare with EOFs", compare_eof, at_once=is_small(session))
    if found is not None:
        st.markdown(md(found.attrs["verdict"]))
        chart(session, comparisons.eof_plot(found))
    st.caption(
        "Each block of time is held out in turn, and the patterns learnt from the rest are scored on it. "
        "G is the smooth part alone, A adds all the rest, and the best estimate adds what stands above "
        "the noise. These shares are of unseen data and of one mode's patterns, so they are not the "
        "sidebar's."
    )


def _described(model: Model) -> dict[str, str]:
    described = {
        "Variance explained": f"{words.explained(model):.1%}",
        "Preprocessing": words.preprocessing(model),
    }
    for mode in model.modes:
        rank = model.ranks.get(mode)
        described[sentence_case(mode)] = f"rank {rank}, {words.sieve_of(model, mode)}" if rank else "full"
    return described


def _pinned(session: Session, mode: str) -> None:
    model, pinned = session.model, session.pinned
    if pinned is None:
        st.caption("To compare two of your own fits, pin one in the sidebar and then change the model.")
        return
    both = pd.DataFrame({"This fit": _described(model), "Pinned": _described(pinned)})
    st.table(both.fillna("").map(md).rename(index=md))
    beside_pinned(session)
    if mode in pinned.ranks and pinned.layout[mode].equals(model.layout[mode]):
        theirs = pinned.loadings(mode, Outline(pinned).best_part).values
        chart(session, comparisons.beside(model, mode, theirs, "the pinned fit", session.outline.best_part))


def _beside_tucker(session: Session, mode: str) -> None:
    model = session.model
    if not model.covariates:
        st.info("With no covariates, this model is plain Tucker.")
        return
    if (found := answer(session, "Fit plain Tucker", compare_tucker, at_once=is_small(session))) is None:
        return
    first, *others = st.columns(1 + len(_FITS))
    first.metric("Best estimate", f"{words.explained(model):.1%}", help=words.HEADLINE_HELP)
    for column, (name, label) in zip(others, _FITS.items(), strict=True):
        fit = found.sel(fit=name)
        column.metric(label, f"{float(fit['explained']):.1%}")
        column.caption(f"with {int(fit['parameters']):,} parameters")
    st.caption("These are shares of the variance that was fitted, which more parameters always raise.")
    if mode in model.covariates:
        theirs = found[f"{mode}_tucker"].values
        chart(session, comparisons.beside(model, mode, theirs, "plain Tucker", session.outline.best_part))


def beside_other_fits(session: Session, mode: str) -> None:
    _pinned(session, mode)
    _beside_tucker(session, mode)
