"""A figure's preview and caption, under the buttons that save it."""

from typing import Any

import streamlit as st

from pages.parts.controls.saving import file_button, offered, save_button
from pages.parts.controls.text import md
from pages.parts.frame.window import script
from stefa_core import Model
from stefa_core.figures import Plot, Style
from stefa_core.workbench import exports


def figure_files(plot: Plot, style: Style, figure: Any, name: str, model: Model | None = None) -> None:
    """``figure`` is the plot in that style. The caption ends with the settings of ``model``."""
    drawable, asked = exports.can_draw(), None
    with st.container(horizontal=True):
        # The visitor's own browser draws PNG and SVG, so the server needs no Chrome for them.
        for kind in ("png", "svg"):
            if download := save_button(kind.upper(), f"{kind} {plot.name}"):
                asked = {"format": kind, "serial": download.serial}
                offered(download)
        file_button("PDF", lambda: exports.figure_pdf(plot, style), f"{name}.pdf", disabled=not drawable)
        file_button("Numbers (CSV)", lambda: exports.figure_csv(plot), f"{plot.name}.csv", type="tertiary")
    sent = {"figure": figure.to_json(), "name": name, "save": asked}
    sent |= {"dpi": style.dpi, "sceneRatio": exports.scene_ratio(style)}
    st.components.v2.component("stefa_drawing", js=script("drawing.js"))(
        data=sent, key=f"drawing {plot.name}"
    )
    with st.expander("Caption"):
        text = exports.caption(model, style.title or plot.title, figure.layout.meta, style)
        st.code(text, None, wrap_lines=True)
    if not drawable:
        st.caption(md(exports.NO_CHROME))
