"""A table of index text as series: its first columns give the time, and the others the values."""

import re

import numpy as np
import pandas as pd
import xarray as xr

from stefa_core.cube.times import BOUNDS, elapsed
from stefa_core.errors import InputError, listing
from stefa_core.reading import codes
from stefa_core.reading.indices.text import SEASON, TextTable, is_number, number
from stefa_core.reading.names import likeness
from stefa_core.reading.packing import Packing
from stefa_core.reading.tables import vocabulary as known
from stefa_core.reading.time import units
from stefa_core.reading.time.calendars import settle
from stefa_core.reading.time.text import is_date, month_number, parse_dates
from stefa_core.reading.values.decoding import Decoder

# The parts that may follow a year, with their largest value.
_PARTS = {"month": 12, "day": 31, "hour": 23}
_CYCLE = 2 * known.MONTH_INITIALS


def _numbers(cells: np.ndarray) -> np.ndarray:
    return np.array([number(cell) for cell in cells], float)


def _dates(numbers: np.ndarray, form: str = units.DIGITS) -> np.ndarray:
    return units.dates_of(numbers, form, "standard")


def _month_of(text: str) -> int | None:
    """The month that a name stands for. That of a season, such as DJF or DECJAN, is its middle one."""
    if SEASON.fullmatch(text):
        return (_CYCLE.index(text) + len(text) // 2) % 12 + 1
    return month_number(text) or month_number(text[3:])


def _whole_dates(cells: np.ndarray) -> np.ndarray | None:
    """The dates of a column that needs no other: text, digits such as 199706, or decimal years."""
    if not is_number(cells[0]):
        return settle(parse_dates(pd.Series(cells)).to_numpy()) if is_date(cells[0]) else None
    numbers = _numbers(cells)
    if numbers.min() >= 10_000:
        return _dates(numbers, units.ORDINAL_DIGITS if 1e6 < numbers.max() < 1e7 else units.DIGITS)
    if np.isin(np.round(numbers % 1 * 100, 4), range(1, 13)).all():
        return _dates(np.round(100 * numbers))  # 1997.06 is June.
    return _dates(numbers, units.DECIMAL_YEARS) if (numbers % 1).any() else None


def _times(columns: list[np.ndarray], names: list[str]) -> tuple[dict[str, np.ndarray], int]:
    """The coordinates of time, and how many columns they took. ValueError if those spell no dates."""
    if (dates := _whole_dates(columns[0])) is not None:
        if ":" in columns[1][0]:
            return {"time": settle(parse_dates(pd.Series(columns[0]) + " " + columns[1]).to_numpy())}, 2
        if is_date(columns[1][0]) or re.fullmatch(r"[12]\d{7}", columns[1][0]):
            return {"time": dates + (_whole_dates(columns[1]) - dates) / 2}, 2  # A start and an end.
        return {"time": dates}, 1
    for years, words in (columns[:2], columns[1::-1]):
        if _month_of(words[0]) and not is_number(words[0]):
            dates = _dates(100 * _numbers(years) + np.array([_month_of(word) for word in words], float))
            if not SEASON.fullmatch(words[0]) or np.diff(np.sort(elapsed(dates))).min() < 0.1:
                return {"time": dates}, 2
            # Seasons that do not overlap stand for all of their months.
            lengths = np.char.str_len(words)
            starts = dates.astype("datetime64[M]") - lengths // 2
            return {"time": dates, BOUNDS[0]: settle(starts), BOUNDS[1]: settle(starts + lengths)}, 2
    digits, used = _numbers(columns[0]), 1
    for (part, largest), cells, name in zip(_PARTS.items(), columns[1:-1], names[1:], strict=False):
        values = _numbers(cells)
        named = likeness(name, known.PARTS[part] | known.SHORT_PARTS[part])
        if not named and pd.Index(digits).is_unique and (part != "hour" or values.any()):
            break
        if used == 1 and (
            values.max() > 300 or likeness(name, known.PARTS["day"] | known.PARTS["day of year"])
        ):
            return {"time": _dates(1000 * digits + values, units.ORDINAL_DIGITS)}, 2
        # Weeks, pentads and quarters are no months.
        if (name and not named) or not np.isin(values, range(largest + 1)).all():
            raise ValueError(name)
        digits, used = 100 * digits + values, used + 1
    return {"time": _dates(digits if used > 1 else 100 * digits + 1)}, used


def _months_across(table: TextTable, names: list[str]) -> list[int]:
    """The months of the twelve columns after a year; empty if the table is laid out otherwise."""
    rows = list(table.rows.values())
    yearly = all(re.fullmatch(r"\d{4}(\.0*)?\**", row[0]) for row in rows)
    repeating = 3 * len({row[0] for row in rows}) <= len(rows)
    if table.width < 13 or not yearly or repeating:
        return []
    months = [_month_of(name) or 0 for name in names[1:13]]
    if all(months) and months:
        return months
    return list(range(1, 13)) if table.width < 15 and not any(map(str.isalpha, names[1:13])) else []


def _checked_rows(table: TextTable, name: str, months_across: bool, notes: list[str]) -> dict[int, list[str]]:
    """The rows, each cut to the table's width. Only the latest year of months may be unfinished."""
    rows, width = table.rows, table.width
    firsts = [row[0] for row in rows.values()]
    if months_across and firsts[::2] == firsts[1::2]:
        notes.append(f"The second line of each year in {name}, such as its coverage, was left out.")
        rows = dict(list(rows.items())[::2])
    for line, row in rows.items():
        short = len(row) < width and not (months_across and row[0] == max(firsts))
        if short or any(map(is_number, row[width : width + 1])):
            raise InputError(
                f"Line {line} of {name} does not have the {width} columns of the rest. Correct it."
            )
    return {line: [*row, *[""] * width][:width] for line, row in rows.items()}


def _without_codes(values: np.ndarray, name: str, stated: list[float], notes: list[str]) -> np.ndarray:
    values = np.where(codes.matches(values, stated), np.nan, values)
    if all(map(codes.is_code, codes.extremes(values))) and np.nanmin(values) == np.nanmax(values):
        return np.full(len(values), np.nan)
    return Decoder(name, Packing.of(values.dtype, {}), values.dtype, None, by_behaviour=True)(values, notes)


def series_of(table: TextTable, name: str, notes: list[str]) -> xr.DataArray:
    """The table's series, along variable and time. A lone series without a name is called "value"."""
    heading = table.heading()
    months = _months_across(table, heading)
    rows = _checked_rows(table, name, bool(months), notes)
    columns = list(np.array(list(rows.values())).T)
    names = [*heading, *[""] * table.width][: table.width]
    if max(map(len, table.rows.values())) > table.width:
        notes.append(f"The remarks after the numbers in {name} were left out.")
    elif heading:
        names[-1] = " ".join(heading[table.width - 1 :])
    try:
        coords, used = _times(columns[:1] * 2, names) if months else _times(columns, names)
        if months:
            # Where the columns start after January, the year is that of the last.
            earlier = (np.array(months) > months[-1]) & (np.diff(months) % 12 == 1).all()
            years = _numbers(columns[0])[:, None] - earlier
            coords = {"time": _dates((100 * years + months).ravel())}
    except InputError:
        raise
    except (ValueError, OverflowError, TypeError):
        raise InputError(
            f"The first columns of {name} are not all dates. Write them as 1997 6 30, or as 1997-06-30."
        ) from None
    series, left = {}, []
    for at, cells in enumerate(columns[used:], used):
        label = names[at] or f"column {at + 1}"
        values = _numbers(cells)
        wrong = [line for line, cell in zip(rows, cells, strict=True) if number(cell) is None]
        if wrong and (months or np.isfinite(values).any()):
            raise InputError(f"Line {wrong[0]} of {name} has text where a number belongs. Correct it.")
        is_time = not months and (abs(values - elapsed(coords["time"])) < 1).all()
        if wrong or is_time or (months and at > 12):
            left.append(label)
        else:
            series[f"{label} {at + 1}" if label in series else label] = values
    if left:
        notes.append(f"Left out of {name}, as text, a time or a summary of the months: {listing(left)}.")
    if not series:
        raise InputError(f"{name} has dates, but no column of values. Check that it is the right file.")
    if months or (len(series) == 1 and not heading):
        series = {"value": np.column_stack(list(series.values())).ravel()}
    decoded = [_without_codes(values, label, table.codes, notes) for label, values in series.items()]
    along = {key: ("time", labels) for key, labels in coords.items()}
    return xr.DataArray(decoded, {"variable": list(series), **along}, ("variable", "time"))
