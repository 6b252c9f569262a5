"""The axes along which the messages of one variable lie."""

import datetime
import itertools
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stefa_core.reading.formats.grib.messages import Level, Message, first_of, month_of
from stefa_core.reading.formats.grib.series import Series, grouped
from stefa_core.reading.header import DERIVED, Field
from stefa_core.reading.names import vocabulary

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
# Old files do not mark these as accumulations, though they add up from the start of each forecast.
_TOTALS = vocabulary("tp cp lsp sf e pev ro sro ssro ssrd strd ssr str tsr ttr tisr slhf sshf")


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


def _line(message: Message) -> Hashable:
    return message.member, message.level, message.spectrum


def follows_on(series: Series) -> bool:
    """Whether the forecasts join into one series, as the accumulated fields of a reanalysis do."""
    return len({(_line(message), message.timing.valid) for message in series.messages}) == len(
        series.messages
    )


def earlier_totals(series: Series, notes: list[str]) -> dict[Message, Message]:
    """For totals that start again and again, and so make a sawtooth, the total before each."""
    runs = grouped(
        series.messages, lambda message: (_line(message), message.timing.issued, message.timing.start)
    )
    earlier = {
        later: before
        for run in runs.values()
        for before, later in itertools.pairwise(sorted(run, key=lambda message: message.timing.valid))
    }
    starts = {message.timing.start for message in series.messages}
    if series.first.statistic == "accum" and earlier and len(starts) > 1 and follows_on(series):
        notes.append(
            f"'{series.name}' is accumulated from the start of each forecast, so each step was reduced to "
            f'its own amount. For the totals as stored, set variables = ["{series.name}_accumulated"].'
        )
        return earlier
    steps = {message.timing.valid - message.timing.issued for message in series.messages}
    if series.first.statistic == "accum" and earlier:
        notes.append(f"'{series.name}' is accumulated from the start of its forecast, and was kept so.")
    elif (
        series.first.statistic == "instant"
        and series.name in _TOTALS
        and len(steps) > 1
        and not series.first.timing.lead
    ):
        notes.append(
            f"'{series.name}' may be accumulated from the start of each forecast. The file does not say so, "
            "and it was kept as stored."
        )
    return {}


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


def times_of(
    series: Series, earlier: Mapping[Message, Message], chosen_lead: int | None, notes: list[str]
) -> Times:
    timings = [message.timing for message in series.messages]
    if all(timing.lead is not None for timing in timings):
        return _monthly(series, chosen_lead, notes)
    if follows_on(series):
        time = _time([timing.valid for timing in timings])
        spans = [
            (
                earlier[message].timing.valid if message in earlier else message.timing.start,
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
