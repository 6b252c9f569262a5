"""A chart with its downloads."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import streamlit as st

from pages.parts.session import Session
from pages.parts.text import md
from pages.parts.widgets import bound, number_in, select
from stefa_core.export.images import NO_CHROME, chrome, render
from stefa_core.export.tables import to_csv
from stefa_core.figures.theme import PRESETS, PX_PER_MM, SCALES, Plot, Style

_PAGE_PIXELS = 980
_CONFIG = {"displayModeBar": False, "scrollZoom": False, "showTips": False}


def chart(
    session: Session,
    plot: Plot,
    *,
    share: float = 1.0,
    clicked: Callable[[dict[str, Any]], None] | None = None,
) -> None:
    """Draw a plot that takes ``share`` of the page's width. ``clicked`` hears of a click on a point."""
    style = Style(
        "", _PAGE_PIXELS * share / PX_PER_MM, font_pt=9.5, colours=session.style.colours, screen=True
    )
    with st.container(gap=None):
        with st.container(horizontal=True, vertical_alignment="center", wrap=False):
            st.markdown(f"**{md(plot.title)}**", width="stretch")
            if st.button(
                "Download", key=f"download {plot.name}", icon=":material/download:", type="tertiary"
            ):
                _downloads(session, plot)
        figure = plot.figure(style)
        # A new key after each click drops Plotly's selection, so that the same point can be clicked again.
        key = f"chart {plot.name} {session.kept.get(f'clicks {plot.name}', 0)}"

        def selected() -> None:
            if clicked is not None and (points := st.session_state[key]["selection"]["points"]):
                session.kept[f"clicks {plot.name}"] = session.kept.get(f"clicks {plot.name}", 0) + 1
                clicked(points[0])

        on_select: Any = "ignore" if clicked is None else selected
        st.plotly_chart(
            figure, key=key, config=_CONFIG, on_select=on_select, selection_mode="points", alt=plot.title
        )


def style_controls(session: Session, key: str) -> None:
    """The size and look of exported figures, shared by every download."""
    style = session.style

    def restyle(**settings: Any) -> None:
        session.style = replace(session.style, **settings)

    def preset(name: str) -> None:
        if name in PRESETS:
            restyle(
                width_mm=PRESETS[name][0],
                font_pt=PRESETS[name][1],
                height_mm=169 if name == "Slide" else None,
            )

    current = next((name for name, size in PRESETS.items() if size[0] == style.width_mm), "Custom")
    left, right = st.columns(2)
    with left:
        select(
            "Size",
            {name: name for name in dict.fromkeys([*PRESETS, current])},
            current,
            preset,
            f"{key} size",
        )
    with right:
        select(
            "Colour scale",
            {name: name for name in SCALES},
            style.colours,
            lambda name: restyle(colours=name),
            f"{key} colours",
        )
    labels = {
        "width_mm": "Width (mm)",
        "height_mm": "Height (mm)",
        "dpi": "Resolution (dpi)",
        "font_pt": "Font size (pt)",
    }
    for (name, label), column in zip(labels.items(), (left, right) * 2, strict=True):
        value = getattr(style, name)

        def changed(text: str, name: str = name, label: str = label) -> None:
            restyle(**{name: number_in(text, label) if text.strip() else getattr(Style(), name)})

        with column:
            bound(
                st.text_input,
                label,
                "" if value is None else f"{value:g}",
                changed,
                f"{key} {name}",
                placeholder="To suit",
            )


@cache
def _script() -> str:
    return Path(__file__).with_name("drawing.js").read_text(encoding="utf-8")


@st.dialog("Download this figure", width="large")
def _downloads(session: Session, plot: Plot) -> None:
    settings, preview = st.columns([2, 3], gap="large")
    with settings:
        title = st.text_input("Title", plot.title, key=f"title {plot.name} {plot.title}")
        style_controls(session, "figure")
        if session.problem:
            st.error(md(session.problem))
            session.problem = None
    style = replace(session.style, title=title)
    with preview:
        # The visitor's own browser draws PNG and SVG, so the server needs no Chrome for them.
        drawing = st.components.v2.component("stefa_drawing", js=_script())
        drawing(
            data={"figure": plot.figure(style).to_json(), "name": plot.name, "dpi": style.dpi}, key="drawing"
        )
    with settings, st.container(horizontal=True):
        drawable = chrome() is not None
        file_button(
            "PDF",
            lambda: render([plot], style, "pdf")[f"{plot.name}.pdf"],
            f"{plot.name}.pdf",
            disabled=not drawable,
        )
        file_button("Numbers (CSV)", lambda: to_csv(plot.table()), f"{plot.name}.csv")
    if not drawable:
        settings.caption(md(NO_CHROME))


_TYPES = {
    "pdf": "application/pdf",
    "csv": "text/csv",
    "zip": "application/zip",
    "html": "text/html",
    "nc": "application/x-netcdf",
    "toml": "application/toml",
}


def file_button(label: str, make: Callable[[], bytes], name: str, **settings: Any) -> None:
    """A download whose content is made only when it is clicked."""
    kind = _TYPES[name.rsplit(".", 1)[-1]]
    st.download_button(label, make, name, kind, on_click="ignore", icon=":material/download:", **settings)
