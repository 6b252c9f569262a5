"""The dialog that sets up one figure and saves it."""

from dataclasses import replace
from html import unescape
from typing import Any

import streamlit as st

from pages.parts.controls.figure_style import chosen_style, limit_control, map_controls, size_controls
from pages.parts.controls.saving import file_button as file_button
from pages.parts.controls.text import md
from pages.parts.controls.widgets import typed
from pages.parts.frame.session import Session
from pages.parts.frame.window import script
from stefa_core import InputError
from stefa_core.figures import Plot, Style, letter
from stefa_core.workbench import exports


def _panel_controls(name: str, drawn: dict[str, Any]) -> dict[str, Any]:
    """Style settings for which panels are drawn, and for the words on them."""
    headings, labels = (
        [unescape(text) for text in drawn["panels"]],
        [unescape(text) for text in drawn["keys"]],
    )
    chosen: dict[str, Any] = {}
    if len(headings) > 1:
        options = ["All", *(f"{letter(at)} {heading}" for at, heading in enumerate(headings))]
        chosen["panel"] = options.index(st.selectbox("Panel", options, key=f"panel {name}")) or None
        chosen["letters"] = st.toggle("Letters (a), (b)", True, key=f"letters {name}")
    if any(headings):
        typed = st.text_area(
            "Panel titles, one to a line", "\n".join(headings), key=f"titles {name} {headings}"
        )
        lines = typed.split("\n") + [""] * len(headings)
        chosen["panel_titles"] = [
            None if new == old else new for new, old in zip(lines, headings, strict=False)
        ]
    if len(labels) == 1 or (labels and chosen.get("panel")):
        usual = labels[0 if len(labels) == 1 else chosen["panel"] - 1]
        chosen["colour_label"] = st.text_input("Colour bar label", usual, key=f"label {name} {usual}")
    return chosen


def _settings(session: Session, plot: Plot, drawn: dict[str, Any]) -> Style:
    title = typed(session, f"title {plot.name}", "Title", plot.title)
    mapped = "projection" in drawn
    size, panels, *others = st.tabs(["Size", "Panels", *["Map"] * mapped])
    with size:
        size_controls(session, "figure")
    with panels:
        chosen = _panel_controls(plot.name, drawn)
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
    name = plot.name if style.panel is None else f"{plot.name}-panel-{style.panel}"
    with preview:
        # The visitor's own browser draws PNG and SVG, so the server needs no Chrome for them.
        drawing = st.components.v2.component("stefa_drawing", js=script("drawing.js"))
        sent = {
            "figure": figure.to_json(),
            "name": name,
            "dpi": style.dpi,
            "sceneRatio": exports.scene_ratio(style),
        }
        drawing(data=sent, key="drawing")
        with st.expander("Caption"):
            text = exports.caption(session.model, style.title or plot.title, figure.layout.meta, style)
            st.code(text, None, wrap_lines=True)
    drawable = exports.can_draw()
    with settings, st.container(horizontal=True):
        file_button(
            "PDF",
            lambda: exports.figure_pdf(plot, style),
            f"{name}.pdf",
            disabled=not drawable,
        )
        file_button("Numbers (CSV)", lambda: exports.figure_csv(plot), f"{plot.name}.csv")
    if not drawable:
        settings.caption(md(exports.NO_CHROME))
