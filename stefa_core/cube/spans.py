"""The stretch of time that each step stands for, and means over such stretches."""

import json
from dataclasses import dataclass

import numpy as np
import xarray as xr

from stefa_core.cube.calendar import DAY, Calendar, month_numbers
from stefa_core.cube.places import Labelled
from stefa_core.cube.times import BOUNDS, is_dated, spell_times
from stefa_core.engine.tensor import Array
from stefa_core.errors import InputError

SHORTEST_MONTH = 28 * DAY
LEAST_COVER = 0.8


@dataclass(frozen=True)
class Spans:
    """Where steps begin and end, in a calendar's seconds. ``guess`` words a choice that had to be made."""

    calendar: Calendar
    starts: Array
    ends: Array
    guess: str = ""

    @property
    def lengths(self) -> Array:
        return self.ends - self.starts

    @property
    def usual_length(self) -> float:
        return float(np.median(self.lengths))

    @property
    def least_cover(self) -> float:
        """How much of a period these steps must cover. Without one of its months, a season is biased."""
        return 0.99 if self.usual_length >= SHORTEST_MONTH else LEAST_COVER


def _whole_months(dates: Array, calendar: Calendar, count: int) -> Spans:
    """Steps of ``count`` months, placed by whether they are stamped with a first day, a last, or neither."""
    months, seconds = month_numbers(dates), calendar.seconds(dates)
    if count == 12:
        firsts, guess = months - months % 12, "its calendar year"
    elif (seconds - calendar.month_starts(months) < DAY).all():
        firsts, guess = months, f"the {count} months from its date"
    elif (calendar.month_starts(months + 1) - seconds <= DAY).all():
        firsts, guess = months - count + 1, f"the {count} months up to its date"
    else:
        firsts, guess = months - (count - 1) // 2, f"the {count} months around its date"
    guess = f"There are no time bounds, so each step was taken to span {guess}." if count > 1 else ""
    return Spans(calendar, calendar.month_starts(firsts), calendar.month_starts(firsts + count), guess)


def spans_of_dates(dates: Array, *, monthly_at_most: bool = False) -> Spans:
    """The spans that the spacing of sorted dates implies."""
    calendar = Calendar.of(dates)
    seconds, months = calendar.seconds(dates), month_numbers(dates)
    if len(dates) < 2:
        return _whole_months(dates, calendar, 1)
    apart = np.diff(seconds)
    # The lower quartile is the spacing even where only some months of each year are present.
    step = max(int(np.quantile(apart, 0.25, method="lower")), 1)
    if step >= SHORTEST_MONTH and np.diff(months).all():
        count = 1 if monthly_at_most else int(np.quantile(np.diff(months), 0.25, method="lower"))
        return _whole_months(dates, calendar, count)
    if DAY % step == 0 and np.diff(seconds // step).all():
        starts = seconds - seconds % step
        return Spans(calendar, starts, starts + step)
    # Uneven steps reach halfway to their neighbours, but not across a hole in the record.
    usual = int(np.median(apart))
    reach = np.r_[usual, np.where(apart > 3 * usual // 2, usual, apart), usual]
    return Spans(calendar, seconds - reach[:-1] // 2, seconds + (reach[1:] + 1) // 2)


def spans_of(cube: Labelled) -> Spans:
    """The spans of a dated time axis: its bounds, or else what its spacing implies."""
    dates = cube["time"].values
    if all(name in cube.coords and is_dated(cube[name].values) for name in BOUNDS):
        edges = [cube[name].values for name in BOUNDS]
        calendar = Calendar.of(dates)
        starts, ends = (
            Calendar.of(edge).same_dates(Calendar.of(edge).seconds(edge), calendar) for edge in edges
        )
        # Some files end a span with its last day, or its last second, and not with the next one's first.
        short = starts[1:] - ends[:-1]
        if (
            len(short)
            and (ends > starts).all()
            and 0 < np.median(short) <= min(DAY, np.median(ends - starts) / 20)
        ):
            ends = ends + int(np.median(short))
        if (ends > starts).all():
            return Spans(calendar, starts, ends)
    return spans_of_dates(dates, monthly_at_most=_has_chosen_months(cube))


def _has_chosen_months(cube: Labelled) -> bool:
    """One month of each year looks like annual data, unless it is known to have been picked."""
    try:
        return "months" in json.loads(cube.attrs.get("selection", "{}"))
    except (TypeError, ValueError):
        return False


def means_over(values: Array, source: Spans, target: Spans) -> Array:
    """A series' mean over each target span, by overlap. NaN where its values cover too little of one."""
    present = np.isfinite(values)
    values, starts, ends = values[present], source.starts[present], source.ends[present]
    wanted_starts = target.calendar.same_dates(target.starts, source.calendar)
    wanted_ends = target.calendar.same_dates(target.ends, source.calendar)
    first = np.searchsorted(np.maximum.accumulate(ends), wanted_starts, "right")
    counts = np.maximum(np.searchsorted(starts, wanted_ends, "left") - first, 0)
    # One entry for each pair of a target span and a step that reaches into it.
    spans = np.repeat(np.arange(len(counts)), counts)
    steps = np.arange(counts.sum()) + np.repeat(first - (np.cumsum(counts) - counts), counts)
    overlap = np.minimum(ends[steps], wanted_ends[spans]) - np.maximum(starts[steps], wanted_starts[spans])
    overlap = np.maximum(overlap, 0)
    covered = np.bincount(spans, overlap, len(counts))
    means = np.bincount(spans, values[steps] * (overlap / np.maximum(covered[spans], 1)), len(counts))
    enough = (covered > 0) & (covered >= source.least_cover * (wanted_ends - wanted_starts))
    return np.where(enough, means, np.nan)


def is_finer(source: Spans, target: Spans) -> bool:
    return source.usual_length < 0.75 * target.usual_length


def _at_dates(values: Array, source: Spans, dates: Array, target: Spans) -> Array:
    """The value in force at each step's own date, so that an index of 1998 serves the winter of 1998."""
    moments = np.clip(target.calendar.seconds(dates), target.starts, target.ends - 1)
    moments = target.calendar.same_dates(moments, source.calendar)
    rows = np.searchsorted(source.starts, moments, "right") - 1
    return np.where((rows >= 0) & (moments < source.ends[rows]), values[rows], np.nan)


def _index_spans(series: xr.DataArray) -> Spans:
    labels = series["time"].values
    if is_dated(labels):
        return spans_of(series)
    if (
        labels.dtype.kind not in "iuf"
        or (labels % 1).any()
        or not 1000 <= labels.min() <= labels.max() < 3000
    ):
        raise InputError("The index has no dates, so it cannot be matched to the data's. Give it dates.")
    januaries, calendar = 12 * labels.astype(int), Calendar()
    return Spans(calendar, calendar.month_starts(januaries), calendar.month_starts(januaries + 12))


def averaged_over(series: xr.DataArray, layout: Labelled) -> Array:
    """A series along time, on the layout's steps: averaged over each if it is finer, else as it stands.

    Steps without dates are matched by their numbers. NaN marks the steps that the series does not cover.
    """
    series = series.sortby("time").astype(float)
    steps = layout["time"].values
    if not is_dated(steps):
        if is_dated(series["time"].values):
            raise InputError(
                "The data have no dates to match the index's. Set time_units in the recipe's [data]."
            )
        return np.asarray(series.reindex(time=steps).values)
    # Uneven steps can share a guessed span, as two months of one year do in a mostly annual record.
    if is_dated(series["time"].values) and spell_times(series["time"].values) == spell_times(steps):
        return np.asarray(series.values)
    source, target = _index_spans(series), spans_of(layout)
    if is_finer(source, target):
        return means_over(series.values, source, target)
    return _at_dates(series.values, source, steps, target)


def matching_notes(series: xr.DataArray, layout: Labelled) -> list[str]:
    """What ``averaged_over`` does with this series, if it does more than match dates."""
    if not is_dated(layout["time"].values):
        return []
    target = spans_of(layout)
    if not is_finer(_index_spans(series.sortby("time")), target):
        return []
    return list(filter(None, [f"{series.name} was averaged over the span of each time step.", target.guess]))
