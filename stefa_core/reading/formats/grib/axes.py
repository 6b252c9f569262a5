"""The axes along which the messages of one variable lie."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stefa_core.reading.formats.grib.grids import Earlier
from stefa_core.reading.formats.grib.messages import Level, first_of, month_of
from stefa_core.reading.formats.grib.series import Series, follows_on
from stefa_core.reading.header import DERIVED, Field

LEAD = "forecastMonth"
_TIME_UNITS = "seconds since 1970-01-01"
_LEVEL_UNITS = {
    "isobaricInhPa": "hPa",
    "isobaricLayer": "hPa",
    "heightAboveGround": "m",
    "heightAboveSea": "m",
    "depthBelowSea": "m",
    "theta": "K",
}


@dataclass(frozen=True)
class Labels:
    """The label of each message along one axis."""

    name: str
    of_message: Sequence[Any]
    attrs: Mapping[str, str] = field(default_factory=dict)
    falling: bool = False

    @property
    def distinct(self) -> list[Any]:
        if isinstance(self.of_message[0], str):
            return list(dict.fromkeys(self.of_message))
        return sorted(set(self.of_message), reverse=self.falling)


@dataclass(frozen=True)
class Times:
    """The time of each message, any axis of leads beside it, and the interval of each time."""

    time: Labels
    lead: Labels | None = None
    bounds: Mapping[int, tuple[int, int]] | None = None


def seconds(moment: datetime.datetime) -> int:
    return (moment - datetime.datetime(1970, 1, 1)) // datetime.timedelta(seconds=1)


def _time(moments: Sequence[datetime.datetime]) -> Labels:
    attrs = {"units": _TIME_UNITS, "calendar": "proleptic_gregorian", "standard_name": "time"}
    return Labels("time", [seconds(moment) for moment in moments], attrs)


def _level_labels(levels: set[Level]) -> dict[Level, float | str]:
    """Each level as ecCodes names it, else by its exact top, else by both ends of its layer."""
    rounded = {level: level.top if abs(level.top - level.label) < 1 else level.label for level in levels}
    for labels in (rounded, {level: level.top for level in levels}):
        if len(set(labels.values())) == len(levels):
            return dict(labels)
    return {level: f"{level.top:g}-{level.bottom:g}" for level in levels}


def further_axes(series: Series) -> tuple[Labels, list[Labels]]:
    """The members, and the levels and the axes of wave spectra."""
    messages, surface = series.messages, series.first.surface
    names = _level_labels({message.level for message in messages})
    attrs = {"axis": "Z", "units": _LEVEL_UNITS.get(surface, "")}
    attrs["long_name"] = "pressure" if surface == "isobaricInhPa" else ""
    axes = [
        Labels(surface, [names[message.level] for message in messages], attrs, surface == "isobaricInhPa")
    ]
    if any(series.first.spectrum):
        for at, name in enumerate(("directionNumber", "frequencyNumber")):
            axes.append(Labels(name, [message.spectrum[at] for message in messages]))
    about = {"long_name": "ensemble member numerical id", "units": "1"}
    return Labels("number", [message.member for message in messages], about), axes


def _bounds(
    time: Labels, spans: Sequence[tuple[datetime.datetime, datetime.datetime]]
) -> dict[int, tuple[int, int]] | None:
    pairs = {
        (label, (seconds(start), seconds(end)))
        for label, (start, end) in zip(time.of_message, spans, strict=True)
    }
    bounds = dict(pairs)
    return (
        bounds if len(bounds) == len(pairs) and all(start < end for start, end in bounds.values()) else None
    )


def _monthly(series: Series, chosen_lead: int | None, notes: list[str]) -> Times:
    """By the month verified where that leaves no more gaps, else by the month of issue."""
    timings = [message.timing for message in series.messages]
    leads = Labels(LEAD, [timing.lead for timing in timings], {"long_name": "month of the forecast, from 1"})
    verified = [timing.start for timing in timings]
    issued = [timing.issued for timing in timings]
    if not follows_on(series) and len(set(verified)) > len(set(issued)):
        if chosen_lead is None:
            notes.append(
                f"Time is the month in which each forecast starts, and {LEAD} 1 verifies in that month. "
                f"With one lead, as in select = {{ {LEAD} = [2] }}, time is the verifying month."
            )
            return Times(_time(issued), leads)
        verified = [first_of(month_of(start) + chosen_lead - 1) for start in issued]
    if len(leads.distinct) > 1 or leads.distinct != [1]:
        notes.append("Time is the month that each monthly forecast verifies in.")
    time = _time(verified)
    bounds = _bounds(time, [(start, first_of(month_of(start) + 1)) for start in verified])
    return Times(time, None if follows_on(series) else leads, bounds)


def times_of(series: Series, earlier: Earlier, chosen_lead: int | None, notes: list[str]) -> Times:
    timings = [message.timing for message in series.messages]
    if all(timing.lead is not None for timing in timings):
        return _monthly(series, chosen_lead, notes)
    if follows_on(series):
        time = _time([timing.valid for timing in timings])
        spans = [
            (
                before.timing.valid if (before := earlier.get(message)) else message.timing.start,
                message.timing.valid,
            )
            for message in series.messages
        ]
        # Means over a month of daily sums state the interval of one day.
        plain = series.first.statistic in ("accum", "avg", "max", "min")
        bounds = _bounds(time, spans) if plain else None
        overlapping = bounds and len({start for start, _ in bounds.values()}) < len(bounds)
        return Times(time, bounds=None if overlapping else bounds)
    notes.append("The forecasts overlap, so time is the start of each, and step counts the hours from it.")
    hours = [(timing.valid - timing.issued).total_seconds() / 3600 for timing in timings]
    return Times(_time([timing.issued for timing in timings]), Labels("step", hours, {"units": "hours"}))


def label_field(labels: Labels) -> Field:
    """The coordinate of an axis, which has no dimension if it has one label."""
    values = np.array(labels.distinct)
    attrs = {**labels.attrs, DERIVED: True}
    if len(values) == 1:
        return Field.of(labels.name, (), values.reshape(()), **attrs)
    return Field.of(labels.name, (labels.name,), values, **attrs)
