"""Overview: the leading factors, each as a card and a sentence, with any warnings about them."""

from dataclasses import replace
from pathlib import Path

import streamlit as st

from pages.parts.controls.charts import chart
from pages.parts.controls.text import md
from pages.parts.controls.topics import explain
from pages.parts.controls.widgets import switch
from pages.parts.frame.page import page
from pages.parts.frame.session import Session
from stefa_core.topics import factors, settings

_AT_FIRST = 3


def _centre(session: Session) -> None:
    recipe = session.recipe
    session.change(replace(recipe, preprocess=replace(recipe.preprocess, center="mean")))


def _leave_out(session: Session, variable: str) -> None:
    recipe = session.recipe
    others = tuple(name for name in session.model.layout["variable"].values.tolist() if name != variable)
    session.change(replace(recipe, data=replace(recipe.data, variables=others)))


def _warn(session: Session, artefact: factors.Artefact) -> None:
    """A warning about a factor, beside the click that removes its cause."""
    key = f"mend {artefact.factor} {artefact.kind}"
    with st.container(horizontal=True, vertical_alignment="center", wrap=False):
        st.warning(md(artefact.sentence), icon=":material/warning:")
        if not session.model.has_data:
            return
        if artefact.centring_helps:
            st.button("Remove the mean", key=key, on_click=_centre, args=(session,))
        elif artefact.kind == "step" and artefact.variable is not None:
            label = md(f"Leave out {artefact.variable}")
            st.button(label, key=key, on_click=_leave_out, args=(session, artefact.variable))


def _link(session: Session, label: str, target: str, **view: str) -> None:
    if st.button(label, key=f"{target} {view['factor']}", type="tertiary", icon=":material/arrow_forward:"):
        session.view.update(view)
        st.switch_page(Path(__file__).with_name(f"{target}.py"))


def _card(session: Session, card: factors.Card) -> None:
    model, mode, factor = session.model, session.facts.leading_mode, card.factor
    for artefact in card.artefacts():
        _warn(session, artefact)
    chart(session, card.plot())
    st.text(" ".join(card.sentences()))
    with st.container(horizontal=True, gap="medium"):
        if "time" in model.modes:
            _link(session, "Map, index and spectrum", "factor", factor=str(factor))
        if mode in model.covariates:
            label = "Smooth part (G) and rest (Γ)"
            _link(session, label, "loadings", factor=str(factor), mode=mode, show="parts")


def show(session: Session) -> None:
    model = session.model
    mode = session.facts.leading_mode
    st.subheader(md(model.layout.attrs.get("title") or session.analysis.source.label), anchor=False)
    st.caption(md(f"{settings.shape_of(model.sizes)}. {settings.preprocessing(model)}"))
    cards = [card for card in factors.Card.of(model) if not card.is_alternative]
    count = min(len(cards), factors.MOST_CARDS)
    column = st.container()
    every = count > _AT_FIRST and switch(session, "all_factors", f"Show {count} factors")
    shown = count if every else min(count, _AT_FIRST)
    for card in cards[:shown]:
        with column.container(border=True, gap=None):
            _card(session, card)
    for artefact in (each for card in cards[shown:] for each in card.artefacts()):
        _warn(session, artefact)
    explain(cards[0])
    if cap := settings.rank_cap(model, mode):
        st.caption(md(cap))
    if not model.converged:
        st.caption("The fit did not fully settle. The notes on the Data page say why.")


if __name__ == "__main__":
    page(show)
