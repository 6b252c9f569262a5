"""The first rows of a table with the role of each column, which the visitor may change."""

from collections.abc import Collection
from functools import partial
from typing import Any

import streamlit as st

from pages.parts.controls.widgets import bound, pick, select, toolbar
from pages.parts.data.reading import Setter
from pages.parts.frame.requests import Request
from pages.parts.frame.session import Session
from stefa_core.reading import Contents

_ROLES = {
    "place": "Place",
    "latitude": "Latitude",
    "longitude": "Longitude",
    "time": "Time",
    "variable": "Variable",
    "covariate": "Covariate",
    "ignored": "Ignored",
}
_COLUMNS = {"variable": "Variables", "location": "Places", "time": "Times"}
_NAMING_KEYS = {"place_name": "place", "lat_name": "latitude", "lon_name": "longitude", "time_name": "time"}
_EACH_FILE = "file"
_COLUMNS_AT_ONCE = 16
_WIDTH, _CHARACTERS = 122, 15


def _with_role(target: Request, column: str, role: str, columns: Collection[str]) -> dict[str, Any]:
    """The settings that give a column its role, and clear those that would say otherwise."""
    data = target.recipe.data
    changed: dict[str, Any] = {"roles": {**(data.roles or {}), column: role}}
    for key, own in _NAMING_KEYS.items():
        if getattr(data, key) and (role == own or getattr(data, key) == column):
            changed[key] = None
    if column in (data.keys or ()):
        changed["keys"] = None
    if data.variables:
        others = [name for name in data.variables if name != column]
        # In a long or a wide table, the variables are not called after its columns.
        joins = role == "variable" and (column in data.variables or all(name in columns for name in others))
        changed["variables"] = [*others, *[column] * joins] or None
    return changed


def _short(text: str) -> str:
    """A cell on one line. An empty one keeps its height."""
    text = " ".join(text.split()) or "\u2060"
    return text if len(text) <= _CHARACTERS else f"{text[: _CHARACTERS - 1]}…"


def _layout_controls(target: Request, contents: Contents, set_data: Setter) -> None:
    data, table = target.recipe.data, contents.table
    assert table is not None
    guess = f" ({_COLUMNS[table.columns].lower()})" if table.columns and not data.columns else ""
    options: dict[Any, str] = {None: f"As guessed{guess}"}
    options |= _COLUMNS
    select(
        "The columns of numbers are",
        options,
        data.columns,
        lambda columns: set_data(columns=columns, variables=None),
        "override columns",
        width=220,
    )
    if table.joined_as_periods or data.place_name == _EACH_FILE:
        bound(
            st.checkbox,
            "Each file or sheet is a place",
            data.place_name == _EACH_FILE,
            lambda each: set_data(place_name=_EACH_FILE if each else None),
            "override files",
            help="Otherwise they are joined as the periods of one place.",
        )


def controls(session: Session, contents: Contents) -> None:
    target, set_data = session.last_asked, session.correct
    if contents.table is None or not contents.table.previews:
        return
    previews = {each.name: each for each in contents.table.previews}
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown("**The first rows, and what each column is**", width="stretch")
        if target.recipe.data.roles:
            st.button("Guess the roles again", type="tertiary", on_click=partial(set_data, roles=None))
    with toolbar():
        titles = {
            name: name + f" and {each.alike} like it" * bool(each.alike) for name, each in previews.items()
        }
        preview = previews[pick(session, "table", "Table", titles, width=280)]
        columns = list(preview.first_rows)
        starts = range(0, len(columns), _COLUMNS_AT_ONCE)
        spans = {
            at: f"{at + 1} to {min(at + _COLUMNS_AT_ONCE, len(columns))}, from {columns[at]}" for at in starts
        }
        start = pick(session, "table_columns", "Columns", spans, width=220)
        _layout_controls(target, contents, set_data)
    # A column that is a month or a station is only a part of a variable.
    offered = _ROLES if contents.table.columns in (None, "variable") else {**_ROLES, "variable": "Values"}
    with st.container(horizontal=True, wrap=False, gap="xsmall", vertical_alignment="bottom"):
        for column in columns[start : start + _COLUMNS_AT_ONCE]:

            def changed(role: str, column: str = column) -> None:
                set_data(**_with_role(session.last_asked, column, role, columns))

            role = preview.roles[column]
            with st.container(width=_WIDTH, gap="xsmall"):
                options = offered if role in offered else {**offered, role: "Further axis"}
                select(column, options, role, changed, f"role {column}")
                st.text("\n".join(map(_short, preview.first_rows[column])))
