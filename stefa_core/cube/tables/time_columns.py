"""Which columns of a table give the time of a row."""

import itertools

import pandas as pd

from stefa_core.cube import names
from stefa_core.cube.names import vocabulary
from stefa_core.cube.tables.columns import called, is_text, is_whole
from stefa_core.cube.tables.dates import is_date

PART_RANGES = {
    "year": (1, 9999),
    "month": (1, 12),
    "day": (1, 31),
    "day of year": (1, 366),
    "hour": (0, 24),
    "minute": (0, 59),
}
_PART_NAMES = {
    "year": vocabulary("year years yr yyyy ano anio annee jahr anno"),
    "month": vocabulary("month months mon mo mes mois monat mese"),
    "day": vocabulary("day dia jour tag giorno"),
    "day of year": vocabulary("doy dayofyear yday julianday"),
    "hour": vocabulary("hour hora heure stunde"),
    "minute": vocabulary("minute minutes"),
}
# These also name measurements, such as humidity and wind direction, so their values must fit too.
_SHORT_NAMES = {"month": {"mm"}, "day": {"dd", "dy"}, "hour": {"hr", "hh"}}
_COUNTERS = vocabulary("t step period day week")
_CLOCK = r"\d\d?:\d\d(:\d\d)?( ?[AaPp][Mm])?"

TIME_NAMES = names.DATE.union(*_PART_NAMES.values())


def _fits(column: pd.Series, part: str) -> bool:
    values = pd.to_numeric(column, errors="coerce")
    return is_whole(values) and bool(values.between(*PART_RANGES[part]).all())


def _parts(frame: pd.DataFrame, columns: list[str]) -> dict[str, str]:
    parts = {}
    for part, usual in _PART_NAMES.items():
        short = called(columns, _SHORT_NAMES.get(part, ()))
        if column := called(columns, usual) or (short if short and _fits(frame[short], part) else None):
            parts[part] = column
    return parts


def _holds_dates(column: pd.Series) -> bool:
    if not is_text(column):
        return column.dtype.kind == "M"
    sample = column.dropna().iloc[:20]
    return len(sample) > 0 and all(map(is_date, sample))


def _date(frame: pd.DataFrame, columns: list[str], parts: dict[str, str]) -> str | None:
    """The column that gives the whole time, unless a year and its parts do."""
    dated = [column for column in columns if _holds_dates(frame[column])]
    if "year" in parts:
        # Beside a year, another date is likely to be that of a station's opening.
        return next((column for column in dated if names.likeness(column, TIME_NAMES) == 2), None)
    if dated:
        return max(dated, key=lambda column: (names.likeness(column, names.DATE), frame[column].nunique()))
    return called(columns, names.DATE)


def _time_of_day(frame: pd.DataFrame, columns: list[str], parts: dict[str, str]) -> dict[str, str]:
    for column in columns:
        named = names.likeness(column, names.DATE | _PART_NAMES["hour"]) and is_text(frame[column])
        if named and frame[column].dropna().iloc[:20].str.fullmatch(_CLOCK).all():
            return {"clock": column}
    return {"hour": parts["hour"]} if parts.get("hour") in columns else {}


def time_columns(frame: pd.DataFrame, columns: list[str], named: str | None) -> dict[str, str]:
    """Map "date" (which may hold plain numbers), "clock" and the keys of ``PART_RANGES`` to ``columns``."""
    parts = _parts(frame, columns)
    date = named or _date(frame, columns, parts)
    if date and (date != parts.get("year") or _holds_dates(frame[date])):
        return {"date": date, **_time_of_day(frame, [column for column in columns if column != date], parts)}
    days = ("month", "day") if "month" in parts else ("day of year",)
    given = list(itertools.takewhile(parts.__contains__, ("year", *days, "hour", "minute")))
    given = given or [part for part in ("month",) if part in parts]
    if (
        len(given) == 1
        and not is_text(frame[parts[given[0]]])
        and not _fits(frame[parts[given[0]]], given[0])
    ):
        return {"date": parts[given[0]]}  # Such as decimal years, or months counted from a start.
    if given:
        return {part: parts[part] for part in given}
    counters = [column for column in columns if is_whole(frame[column]) and column != "T"]
    return {"date": counter} if (counter := called(counters, _COUNTERS)) else {}
