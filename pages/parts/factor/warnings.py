"""What is amiss with a factor, beside the click that mends it."""

from typing import Any

import streamlit as st

from pages.parts.controls.text import md
from pages.parts.frame.session import Session
from stefa_core.topics import factors


def warn(session: Session, card: factors.Card) -> None:
    for artefact in card.artefacts():
        with st.container(horizontal=True, vertical_alignment="center", wrap=False):
            st.warning(md(artefact.sentence), icon=":material/warning:")
            if session.model.has_data and (remedy := artefact.remedy):
                key = f"mend {artefact.factor} {artefact.kind}"
                st.button(md(remedy.label), key=key, on_click=session.revise, args=(remedy.applied_to,))


def offer(session: Session, card: factors.Card) -> None:
    """The button for a factor whose variables or members do not move as one."""
    if session.model.has_data and (offered := card.offer()):
        label, change = offered
        look: dict[str, Any] = {"type": "tertiary", "icon": ":material/call_split:"}
        st.button(label, key=f"offer {card.factor}", on_click=session.revise, args=(change,), **look)
