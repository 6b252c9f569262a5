"""The visitor's window: how wide the page is, so that figures can be laid out for it."""

from collections.abc import Callable
from functools import cache
from pathlib import Path

import streamlit as st

# A laptop's, until the browser says otherwise.
_USUAL_WIDTH = 980
_NARROWEST, _WIDEST = 260, 2200
# Below this, Streamlit puts columns one under another.
_STACKED = 600


@cache
def script(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def page_width() -> int:
    """In CSS pixels."""
    return int(st.session_state.get("page width", _USUAL_WIDTH))


def width_of(share: float) -> float:
    """The pixels of a column that is given ``share`` of the page."""
    return page_width() * (share if page_width() > _STACKED else 1)


def watch(resized: Callable[[], None]) -> None:
    """Have the browser report a width that is far from the one in use, which runs the page again."""

    def take() -> None:
        width = st.session_state["window"].get("width")
        if isinstance(width, int):
            st.session_state["page width"] = min(max(width, _NARROWEST), _WIDEST)
            resized()

    window = st.components.v2.component("stefa_window", js=script("window.js"))
    sizes = {"width": page_width(), "narrowest": _NARROWEST, "widest": _WIDEST}
    window(data=sizes, key="window", on_width_change=take)
