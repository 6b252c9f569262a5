"""The map that plays in the browser, and what it reports back."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import streamlit as st


@dataclass
class DrawnBox:
    """The region of the last box that was drawn on the map."""

    region: dict[str, list[float]] | None = None


@cache
def _script() -> str:
    return Path(__file__).with_name("player.js").read_text(encoding="utf-8")


def player(data: dict[str, Any], heard: Callable[[dict[str, Any]], None]) -> None:
    """``heard`` gets the ``step``, with a ``place`` after a click or a ``box`` after a drag."""

    def take() -> None:
        if isinstance(event := st.session_state["player"].get("event"), dict):
            heard(event)

    # Plotly's own styles are in the page, so the player must not be cut off from them.
    component = st.components.v2.component("stefa_player", js=_script(), isolate_styles=False)
    component(data=data, key="player", on_event_change=take)
