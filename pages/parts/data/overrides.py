"""The Data page's controls that overrule a guess about how the files are read."""

import re
import shlex
from functools import partial
from typing import Any

import streamlit as st

from pages.parts.controls.widgets import bound, number_in, select, several
from pages.parts.data.reading import Setter, set_or_clear
from pages.parts.frame.requests import Request
from stefa_core import InputError
from stefa_core.reading import Contents
from stefa_core.workbench import recipes

_GUESS = "As guessed"
_AXES = {"lat_name": "Latitude", "lon_name": "Longitude", "time_name": "Time"}
_CALENDARS = {
    "standard": "Standard",
    "proleptic_gregorian": "Proleptic Gregorian",
    "noleap": "No leap years",
    "all_leap": "All leap years",
    "360_day": "360 days",
    "julian": "Julian",
}
_ENCODINGS = {
    "utf-8": "UTF-8",
    "cp1252": "Western European",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp1255": "Hebrew",
    "cp1256": "Arabic",
    "cp874": "Thai",
    "shift_jis": "Japanese (Shift JIS)",
    "gb18030": "Chinese (GB)",
    "big5": "Chinese (Big5)",
    "cp949": "Korean",
}


def _menu(
    data: recipes.DataSettings,
    set_data: Setter,
    label: str,
    name: str,
    options: dict[Any, str],
    guess: str | None = None,
    **settings: Any,
) -> None:
    given = getattr(data, name)
    options = {None: f"{_GUESS} ({guess})" if guess and given is None else _GUESS} | options
    options.setdefault(given, str(given))
    select(label, options, given, lambda value: set_data(**{name: value}), f"override {name}", **settings)


def _typed_marks(text: str) -> list[float | str] | None:
    """Numbers and words, parted by spaces or commas. Quotes keep several words together."""
    if text.strip() == "none":
        return []
    parts = shlex.shlex(text, posix=True)
    parts.whitespace = " \t,"
    parts.whitespace_split = True
    parts.commenters = ""
    try:
        words = list(parts)
    except ValueError:
        raise InputError("A quote among the missing-value codes is never closed.") from None
    numeric = re.compile(r"[-+−]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
    return [number_in(word, "A code") if numeric.fullmatch(word) else word for word in words] or None


def _missing_control(data: recipes.DataSettings, set_data: Setter) -> None:
    marks = [
        shlex.quote(each) if isinstance(each, str) else f"{each:.10g}" for each in data.missing_values or ()
    ]
    bound(
        st.text_input,
        "Missing-value codes",
        "" if data.missing_values is None else " ".join(marks) or "none",
        lambda text: set_data(missing_values=_typed_marks(text)),
        "override codes",
        placeholder=_GUESS,
        help="What stands for a gap, such as -999, or a word in a table. "
        "Type none if a suspicious value is real.",
    )


def _time_units_control(data: recipes.DataSettings, set_data: Setter) -> None:
    bound(
        st.text_input,
        "Time units",
        data.time_units or "",
        lambda text: set_data(time_units=text.strip() or None),
        "override time_units",
        placeholder="As the file says",
        help="What the numbers along time count, such as: months since 1870-01-01",
    )


def _table_controls(data: recipes.DataSettings, contents: Contents, set_data: Setter) -> None:
    menu = partial(_menu, data, set_data)
    columns = st.columns(3)
    with columns[0]:
        menu("Dates", "day_first", {True: "Day first", False: "Month first"})
    with columns[1]:
        menu("Decimal mark", "decimal", {".": "Point", ",": "Comma"})
    with columns[2]:
        menu("Encoding", "encoding", _ENCODINGS, help="Choose the language's own if names look wrong.")
    several(
        "Key columns",
        {name: name for name in contents.names},
        data.keys or (),
        partial(set_or_clear, set_data, "keys"),
        "override keys",
        placeholder=", ".join(contents.keys) or _GUESS,
        help="The columns that together tell one row from another.",
    )


def controls(target: Request, contents: Contents, set_data: Setter) -> None:
    data = target.recipe.data
    menu = partial(_menu, data, set_data)
    if len(contents.sheets) > 1:
        with st.columns(3)[0]:
            menu("Sheet", "sheet", {name: name for name in contents.sheets}, contents.sheet)
    # A table's columns have their roles beside its first rows, so these only show what a recipe set.
    if not contents.is_table or any(getattr(data, name) for name in _AXES):
        for column, (name, label) in zip(st.columns(3), _AXES.items(), strict=True):
            with column:
                menu(label, name, {each: each for each in contents.names}, getattr(contents, name))
    columns = st.columns(3)
    with columns[0]:
        _missing_control(data, set_data)
    with columns[1]:
        _time_units_control(data, set_data)
    with columns[2]:
        menu("Calendar", "calendar", _CALENDARS)
    if contents.is_table:
        _table_controls(data, contents, set_data)
