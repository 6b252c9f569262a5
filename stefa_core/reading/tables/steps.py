"""The time of each row of a table, as a position along an axis."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from stefa_core.errors import InputError
from stefa_core.reading.header import Field
from stefa_core.reading.names import as_text
from stefa_core.reading.tables.columns import as_labels, is_text
from stefa_core.reading.tables.frames import Table, refuse_cell
from stefa_core.reading.tables.numbers import to_numbers
from stefa_core.reading.tables.positions import KeyAxis
from stefa_core.reading.tables.time_columns import (
    CLOCK,
    PART_RANGES,
    are_dates,
    as_clock,
    epoch_units,
    time_columns,
    with_year_last,
)
from stefa_core.reading.time.text import full_year, is_date, month_number, parse_dates
from stefa_core.recipe import DataSettings

TimeColumns = Mapping[str, str]
_ANY_DAY = "2000-01-01"


def _are_short_years(values: Any) -> bool:
    """Two digits, unless they count the years of a model run from 1."""
    years = np.unique(values)
    return bool(np.isin(years, range(100)).all() and (years[0] != 1 or np.diff(years, prepend=1).max() > 20))


def _spelled_part(text: str, part: str) -> str:
    if part == "month":
        return str(month_number(text) or re.sub(r"^[Mm](?=\d)", "", text))
    if part == "quarter":
        return str({"I": 1, "II": 2, "III": 3, "IV": 4}.get(text, text.strip("QqT ")))
    return text


def part_values(table: Table, part: str, column: str, notes: list[str]) -> np.ndarray:
    """Each row's year, month or other part of a date, as a whole number."""
    values = table.frame[column]
    if is_text(values):
        rows, texts = pd.factorize(values)
        spelled = pd.Series([_spelled_part(text, part) for text in texts])
        values = np.append(to_numbers(spelled)[0], np.nan)[rows]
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


def _first_days(table: Table, time: TimeColumns, notes: list[str]) -> np.ndarray:
    """The start of each row's year, quarter or month."""
    months = 12 * (part_values(table, "year", time["year"], notes) - 1970)
    for part, length in (("quarter", 3), ("month", 1)):
        if part in time:
            months += length * (part_values(table, part, time[part], notes) - 1)
    return months.astype("datetime64[M]").astype("datetime64[s]")


def _whole_times(
    table: Table, name: str, settings: DataSettings, notes: list[str]
) -> tuple[np.ndarray, dict[str, str]]:
    """One column as dates, or as numbers with the attributes that say what they count."""
    column = table.frame[name]
    if column.hasnans:
        raise refuse_cell(
            table, name, column.isna().to_numpy(), "each row needs a time. Fill it in or remove the row"
        )
    if settings.time_units and column.dtype.kind != "M":
        values, strays = to_numbers(column) if is_text(column) else (column.to_numpy(), np.zeros(1, bool))
        if strays.any():
            raise refuse_cell(table, name, strays, "time_units is for numbers. Leave it out of the recipe")
        return values, {"units": settings.time_units, "calendar": settings.calendar or ""}
    column = with_year_last(column)
    if column.dtype.kind in "iuf" and not are_dates(column):
        if units := epoch_units(column):
            notes.append(
                f"'{name}' was read as {units}. If that is wrong, set time_units in the recipe's [data]."
            )
        return column.to_numpy(), {"units": units} if units else {}
    if column.dtype.kind != "m":
        column = parse_dates(column, settings.day_first)
        notes += column.attrs["notes"]
    return column.to_numpy(), {}


def _clock(table: Table, name: str) -> np.ndarray:
    """The time since midnight, from text such as 6:30 PM, digits such as 1830, or a share of the day."""
    column = table.frame[name]
    if column.dtype.kind == "f" and column.between(0, 1).all():
        return np.asarray((column * 86400).round(), np.int64).astype("timedelta64[s]")
    rows, texts = pd.factorize(as_labels(table.frame[name]).fillna("?"))
    stamps = []
    for at, text in enumerate(texts):
        spelled = re.fullmatch(CLOCK, as_clock(text))
        if not spelled or not is_date(stamp := f"{_ANY_DAY} {spelled[1]}"):
            raise refuse_cell(table, name, rows == at, "a time of day is written as 18:30. Correct it")
        stamps.append(stamp)
    return np.asarray(parse_dates(pd.Series(stamps)).to_numpy() - np.datetime64(_ANY_DAY))[rows]


def _days(
    table: Table, time: TimeColumns, settings: DataSettings, notes: list[str]
) -> tuple[np.ndarray, dict[str, str], np.ndarray]:
    """Each row's time before any clock is added, its attributes, and the rows whose day does not exist."""
    if "date" in time:
        times, attrs = _whole_times(table, time["date"], settings, notes)
    else:
        times, attrs = _first_days(table, time, notes), {}
    wrong = np.zeros(len(times), bool)
    for part, unit in (("day", "datetime64[M]"), ("day of year", "datetime64[Y]")):
        if part in time and times.dtype.kind == "M":
            starts = times.astype(unit)
            days = part_values(table, part, time[part], notes) - 1
            times = starts.astype("datetime64[s]") + days.astype("timedelta64[D]")
            wrong = times.astype(unit) != starts
    return times, attrs, wrong


def impossible_days(table: Table, time: TimeColumns, settings: DataSettings) -> np.ndarray:
    """Which rows stand for a day such as 31 April."""
    return _days(table, time, settings, [])[2]


def row_times(
    table: Table, time: TimeColumns, settings: DataSettings, notes: list[str]
) -> tuple[np.ndarray, dict[str, str]]:
    """Each row's time: a date where the columns give one, else a number with attributes that explain it."""
    if settings.time_units and len(time) == 1:
        time = {"date": next(iter(time.values()))}
    if not {"date", "year"} & set(time):
        part, column = next(iter(time.items()))
        return part_values(table, part, column, notes), {"units": part}
    times, attrs, wrong = _days(table, time, settings, notes)
    if wrong.any():
        day = time.get("day") or time["day of year"]
        raise refuse_cell(table, day, wrong, "there is no such day. Correct or remove the row")
    if times.dtype.kind != "M" or not {"clock", "hour"} & set(time):
        return times, attrs
    days = times.astype("datetime64[D]").astype(times.dtype)
    # A date that has its time of day needs no clock beside it. One that is always noon has none.
    if (times - days != times[0] - days[0]).any():
        return times, attrs
    if (times != days).any() and table.frame[time.get("clock") or time["hour"]].nunique() == 1:
        return times, attrs
    times = days
    if "clock" in time:
        return times + _clock(table, time["clock"]), attrs
    for part, unit in (("hour", "timedelta64[h]"), ("minute", "timedelta64[m]")):
        if part in time:
            times = times + part_values(table, part, time[part], notes).astype(unit)
    return times, attrs


def step_axis(table: Table, time: TimeColumns, settings: DataSettings, notes: list[str]) -> KeyAxis | None:
    """The steps of the table; None if it has no time."""
    if not time:
        return None
    times, attrs = row_times(table, time, settings, notes)
    rows, labels = pd.factorize(times, sort=True)
    field = Field.of("time", ("time",), labels, standard_name="time", **attrs)
    return KeyAxis(("time",), (len(labels),), rows, (field,))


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
    dates, attrs = row_times(Table(name, frame), columns, DataSettings(day_first=day_first), [])
    if attrs.get("units", "").endswith("1970-01-01"):
        dates = dates.astype("datetime64[s]" if attrs["units"].startswith("s") else "datetime64[ms]")
    if dates.dtype.kind != "M":
        raise InputError(f"'{dates[0]}' in {name} is not a date. Write dates as 1997-06-30.")
    return columns, dates.astype("datetime64[s]").astype(str).tolist()
