"""The Data page's controls for the recipe's [data] table: subsets, and guesses to overrule."""

import calendar
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

from pages.parts.session import Analysis, Request, Session
from pages.parts.widgets import bound, number_in, select, several
from stefa_core.figures.theme import sentence_case
from stefa_core.reading import Contents

Setter = Callable[..., None]
_GUESS = "As guessed"


def setter(session: Session, target: Request | Analysis) -> Setter:
    def set_data(**settings: Any) -> None:
        data = replace(target.recipe.data, **settings)
        session.request = Request(target.source, replace(target.recipe, data=data))

    return set_data


def _one(set_data: Setter, name: str, value: Any) -> None:
    set_data(**{name: value or None})


def subset_controls(target: Request | Analysis, contents: Contents, set_data: Setter) -> None:
    data = target.recipe.data
    if len(contents.variables) > 1:
        names = {each.name: each.name for each in contents.variables}
        chosen = data.variables or contents.default_variables
        several("Variables", names, chosen, partial(_one, set_data, "variables"), "variables", wrap=True)
    if contents.lat_range and contents.lon_range:
        ends = {"lat": ("South", "North"), "lon": ("West", "East")}
        columns = iter(st.columns(4))
        for name, whole in (("lat", contents.lat_range), ("lon", contents.lon_range)):
            for end in (0, 1):
                with next(columns):
                    _end(ends[name][end], name, end, getattr(data, name), whole, set_data)
    columns = iter(st.columns(4))
    if len(contents.times) > 1:
        for end, label in enumerate(("From", "To")):
            with next(columns):
                _end(label, "period", end, data.period, (contents.times[0], contents.times[-1]), set_data)
    if contents.dated:
        with next(columns):
            months = dict(enumerate(calendar.month_abbr[1:], 1))
            several(
                "Months",
                months,
                data.months or (),
                partial(_one, set_data, "months"),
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


def _end(label: str, name: str, end: int, given: Any, whole: tuple[Any, Any], set_data: Setter) -> None:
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
    hint = hints.get(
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


def override_controls(target: Request | Analysis, contents: Contents, set_data: Setter) -> None:
    data, columns = target.recipe.data, st.columns(3)

    def menu(label: str, name: str, options: dict[Any, str], guess: str | None = None) -> None:
        given = getattr(data, name)
        options = {None: f"{_GUESS} ({guess})" if guess and given is None else _GUESS} | options
        options.setdefault(given, str(given))
        select(label, options, given, lambda value: set_data(**{name: value}), f"override {name}")

    names = {name: name for name in contents.names}
    for column, (name, label) in zip(
        columns, {"lat_name": "Latitude", "lon_name": "Longitude", "time_name": "Time"}.items(), strict=True
    ):
        with column:
            menu(label, name, names, getattr(contents, name))

    def set_codes(text: str) -> None:
        words = text.replace(",", " ").split()
        set_data(
            missing_values=[]
            if words == ["none"]
            else [number_in(w, "A missing-value code") for w in words] or None
        )

    codes = (
        ""
        if data.missing_values is None
        else " ".join(f"{code:.10g}" for code in data.missing_numbers or ()) or "none"
    )
    with columns[0]:
        hint = "Numbers that stand for a gap, such as -999. Type none if a suspicious value is real."
        bound(
            st.text_input,
            "Missing-value codes",
            codes,
            set_codes,
            "override codes",
            placeholder=_GUESS,
            help=hint,
        )
    if contents.is_table:
        with columns[1]:
            menu("Dates", "day_first", {True: "Day first", False: "Month first"})
        with columns[2]:
            menu("Decimal mark", "decimal", {".": "Point", ",": "Comma"})
        hint = "The columns that together tell one row from another."
        several(
            "Key columns",
            names,
            data.keys or (),
            partial(_one, set_data, "keys"),
            "override keys",
            placeholder=", ".join(contents.keys) or _GUESS,
            help=hint,
        )
    if len(contents.sheets) > 1:
        menu("Sheet", "sheet", {name: name for name in contents.sheets}, contents.sheet)
