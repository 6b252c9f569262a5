"""The time axis, joined over all files."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from stefa_core.cube.times import date_parts, is_dated, spell_times
from stefa_core.errors import InputError, listing
from stefa_core.reading.header import Field
from stefa_core.reading.survey.axes import Axis, joined, row_numbers
from stefa_core.reading.survey.variables import Part
from stefa_core.reading.time import bounds as intervals
from stefa_core.reading.time import calendars, units
from stefa_core.reading.time.steps import Steps, read_steps, stated_calendar
from stefa_core.recipe import DataSettings


def repeated_step(name: str, times: np.ndarray) -> InputError | None:
    """The error for a time that occurs twice."""
    if len(times) < 2 or (times[1:] > times[:-1]).all():
        return None
    repeats = np.flatnonzero(pd.Series(times).duplicated())
    if not len(repeats):
        return None
    return InputError(
        f"{name} has the time {spell_times(times[repeats[:1]])[0]} more than once. "
        "Remove the repeated steps, or name another axis with time_name."
    )


def own_steps(part: Part, settings: DataSettings, notes: list[str]) -> Steps:
    """The steps of one part that has time. Without labels they are numbered."""
    roles = part.roles
    numbers = row_numbers(part, roles.time_dim) if roles.time_dim else np.zeros(1, int)
    time = roles.time or Field.of(roles.time_dim or "time", ("time",), numbers)
    steps = read_steps(time, part.header, settings, notes)
    if error := repeated_step(part.header.name, steps.times):
        raise error
    return steps


def _states_calendar(part: Part) -> bool:
    time = part.roles.time
    return not (time and time.numeric) or bool(stated_calendar(time, part.header, DataSettings()))


def _comparable(own: list[Steps], parts: Sequence[Part], notes: list[str]) -> list[Steps]:
    """The steps of all parts in one calendar."""
    every = [steps.times for steps in own]
    kinds = [
        times[0].calendar if times.dtype.kind == "O" else "standard" if times.dtype.kind == "M" else ""
        for times in every
    ]
    if len(set(kinds)) > 1 and not set(kinds) <= set(calendars.STANDARD):
        stated = {kind for kind, part in zip(kinds, parts, strict=True) if _states_calendar(part)}
        silent = [part.header.name for part in parts if not _states_calendar(part)]
        if silent and len(stated) == 1 and all(kinds):
            raise InputError(
                f"Some files state the {min(stated)} calendar, but {listing(dict.fromkeys(silent), 3)} none. "
                f'If they share it, set calendar = "{min(stated)}" in the recipe\'s [data].'
            )
        if not silent and all(map(intervals.are_months, every)):
            notes.append(f"The calendars differ ({listing(sorted(stated))}), so steps were matched by month.")
            months = [date_parts(times)[:, :2] @ (100, 1) for times in every]
            dates = units.dates_of(np.concatenate(months), units.DIGITS, "standard")
            return list(map(Steps, np.split(dates, np.cumsum(list(map(len, months)))[:-1])))
        other = next(at for at, kind in enumerate(kinds) if kind != kinds[0])
        first, second = (
            f"{f'the {kinds[at]} calendar' if kinds[at] else 'plain numbers'} for '{parts[at].field.name}' "
            f"in {parts[at].header.name}"
            for at in (0, other)
        )
        raise InputError(
            f"Time is in {first}, but in {second}. Choose variables that share their time, "
            "or convert the files to one calendar."
        )
    if len({steps.attrs.get("units", "") for steps in own}) > 1:
        raise InputError("The files count time in different units. Convert them to one unit, or to dates.")
    if len(set(kinds)) > 1 or len({times.dtype.kind == "O" for times in every}) > 1:
        return [
            replace(steps, times=calendars.as_calendar(steps.times, "proleptic_gregorian")) for steps in own
        ]
    return own


def _aligned(axis: Axis, parts: Sequence[Part], others: Sequence[Axis], notes: list[str]) -> Axis:
    """Match steps that are stamped differently, such as with the first and the middle of a month."""
    if not is_dated(axis.labels):
        return axis
    own = [np.empty(0, int) if at is None else at for at in axis.positions]
    steps: dict[object, list[np.ndarray]] = {}
    for number, part in enumerate(parts):
        member = tuple(str(other.positions[number]) for other in others)
        steps.setdefault((part.field.name, member), []).append(own[number])
    used = [np.unique(np.concatenate(pieces)) for pieces in steps.values()]
    year, month, day = date_parts(axis.labels).T[:3]
    counts = {"year": year, "month": 12 * year + month, "day": 31 * (12 * year + month) + day}
    longer = [np.sort(at) for at in own if len(at) > 1]
    if longer and all(np.diff(counts["month"][at]).min() == 1 for at in longer):
        # Monthly files never interleave: a month that two of them hold is one step.
        used, counts = longer, {"month": counts["month"]}
    for unit, count in counts.items():
        least = [np.diff(count[at]).min() if len(at) > 1 else 0 for at in used]
        if all(step == 1 or (step > 1 and unit == "day") for step in least):
            _, first, back = np.unique(count, return_index=True, return_inverse=True)
            if len(first) < len(count):
                notes.append(f"The data stamp their steps differently, so they were matched by {unit}.")
            positions = tuple(None if at is None else back[at] for at in axis.positions)
            return replace(axis, labels=axis.labels[first], positions=positions)
    return axis


def _with_bounds(axis: Axis, own: Sequence[Steps | None]) -> Axis:
    """The axis with the first bounds given for each step, if every step has some."""
    given = {
        id(steps): (steps.bounds, at)
        for steps, at in zip(own, axis.positions, strict=True)
        if steps and steps.bounds is not None and at is not None
    }
    if not given:
        return axis
    covered, first = np.unique(np.concatenate([at for _, at in given.values()]), return_index=True)
    if len(covered) < len(axis.labels):
        return axis
    every = np.concatenate([calendars.like(bounds, axis.labels) for bounds, _ in given.values()])
    return replace(axis, bounds=every[first])


def _with_lost_bounds(axis: Axis, part: Part, notes: list[str]) -> Axis:
    """Monthly means from 1 February to 1 January are whole years, each month stamped with its end."""
    time = part.roles.time
    if not time or part.header.settled or not intervals.are_month_starts(axis.labels):
        return axis
    first, last = date_parts(axis.labels[[0, -1]])[:, 1].tolist()
    whole_years = (first, last) == (2, 1)
    methods = part.field.text("cell_methods").replace(":", " ").split()
    means = part.roles.time_dim in methods and "point" not in methods
    lost = time.text("bounds") and not part.header.named_by(time, "bounds")
    if not (whole_years and (lost or means)):
        if whole_years or (lost and first != 1):
            notes.append(
                f"'{time.name}' has no bounds, so each stamp was taken for the start of its month. If the "
                "model stamps the end, every date is a month late: correct that with time_units."
            )
        return axis
    notes.append(
        "The months run from 1 February to 1 January and have no bounds, so each stamp was taken for the end "
        "of the month before, and moved to its middle. To keep the stamps, repeat the file's own units as "
        "time_units in the recipe's [data]."
    )
    bounds = intervals.months_before(axis.labels)
    return replace(axis, labels=intervals.middles(bounds), bounds=bounds)


def time_axis(
    parts: Sequence[Part], others: Sequence[Axis], settings: DataSettings, notes: list[str]
) -> Axis | None:
    """The sorted steps of all parts; None if the data have no time."""
    keys = [(part.header, part.roles.time_dim, part.roles.time) for part in parts]
    sources = {key: part for key, part in zip(keys, parts, strict=True) if part.roles.timed}
    if not sources:
        return None
    timed = list(sources.values())
    decoded = _comparable([own_steps(part, settings, notes) for part in timed], timed, notes)
    labels, places = joined([steps.times for steps in decoded], sort=True)
    positions = dict(zip(sources, places, strict=True))
    dims = tuple(part.roles.time_dim for part in parts)
    axis = Axis("time", labels, decoded[0].attrs, dims, tuple(map(positions.get, keys)))
    if len(sources) > 1:
        axis = _aligned(axis, parts, others, notes)
    steps = dict(zip(sources, decoded, strict=True))
    axis = _with_bounds(axis, [steps.get(key) for key in keys])
    if axis.bounds is None and not settings.time_units:
        return _with_lost_bounds(axis, timed[0], notes)
    return axis
