"""Numbers to dates, by their units: "days since 1870-01-01", digits such as yyyymmdd, or decimal years."""

import datetime
import itertools
import re
import warnings
from typing import Any

import cftime
import numpy as np

from stefa_core.errors import InputError
from stefa_core.reading import limits
from stefa_core.reading.time.calendars import date_type, settle
from stefa_core.reading.time.text import month_number

DIGITS, ORDINAL_DIGITS, DECIMAL_YEARS = "yyyymmdd", "yyyyddd", "decimal years"

_SECONDS = {
    "nanoseconds? ns": 1e-9,
    "microseconds? us": 1e-6,
    "milliseconds? msecs? ms": 1e-3,
    "seconds? secs? s": 1,
    "minutes? mins?": 60,
    "hours? hrs? h": 3600,
    "days? d": 86400,
    "weeks?": 604800,
}
_MONTHS = {"(calendar_)?months? mons?": 1, "(common_|calendar_)?years? yrs?": 12}
_SINCE = re.compile(r"\s*(\w+)\s+(?:since|after|from)\s+(\S.*)", re.IGNORECASE)
_FORMS = {
    ORDINAL_DIGITS: re.compile(r"%Y%j|\byyyy(ddd|doy|jjj)\b", re.IGNORECASE),
    DIGITS: re.compile(r"%Y%m|\b(yy|cc)yym[mo]", re.IGNORECASE),
    DECIMAL_YEARS: re.compile(r"%Y\.%f|\b(decimal|fractional)[ _]years?\b", re.IGNORECASE),
}
_DAYS = (
    r"(?P<year>\d{4})[ ._](?P<month>\d\d?)[ ._](?P<day>\d\d?)",
    r"(?P<year>-?\d{1,4})(?:[-/](?P<month>\d\d?)(?:[-/](?P<day>\d\d?))?)?",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)?",
    r"(?P<year>\d{4})[- /](?P<month>[a-z]{3,})(?:[- /](?P<day>\d\d?))?",
    r"(?:(?P<day>\d\d?)(?:st|nd|rd|th)?[- /]?)?(?P<month>[a-z]{3,})[- /,.]*(?P<year>\d{4})",
    r"(?P<month>[a-z]{3,})[- /.]+(?P<day>\d\d?)(?:st|nd|rd|th)?[- /,]+(?P<year>\d{4})",
    r"(?P<day>\d\d?)(?:[-/.])(?P<month>\d\d?)[-/.](?P<year>\d{4})",
)
_CLOCK = (
    r"(?:(?:[T _:,]+|(?<=\d{8}))(?P<hour>\d\d?)(?::?(?P<minute>\d\d?)(?::?(?P<second>\d\d?(?:\.\d*)?))?)?)?"
    r"\s*(?:Z|UTC|GMT)?"
    r"(?:(?(hour)\s*|\s+)(?P<sign>[+-]?)(?P<zone_hours>\d\d?)(?::?(?P<zone_minutes>\d\d))?)?"
)
_ORIGINS = [re.compile(day + _CLOCK, re.IGNORECASE) for day in _DAYS]
# How far, in months, a decimal year with two decimals can lie from the start or middle of its month.
_ROUNDING = 0.13


def _lookup(unit: str, table: dict[str, Any]) -> Any:
    return next(
        (size for names, size in table.items() if re.fullmatch(names.replace(" ", "|"), unit.lower())), None
    )


def is_length(units: str) -> bool:
    """Whether the units are hours, days or the like, from no stated date."""
    return bool(units and _lookup(units, _SECONDS | _MONTHS))


def form_of(text: str) -> str | None:
    """DIGITS, ORDINAL_DIGITS or DECIMAL_YEARS, if the text says that dates are written so."""
    return next((form for form, pattern in _FORMS.items() if pattern.search(text)), None)


def counts_from_date(units: str) -> bool:
    since = _SINCE.match(units)
    return bool(since and is_length(since[1]))


def read_date(text: str, calendar: str) -> Any:
    """The cftime date, in UTC, that an origin or an attribute spells. ValueError if it spells none."""
    match = next(filter(None, (pattern.fullmatch(text.strip()) for pattern in _ORIGINS)), None)
    if not match:
        raise ValueError(text)
    year, day, spelled = int(match["year"]), int(match["day"] or 1), match["month"] or "1"
    month = int(spelled) if spelled.isdigit() else month_number(spelled) or 0
    if match.re is _ORIGINS[-1] and month > 12:
        day, month = month, day
    elif match.re is _ORIGINS[-1] and day <= 12 and day != month and "." not in match[0][:3]:
        raise ValueError(text)  # 01/06/1979 is January to some and June to others.
    if (year, month, day) == (-4712, 1, 1) and calendar in ("standard", "julian"):
        year = -4713  # The first Julian day, as astronomers number its year.
    if year == 0 and calendar in ("standard", "julian"):
        calendar = "proleptic_gregorian"  # The other two have no year 0.
    zone = 60 * int(match["zone_hours"] or 0) + int(match["zone_minutes"] or 0)
    clock = datetime.timedelta(
        hours=int(match["hour"] or 0),
        minutes=int(match["minute"] or 0) + (zone if match["sign"] == "-" else -zone),
        seconds=float(match["second"] or 0),
    )
    return date_type(calendar)(year, month, day) + clock


def add_months(origin: Any, months: float) -> Any:
    def after(count: int) -> Any:
        year, month = divmod(12 * origin.year + origin.month - 1 + count, 12)
        first = origin.replace(year=year, month=month + 1, day=1)
        return first.replace(day=min(origin.day, first.daysinmonth))

    # Twelfths of a year are inexact, and must not fall just short of their month.
    whole = int(np.floor(months + 0.01))
    fraction = months - whole if months - whole > 0.01 else 0
    start = after(whole)
    if not fraction:
        return start
    return start + datetime.timedelta(seconds=round(fraction * (after(whole + 1) - start).total_seconds()))


def _from_digits(number: float, kind: Any) -> Any:
    digits = f"{int(number):06d}"
    digits = digits.zfill(len(digits) + len(digits) % 2)
    rest = [int(digits[at : at + 2]) for at in range(4, len(digits), 2)]
    if len(rest) > 5:
        raise ValueError(number)
    start = kind(int(digits[:4]), *(rest if len(rest) > 1 else [*rest, 1]))
    days = {1: start.daysinmonth, 2: 1}.get(len(rest), 0) * (number % 1)
    return start + datetime.timedelta(seconds=round(86400 * days))


def _from_ordinal(number: float, kind: Any) -> Any:
    year, day = divmod(number, 1000)
    date = kind(int(year), 1, 1) + datetime.timedelta(days=day - 1)
    if date.year != year:
        raise ValueError(number)
    return date


def _from_decimal_years(years: list[float], kind: Any) -> list[Any]:
    """Monthly data count twelfths of a year, and finer data the share of its days."""
    months = 12 * np.array(years)
    for offset in (0, 0.5):
        snapped = np.round(months - offset) + offset
        if (abs(months - snapped) < _ROUNDING).all() and len(set(snapped)) == len(set(years)):
            return [add_months(kind(int(month // 12), 1, 1), month % 12) for month in snapped]
    dates = []
    for year in years:
        start = kind(int(year // 1), 1, 1)
        minutes = (year % 1) * (kind(start.year + 1, 1, 1) - start).total_seconds() / 60
        dates.append(start + datetime.timedelta(minutes=round(minutes)))
    # A day's first instant, written with four decimals, may fall up to an hour before it.
    hour = datetime.timedelta(hours=1)
    later = [date + hour for date in dates]
    if all(date.hour < 2 for date in later):
        return [date.replace(hour=0, minute=0) for date in later]
    return dates


def _one_by_one(numbers: np.ndarray) -> list[float]:
    """Numbers that will each become a date object, which is slow for very many."""
    if len(numbers) > limits.DATE_OBJECTS:
        raise InputError(
            f"The time axis is too large: {len(numbers):,} steps, against a limit of "
            f"{limits.DATE_OBJECTS:,} for its calendar and units. Save a shorter period."
        )
    return list(numbers.tolist())


def _counted(numbers: np.ndarray, unit: str, origin: Any) -> np.ndarray:
    if months := _lookup(unit, _MONTHS):
        return settle(np.array([add_months(origin, months * number) for number in _one_by_one(numbers)]))
    seconds = numbers.astype(float) * _lookup(unit, _SECONDS)
    if np.unique(seconds.round()).size == np.unique(seconds).size:
        seconds = seconds.round()
    ends = settle(
        np.array([origin + datetime.timedelta(seconds=end) for end in (seconds.min(), seconds.max())])
    )
    if ends.dtype.kind == "M":
        elapsed = np.rint((seconds - seconds.min()) * 1e6).astype("timedelta64[us]")
        return (ends[0].astype("datetime64[us]") + elapsed).astype("datetime64[ns]")
    # cftime adds month by month, so each date is reached from the one before, not from the origin.
    rising, back = np.unique(seconds, return_inverse=True)
    steps = (datetime.timedelta(seconds=step) for step in _one_by_one(np.diff(rising, prepend=0)))
    return np.array(list(itertools.accumulate(steps, initial=origin))[1:])[back]


def dates_of(numbers: np.ndarray, units: str, calendar: str) -> np.ndarray:
    """The dates of a row of numbers. ValueError or OverflowError if the units give none."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cftime.CFWarning)  # It frowns on years before 1.
        if (since := _SINCE.match(units)) and is_length(since[1]):
            return _counted(numbers, since[1], read_date(since[2], calendar))
        form, listed = form_of(units), _one_by_one(numbers)
        # Dates that are spelled out need no reform of 1582, and a climatology may have a year 0.
        kind = date_type("proleptic_gregorian" if calendar == "standard" else calendar)
        if form == DECIMAL_YEARS:
            return settle(np.array(_from_decimal_years(listed, kind)))
        if form is None:
            raise ValueError(units)
        read = _from_digits if form == DIGITS else _from_ordinal
        return settle(np.array([read(number, kind) for number in listed]))
