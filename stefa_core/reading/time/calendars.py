"""Calendars by name, and the one type that the dates of each are held in."""

import re
from typing import Any

import cftime
import numpy as np
import pandas as pd

from stefa_core.cube.times import date_parts

STANDARD = ("standard", "proleptic_gregorian")
# Each CF calendar, and its spellings once all but letters and digits are taken out.
_SPELLINGS = {
    "standard": "standard gregorian mixed mixedgregorian utc",
    "proleptic_gregorian": "prolepticgregorian gregorianproleptic proleptic iso8601",
    "julian": "julian",
    "noleap": "noleap noleaps noleapyear 365 365d 365day 365days",
    "all_leap": "allleap 366 366d 366day 366days",
    "360_day": "360 360d 360day 360days thirtydaymonths uniform30day",
}
CALENDARS = tuple(_SPELLINGS)
# The years that datetime64[ns] holds in full.
_FIRST_YEAR, _LAST_YEAR = 1678, 2261


def calendar_named(text: str) -> str | None:
    """The CF name of a calendar; the standard one if the text is blank, and None if it is unknown."""
    word = re.sub(r"[\W_]", "", text.lower()).removesuffix("calendar") or "standard"
    return next((name for name, spellings in _SPELLINGS.items() if word in spellings.split()), None)


def date_type(calendar: str) -> Any:
    return type(cftime.num2date(0, "days since 2000-01-01", calendar))


def as_calendar(times: np.ndarray, calendar: str) -> np.ndarray:
    """The same dates as cftime objects."""
    kind = date_type(calendar)
    return np.array([kind(*parts) for parts in date_parts(times).tolist()], dtype=object)


def _as_datetime64(times: np.ndarray) -> np.ndarray:
    if times.dtype.kind == "O":
        times = np.array([time.isoformat() for time in times])
    return times.astype("datetime64[ns]")


def settle(times: np.ndarray) -> np.ndarray:
    """Dates as datetime64[ns] where the calendar and the years allow, else as cftime objects."""
    if times.dtype.kind == "O" and not isinstance(times[0], cftime.datetime):
        times = pd.to_datetime(list(times), utc=True).tz_localize(None).to_numpy()
    if times.dtype == "datetime64[ns]" or (times.dtype.kind == "O" and times[0].calendar not in STANDARD):
        return times
    years = date_parts(times)[:, 0]
    if years.min() < _FIRST_YEAR or years.max() > _LAST_YEAR:
        return times if times.dtype.kind == "O" else as_calendar(times, "proleptic_gregorian")
    return _as_datetime64(times)


def like(dates: np.ndarray, model: np.ndarray) -> np.ndarray:
    """Dates close to those of ``model``, of any shape, in its type."""
    flat = dates.ravel()
    if model.dtype.kind == "M":
        return _as_datetime64(flat).reshape(dates.shape)
    if model.dtype.kind == "O" and getattr(flat[0], "calendar", None) != model[0].calendar:
        return as_calendar(flat, model[0].calendar).reshape(dates.shape)
    return dates
