"""The days, months, years or seasons that the steps of a time axis are averaged to."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stefa_core.checks import MONTH_INITIALS
from stefa_core.cube.calendar import DAY, month_numbers
from stefa_core.cube.spans import Spans
from stefa_core.engine.tensor import Array


@dataclass(frozen=True)
class Periods:
    """``of_step`` numbers each step's period, or is -1. The other arrays, in seconds, are by period.

    ``lengths`` counts only the chosen months, so it may be less than the time from start to end.
    """

    of_step: Array
    labels: Array
    starts: Array
    ends: Array
    lengths: Array

    def only(self, kept: Array) -> "Periods":
        numbers = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)
        return Periods(
            numbers[self.of_step], self.labels[kept], self.starts[kept], self.ends[kept], self.lengths[kept]
        )


def periods_of(spans: Spans, average: str, chosen_months: Sequence[int] | None) -> Periods:
    """Each step belongs, whole, to the period that holds its middle."""
    middles = (spans.starts + spans.ends) // 2
    if average == "day":
        days, of_step = np.unique(middles // DAY * DAY, return_inverse=True)
        return Periods(of_step, days, days, days + DAY, np.full(len(days), DAY))
    calendar = spans.calendar
    months = month_numbers(calendar.dates(middles))
    count = {"month": 1, "year": 12}.get(average, len(average))
    if average == "month":
        into_period = np.zeros(len(months), int)
    else:
        into_period = (months - (0 if average == "year" else (2 * MONTH_INITIALS).index(average))) % 12
    inside = into_period < count
    firsts, numbers = np.unique((months - into_period)[inside], return_inverse=True)
    of_step = np.full(len(months), -1)
    of_step[inside] = numbers

    members = firsts[:, None] + np.arange(count)
    starts, ends = calendar.month_starts(members), calendar.month_starts(members + 1)
    counted = np.isin(members % 12 + 1, chosen_months or range(1, 13))
    label_months = firsts
    if average not in ("month", "year"):
        # A season is dated by its middle month, but never before the year of its last.
        label_months = np.maximum(firsts + count // 2, members[:, -1] // 12 * 12)
    return Periods(
        of_step,
        calendar.month_starts(label_months),
        np.where(counted, starts, ends[:, -1:]).min(axis=1),
        np.where(counted, ends, starts[:, :1]).max(axis=1),
        ((ends - starts) * counted).sum(axis=1),
    )
