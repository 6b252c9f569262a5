"""Time and the further axes, each joined by label over all files."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stefa_core.cube.times import date_parts, is_dated, spell_times
from stefa_core.errors import InputError
from stefa_core.reading import limits, names
from stefa_core.reading.header import Field
from stefa_core.reading.survey.variables import MERGED_AXIS, Part, Variable
from stefa_core.reading.time import calendars


@dataclass(frozen=True)
class Axis:
    """An axis of the cube other than location and variable.

    For each part, ``dims`` names its dimension (None if it has none) and ``positions`` gives the place
    among ``labels`` of each of its rows (-1 if it is not wanted; None if the part lacks the axis).
    """

    name: str
    labels: np.ndarray
    attrs: dict[str, str]
    dims: tuple[str | None, ...]
    positions: tuple[np.ndarray | None, ...]

    def take(self, kept: np.ndarray) -> "Axis":
        moved = np.full(len(self.labels), -1)
        moved[kept] = np.arange(len(kept))
        positions = tuple(None if at is None else moved[at] for at in self.positions)
        return replace(self, labels=self.labels[kept], positions=positions)


def described(field: Field | None) -> dict[str, str]:
    """The attributes that a coordinate keeps."""
    return {key: field.text(key) for key in ("units", "long_name") if field and field.text(key)}


def _count(part: Part, dim: str) -> np.ndarray:
    length = part.field.sizes[dim]
    if length > limits.AXIS_LENGTH:
        raise InputError(
            f"{part.header.name}: the axis '{dim}' is too large, with {length:,} rows against a limit of "
            f"{limits.AXIS_LENGTH:,}. Save a part of it, "
            "or name it with lat_name and lon_name if it holds places."
        )
    return np.arange(length)


def _joined(
    own: Sequence[np.ndarray | None], *, sort: bool
) -> tuple[np.ndarray, tuple[np.ndarray | None, ...]]:
    given = [labels for labels in own if labels is not None]
    everything = np.concatenate(given)
    _, first, back = np.unique(everything, return_index=True, return_inverse=True)
    order = np.arange(len(first)) if sort else np.argsort(first)
    pieces = iter(np.split(np.argsort(order)[back], np.cumsum([len(labels) for labels in given])))
    return everything[first[order]], tuple(None if labels is None else next(pieces) for labels in own)


def _label_field(part: Part, dim: str) -> Field | None:
    field = part.header.fields.get(dim)
    if field and field.dims in ((dim,), ()):
        return field
    if twin := part.header.index(dim.removesuffix("_2")):
        return twin if twin.size == part.field.sizes.get(dim) else None
    return None


def _own_labels(part: Part, dim: str, splits: bool, notes: list[str]) -> np.ndarray | None:
    field = _label_field(part, dim)
    if dim not in part.roles.others:
        return field.values().ravel() if field and splits and not field.dims else None
    numbers = _count(part, dim)
    if not field or field.size != len(numbers):
        return numbers
    if calendars.holds_dates(field) or field.dtype.kind == "m":
        labels = calendars.decode_times(field, part.header, None, notes)[0]
    else:
        labels = field.values().ravel()
        # Single precision would turn the level 0.1 into 0.10000000149.
        labels = labels.astype(str).astype(float) if labels.dtype == np.float32 else labels
    return numbers if pd.isna(labels).any() else names.distinct(labels, dim, notes)


def other_axes(variables: Sequence[Variable], notes: list[str]) -> list[Axis]:
    """Levels, members and the like, in file order."""
    parts = [part for variable in variables for part in variable.parts]
    long = [dim for variable in variables for dim in variable.axes]
    axes: list[Axis] = []
    for dim in dict.fromkeys([dim for part in parts for dim in part.roles.others] + long):
        if dim == MERGED_AXIS:
            notes.append(
                f"The versions along '{MERGED_AXIS}' were merged, taking the first that has a value."
            )
            continue
        own = [_own_labels(part, dim, dim in item.axes, notes) for item in variables for part in item.parts]
        given = [labels for labels in own if labels is not None]
        differ = any(not np.array_equal(labels, given[0]) for labels in given)
        if differ and dim not in long:
            continue  # Such as 2 m for temperature and 10 m for wind.
        fields = [field for part in parts if (field := _label_field(part, dim))]
        if differ and len({field.text("units").lower() for field in fields} - {""}) > 1:
            raise InputError(f"The files give '{dim}' in different units. Convert them to one unit.")
        if len({labels.dtype.kind in "iuf" or labels.dtype.kind for labels in given}) > 1:
            raise InputError(f"The files label '{dim}' in different ways. Give it the same labels in all.")
        labels, positions = _joined(own, sort=differ and given[0].dtype.kind != "U")
        attrs = described(fields[0] if fields and not calendars.holds_dates(fields[0]) else None)
        attrs |= {"units": "hours"} if fields and fields[0].dtype.kind == "m" else {}
        taken = [name for name in names.RESERVED if name not in ("lat", "lon") or parts[0].roles.horizontal]
        name = names.free_name(dim, taken + [axis.name for axis in axes])
        dims = tuple(dim if dim in part.roles.others else None for part in parts)
        axes.append(Axis(name, labels, attrs, dims, positions))
    return axes


def _comparable(own: list[np.ndarray], parts: Sequence[Part]) -> list[np.ndarray]:
    """The times of all parts in one calendar."""
    kinds = [
        times[0].calendar if times.dtype.kind == "O" else "standard" if times.dtype.kind == "M" else ""
        for times in own
    ]
    if len(set(kinds)) > 1 and not set(kinds) <= {"standard", "proleptic_gregorian"}:
        other = next(at for at, kind in enumerate(kinds) if kind != kinds[0])
        shown = [f"the {kinds[at]} calendar" if kinds[at] else "plain numbers" for at in (0, other)]
        raise InputError(
            f"Time is in {shown[0]} in {parts[0].header.name}, but in {shown[1]} in "
            f"{parts[other].header.name}. Convert the files to one calendar."
        )
    if len(set(kinds)) > 1 or len({times.dtype.kind == "O" for times in own}) > 1:
        return [calendars.as_calendar(times, "proleptic_gregorian") for times in own]
    return own


def _aligned(axis: Axis, parts: Sequence[Part], notes: list[str]) -> Axis:
    """Match steps that variables stamp differently, such as the first and the middle of a month."""
    steps: dict[str, list[np.ndarray]] = {}
    for part, at in zip(parts, axis.positions, strict=True):
        steps.setdefault(part.field.name, []).append(np.empty(0, int) if at is None else at)
    used = [np.unique(np.concatenate(pieces)) for pieces in steps.values()]
    if not is_dated(axis.labels) or all(len(at) == len(axis.labels) for at in used):
        return axis
    year, month, day = date_parts(axis.labels).T[:3]
    for unit, count in (
        ("year", year),
        ("month", 12 * year + month),
        ("day", 31 * (12 * year + month) + day),
    ):
        if all(
            len(at) > 1 and np.diff(count[at]).min() >= 1 and (unit == "day" or np.diff(count[at]).min() == 1)
            for at in used
        ):
            _, first, back = np.unique(count, return_index=True, return_inverse=True)
            if len(first) < len(count):
                notes.append(f"The variables stamp their steps differently, so they were matched by {unit}.")
            positions = tuple(None if at is None else back[at] for at in axis.positions)
            return replace(axis, labels=axis.labels[first], positions=positions)
    return axis


def repeated_step(name: str, times: np.ndarray) -> InputError | None:
    """The error for a time that occurs twice."""
    repeats = np.flatnonzero(pd.Series(times).duplicated())
    if not len(repeats):
        return None
    return InputError(
        f"{name} has the time {spell_times(times[repeats[:1]])[0]} more than once. "
        "Remove the repeated steps, or name another axis with time_name."
    )


def _own_times(part: Part, day_first: bool | None, notes: list[str]) -> tuple[np.ndarray, dict[str, str]]:
    roles = part.roles
    numbers = _count(part, roles.time_dim) if roles.time_dim else np.zeros(1, int)
    if not roles.time:
        return numbers, {}
    times, attrs = calendars.decode_times(roles.time, part.header, day_first, notes)
    if error := repeated_step(part.header.name, times):
        raise error
    return times, attrs


def time_axis(parts: Sequence[Part], day_first: bool | None, notes: list[str]) -> Axis | None:
    """The sorted steps of all parts; None if the data have no time."""
    timed = [part for part in parts if part.roles.timed]
    if not timed:
        return None
    sources = {(part.header, part.roles.time_dim, part.roles.time): part for part in timed}
    decoded = [_own_times(part, day_first, notes) for part in sources.values()]
    by_source = dict(
        zip(sources, _comparable([times for times, _ in decoded], list(sources.values())), strict=True)
    )
    if len({attrs.get("units", "") for _, attrs in decoded}) > 1:
        raise InputError("The files count time in different units. Convert them to one unit, or to dates.")
    own = [by_source.get((part.header, part.roles.time_dim, part.roles.time)) for part in parts]
    labels, positions = _joined(own, sort=True)
    dims = tuple(part.roles.time_dim for part in parts)
    return _aligned(Axis("time", labels, decoded[0][1], dims, positions), parts, notes)


def check_overlap(parts: Sequence[Part], axes: Sequence[Axis]) -> None:
    """Refuse two files that hold the same cells of a variable."""
    seen: dict[tuple[str, int], list[int]] = {}
    for number, part in enumerate(parts):
        own = [axis.positions[number] for axis in axes]
        steps = [0] if not own or own[-1] is None else own[-1].tolist()
        rivals = {other: step for step in reversed(steps) for other in seen.get((part.field.name, step), ())}
        for other, step in rivals.items():
            theirs = [axis.positions[other] for axis in axes]
            if all(a is None or b is None or np.isin(a, b).any() for a, b in zip(own, theirs, strict=True)):
                timed = axes and axes[-1].name == "time"
                when = f" at {spell_times(axes[-1].labels[[step]])[0]}" if timed else ""
                raise InputError(
                    f"{parts[other].header.name} and {part.header.name} both hold '{part.field.name}'{when}. "
                    "Leave one out, or trim them so that they do not overlap."
                )
        for step in steps:
            seen.setdefault((part.field.name, step), []).append(number)
