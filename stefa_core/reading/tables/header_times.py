"""Months, days, hours, years or dates among the names of columns."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from stefa_core.reading import names
from stefa_core.reading.tables import vocabulary as known
from stefa_core.reading.time.text import is_date, month_number

_YEAR = r"(?:1[6-9]|2[0-2])\d\d"
_PARTING = " _.-:"
_RUNS = {
    "month": [range(1, 13)],
    "quarter": [range(1, 5)],
    "day": [range(1, 32), range(1, 31)],
    "day of year": [range(1, 366), range(1, 367)],
    "hour": [range(24), range(1, 25), range(0, 24, 3), range(0, 24, 6)],
}
_LEAST_LABELS = 3
_NO_MONTHS = known.TIME | known.TOTALS | known.PLACE | known.LAT | known.LON | known.ELEVATION

Labels = dict[str, int | float | str]


@dataclass(frozen=True)
class HeaderTimes:
    """Columns that stand for one ``part`` of the time. ``stems`` maps what they share to their labels.

    ``tmax_jan`` has the stem "tmax" and the label 1, and ``Jan`` has an empty stem. The labels are
    ``numbered`` if they are bare counts, as in ``P1`` to ``P12``.
    """

    part: str
    stems: Mapping[str, Mapping[str, int | float | str]]
    numbered: bool = False

    @property
    def columns(self) -> list[str]:
        return [column for labels in self.stems.values() for column in labels]


def _stem(text: str) -> str:
    return text.strip(_PARTING)


def _date(name: str) -> tuple[str, str] | None:
    # R puts an X before a name that starts with a digit.
    readings = [("", name)]
    if before := re.fullmatch(r"(\D*?)[ _.]?((?:[A-Za-z]{3,9}[ _.-])?\d.*)", name):
        first_digit = re.search(r"\d|$", name).start()  # type: ignore[union-attr]
        readings += [(before[1], before[2]), (name[:first_digit], name[first_digit:])]
    if after := re.fullmatch(r"([\d_./-]+)[ _.-]([^\W\d_].*)", name):
        readings.append((after[2], after[1]))
    for stem, text in readings:
        digits = re.fullmatch(rf"{_YEAR}\.?(0[1-9]|1[0-2])([0-3]\d)?", text)
        # Without a year of four digits, 10-20 is a range and Jan-Mar a season.
        whole = re.search(_YEAR, text) or re.fullmatch(r"\d\d?\W\d\d?\W\d\d|[A-Za-z]{3}-\d\d", text)
        if whole and (digits or is_date(text)):
            return _stem(stem), text
    return None


def _year(name: str) -> tuple[str, int] | None:
    span = re.fullmatch(rf"({_YEAR})[-/–](\d\d)?(\d\d)", name)
    if span and int(span[3]) == (int(span[1]) + 1) % 100:
        return "", int(span[1])
    if not (match := re.fullmatch(rf"(\D*|.*[ _.])({_YEAR})(?:\.0| \[YR\d+\])?(\D*)", name)):
        return None
    return _stem(f"{_stem(match[1])} {_stem(match[3])}"), int(match[2])


def _month(name: str) -> tuple[str, int] | None:
    pieces = re.split(r"[ _.-]+", name.strip(_PARTING))
    for word, rest in (
        (pieces[-1], name.rpartition(pieces[-1] or name)[0]),
        (pieces[0], name[len(pieces[0]) :]),
    ):
        if word.isalpha() and (month := month_number(word)):
            return _stem(rest), month
    for glued in (name[-3:], name[:3]):
        if glued.isalpha() and (month := month_number(glued)):
            return _stem(name.removesuffix(glued).removeprefix(glued)), month
    return None


def _roman(name: str) -> tuple[str, int] | None:
    return ("", known.ROMAN.index(name) + 1) if name in known.ROMAN else None


def _clock(name: str) -> tuple[str, str] | None:
    return ("", name) if re.fullmatch(r"\d\d?:\d\d(:\d\d)?", name) else None


def _number(name: str) -> tuple[str, int] | None:
    match = re.fullmatch(r"(\D*|.*[ _.])(\d{1,9})(?:st|nd|rd|th|h|\.0?|月|日)?", name)
    return (_stem(match[1]), int(match[2])) if match else None


_READERS = {
    "date": _date,
    "year": _year,
    "month": _month,
    "clock": _clock,
    "number": _number,
    "roman": _roman,
}


def _grouped(columns: Sequence[str], reader: str) -> dict[str, Labels]:
    stems: dict[str, Labels] = {}
    for column in columns:
        if found := _READERS[reader](column):
            stems.setdefault(found[0], {})[column] = found[1]
    return {stem: labels for stem, labels in stems.items() if len(set(labels.values())) == len(labels) > 1}


def _is_plain(stem: str, part: str) -> bool:
    """Whether the stem only says what kind of label follows, and so names no variable."""
    word = "".join(names.words(stem))
    usual = known.PARTS.get(part, frozenset()) | known.PART_LETTERS.get(part, set()) | known.VALUE
    return word in ("", *usual) or (part in ("date", "year") and stem == "X")


def _counted_parts(given: set[str]) -> list[str]:
    """The parts that could come next, after those that the rows have."""
    if "hour" in given or "clock" in given:
        return []
    if "date" in given:
        return ["day", "hour"]
    if "year" not in given:
        return []
    if given & {"day", "day of year"}:
        return ["hour"] if given & {"month", "day of year"} else ["month"]
    return ["day"] if "month" in given else ["month", "quarter", "day of year"]


def _candidates(columns: Sequence[str], given: set[str], placed: bool, sure: bool) -> Iterator[HeaderTimes]:
    numbered = _grouped(columns, "number") or _grouped(columns, "roman")
    for part in ("date", "month", "year", "clock"):
        if part in given or (part in ("month", "year") and "date" in given and not sure):
            continue
        if part == "clock" and "hour" not in _counted_parts(given):
            continue
        stems = {
            stem: _all_twelve(labels, columns) if part == "month" else labels
            for stem, labels in _grouped(columns, part).items()
            if (len(labels) >= _LEAST_LABELS or sure or (part != "month" and _is_plain(stem, part)))
            # Among 400, 410 and so on, 2000 is a wavelength.
            and (part != "year" or len(numbered.get(stem, ())) <= len(labels))
            and (sure or _is_plain(stem, part) or not names.likeness(stem, known.PLACE))
        }
        yield HeaderTimes(part, stems)
    for part in _counted_parts(given):
        runs = [set(run) for run in _RUNS[part]]
        # A thirteenth month is the year's total.
        stems = {
            stem: {column: label for column, label in labels.items() if (part, label) != ("month", 13)}
            for stem, labels in numbered.items()
            if sure or _counts_time(stem, part, given, placed)
        }
        whole = {stem: own for stem, own in stems.items() if set(own.values()) in runs}
        yield HeaderTimes(part, whole, numbered=True)


def _all_twelve(months: Labels, columns: Sequence[str]) -> Labels:
    """The months with those whose spelling is unknown, if most are known and stand where they should."""
    starts = {columns.index(column) - int(month) + 1 for column, month in months.items()}
    start = starts.pop()
    if starts or len(months) < 6 or not 0 <= start <= len(columns) - 12:
        return months
    unknown = [column for column in columns[start : start + 12] if column not in months]
    # Beside Apr to Sep, "year" and "Total" are no months.
    if any(names.likeness(each, _NO_MONTHS) or not each.rstrip(".").isalpha() for each in unknown):
        return months
    numbers = [int(month) for month in months.values()]
    # An unbroken run may be a season, and its neighbours anything.
    if max(numbers) - min(numbers) < len(numbers):
        return months
    return dict(zip(columns[start : start + 12], range(1, 13), strict=True))


def _counts_time(stem: str, part: str, given: set[str], placed: bool) -> bool:
    """Whether a run of numbers counts the time. Where the rows name no places, it may number those."""
    word = "".join(names.words(stem))
    if word in known.PARTS.get(part, frozenset()) | known.PART_LETTERS.get(part, set()):
        return True
    if part == "quarter" or word in known.NUMBERED:
        return False
    return placed or (_is_plain(stem, part) and "date" not in given)


def header_times(columns: Sequence[str], given: set[str], placed: bool, sure: bool) -> HeaderTimes | None:
    """The times that head some of the ``columns``, if they do.

    ``given`` are the parts of the time that the rows have, and ``placed`` says whether they name places.
    The user is ``sure`` that the columns are times.
    """
    found = max(_candidates(columns, given, placed, sure), key=lambda each: len(each.columns), default=None)
    if not found or not found.stems:
        return None
    plain = [stem for stem in found.stems if _is_plain(stem, found.part)][:1]
    return replace(found, stems={"" if stem in plain else stem: own for stem, own in found.stems.items()})


def steps_in_order(columns: Sequence[str], given: set[str]) -> HeaderTimes:
    """Columns that the user calls times, though their names spell none: taken as they stand."""
    for part in _counted_parts(given):
        for run in _RUNS[part]:
            # The year's total may follow its months.
            if len(columns) in (len(run), len(run) + (part == "month")):
                return HeaderTimes(part, {"": dict(zip(columns, run, strict=False))})
    numbers = [re.findall(r"\d+(?:\.\d+)?", column)[-1:] for column in columns]
    if all(numbers) and len({float(own[0]) for own in numbers}) == len(columns):
        return HeaderTimes("date", {"": {a: float(b[0]) for a, b in zip(columns, numbers, strict=True)}})
    return HeaderTimes("date", {"": {column: at for at, column in enumerate(columns, 1)}})
