"""The Data page's controls for the part of the data to read."""

import calendar
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

from pages.parts.controls.widgets import bound, number_in, select, several
from pages.parts.frame.session import Analysis, Request, Session
from stefa_core.figures import sentence_case
from stefa_core.reading import Contents

Setter = Callable[..., None]


def setter(session: Session, target: Request | Analysis) -> Setter:
    def set_data(**settings: Any) -> None:
        data = replace(target.recipe.data, **settings)
        session.request = Request(target.source, replace(target.recipe, data=data))

    return set_data


def set_or_clear(set_data: Setter, name: str, value: Any) -> None:
    set_data(**{name: value or None})


def subset_controls(target: Request | Analysis, contents: Contents, set_data: Setter) -> None:
    data = target.recipe.data
    if len(contents.variables) > 1:
        names = {each.name: each.name for each in contents.variables}
        chosen = data.variables or contents.default_variables
        several(
            "Variables", names, chosen, partial(set_or_clear, set_data, "variables"), "variables", wrap=True
        )
    if contents.lat_range and contents.lon_range:
        ends = {"lat": ("South", "North"), "lon": ("West", "East")}
        columns = iter(st.columns(4))
        for name, whole in (("lat", contents.lat_range), ("lon", contents.lon_range)):
            for end in (0, 1):
                with next(columns):
                    range_end(ends[name][end], name, end, getattr(data, name), whole, set_data)
    columns = iter(st.columns(4))
    if len(contents.times) > 1:
        for end, label in enumerate(("From", "To")):
            with next(columns):
                range_end(
                    label, "period", end, data.period, (contents.times[0], contents.times[-1]), set_data
                )
    if contents.dated:
        with next(columns):
            months = dict(enumerate(calendar.month_abbr[1:], 1))
            several(
                "Months",
                months,
                data.months or (),
                partial(set_or_clear, set_data, "months"),
                "months",
                placeholder="All",
            )
    if contents.can_coarsen:
        with next(columns):
            blocks = {
                n: f"{n} × {n} cells" if n > 1 else "No"
                for n in sorted({1, 2, 3, 4, 5, 6, 8, 10, data.coarsen or 1})
            }
            select(
                "Coarsen",
                blocks,
                data.coarsen or 1,
                lambda n: set_data(coarsen=n if n > 1 else None),
                "coarsen",
                help="Average blocks of grid cells.",
            )
    for axis, labels in contents.axes.items():

        def keep(chosen: list[Any], axis: str = axis) -> None:
            kept = {**(data.select or {}), axis: chosen}
            set_data(select={name: each for name, each in kept.items() if each} or None)

        chosen_labels = (data.select or {}).get(axis, ())
        several(
            sentence_case(axis),
            {each: str(each) for each in labels},
            chosen_labels,
            keep,
            f"select {axis}",
            placeholder="All",
        )


def range_end(
    label: str,
    name: str,
    end: int,
    given: Any,
    whole: tuple[Any, Any],
    set_data: Setter,
    hint: str | None = None,
) -> None:
    """One end of a range. Left empty, it is the data's own."""

    def spelt(value: Any) -> str:
        return f"{value:.10g}" if isinstance(value, float) else str(value)

    def changed(text: str) -> None:
        ends, text = list(given or whole), text.strip()
        ends[end] = (
            whole[end] if not text else text if isinstance(whole[end], str) else number_in(text, label)
        )
        if name == "lon" and text and ends[1] - ends[0] > 360:
            # Typed in the other convention, it would make the region the whole globe.
            ends[end] += -360 if end else 360
        set_data(**{name: None if tuple(ends) == tuple(whole) else ends})

    shown = "" if given is None or given[end] == whole[end] else spelt(given[end])
    hints = {
        "lat": "Degrees north.",
        "lon": "Degrees east. The region runs eastward from West, across the date line too.",
    }
    hint = hint or hints.get(
        name, "A year, a month such as 1997-06, or a date." if isinstance(whole[0], str) else None
    )
    placeholder = f"{whole[end]:g}" if isinstance(whole[end], float) else str(whole[end])
    bound(
        st.text_input,
        label,
        shown,
        changed,
        f"{name} {end}",
        placeholder=placeholder,
        help=hint if end == 0 else None,
    )
