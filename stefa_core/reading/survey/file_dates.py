"""A file as a step in time, dated by its attributes or its name."""

import datetime
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from stefa_core.reading.header import DERIVED, Field, Header
from stefa_core.reading.survey.variables import Part, Variable
from stefa_core.reading.time import calendars, units
from stefa_core.reading.time.encodings import holds_dates
from stefa_core.reading.time.text import month_number
from stefa_core.recipe import DataSettings

FILE_NAME = "file_name"

_CALENDAR = "proleptic_gregorian"
# Where a file's period starts and where it ends, the most trusted first. A bare date may be that of writing.
_PERIODS = {
    "time_coverage_start": "time_coverage_end",
    "rangebeginningdate": "rangeendingdate",
    "start_date": "end_date",
    "startdate": "enddate",
    "begin_date": "end_date",
    "begindate": "enddate",
    "start_time": "stop_time",
    "valid_time": "",
    FILE_NAME: "",
    "date": "",
    "time": "",
}
_YEAR = r"1[5-9]\d\d|2[0-4]\d\d"
# Not after a lone v or c, which mark a version and a date of creation.
_NAMED_DATE = re.compile(
    rf"(?<!\d)(?<![\W_][vc])(?P<year>{_YEAR})"
    r"(?:(?P<ordinal>[0-3]\d\d)(?:\d{7})?"
    r"|[-_./]?m?(?P<month>0[1-9]|1[0-2]|(?<=[-_./m])[1-9])(?:[-_./]?d?(?P<day>[0-3]\d|(?<=[-_./d])[1-9])"
    r"(?:[-_.T]?(?P<hour>[0-2]\d)(?:[:-]?(?P<minute>[0-5]\d)(?:[:-]?[0-5]\d)?)?)?)?"
    r"|[-_./](?P<ordinal_apart>[0-3]\d\d))?(?!\d)",
    re.IGNORECASE,
)
_WORD = r"(?<![a-z])(?P<word>[a-z]{3,9})(?![a-z])"
_NAMED_MONTHS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"(?<!\d)(?P<day>[0-3]\d)?[-_. ]?{_WORD}[-_. ]?(?P<year>{_YEAR})(?!\d)",
        rf"(?<!\d)(?P<year>{_YEAR})[-_. ]?{_WORD}(?:[-_. ]?(?P<day>[0-3]\d)(?!\d))?",
    )
]


class _Dating(NamedTuple):
    """One way to date the files: where the dates stand, the start of each file, and its end or None."""

    key: str
    starts: Sequence[Any]
    ends: Sequence[Any]


def _stated_date(part: Part, key: str) -> Any:
    try:
        return units.read_date(part.attribute(key), _CALENDAR)
    except (ValueError, OverflowError):
        return None


def _in_digits(match: re.Match[str]) -> str:
    month = month_number(match["word"])
    return f"_{match['year']}{month:02d}{match['day'] or ''}_" if month else match[0]


def _named_dates(name: str) -> list[Any]:
    for pattern in _NAMED_MONTHS:
        name = pattern.sub(_in_digits, name)
    dates = []
    for match in _NAMED_DATE.finditer(name):
        day = int(match["ordinal"] or match["ordinal_apart"] or 1)
        hours = int(match["hour"] or 0) + int(match["minute"] or 0) / 60
        try:
            date = calendars.date_type(_CALENDAR)(
                int(match["year"]), int(match["month"] or 1), int(match["day"] or 1)
            )
        except ValueError:
            continue
        if 1 <= day <= 366 and hours <= 24:
            dates.append(date + datetime.timedelta(days=day - 1, hours=hours))
    return dates


def _datings(parts: Sequence[Part], chosen: str | None) -> Iterator[_Dating]:
    for key in dict.fromkeys([*_PERIODS, *filter(None, [chosen])]):
        if key == FILE_NAME:
            for starts in zip(*(_named_dates(part.header.name) for part in parts), strict=False):
                yield _Dating(key, starts, [None] * len(parts))
        elif _stated_date(parts[0], key):
            ends = [_stated_date(part, _PERIODS.get(key.lower(), "")) for part in parts]
            yield _Dating(key, [_stated_date(part, key) for part in parts], ends)


def _at_midnight(date: Any) -> bool:
    return not (date.hour or date.minute or date.second)


def _true_end(start: Any, end: Any) -> Any:
    """The end of a period that is said to end at its last second or, for a month, on its last day."""
    next_second = end.replace(microsecond=0) + datetime.timedelta(seconds=1)
    next_day = end + datetime.timedelta(days=1)
    if _at_midnight(next_second):
        return next_second
    return next_day if _at_midnight(end) and next_day.day == start.day == 1 else end


def _dated(part: Part, key: str, start: Any, end: Any) -> Header:
    dims = (part.roles.time_dim,) if part.roles.time_dim else ()
    fields = {}
    attrs: dict[str, Any] = {"standard_name": "time", DERIVED: True}
    if end and (end := _true_end(start, end)) > start:
        fields["file_bounds"] = Field.of("file_bounds", ("ends",), calendars.settle(np.array([start, end])))
        attrs["bounds"] = "file_bounds"
        # A satellite's first pass may fall on the eve of the day or month that the file is for.
        start = start if _at_midnight(start) else start + (end - start) / 2
    fields[key] = Field.of(key, dims, calendars.settle(np.array([start])).reshape((1,) * len(dims)), **attrs)
    kept = {name: field for name, field in part.header.fields.items() if field is not part.roles.time}
    return replace(part.header, fields=kept | fields, coords=part.header.coords | {key})


def _is_one_undated_step(part: Part) -> bool:
    single = part.field.sizes.get(part.roles.time_dim or "", 1) == 1
    return single and not (part.roles.time and holds_dates(part.roles.time))


def _undated(variables: Mapping[str, Variable]) -> list[Part]:
    """A part of each file that holds one undated step of the same variables as another file."""
    held: dict[Header, list[Part]] = {}
    for part in (part for variable in variables.values() for part in variable.parts):
        held.setdefault(part.header, []).append(part)
    contents = {
        header: frozenset(part.field.name for part in parts)
        for header, parts in held.items()
        if not header.settled and all(map(_is_one_undated_step, parts))
    }
    counts = Counter(contents.values())
    parts = [
        max(held[header], key=lambda part: part.roles.timed)
        for header, own in contents.items()
        if counts[own] > 1
    ]
    # Steps that the files number differently join as they are.
    numbers = {str(part.roles.time.values().item()) for part in parts if part.roles.time}
    return parts if len(numbers) < 2 else []


def dates_of_files(
    variables: Mapping[str, Variable], settings: DataSettings, notes: list[str]
) -> dict[Header, Header]:
    """New headers, with a date, for files that each hold one undated step of the same variables."""
    parts = _undated(variables)
    datings = _datings(parts, settings.time_name) if parts else ()
    usable = [dating for dating in datings if all(dating.starts) and len(set(dating.starts)) > 1]
    if not usable:
        return {}
    # Of several dates, one that tells more files apart is the step's; the others are such as its year.
    key, starts, ends = max(usable, key=lambda way: (way.key == settings.time_name, len(set(way.starts))))
    source = "its name" if key == FILE_NAME else f"its attribute {key}"
    notes.append(
        f"Each file was dated by {source}, such as {parts[0].header.name} by {starts[0].isoformat()[:10]}. "
        f'To overrule this, set time_name in the recipe\'s [data] to an attribute, or to "{FILE_NAME}".'
    )
    if counter := next((part.roles.time for part in parts if part.roles.time), None):
        notes.append(f"'{counter.name}' is the same in every file, and was not used.")
    return {
        part.header: _dated(part, key, start, end)
        for part, start, end in zip(parts, starts, ends, strict=True)
    }
