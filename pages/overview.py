"""Overview: the leading factors, each as a card and a sentence, with any warnings about them."""

from pathlib import Path

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from pages.parts.controls.charts import chart
from pages.parts.controls.text import md
from pages.parts.controls.topics import explain, present
from pages.parts.controls.widgets import switch
from pages.parts.factor.warnings import offer, warn
from pages.parts.frame.page import page
from pages.parts.frame.session import Session
from stefa_core.topics import factors, settings

_AT_FIRST = 3


def _link(session: Session, label: str, target: str, **view: str) -> None:
    if st.button(label, key=f"{target} {view['factor']}", type="tertiary", icon=":material/arrow_forward:"):
        session.view.update(view)
        st.switch_page(Path(__file__).with_name(f"{target}.py"))


def _card(session: Session, card: factors.Card) -> DeltaGenerator:
    """Returns the place of its sentences, for the verdict to join them."""
    model, mode, factor = session.model, session.facts.leading_mode, card.factor
    warn(session, card)
    chart(session, card.plot())
    words = st.empty()
    words.text(" ".join(card.description()))
    with st.container(horizontal=True, gap="medium"):
        if "time" in model.modes:
            _link(session, "Map, index and spectrum", "factor", factor=str(factor))
        if mode in model.covariates:
            label = "Smooth part (G) and rest (Γ)"
            _link(session, label, "loadings", factor=str(factor), mode=mode, show="parts")
        offer(session, card)
    return words


def show(session: Session) -> None:
    model = session.model
    mode = session.facts.leading_mode
    st.subheader(md(model.layout.attrs.get("title") or session.analysis.source.label), anchor=False)
    st.caption(md(f"{settings.shape_of(model.sizes)}. {settings.preprocessing(model)}"))
    cards = [card for card in factors.Card.of(model) if not card.is_alternative]
    column = st.container()
    every = len(cards) > _AT_FIRST and switch(session, "all_factors", f"Show {len(cards)} factors")
    shown, words = cards[: factors.MOST_CARDS if every else _AT_FIRST], []
    for card in shown:
        with column.container(border=True, gap=None):
            words.append(_card(session, card))
    for further in factors.FurtherFactors.of(model) if every else ():
        present(session, further)
    for card in () if every else cards[len(shown) :]:
        warn(session, card)
    explain(cards[0])
    if cap := settings.rank_cap(model, mode):
        st.caption(md(cap))
    if not model.converged:
        st.caption("The fit did not fully settle. The notes on the Data page say why.")
    # The test of the patterns comes last, so that no chart waits for it.
    for card, place in zip(shown, words, strict=True):
        place.text(" ".join(card.sentences()))


if __name__ == "__main__":
    page(show)
