"""Time coordinates decoded to datetime64, cftime dates or plain numbers."""

import contextlib
import datetime
import itertools
import re
from typing import Any

import cftime
import numpy as np
import pandas as pd

from stefa_core.cube.times import date_parts, is_dated
from stefa_core.errors import InputError
from stefa_core.reading import limits
from stefa_core.reading.header import Field, Header
from stefa_core.reading.time.text import is_date, parse_dates

_STANDARD = ("standard", "proleptic_gregorian")
_ALIASES = {"": "standard", "gregorian": "standard", "360": "360_day", "365": "noleap", "no_leap": "noleap"}
_UNITS = {
    "nanoseconds? ns": 1e-9,
    "microseconds? us": 1e-6,
    "milliseconds? msecs? ms": 1e-3,
    "seconds? secs? s": 1,
    "minutes? mins?": 60,
    "hours? hrs? h": 3600,
    "days? d": 86400,
    "weeks?": 604800,
}
_MONTHS = {"months? mons?": 1, "(common_)?years? yrs?": 12}
_SINCE = re.compile(r"\s*(\w+)\s+(?:since|after|from)\s+(\S.*)", re.IGNORECASE)
_ORIGIN = re.compile(
    r"(-?\d{1,4})(?:[-/](\d\d?)(?:[-/](\d\d?))?)?(?:[T _]+(\d\d?)(?::(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?)?"
    r"\s*(?:Z|UTC|GMT)?\s*(?:([+-]?)(\d\d?)(?::?(\d\d))?)?",
    re.IGNORECASE,
)
_DIGITS = re.compile(r"%Y%m|yyyymm", re.IGNORECASE)
# The years that datetime64[ns] holds in full.
_FIRST_YEAR, _LAST_YEAR = 1678, 2261


def _lookup(unit: str, table: dict[str, Any]) -> Any:
    return next(
        (size for names, size in table.items() if re.fullmatch(names.replace(" ", "|"), unit.lower())), None
    )


def is_duration(field: Field) -> bool:
    """Whether the field counts hours, days or the like from no stated date."""
    return field.dtype.kind == "m" or bool(_lookup(field.text("units"), _UNITS | _MONTHS))


def is_encoded(field: Field) -> bool:
    """Whether the field holds numbers that stand for dates."""
    since = _SINCE.match(field.text("units"))
    return field.numeric and bool(
        _lookup(since[1], _UNITS | _MONTHS) if since else _DIGITS.search(field.text("units"))
    )


def holds_dates(field: Field) -> bool:
    """Whether a field with at most one axis holds dates, encoded or not."""
    if field.dtype.kind == "O" and field.size:
        first = field.read((slice(0, 1),) * len(field.dims)).flat[0]
        return isinstance(first, cftime.datetime | datetime.date)
    return field.dtype.kind == "M" or is_encoded(field)


def as_calendar(times: np.ndarray, calendar: str) -> np.ndarray:
    """The same dates as cftime objects."""
    kind = type(cftime.num2date(0, "days since 2000-01-01", calendar))
    return np.array([kind(*parts) for parts in date_parts(times).tolist()], dtype=object)


def settle(times: np.ndarray) -> np.ndarray:
    """Dates as datetime64[ns] where the calendar and the years allow, else as cftime objects."""
    if times.dtype.kind == "O" and not isinstance(times[0], cftime.datetime):
        times = pd.to_datetime(list(times), utc=True).tz_localize(None).to_numpy()
    if times.dtype == "datetime64[ns]" or (times.dtype.kind == "O" and times[0].calendar not in _STANDARD):
        return times
    years = date_parts(times)[:, 0]
    if years.min() < _FIRST_YEAR or years.max() > _LAST_YEAR:
        return times if times.dtype.kind == "O" else as_calendar(times, "proleptic_gregorian")
    if times.dtype.kind == "O":
        times = np.array([time.isoformat() for time in times])
    return times.astype("datetime64[ns]")


def _origin(text: str, calendar: str) -> Any:
    if not (match := _ORIGIN.fullmatch(text.strip())):
        # Some writers spell out the month, or leave out the hyphens.
        with contextlib.suppress(InputError):
            match = _ORIGIN.fullmatch(parse_dates(pd.Series([text])).iloc[0].isoformat())
    if not match:
        raise ValueError(text)
    year, month, day, hour, minute, second, sign, zone_hours, zone_minutes = match.groups()
    if int(year) <= 0 and calendar in ("standard", "julian"):
        calendar = "proleptic_gregorian"  # The other two have no year 0.
    kind = type(cftime.num2date(0, "days since 2000-01-01", calendar))
    zone = (-1 if sign == "-" else 1) * (60 * int(zone_hours or 0) + int(zone_minutes or 0))
    clock = datetime.timedelta(
        hours=int(hour or 0), minutes=int(minute or 0) - zone, seconds=float(second or 0)
    )
    return kind(int(year), int(month or 1), int(day or 1)) + clock


def _add_months(origin: Any, months: float) -> Any:
    def after(count: int) -> Any:
        year, month = divmod(12 * origin.year + origin.month - 1 + count, 12)
        first = origin.replace(year=year, month=month + 1, day=1)
        return first.replace(day=min(origin.day, first.daysinmonth))

    # Twelfths of a year are inexact, and must not fall just short of their month.
    whole = int(np.floor(months + 0.01))
    fraction = months - whole if months - whole > 0.01 else 0
    start = after(whole)
    return start + datetime.timedelta(seconds=round(fraction * (after(whole + 1) - start).total_seconds()))


def _from_digits(number: float, calendar: str) -> Any:
    digits = f"{int(number):06d}"
    digits = digits.zfill(len(digits) + len(digits) % 2)
    origin = _origin(
        f"{digits[:4]}-{digits[4:6]}-{digits[6:8] or 1} {digits[8:10] or 0}:{digits[10:12] or 0}", calendar
    )
    return origin + datetime.timedelta(seconds=round(86400 * (number % 1)) if len(digits) == 8 else 0)


def _one_by_one(numbers: np.ndarray) -> list[float]:
    """Numbers that will each become a date object, which is slow for very many."""
    if len(numbers) > limits.DATE_OBJECTS:
        raise InputError(
            f"The time axis is too large: {len(numbers):,} steps, against a limit of "
            f"{limits.DATE_OBJECTS:,} for its calendar and units. Save a shorter period."
        )
    return list(numbers.tolist())


def _decode(numbers: np.ndarray, units: str, calendar: str) -> np.ndarray:
    if not (since := _SINCE.match(units)):
        return settle(np.array([_from_digits(number, calendar) for number in _one_by_one(numbers)]))
    origin = _origin(since[2], calendar)
    if months := _lookup(since[1], _MONTHS):
        return settle(np.array([_add_months(origin, months * number) for number in _one_by_one(numbers)]))
    seconds = numbers.astype(float) * _lookup(since[1], _UNITS)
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


def _centred(times: np.ndarray, field: Field, header: Header, notes: list[str]) -> np.ndarray:
    """Some models stamp a monthly mean with the first instant of the next month. Numbers or dates."""
    since = _SINCE.match(field.text("units"))
    for bounds in header.named_by(field, "bounds"):
        if bounds.shape != (*field.shape, 2) or bounds.numeric != field.numeric:
            continue
        start, end = bounds.values().reshape(-1, 2).T
        if not np.array_equal(times, end):
            continue
        if field.numeric:
            start = start.astype(float)
            days = (end - start) * ((since and _lookup(since[1], _UNITS)) or 0) / 86400
        else:
            days = (end - start).astype("timedelta64[s]") / np.timedelta64(1, "D")
        if days.min() >= 28:
            notes.append("Each step is stamped with the end of its interval, so its middle was taken.")
            return np.asarray(start + (end - start) / 2)
    return times


def as_numbers(durations: np.ndarray) -> np.ndarray:
    """timedelta64 values in hours."""
    return np.asarray(durations / np.timedelta64(1, "h"))


def decode_times(
    field: Field, header: Header, day_first: bool | None, notes: list[str]
) -> tuple[np.ndarray, dict[str, str]]:
    """The values of a time field in file order, and the attributes that plain numbers keep."""
    values, units = field.values().ravel(), field.text("units")
    if (missing := pd.isna(values) | (np.isinf(values) if field.numeric else False)).any():
        raise InputError(
            f"{field.origin}: '{field.name}' has no value at step {missing.argmax() + 1}. "
            "Remove that step, or name another axis with time_name."
        )
    if values.dtype.kind == "m":
        return as_numbers(values), {"units": "hours"}
    if values.dtype.kind == "U" and not any(
        label.isdigit() or is_date(label) for label in values[:20].tolist()
    ):
        notes.append(f"The labels of '{field.name}' are no dates, so its steps were numbered from 0.")
        return np.arange(len(values)), {}
    if values.dtype.kind == "U":
        parsed = parse_dates(pd.Series(values, name=field.name), day_first)
        notes += parsed.attrs["notes"]
        values = parsed.to_numpy()
    if is_dated(values):
        return settle(_centred(values, field, header, notes) if holds_dates(field) else values), {}
    if is_encoded(field):
        calendar = field.text("calendar").lower() or str(header.attrs.get("calendar", "")).lower()
        try:
            numbers = _centred(values, field, header, notes)
            return _decode(numbers, units, _ALIASES.get(calendar, calendar)), {}
        except InputError:
            raise
        except (ValueError, OverflowError):
            shown = f"'{units}'" + (f" in the calendar '{calendar}'" if calendar else "")
            notes.append(f"The time units {shown} cannot be read as dates, so time is kept as plain numbers.")
    units = units or ("month" if field.name.lower() == "month" else "")
    return values, {"units": units} if units else {}
