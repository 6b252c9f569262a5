"""A chart on a page, laid out for the page's width, with its map settings and its downloads."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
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

_CONFIG = {"displayModeBar": False, "scrollZoom": False, "showTips": False}
_NARROWEST_MM = 60
_PHONE, _LARGE_SCREEN = 500, 1350


@dataclass
class _Clicks:
    """How often each chart's points have been clicked."""

    counts: Counter[str] = field(default_factory=Counter)


def screen_style(session: Session, name: str, share: float) -> Style:
    """The style of the figure ``name``, where it takes ``share`` of the page's width."""
    font = 8.5 if page_width() < _PHONE else 9.5 if page_width() < _LARGE_SCREEN else 11
    width = max(width_of(share) / PX_PER_MM, _NARROWEST_MM)
    size: dict[str, Any] = {"width_mm": width, "height_mm": None, "dpi": 96}
    return replace(chosen_style(session, name), title="", font_pt=font, screen=True, **size)


def _figure(session: Session, plot: Plot, share: float, clickable: bool) -> tuple[Any, dict[str, Any]]:
    style = screen_style(session, plot.name, share)
    try:
        return sending.chart(plot, style, clickable)
    except InputError as error:
        if style.projection == "auto":
            raise
        # The controls are drawn with the map, so a projection that cannot show it must give way.
        st.error(md(error))
        keep(session, None, projection="auto")
        return sending.chart(plot, replace(style, projection="auto"), clickable)


def chart(
    session: Session,
    plot: Plot,
    *,
    share: float = 1.0,
    clicked: Callable[[dict[str, Any]], None] | None = None,
) -> None:
    """Draw a plot that takes ``share`` of the page's width. ``clicked`` hears of a click on a point."""
    with st.container(gap=None):
        header = st.container(
            horizontal=True, vertical_alignment="center", wrap=page_width() < _PHONE, gap="xsmall"
        )
        figure, drawn = _figure(session, plot, share, clicked is not None)
        header.markdown(f"**{md(plot.title)}**", width="stretch")
        with header.container(horizontal=True, width="content", wrap=False):
            if "projection" in drawn:
                with st.popover("Map", type="tertiary", key=f"map {plot.name}"):
                    map_controls(session, f"chart {plot.name}")
                    if drawn["keys"]:
                        limit_control(session, plot.name, f"chart {plot.name}")
            add_button(session, plot, drawn)
            if st.button(
                "Download", key=f"download {plot.name}", icon=":material/download:", type="tertiary"
            ):
                download_dialog(session, plot, drawn)
        # A new key after each click drops Plotly's selection, so that the same point can be clicked again.
        clicks = session.state(_Clicks).counts
        key = f"chart {plot.name} {clicks[plot.name]}"

        def selected() -> None:
            if clicked is not None and (points := st.session_state[key]["selection"]["points"]):
                clicks[plot.name] += 1
                clicked(points[0])

        on_select: Any = "ignore" if clicked is None else selected
        st.plotly_chart(
            figure,
            key=key,
            config=_CONFIG,
            on_select=on_select,
            selection_mode="points",
            alt=plot.title,
        )
