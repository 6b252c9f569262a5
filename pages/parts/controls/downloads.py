"""The dialog that sets up one figure and saves it."""

from dataclasses import replace
from html import unescape
from typing import Any

import streamlit as st

from pages.parts.controls.figure_files import figure_files
from pages.parts.controls.figure_style import (
    SCRIPTS,
    chosen_style,
    limit_control,
    map_controls,
    panel_names,
    size_controls,
)
from pages.parts.controls.text import md
from pages.parts.controls.widgets import typed
from pages.parts.frame.session import Session
from stefa_core import InputError
from stefa_core.figures import Plot, Style


def _changed(session: Session, name: str, label: str, usual: str, **settings: Any) -> str | None:
    """What the visitor typed in place of a figure's own text, or None. Its own text stays plain."""
    text = typed(session, name, label, usual, **settings)
    return None if text == usual else text


def _panel_controls(session: Session, name: str, drawn: dict[str, Any]) -> dict[str, Any]:
    """Style settings for which panels are drawn, and for the words on them."""
    headings, labels = ([unescape(text) for text in drawn[key]] for key in ("panels", "keys"))
    chosen: dict[str, Any] = {}
    if len(headings) > 1:
        options = ["All", *panel_names(drawn)]
        chosen["panel"] = options.index(st.selectbox("Panel", options, key=f"panel {name}")) or None
        chosen["letters"] = st.toggle("Letters (a), (b)", True, key=f"letters {name}")
    if any(headings):
        text = typed(
            session, f"titles {name}", "Panel titles, one to a line", "\n".join(headings), lines=True
        )
        pairs = zip(text.split("\n") + [""] * len(headings), headings, strict=False)
        chosen["panel_titles"] = [None if new == old else new for new, old in pairs]
    if len(labels) == 1 or (labels and chosen.get("panel")):
        at = min(chosen.get("panel") or 1, len(labels)) - 1
        chosen["colour_label"] = _changed(session, f"label {name} {at}", "Colour bar label", labels[at])
    if drawn.get("axes"):
        for column, axis in zip(st.columns(2), "xy", strict=True):
            with column:
                text = typed(session, f"{axis} label {name}", f"{axis} axis label", placeholder="Its own")
                chosen[f"{axis}_label"] = text or None
    return chosen


def _settings(session: Session, plot: Plot, drawn: dict[str, Any]) -> Style:
    title = _changed(session, f"title {plot.name}", "Title", plot.title, help=md(SCRIPTS))
    mapped = "projection" in drawn
    size, panels, *others = st.tabs(["Size", "Panels", *["Map"] * mapped])
    with size:
        size_controls(session, "figure")
    with panels:
        chosen = _panel_controls(session, plot.name, drawn)
        if drawn["keys"]:
            limit_control(session, plot.name, "figure")
    if mapped:
        with others[0]:
            map_controls(session, "figure")
    return replace(chosen_style(session, plot.name), title=title, vector=True, **chosen)


@st.dialog("Download this figure", width="large", on_dismiss="rerun")
def download_dialog(session: Session, plot: Plot, drawn: dict[str, Any]) -> None:
    """``drawn`` is the ``layout.meta`` of the figure on the page."""
    settings, preview = st.columns([2, 3], gap="large")
    with settings:
        style = _settings(session, plot, drawn)
        messages = st.container()
    if session.problem:
        messages.error(md(session.problem))
        session.problem = session.download = None
    try:
        figure = plot.figure(style)
    except InputError as error:
        messages.error(md(error))
        return
    with preview:
        name = plot.name if style.panel is None else f"{plot.name}-panel-{style.panel}"
        figure_files(plot, style, figure, name, session.model)
