"""The time of each row of a table, as a position along an axis."""

from typing import Any

import numpy as np
import pandas as pd

from stefa_core.errors import InputError
from stefa_core.reading.header import Field
from stefa_core.reading.names import as_text
from stefa_core.reading.tables.columns import is_text
from stefa_core.reading.tables.keys import Keys
from stefa_core.reading.tables.numbers import to_numbers
from stefa_core.reading.tables.positions import KeyAxis, refuse_cell
from stefa_core.reading.tables.table import Table
from stefa_core.reading.tables.time_columns import PART_RANGES, are_dates, time_columns, with_year_last
from stefa_core.reading.time.text import full_year, month_number, parse_dates


def _are_short_years(values: Any) -> bool:
    """Two digits, unless they count the years of a model run from 1."""
    years = np.unique(values)
    return bool(np.isin(years, range(100)).all() and (years[0] != 1 or np.diff(years, prepend=1).max() > 20))


def _part(table: Table, part: str, column: str, notes: list[str]) -> np.ndarray:
    values = table.frame[column]
    if is_text(values):
        spelled = {
            text: str(month_number(text) or text) if part == "month" else text
            for text in values.dropna().unique()
        }
        values = to_numbers(values.map(spelled))[0]
    if part == "year" and _are_short_years(values):
        values = np.array([full_year(f"{year:02.0f}") for year in values])
        notes.append(f"The years in '{column}' were read as {values.min()} to {values.max()}.")
    low, high = PART_RANGES[part]
    if (wrong := ~np.isin(values, np.arange(low, high + 1))).any():
        raise refuse_cell(
            table,
            column,
            wrong,
            f"the {part} is a whole number from {low} to {high}. Correct or remove the row",
        )
    return np.asarray(values, np.int64)


def _from_parts(table: Table, keys: Keys, notes: list[str]) -> np.ndarray:
    parts = {part: _part(table, part, column, notes) for part, column in keys.time.items()}
    months = (12 * (parts["year"] - 1970) + parts.get("month", 1) - 1).astype("datetime64[M]")
    times = months.astype("datetime64[s]")
    for part, unit in (("day", "M"), ("day of year", "Y")):
        if part in parts:
            times = times + (parts[part] - 1).astype("timedelta64[D]")
            if (wrong := times.astype(f"datetime64[{unit}]") != months.astype(f"datetime64[{unit}]")).any():
                raise refuse_cell(
                    table, keys.time[part], wrong, "there is no such day. Correct or remove the row"
                )
    return times + np.timedelta64(60, "s") * (60 * parts.get("hour", 0) + parts.get("minute", 0))


def step_axis(table: Table, keys: Keys, day_first: bool | None, notes: list[str]) -> KeyAxis | None:
    """The steps of the table: dates where the columns give them, else plain numbers."""
    if not keys.time:
        return None
    attrs = {"standard_name": "time"}
    if "date" in keys.time:
        column = table.frame[keys.time["date"]]
        if column.hasnans:
            raise refuse_cell(
                table,
                keys.time["date"],
                column.isna().to_numpy(),
                "each row needs a time. Fill it in or remove the row",
            )
        if "clock" in keys.time:
            column = (column.astype(str) + " " + table.frame[keys.time["clock"]].fillna("?")).rename(
                column.name
            )
        column = with_year_last(column)
        if column.dtype.kind not in "iufm" or (column.dtype.kind != "m" and are_dates(column)):
            column = parse_dates(column, day_first)
            notes += column.attrs["notes"]
        times = column.to_numpy()
        if "hour" in keys.time and times.dtype.kind == "M" and (times == times.astype("datetime64[D]")).all():
            times = times + _part(table, "hour", keys.time["hour"], notes).astype("timedelta64[h]")
    elif "year" in keys.time:
        times = _from_parts(table, keys, notes)
    else:
        times, attrs["units"] = _part(table, "month", keys.time["month"], notes), "month"
    rows, labels = pd.factorize(times, sort=True)
    return KeyAxis(("time",), (len(labels),), rows, (Field.of("time", ("time",), labels, **attrs),))


def row_dates(frame: pd.DataFrame, name: str, day_first: bool | None) -> tuple[dict[str, str], list[str]]:
    """The time columns of a table that goes with a dated axis, and each row's date as ISO text."""
    frame = frame.set_axis(pd.RangeIndex(1, len(frame) + 1))
    frame = frame.assign(**{column: frame[column].map(str) for column in frame if is_text(frame[column])})
    columns = time_columns(frame, list(frame.columns), None)
    if not {"date", "year"} & set(columns):
        raise InputError(f"There are no dates in {name}. Add a 'time' column, or 'year' and 'month'.")
    if list(columns) == ["date"]:
        texts = pd.Series(as_text(frame[columns["date"]].astype(object).to_numpy()))
        # ISO dates pass as they are, since other calendars have days such as 30 February.
        if texts.str.fullmatch(r"\d{4}(-\d\d(-\d\d([ T][\d:.]+)?)?)?").all():
            return columns, texts.tolist()
    axis = step_axis(Table(name, frame), Keys(None, None, None, columns), day_first, [])
    assert axis is not None
    if (dates := axis.fields[0].values()).dtype.kind != "M":
        raise InputError(f"'{dates[0]}' in {name} is not a date. Write dates as 1997-06-30.")
    return columns, dates.astype("datetime64[s]")[axis.rows].astype(str).tolist()
