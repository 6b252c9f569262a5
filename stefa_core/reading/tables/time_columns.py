"""Which columns of a table give the time of a row."""

import itertools
import re

import pandas as pd

from stefa_core.reading import names
from stefa_core.reading.names import vocabulary
from stefa_core.reading.tables.columns import called, is_text, is_whole, repeats
from stefa_core.reading.time.text import is_date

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
_JOINED_NAMES = vocabulary("yearmonth yearmon yrmon ym ymd")
_YEAR = r"(1[7-9]|2[01])\d\d"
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


def _holds_months(column: pd.Series) -> bool:
    return is_text(column) and bool(column.str.fullmatch(r"\d+\.\d+").all())


def _holds_dates(column: pd.Series) -> bool:
    if not is_text(column):
        return column.dtype.kind == "M"
    sample = column.dropna().iloc[:20]
    return len(sample) > 0 and all(map(is_date, sample))


def are_dates(values: pd.Series) -> bool:
    """Whether numbers spell dates (199706, 19970630), or are a spreadsheet's count of days."""
    low, high = values.min(), values.max()
    if "date" in names.words(str(values.name)) and low >= 10_000 and high < 100_000:
        return True
    digits = next(
        (digits for digits in (6, 8, 10, 12) if 10 ** (digits - 1) <= low and high < 3 * 10 ** (digits - 1)),
        0,
    )
    return bool(
        digits and (values % 1 == 0).all() and (values // 10 ** (digits - 6) % 100).between(1, 12).all()
    )


def with_year_last(column: pd.Series) -> pd.Series:
    """Digits such as 15062000 or 62000, with slashes put in. No yyyymmdd or yyyymm ends in such a year."""
    if not (is_text(column) or is_whole(column)) or not re.fullmatch(r"\d{5,8}(\.0)?", str(column.iloc[0])):
        return column
    digits = pd.Series(names.as_text(column.to_numpy(object)), column.index, name=column.name)
    if digits.str.fullmatch(rf"\d{{3,4}}{_YEAR}").all():
        return digits.str.replace(r"(\d\d)(\d{4})$", r"/\1/\2", regex=True)
    if digits.str.fullmatch(rf"(0?[1-9]|1[0-2]){_YEAR}").all() and digits.str[:-4].nunique() > 2:
        return digits.str.replace(r"(\d{4})$", r"/\1", regex=True)
    return column


def _spells_the_parts(frame: pd.DataFrame, column: str, parts: dict[str, str]) -> bool:
    """Whether a column of dates agrees with the year beside it, and says as much as the other parts."""
    sample = frame.iloc[:: max(1, len(frame) // 200)]
    years = names.as_text(sample[parts["year"]].to_numpy(object))
    agrees = all(year in str(date) for year, date in zip(years, sample[column], strict=True))
    return agrees and repeats(frame, [column]) <= repeats(frame, parts.values())


def _date(frame: pd.DataFrame, columns: list[str], parts: dict[str, str]) -> str | None:
    """The column that gives the whole time, unless a year and its parts do."""
    dated = [column for column in columns if _holds_dates(frame[column])]
    if "year" in parts:
        # Beside a year, another date is likely to be that of a station's opening.
        named = (column for column in dated if names.likeness(column, TIME_NAMES) == 2)
        return next(
            itertools.chain(named, (each for each in dated if _spells_the_parts(frame, each, parts))), None
        )
    if dated:
        return max(dated, key=lambda column: (names.likeness(column, names.DATE), frame[column].nunique()))
    hinted = [column for column in columns if names.likeness(column, TIME_NAMES | _JOINED_NAMES)]
    digits = (column for column in hinted if is_whole(frame[column]) and are_dates(frame[column]))
    return called(columns, names.DATE) or next(digits, None)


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
    if not date and "year" not in parts and "month" in parts and _holds_months(frame[parts["month"]]):
        date = parts["month"]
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
