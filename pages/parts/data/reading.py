"""The Data page's controls for the part of the data to read."""

import calendar
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import streamlit as st

from pages.parts.controls.widgets import bound, number_in, select, several
from pages.parts.frame.session import Session
from stefa_core import InputError
from stefa_core.figures import sentence_case
from stefa_core.reading import Contents
from stefa_core.workbench import recipes

Setter = Callable[..., None]

_SIDES = {"lat": ("South", "North"), "lon": ("West", "East")}
_LIMITS = {"lat": 90, "lon": 360}
# West has no hint of its own, whose icon would take the focus as one tabs from North.
_HINTS = {
    "lat": "Degrees north, and degrees east. The region runs eastward from West, across the date line too.",
    "lon": None,
}
_DATE_HINT = "A year, a month such as 1997-06, or a date."


@dataclass
class _Typed:
    """The ends of ranges that were typed. They stay in their boxes even where they are the data's own."""

    ends: dict[tuple[str, int], Any] = field(default_factory=dict)


def set_or_clear(set_data: Setter, name: str, value: Any) -> None:
    set_data(**{name: value or None})


def subset_controls(session: Session, contents: Contents) -> None:
    data, set_data = session.last_asked.recipe.data, session.correct
    if len(contents.variables) > 1:
        _variable_control(session, contents)
    if contents.lat_range and contents.lon_range:
        columns = iter(st.columns(4))
        for name, whole in (("lat", contents.lat_range), ("lon", contents.lon_range)):
            for end in (0, 1):
                with next(columns):
                    range_end(_SIDES[name][end], name, end, getattr(data, name), whole, set_data)
    columns = iter(st.columns(4))
    if len(contents.times) > 1:
        record = contents.times[0], contents.times[-1]
        for end, label in enumerate(("From", "To")):
            with next(columns):
                range_end(label, "period", end, data.period, record, set_data)
    if contents.dated:
        with next(columns):
            months = dict(enumerate(calendar.month_abbr[1:], 1))
            keep_months = partial(set_or_clear, set_data, "months")
            several("Months", months, data.months or (), keep_months, "months", placeholder="All")
    if contents.can_coarsen:
        with next(columns):
            _coarsen_control(data.coarsen or 1, set_data)
    for axis, labels in contents.axes.items():
        options = {each: str(each) for each in labels}
        chosen, keep = (data.select or {}).get(axis, ()), partial(_select, session, axis)
        several(sentence_case(axis), options, chosen, keep, f"select {axis}", placeholder="All")


def mean_control(session: Session) -> None:
    select(
        "Mean over",
        {None: "Nothing", "lat": "Latitude", "lon": "Longitude"},
        session.last_asked.recipe.data.mean_over,
        lambda over: session.correct(mean_over=over),
        "mean over",
        help="An area-weighted mean within the region, for a Hovmöller diagram or a section.",
        width=220,
    )


def _variable_control(session: Session, contents: Contents) -> None:
    def keep(names: list[str]) -> None:
        if not names:
            raise InputError("Choose at least one under Variables. Until then, the fit keeps those it has.")
        session.correct(variables=names)

    options = {each.name: each.name for each in contents.variables}
    chosen = session.last_asked.recipe.data.variables or contents.default_variables
    several("Variables", options, chosen, keep, "variables", wrap=True)


def _coarsen_control(given: int, set_data: Setter) -> None:
    blocks = {n: f"{n} × {n} cells" if n > 1 else "No" for n in sorted({1, 2, 3, 4, 5, 6, 8, 10, given})}
    hint = "Average blocks of grid cells."
    select("Coarsen", blocks, given, lambda n: set_data(coarsen=n if n > 1 else None), "coarsen", help=hint)


def _select(session: Session, axis: str, chosen: list[Any]) -> None:
    kept = {**(session.last_asked.recipe.data.select or {}), axis: chosen}
    session.correct(select={name: labels for name, labels in kept.items() if labels} or None)


def range_end(
    label: str,
    name: str,
    end: int,
    given: Any,
    whole: tuple[Any, Any],
    set_data: Setter,
    hint: str | None = None,
) -> None:
    """One end of the range ``name``, a key of [data] or [preprocess]. Left empty, it is the data's own."""
    session: Session = st.session_state["session"]
    typed = session.state(_Typed).ends

    def chosen(ends: Any) -> list[Any]:
        found = recipes.chosen_ends(name, ends, whole)
        return [ends[at] if ends and typed.get((name, at)) == ends[at] else found[at] for at in (0, 1)]

    def changed(text: str) -> None:
        # The other end may have been typed since this box was drawn.
        recipe = session.last_asked.recipe
        ends = chosen(getattr(recipe.data if hasattr(recipe.data, name) else recipe.preprocess, name))
        ends[end] = typed[name, end] = _parsed(text.strip(), label, name, whole[end])
        set_data(**{name: recipes.filled_ends(name, ends, whole)})

    shown = chosen(given)[end]
    hint = hint or _HINTS.get(name, _DATE_HINT if isinstance(whole[0], str) else None)
    bound(
        st.text_input,
        label,
        "" if shown is None else f"{shown:.10g}" if isinstance(shown, float) else str(shown),
        changed,
        f"{name} {end}",
        placeholder=f"{whole[end]:g}" if isinstance(whole[end], float) else str(whole[end]),
        help=hint if end == 0 else None,
    )


def _parsed(text: str, label: str, name: str, like: Any) -> Any:
    if not text or isinstance(like, str):
        return text or None
    number = number_in(text, label)
    if name in _LIMITS and not abs(number) <= _LIMITS[name]:
        raise InputError(f"{label} must lie between −{_LIMITS[name]} and {_LIMITS[name]}, not at {text}.")
    return number
