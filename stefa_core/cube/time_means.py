"""A cube averaged in time, to days, months, years or one season."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from stefa_core.cube import times
from stefa_core.cube.calendar import DAY
from stefa_core.cube.directions import directional_mean
from stefa_core.cube.periods import Periods, periods_of
from stefa_core.cube.spans import LEAST_COVER, Spans, spans_of
from stefa_core.engine.passes.means import group_means
from stefa_core.errors import InputError, listing

_LABEL_CUTS = {"day": 9, "month": 12}


def _noun(average: str) -> str:
    return average if average.islower() else f"{average} season"


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _named(periods: Periods, rows: np.ndarray, spans: Spans, average: str) -> str:
    stamps = times.stamps_of(spans.calendar.dates(periods.labels[rows]))
    return listing((stamp[: -_LABEL_CUTS.get(average, 15)] for stamp in stamps), 5)


def _all_periods(spans: Spans, average: str, months: Sequence[int] | None) -> Periods:
    periods = periods_of(spans, average, months)
    longest = {"day": 1, "month": 31, "year": 366}.get(average, 31 * len(average)) * DAY
    if spans.usual_length > 1.01 * longest:
        raise InputError(
            f"The time steps are {spans.usual_length / DAY:.3g} days long, so they cannot be averaged to a "
            f"{_noun(average)}. Choose a longer period, or leave out average."
        )
    if not len(periods.labels):
        raise InputError(f"No time step lies in {average}. Choose another season, or other months.")
    return periods


def _complete(periods: Periods, spans: Spans, average: str, notes: list[str]) -> Periods:
    """Without the periods that the record starts or ends in, and those of which it lacks too much."""
    # A further step at either end would have belonged to the period if half of it fitted in.
    cut = (periods.starts <= spans.starts[0] - spans.lengths[0] / 2) | (
        periods.ends > spans.ends[-1] + spans.lengths[-1] / 2
    )
    inside = periods.of_step >= 0
    covered = np.bincount(periods.of_step[inside], spans.lengths[inside], len(cut))
    thin = ~cut & (covered < spans.least_cover * periods.lengths)
    kept = ~(cut | thin)
    if not kept.any():
        raise InputError(
            f"The data cover no {_noun(average)} well enough for a mean. "
            "Choose a longer period, or leave out average."
        )
    for rows, reason in ((cut, "at the ends of the record"), (thin, "within the record")):
        if rows.any():
            dropped = _counted(int(rows.sum()), f"incomplete {_noun(average)}")
            notes.append(f"Dropped {dropped} {reason}: {_named(periods, rows, spans, average)}.")
    return periods.only(kept)


def _coordinates(cube: xr.DataArray, periods: Periods, spans: Spans, notes: list[str]) -> dict[Any, Any]:
    coords: dict[Any, Any] = {"time": ("time", spans.calendar.dates(periods.labels), cube["time"].attrs)}
    for name, edges in zip(times.BOUNDS, (periods.starts, periods.ends), strict=True):
        coords[name] = ("time", spans.calendar.dates(edges))
    left = []
    for key, coordinate in cube.coords.items():
        name = str(key)
        if "time" not in coordinate.dims:
            coords[name] = coordinate.variable
        elif name not in coords and coordinate.dtype.kind in "biuf":
            means = _means(coordinate.values.astype(float), periods, spans)
            coords[name] = ("time", means, coordinate.attrs)
        elif name not in coords:
            left.append(name)
    if left:
        notes.append(f"Left out, as only numbers can be averaged: {listing(left)}.")
    return coords


def _means(values: Any, periods: Periods, spans: Spans) -> Any:
    if values.ndim == 1:
        return _means(values[None], periods, spans)[0]
    return group_means(values, periods.of_step, spans.lengths, spans.least_cover * periods.lengths)


def averaged(
    cube: xr.DataArray, average: str, months: Sequence[int] | None, notes: list[str]
) -> xr.DataArray:
    """The means, weighted by the length of each step."""
    if "time" not in cube.dims or not times.is_dated(cube["time"].values):
        raise InputError(
            "The data have no axis of dates, so they cannot be averaged in time. "
            "Set time_units in the recipe's [data], or leave out average."
        )
    spans = spans_of(cube)
    periods = _all_periods(spans, average, months)
    if spans.guess:
        notes.append(spans.guess)
    periods = _complete(periods, spans, average, notes)
    needed = f"{LEAST_COVER:.0%} of its period" if spans.least_cover == LEAST_COVER else "all of its months"
    notes.append(
        f"Averaged {_counted(int((periods.of_step >= 0).sum()), 'time step')} to "
        f"{_counted(len(periods.labels), _noun(average))}. A mean is a gap unless values cover {needed}."
    )
    means = directional_mean(lambda values: _means(values, periods, spans), cube)
    coords = _coordinates(cube, periods, spans, notes)
    return xr.DataArray(means, coords, cube.dims, attrs=cube.attrs).rename(cube.name)
