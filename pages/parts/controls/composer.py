"""One lettered figure, from charts that were added on any page, of any data and fit."""

from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

import streamlit as st

from pages.parts.controls.figure_files import figure_files
from pages.parts.controls.figure_style import SCALE_NAMES, SCRIPTS, chosen_style, panel_names, size_controls
from pages.parts.controls.text import md
from pages.parts.controls.widgets import bound, select, typed
from pages.parts.frame.session import Session
from stefa_core import InputError
from stefa_core.figures import Plot, Style, composing

_serials = count()


@dataclass(eq=False)
class _Entry:
    """A chart as it looked when it was added. ``drawn`` is its ``layout.meta``."""

    plot: Plot
    style: Style
    drawn: dict[str, Any]
    serial: int = field(default_factory=lambda: next(_serials))

    def restyle(self, **settings: Any) -> None:
        self.style = replace(self.style, **settings)


@dataclass
class _Figure:
    lasting = True
    entries: list[_Entry] = field(default_factory=list)
    columns: int = 2
    shared: bool = False
    # What was last drawn, and from which choices.
    last: tuple[Any, Any] = (None, None)


def add_button(session: Session, plot: Plot, drawn: dict[str, Any]) -> None:
    entries = session.state(_Figure).entries

    def add() -> None:
        if len(entries) == composing.MOST_CHARTS:
            session.problem = f"The composed figure has {len(entries)} charts. Remove one on the Export page."
            return
        entries.append(_Entry(plot, chosen_style(session, plot.name), drawn))
        session.news.append(f"This is chart {len(entries)} of the composed figure, on the Export page.")

    st.button("Add to figure", key=f"add {plot.name}", on_click=add, icon=":material/add:", type="tertiary")


def _entry_controls(figure: _Figure, at: int) -> None:
    entries = figure.entries
    entry, key = entries[at], f"composed {entries[at].serial}"

    def move(by: int) -> None:
        now = entries.index(entry)
        entries.insert(max(now + by, 0), entries.pop(now))

    def remove() -> None:
        entries.remove(entry)
        figure.last = None, None

    with st.container(horizontal=True, vertical_alignment="bottom", gap="xsmall"):
        bound(
            st.text_input,
            f"Chart {at + 1}",
            entry.style.title or "",
            lambda text: entry.restyle(title=text or None),
            f"{key} title",
            placeholder=entry.plot.title,
        )
        if len(names := panel_names(entry.drawn)) > 1:
            panels = {None: "All"} | dict(enumerate(names, 1))
            select(
                "Panel",
                panels,
                entry.style.panel,
                lambda n: entry.restyle(panel=n),
                f"{key} panel",
                width=130,
            )
        if entry.drawn["keys"]:
            now = entry.style.colours
            select(
                "Colours",
                SCALE_NAMES,
                now,
                lambda name: entry.restyle(colours=name),
                f"{key} scale",
                width=130,
            )
        for label, by, stuck in (("Earlier", -1, at == 0), ("Later", 1, at == len(entries) - 1)):
            st.button(label, key=f"{key} {label}", on_click=move, args=(by,), disabled=stuck)
        st.button("Remove", key=f"{key} remove", on_click=remove)


def _whole_controls(session: Session, figure: _Figure) -> Style:
    title = typed(session, "composed title", "Figure title", help=md(SCRIPTS))
    with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
        counts = {n: str(n) for n in range(1, composing.MOST_COLUMNS + 1)}
        select(
            "Columns",
            counts,
            figure.columns,
            lambda n: setattr(figure, "columns", n),
            "columns",
            buttons=True,
        )
        bound(
            st.toggle,
            "Shared colour bars",
            figure.shared,
            lambda on: setattr(figure, "shared", on),
            "shared bars",
            help="Maps in the same units get one scale and one bar.",
        )
    size_controls(session, "composed", colours=False)
    advice = "In the order of their letters. An empty line keeps a panel's own."
    titles = typed(session, "composed titles", "Panel titles, one to a line", lines=True, help=advice)
    own = tuple(line or None for line in titles.split("\n"))
    return replace(session.style, title=title, panel_titles=own, letters=True, vector=True)


def composer(session: Session) -> None:
    figure = session.state(_Figure)
    with st.container(border=True):
        st.markdown("**Composed figure**")
        if not figure.entries:
            st.caption(
                "Press Add to figure beside any charts, of any fits, to join them into one lettered figure."
            )
            return
        for at in range(len(figure.entries)):
            _entry_controls(figure, at)
        settings, preview = st.columns([2, 3], gap="large")
        with settings:
            style = _whole_controls(session, figure)
        charts = [composing.Chart(entry.plot, entry.style) for entry in figure.entries]
        plot, choices = (
            composing.composed(charts, figure.columns, figure.shared),
            (charts, style, figure.columns, figure.shared),
        )
        with preview:
            try:
                if figure.last[0] != choices:
                    figure.last = choices, plot.figure(style)
            except InputError as error:
                st.error(md(error))
                return
            figure_files(plot, style, figure.last[1], plot.name)
