"""Dates of any calendar as seconds, so that one arithmetic serves them all."""

from dataclasses import dataclass

import cftime
import numpy as np

from stefa_core.cube.times import date_parts
from stefa_core.engine.tensor import Array

DAY = 86_400
_UNITS = "seconds since 1970-01-01"


def month_numbers(dates: Array) -> Array:
    """Each date's month, counted from January of year 0."""
    parts = date_parts(dates)
    return 12 * parts[:, 0] + parts[:, 1] - 1


@dataclass(frozen=True)
class Calendar:
    """A CF calendar by name, or None for that of ``datetime64``. Seconds count from its own 1970."""

    name: str | None = None
    has_year_zero: bool | None = None

    @classmethod
    def of(cls, dates: Array) -> "Calendar":
        if dates.dtype.kind == "M":
            return cls()
        return cls(dates[0].calendar, dates[0].has_year_zero)

    def seconds(self, dates: Array) -> Array:
        if self.name is None:
            # Times stored as fractions of a day fall a hair short of the second that they mean.
            return (dates.astype("datetime64[ms]").astype(np.int64) + 500) // 1000
        return np.rint(cftime.date2num(dates, _UNITS, self.name, self.has_year_zero)).astype(np.int64)

    def dates(self, seconds: Array) -> Array:
        if self.name is None:
            return seconds.astype("datetime64[s]").astype("datetime64[ns]")
        return np.asarray(cftime.num2date(seconds, _UNITS, self.name, has_year_zero=self.has_year_zero))

    def month_starts(self, months: Array) -> Array:
        """The first second of months that are counted as in ``month_numbers``."""
        if self.name is None:
            return (months - 12 * 1970).astype("datetime64[M]").astype("datetime64[s]").astype(np.int64)
        distinct, which = np.unique(months, return_inverse=True)
        firsts = np.array([self._first_day(*divmod(int(month), 12)) for month in distinct])
        return self.seconds(firsts)[which].reshape(months.shape)

    def _first_day(self, year: int, month: int) -> cftime.datetime:
        # Where the calendar has no year 0, the year before 1 is -1.
        year = year if year or self.has_year_zero else -1
        return cftime.datetime(year, month + 1, 1, calendar=self.name, has_year_zero=self.has_year_zero)

    def same_dates(self, seconds: Array, other: "Calendar") -> Array:
        """The seconds of the same dates in another calendar. A day that it lacks ends its month."""
        if other == self:
            return seconds
        months = month_numbers(self.dates(seconds))
        into_month = seconds - self.month_starts(months)
        return np.minimum(other.month_starts(months) + into_month, other.month_starts(months + 1))
