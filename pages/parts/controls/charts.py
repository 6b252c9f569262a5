"""A chart on a page, laid out for the page's width, with its map settings and its downloads."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import streamlit as st

from pages.parts.controls.composer import add_button
from pages.parts.controls.downloads import download_dialog
from pages.parts.controls.figure_style import chosen_style, keep, limit_control, map_controls
from pages.parts.controls.text import md
from pages.parts.frame.session import Session
from pages.parts.frame.window import page_width, width_of
from stefa_core import InputError
from stefa_core.figures import PX_PER_MM, Plot, Style, sending

_SCRIPT = Path(__file__).with_name("chart.js").read_text(encoding="utf-8")
_NARROWEST_MM = 60
_PHONE, _LARGE_SCREEN = 500, 1350


@dataclass
class _Menus:
    opened: set[str] = field(default_factory=set)


def screen_style(session: Session, name: str, share: float) -> Style:
    """The style of the figure ``name``, where it takes ``share`` of the page's width."""
    font = 8.5 if page_width() < _PHONE else 9.5 if page_width() < _LARGE_SCREEN else 11
    width = max(width_of(share) / PX_PER_MM, _NARROWEST_MM)
    size: dict[str, Any] = {"width_mm": width, "height_mm": None, "dpi": 96}
    return replace(chosen_style(session, name), title="", font_pt=font, screen=True, **size)


def _figure(session: Session, plot: Plot, share: float) -> sending.Chart:
    style = screen_style(session, plot.name, share)
    try:
        return sending.chart(plot, style)
    except InputError as error:
        if style.projection == "auto":
            raise
        # The controls are drawn with the map, so a projection that cannot show it must give way.
        st.error(md(error))
        keep(session, None, projection="auto")
        return sending.chart(plot, replace(style, projection="auto"))


def chart(
    session: Session,
    plot: Plot,
    *,
    share: float = 1.0,
    clicked: Callable[[Any], None] | None = None,
) -> None:
    """Draw a plot that takes ``share`` of the page's width. ``clicked`` gets a point's customdata."""
    with st.container(gap=None):
        header = st.container(
            horizontal=True, vertical_alignment="center", wrap=page_width() < _PHONE, gap="xsmall"
        )
        sent = _figure(session, plot, share)
        drawn = sent.drawn
        header.markdown(f"**{md(plot.title)}**", width="stretch")
        with header.container(horizontal=True, width="content", wrap=False):
            if "projection" in drawn:
                _map_menu(session, plot.name, coloured=bool(drawn["keys"]))
            add_button(session, plot, drawn)
            if st.button(
                "Download", key=f"download {plot.name}", icon=":material/download:", type="tertiary"
            ):
                download_dialog(session, plot, drawn)
        _show(plot, sent, clicked)


def _map_menu(session: Session, name: str, coloured: bool) -> None:
    """Every click pays for its controls, so they wait until it is opened. They then stay, with their text."""
    opened = session.state(_Menus).opened
    with st.popover("Map", type="tertiary", key=f"map {name}", on_change="rerun") as menu:
        if menu.open or name in opened:
            opened.add(name)
            map_controls(session, f"chart {name}")
            if coloured:
                limit_control(session, name, f"chart {name}")


def _show(plot: Plot, sent: sending.Chart, clicked: Callable[[Any], None] | None) -> None:
    """Streamlit's own chart is made anew for each figure, and then drawn twice."""
    key = f"chart {plot.name}"

    def heard() -> None:
        if clicked is not None and (point := st.session_state[key].get("clicked")):
            clicked(point[0])

    data = {"figure": sent.figure, "title": plot.title, "clickable": clicked is not None}
    # Plotly's own styles are in the page, so the chart must not be cut off from them.
    component = st.components.v2.component("stefa_chart", js=_SCRIPT, isolate_styles=False)
    component(data=data, key=key, height=sent.height, on_clicked_change=heard)
