"""Explore: the cube itself, as a map that plays through time and a series for any place."""

from typing import Any

import streamlit as st

from pages.parts.controls.charts import chart, screen_style
from pages.parts.controls.widgets import pick, pick_row, switch, toolbar
from pages.parts.explore.dates import dated_chart
from pages.parts.explore.player import DrawnBox, player
from pages.parts.frame.page import page
from pages.parts.frame.session import Session
from pages.parts.frame.waiting import progress
from stefa_core.topics import indices
from stefa_core.workbench import exploring

_MAP_SHARE = 0.56


def _row(session: Session, name: str, mode: str) -> int | None:
    """A row that the address holds by its position, if the mode still has it."""
    text = session.view.get(name, "")
    return (
        int(text) if text.isdecimal() and len(text) < 12 and int(text) < session.model.sizes[mode] else None
    )


def _degrees(ends: list[float], letters: str) -> str:
    return " to ".join(f"{abs(end):g}°{letters[end > 0] if abs(end) not in (0, 180) else ''}" for end in ends)


def _offer_region(session: Session) -> None:
    drawn = session.state(DrawnBox)
    if (region := drawn.region) is None:
        return

    def fit() -> None:
        drawn.region = None
        session.view.pop("place", None)
        session.edit(data=region)

    with toolbar():
        label = f"Fit {_degrees(region['lat'], 'SN')}, {_degrees(region['lon'], 'WE')}"
        st.button(label, type="primary", on_click=fit)
        st.button("Leave it", on_click=setattr, args=(drawn, "region", None))


def _map(session: Session, cube: exploring.Exploration, step: int, place: int | None) -> None:
    model, style = session.model, screen_style(session, "snapshot", _MAP_SHARE)
    drawn = cube.frame_map(style)

    def heard(event: dict[str, Any]) -> None:
        session.view.update({name: str(event[name]) for name in ("step", "place") if name in event})
        if "box" in event and model.has_data:
            session.state(DrawnBox).region = drawn.region(event["box"]["x"], event["box"]["y"])

    with progress(session, "Reading"):
        frames = cube.frames(step, style)
    chosen = [] if place is None else drawn.position(place)
    boxed = session.state(DrawnBox).region is not None
    player(
        {"frames": frames, "step": step, "chosen": chosen, "boxed": boxed, "along": model.modes[-1]}, heard
    )
    _offer_region(session)
    st.caption("Click a place for its series." + " Drag a box to fit that region." * model.has_data)


def _series(session: Session, cube: exploring.Exploration, step: int, place: int | None) -> None:
    model = session.model

    if place is not None:
        with progress(session, "Reading"):
            plot = cube.series_plot(place)
        dated_chart(session, plot, 1 - _MAP_SHARE, step)
    if session.facts.has_indices:
        drawn = st.container()
        factor = pick(session, "factor", "Factor", {r: str(r) for r in session.facts.factors}, width=120)
        with drawn:
            dated_chart(session, indices.Index(model, factor).plot(), 1 - _MAP_SHARE, step)
        st.caption("Click a date on either series to see it.")


def show(session: Session) -> None:
    model = session.model
    first, *between, last = model.modes
    # The player needs a chart on the page, and a streamed cube has no series until one is asked for.
    plays = session.facts.rows(first).on_map and (session.facts.has_indices or not model.is_streamed)
    step = _row(session, "step", last) or 0
    with toolbar():
        offered = exploring.shown_for(model)
        shown = pick(
            session, "values", "Show", offered, "anomalies" if model.has_data else None, buttons=True
        )
        rows = tuple(pick_row(session, model.layout, mode, "explore") for mode in between)
        place = _row(session, "place", first)
        if place is None and not model.is_streamed:
            place = exploring.usual_place(model)
        if not plays:
            place = pick_row(session, model.layout, first, f"explore {place}", place or 0)
            step = pick_row(session, model.layout, last, f"explore {step}", step)
    cube = exploring.Exploration(model, shown, rows)
    left, right = st.columns([_MAP_SHARE, 1 - _MAP_SHARE], gap="medium")
    with left:
        if plays:
            _map(session, cube, step, place)
        if not plays or switch(session, "still", "This map as a figure"):
            with progress(session, "Reading"):
                plot = cube.step_plot(step)
            chart(session, plot, share=_MAP_SHARE)
    with right:
        _series(session, cube, step, place)


if __name__ == "__main__":
    page(show)
