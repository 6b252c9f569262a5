"""Overview: the leading factors, each as a card and a sentence, with any doubts about them."""

from dataclasses import replace
from pathlib import Path

import streamlit as st

from pages.parts.controls.charts import chart
from pages.parts.controls.text import md
from pages.parts.controls.widgets import switch
from pages.parts.frame.page import page
from pages.parts.frame.session import Session
from stefa_core import artefacts, factor_summary
from stefa_core.figures import cards, estimates
from stefa_core.workbench import analyses, words

_AT_FIRST = 3


def _centre(session: Session) -> None:
    recipe = session.recipe
    session.change(replace(recipe, preprocess=replace(recipe.preprocess, center="mean")))


def _leave_out(session: Session, variable: str) -> None:
    recipe = session.recipe
    others = tuple(name for name in session.model.layout["variable"].values.tolist() if name != variable)
    session.change(replace(recipe, data=replace(recipe.data, variables=others)))


def _warn(session: Session, doubt: analyses.Artefact) -> None:
    """A doubt about a factor, beside the click that removes its cause."""
    key = f"mend {doubt.factor} {doubt.kind}"
    with st.container(horizontal=True, vertical_alignment="center", wrap=False):
        st.warning(md(doubt.sentence), icon=":material/warning:")
        if not session.model.has_data:
            return
        if doubt.centring_helps:
            st.button("Remove the mean", key=key, on_click=_centre, args=(session,))
        elif doubt.kind == "step" and doubt.variable is not None:
            label = md(f"Leave out {doubt.variable}")
            st.button(label, key=key, on_click=_leave_out, args=(session, doubt.variable))


def _link(session: Session, label: str, target: str, **view: str) -> None:
    if st.button(label, key=f"{target} {view['factor']}", type="tertiary", icon=":material/arrow_forward:"):
        session.view.update(view)
        st.switch_page(Path(__file__).with_name(f"{target}.py"))


def _card(session: Session, factor: int, doubts: list[analyses.Artefact]) -> None:
    model = session.model
    mode, part = session.outline.leading_mode, session.outline.best_part
    for doubt in doubts:
        _warn(session, doubt)
    chart(session, cards.factor_card(model, factor, part))
    st.text(factor_summary(model, factor, part=part).attrs["sentence"])
    with st.container(horizontal=True, gap="medium"):
        if "time" in model.modes:
            _link(session, "Map, index and spectrum", "factor", factor=str(factor))
        if mode in model.covariates:
            label = "Smooth part (G) and rest (Γ)"
            _link(session, label, "loadings", factor=str(factor), mode=mode, show="parts")


def show(session: Session) -> None:
    model = session.model
    mode = session.outline.leading_mode
    st.subheader(md(model.layout.attrs.get("title") or session.analysis.source.label), anchor=False)
    st.caption(md(f"{words.shape_of(model.sizes)}. {words.preprocessing(model)}"))
    count = estimates.card_count(model)
    column = st.container()
    every = count > _AT_FIRST and switch(session, "all_factors", f"Show {count} factors")
    shown = count if every else min(count, _AT_FIRST)
    doubts = artefacts(model)
    for factor in range(1, shown + 1):
        with column.container(border=True, gap=None):
            _card(session, factor, [doubt for doubt in doubts if doubt.factor == factor])
    for doubt in doubts:
        if doubt.factor > shown:
            _warn(session, doubt)
    if model.covariates:
        st.caption(md(words.BEST_ESTIMATE))
    if cap := words.rank_cap(model, mode):
        st.caption(md(cap))
    if not model.converged:
        st.caption("The fit did not fully settle. The notes on the Data page say why.")


if __name__ == "__main__":
    page(show)
