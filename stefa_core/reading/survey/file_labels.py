"""A file as a row of an axis: its date or its member, from its attributes or its name."""

import datetime
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stefa_core.cube.times import elapsed
from stefa_core.errors import listing
from stefa_core.reading.header import Field, Header, attribute_text
from stefa_core.reading.survey.timeline import own_steps
from stefa_core.reading.survey.variables import SPLITS, Part, Variable
from stefa_core.reading.time import calendars, units
from stefa_core.recipe import DataSettings

FILE_NAME = "file_name"
MEMBER = "member"

# Attributes in lower case: where a file's period starts, and where it ends.
_PERIODS = {
    "time_coverage_start": "time_coverage_end",
    "rangebeginningdate": "rangeendingdate",
    "start_date": "end_date",
    "startdate": "enddate",
    "begin_date": "end_date",
    "begindate": "enddate",
    "start_time": "stop_time",
    "date": "",
    "valid_time": "",
    "time": "",
}
_NAMED_DATE = re.compile(
    r"(?<!\d)(?<![\W_][vc])(?P<year>1[5-9]\d\d|2[0-4]\d\d)"
    r"(?:(?P<ordinal>[0-3]\d\d)(?:\d{7})?"
    r"|[-_.]?(?P<month>0[1-9]|1[0-2])(?:[-_.]?(?P<day>[0-3]\d)"
    r"(?:[-_.T]?(?P<hour>[0-2]\d)(?:[:-]?(?P<minute>[0-5]\d)(?:[:-]?[0-5]\d)?)?)?)?"
    r"|[-_.](?P<ordinal_apart>[0-3]\d\d))?(?!\d)",
    re.IGNORECASE,
)
_NAMED_MEMBER = re.compile(
    r"(?<![a-z0-9])(r\d+i\d+p\d+(?:f\d+)?|(?:member|mem|ensemble|ens|realization|run|r|e|m)[-_]?\d+)(?![a-z0-9])"
    r"|(?<=[._])(0\d\d)(?=[._])",
    re.IGNORECASE,
)
_MEMBER_KEYS = (
    "variant_label", "member_id", "ensemble_member", "member", "realization", "realization_index",
    "driving_model_ensemble_member", "driving_realization", "perturbation_number",
)  # fmt: skip
_MODEL_KEYS = ("source_id", "model_id", "model", "driving_model_id", "driving_source_id")
_EXPERIMENT_KEYS = ("experiment_id", "scenario", "driving_experiment_id")


def _attribute(part: Part, key: str) -> str:
    attrs = {str(name).lower(): value for name, value in {**part.header.attrs, **part.field.attrs}.items()}
    return attribute_text(attrs.get(key, ""))


def _stated_date(part: Part, key: str) -> Any:
    try:
        return units.read_date(_attribute(part, key), "proleptic_gregorian")
    except (ValueError, OverflowError):
        return None


def _named_dates(name: str) -> list[Any]:
    kind, dates = calendars.date_type("proleptic_gregorian"), []
    for match in _NAMED_DATE.finditer(name):
        day = int(match["ordinal"] or match["ordinal_apart"] or 1)
        hours = int(match["hour"] or 0) + int(match["minute"] or 0) / 60
        try:
            date = kind(int(match["year"]), int(match["month"] or 1), int(match["day"] or 1))
        except ValueError:
            continue
        if 1 <= day <= 366 and hours <= 24:
            dates.append(date + datetime.timedelta(days=day - 1, hours=hours))
    return dates


def _periods(parts: Sequence[Part]) -> Iterator[tuple[str, Sequence[Any], Sequence[Any]]]:
    """Each way to date the files: its name, the start of each file, and its end or None."""
    for key, end_key in _PERIODS.items():
        if _stated_date(parts[0], key):
            yield (
                key,
                [_stated_date(part, key) for part in parts],
                [_stated_date(part, end_key) for part in parts],
            )
    for starts in zip(*(_named_dates(part.header.name) for part in parts), strict=False):
        yield FILE_NAME, starts, [None] * len(parts)


def _at_midnight(date: Any) -> bool:
    return not (date.hour or date.minute or date.second)


def _dated(part: Part, name: str, start: Any, end: Any) -> Header:
    dims = (part.roles.time_dim,) if part.roles.time_dim else ()
    fields = {}
    if (
        end
        and not _at_midnight(end)
        and _at_midnight(end.replace(microsecond=0) + datetime.timedelta(seconds=1))
    ):
        end = end.replace(microsecond=0) + datetime.timedelta(seconds=1)
    elif end and _at_midnight(end) and (end + datetime.timedelta(days=1)).day == start.day == 1:
        end += datetime.timedelta(days=1)  # A month is often said to end on its last day.
    if end and end > start:
        fields["file_bounds"] = Field.of("file_bounds", ("ends",), calendars.settle(np.array([start, end])))
        # A satellite's first pass may fall on the eve of the day or month that the file is for.
        start = start if _at_midnight(start) else start + (end - start) / 2
    time = calendars.settle(np.array([start])).reshape((1,) * len(dims))
    links = {"bounds": "file_bounds"} if fields else {}
    fields[name] = Field.of(name, dims, time, standard_name="time", **links)
    return replace(part.header, fields={**part.header.fields, **fields}, coords=part.header.coords | {name})


def dates_of_files(
    variables: Mapping[str, Variable], settings: DataSettings, notes: list[str]
) -> dict[Header, Header]:
    """New headers, with a date, for files that each hold one undated step of the same variables."""
    held: dict[Header, list[Part]] = {}
    for part in (part for variable in variables.values() for part in variable.parts):
        held.setdefault(part.header, []).append(part)
    contents = {
        header: frozenset(part.field.name for part in parts)
        for header, parts in held.items()
        if not header.settled
        and all(
            not part.roles.time and part.field.sizes.get(part.roles.time_dim or "", 1) == 1 for part in parts
        )
    }
    counts = Counter(contents.values())
    parts = [
        max(held[header], key=lambda part: part.roles.timed)
        for header, own in contents.items()
        if counts[own] > 1
    ]
    ways = [way for way in _periods(parts) if all(way[1]) and len(set(way[1])) > 1] if parts else []
    if not ways:
        return {}
    # Of several dates, one that tells more files apart is the step's; the others are such as its year.
    name, starts, ends = max(ways, key=lambda way: (way[0] == settings.time_name, len(set(way[1]))))
    source = "its name" if name == FILE_NAME else f"its attribute {name}"
    notes.append(
        f"Each file was dated by {source}, such as {parts[0].header.name} by {starts[0].isoformat()[:10]}. "
        f'To overrule this, set time_name in the recipe\'s [data] to another attribute, or to "{FILE_NAME}".'
    )
    return {
        part.header: _dated(part, name, start, end)
        for part, start, end in zip(parts, starts, ends, strict=True)
    }


def _named_member(part: Part) -> str:
    return "_".join(match[0] for match in _NAMED_MEMBER.finditer(part.header.name))


def _first_differing(
    parts: Sequence[Part], keys: Sequence[str], *first: Callable[[Part], str]
) -> np.ndarray | None:
    readers = [*first, *(lambda part, key=key: _attribute(part, key) for key in keys)]
    for reader in readers:
        if reader(parts[0]) and all(labels := [reader(part) for part in parts]) and len(set(labels)) > 1:
            return np.array(labels)
    return None


def _rivals(parts: Sequence[Part], settings: DataSettings) -> np.ndarray:
    """Which pairs of parts cover the same time, other than one step at which they join."""
    spans = [
        elapsed(own_steps(part, settings, []).times) if part.roles.timed else np.zeros(1) for part in parts
    ]
    starts, ends = (np.array([end(span) for span in spans]) for end in (np.min, np.max))
    return np.triu((starts[:, None] < ends) & (ends[:, None] > starts) | (starts[:, None] == starts), 1)


def _member_labels(parts: Sequence[Part], settings: DataSettings, notes: list[str]) -> list[str] | None:
    member = _first_differing(parts, _MEMBER_KEYS, _named_member)
    model, experiment = (_first_differing(parts, keys) for keys in (_MODEL_KEYS, _EXPERIMENT_KEYS))
    if member is None and model is None and experiment is None:
        return None
    rivals = _rivals(parts, settings)
    if not rivals.any() and member is not None and re.search(r"r\d+i\d+p", member[0]):
        notes.append(f"The files of different members were joined in time: {listing(dict.fromkeys(member))}.")
    # A historical run before several scenarios is no member beside them.
    side_by_side = (rivals.any(axis=0) | rivals.any(axis=1)).all()
    telling = []
    for labels in (model, member, experiment if side_by_side else None):
        if labels is not None and (rivals & (labels[:, None] != labels)).any():
            rivals &= labels[:, None] == labels
            telling.append(labels)
    return [" ".join(row) for row in zip(*telling, strict=True)] or None


def members_of_files(
    variables: Mapping[str, Variable], settings: DataSettings, notes: list[str]
) -> dict[Header, Header]:
    """New headers, with a member, for files that hold one variable over the same time."""
    labelled: dict[Header, str] = {}
    timed = any(variable.timed for variable in variables.values())
    for variable in variables.values():
        parts = variable.parts
        if (
            len(parts) < 2
            or variable.ancillary
            or variable.split
            or variable.timed != timed
            or MEMBER in variable.axes
        ):
            continue
        if not parts[0].header.settled and not all(part.header in labelled for part in parts):
            labels = _member_labels(parts, settings, notes)
            labelled |= dict(zip((part.header for part in parts), labels or (), strict=False))
    if labelled:
        notes.append(
            f"Files over the same time were taken for members, named by their file names or attributes: "
            f"{listing(dict.fromkeys(labelled.values()))}. "
            f"To choose among them, set select = {{ {MEMBER} = [...] }}."
        )
    return {
        header: replace(
            header,
            fields={**header.fields, MEMBER: Field.of(MEMBER, (), np.array(label), **{SPLITS: True})},
            coords=header.coords | {MEMBER},
        )
        for header, label in labelled.items()
    }
