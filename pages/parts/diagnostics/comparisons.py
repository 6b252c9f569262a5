"""The Diagnostics page's comparison with a pinned fit."""

import pandas as pd
import streamlit as st

from pages.parts.controls.charts import chart
from pages.parts.controls.text import md
from pages.parts.factor.other_data import beside_pinned
from pages.parts.frame.session import Session
from stefa_core import Model, variance_held
from stefa_core.figures import comparisons, sentence_case
from stefa_core.topics import settings
from stefa_core.workbench import Facts


def _described(model: Model) -> dict[str, str]:
    described = {
        "Variance explained": f"{variance_held(model):.1%}",
        "Preprocessing": settings.preprocessing(model),
    }
    for mode in model.modes:
        rank = model.ranks.get(mode)
        described[sentence_case(mode)] = f"rank {rank}, {settings.sieve_of(model, mode)}" if rank else "full"
    return described


def beside_pinned_fit(session: Session, mode: str) -> None:
    model, pinned = session.model, session.pinned
    if pinned is None:
        st.caption("To compare two of your own fits, pin one in the sidebar and then change the model.")
        return
    both = pd.DataFrame({"This fit": _described(model), "Pinned": _described(pinned)})
    st.table(both.fillna("").map(md).rename(index=md))
    beside_pinned(session)
    if mode in pinned.ranks and pinned.layout[mode].equals(model.layout[mode]):
        theirs = pinned.loadings(mode, Facts(pinned).best_part).values
        chart(session, comparisons.beside(model, mode, theirs, "the pinned fit", session.facts.best_part))
