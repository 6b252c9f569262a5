"""Seasons, elapsed time and labels of a time axis: datetime64, cftime dates, or plain numbers."""

import operator
import re
from collections.abc import Iterable
from typing import Any

import cftime
import numpy as np
import pandas as pd

from stefa_core.engine.tensor import Array
from stefa_core.errors import InputError

BOUNDS = ("time_start", "time_end")
_YEAR_DAYS = {"360_day": 360.0, "noleap": 365.0, "all_leap": 366.0, "julian": 365.25}
_DAILY = 365


def is_dated(times: Array) -> bool:
    return times.dtype.kind == "M" or (times.size > 0 and isinstance(times.flat[0], cftime.datetime))


def _year_days(times: Array) -> float:
    return _YEAR_DAYS.get(getattr(times.flat[0], "calendar", ""), 365.2425)


def _field(times: Array, name: str) -> Array:
    if times.dtype.kind == "M":
        return np.asarray(getattr(pd.DatetimeIndex(times), "day_of_year" if name == "dayofyr" else name))
    return np.array([getattr(time, name) for time in times])


def elapsed(times: Array) -> Array:
    """Dates as years of equal length, close to the calendar's own; numbers as they are."""
    if not is_dated(times):
        return times.astype(float) if times.dtype.kind in "biufm" else np.arange(len(times), dtype=float)
    if times.dtype.kind == "M":
        days = times.astype("datetime64[s]").astype(float) / 86400
    else:
        first = times[0]
        days = cftime.date2num(times, "seconds since 1970-01-01", first.calendar, first.has_year_zero) / 86400
    return 1970 + np.asarray(days, dtype=float) / _year_days(times)


def steps_per_year(times: Array) -> float:
    """From the typical step; 0 for an axis without dates."""
    if not is_dated(times) or len(times) < 2:
        return 0.0
    return float(1 / np.median(np.diff(np.sort(elapsed(times)))))


def is_sub_daily(times: Array) -> bool:
    return steps_per_year(times) > 1.5 * _DAILY


def time_of_year(times: Array, per_year: float) -> Array:
    """The fraction of the year gone by. In monthly data each month has one value, its middle."""
    if per_year < 15:
        return (_field(times, "month") - 0.5) / 12
    days = _field(times, "dayofyr") - 1 + _field(times, "hour") / 24
    return np.minimum(days / _year_days(times), 1 - 1e-9)


def _step_of_year(times: Array, axis: Array, per_year: float) -> Array:
    """Pentads and dekads come back to the same days each year. Weeks drift, so they share even bins."""
    year, given = _year_days(axis), time_of_year(times, per_year)
    days, step = np.unique(time_of_year(axis, per_year)) * year, year / per_year
    days = np.roll(days, -int(np.argmax(np.diff(days, prepend=days[-1] - year))))
    since = (days - days[0]) % year
    runs = np.split(since, np.flatnonzero(np.diff(since) > 1.5) + 1)
    if max(map(np.ptp, runs)) > 0.6 * step:
        return (given * round(per_year)).astype(int)
    middles = days[0] + np.array([run.mean() for run in runs])
    apart = np.abs((given[:, None] * year - middles + year / 2) % year - year / 2)
    return np.where(apart.min(axis=1) < 0.75 * step, apart.argmin(axis=1), -1)


def seasons(times: Array, axis: Array) -> Array:
    """A number for each time, shared by the same season of each year of ``axis``: a month, step or day."""
    per_year = steps_per_year(axis)
    if per_year < 15:
        return _field(times, "month")
    if per_year < 0.7 * _DAILY:
        return _step_of_year(times, axis, per_year)
    days = 100 * _field(times, "month") + _field(times, "day")
    # A leap day is too rare to have a mean of its own.
    return days if _year_days(times) in (360, 366) else np.where(days == 229, 228, days)


def years_per_season(times: Array) -> int:
    """In how many years a typical season is seen; 0 unless the data are dated and sub-annual."""
    if steps_per_year(times) < 1.2:
        return 0
    pairs = np.unique(np.column_stack([seasons(times, times), _field(times, "year")]), axis=0)
    return int(np.median(np.unique(pairs[:, 0], return_counts=True)[1]))


def labels(values: Array) -> list[str]:
    """Any axis's labels as text; dates only as finely as it takes to tell them apart."""
    if not is_dated(values):
        return [f"{value:.10g}" if values.dtype.kind == "f" else str(value) for value in values]
    stamps = stamps_of(values)
    for cut in (12, 9, 3):
        texts = [stamp[:-cut] for stamp in stamps]
        if len(set(texts)) == len(texts) and (len(texts) > 1 or cut < 12):
            return texts
    return stamps


def stamps_of(times: Array) -> list[str]:
    """Dates as "YYYY-MM-DD hh:mm:ss", in any calendar."""
    if times.dtype.kind == "M":
        return [stamp.replace("T", " ") for stamp in np.datetime_as_string(times, "s").tolist()]
    fields = zip(
        *(_field(times, name) for name in ("year", "month", "day", "hour", "minute", "second")), strict=True
    )
    return ["{:04d}-{:02d}-{:02d} {:02d}:{:02d}:{:02d}".format(*parts) for parts in fields]


def in_calendar_of(times: Array, dates: Iterable[Any]) -> Array:
    """ISO dates, or date objects, in the calendar of a dated axis."""
    like, parsed = times[0], []
    for date in dates:
        match = re.fullmatch(
            r"(\d{4})(?:-(\d\d?)(?:-(\d\d?)(?:[ T](\d\d):(\d\d)(?::(\d\d)(?:\.\d*)?)?)?)?)?",
            str(date).strip(),
        )
        try:
            if match is None:
                raise ValueError
            year, month, day, hour, minute, second = (
                int(p or d) for p, d in zip(match.groups(), "011000", strict=True)
            )
            if times.dtype.kind == "M":
                parsed.append(
                    np.datetime64(f"{year:04d}-{month:02d}-{day:02d}T{hour:02d}:{minute:02d}:{second:02d}")
                )
            else:
                parsed.append(
                    like.replace(
                        year=year,
                        month=month,
                        day=day,
                        hour=hour,
                        minute=minute,
                        second=second,
                        microsecond=0,
                    )
                )
        except ValueError:
            raise InputError(
                f"'{date}' is not a date in the data's calendar. Write it as YYYY-MM-DD."
            ) from None
    return np.array(parsed)


def date_parts(times: np.ndarray) -> np.ndarray:
    """Year, month, day, hour, minute and second of each date, as integers of shape (steps, 6)."""
    names = ("year", "month", "day", "hour", "minute", "second")
    if times.dtype.kind == "M":
        index = pd.DatetimeIndex(times)
        return np.column_stack([getattr(index, name) for name in names]).astype(np.int64)
    return np.fromiter(map(operator.attrgetter(*names), times), np.dtype((np.int64, 6)), len(times))


def spell_times(times: np.ndarray) -> list[Any]:
    """Labels that ``period`` accepts: ISO dates, with the clock only if it is needed, or numbers."""
    if not is_dated(times):
        return list(times.tolist())
    parts = date_parts(times).tolist()
    days = [f"{year:04d}-{month:02d}-{day:02d}" for year, month, day, *_ in parts]
    if len(set(days)) == len(days):
        return days
    return ["{}T{:02d}:{:02d}:{:02d}".format(day, *row[3:]) for day, row in zip(days, parts, strict=True)]
