"""The tables in the text of an index: rows that begin with their time, among titles, legends and notes."""

import csv
import functools
import math
import re
from collections import Counter
from dataclasses import dataclass

from stefa_core.errors import InputError, listing
from stefa_core.reading.names import likeness, words
from stefa_core.reading.tables import vocabulary as known
from stefa_core.reading.tables.numbers import number_in
from stefa_core.reading.time.text import is_date, month_number

SEASON = re.compile(
    "|".join((2 * known.MONTH_INITIALS)[at : at + n] for n in range(2, 7) for at in range(12))
)
TIME_WORDS = known.CALENDAR | known.JOINED_PARTS | {"seas", "season", "start"}
_YEAR = re.compile(r"[12]\d{3,9}([.,]\d*)?\**|[12]\.\d+[eE]\+?0*3")
_TWO_YEARS = re.compile(r"^\s*\"?([12]\d{3})[-/–](\d{4}|\d{2})\"?(?=[\s,;|])")
_STATED_CODES = re.compile(r"\b(?:missing|undef\w*|fill)[ _a-z]*[:=]?((?:[\s,]|or|[-+]?\d[\d.e+]*)+)", re.I)


@dataclass(frozen=True)
class TextTable:
    """Rows of cells by line number, each of ``width`` cells before any remark, and the text above them."""

    rows: dict[int, list[str]]
    width: int
    above: list[str]
    separator: str | None
    codes: list[float]

    def heading(self) -> list[str]:
        """The names of the columns, from the nearest line that starts with a time or leaves it out."""
        for back, line in enumerate(reversed(self.above[-4:]), 1):
            names = split(line.lstrip("#% "), self.separator if str(self.separator) in line else None)
            spaced = re.split(r"\s{2,}", line.strip("#% "))
            if self.separator is None and line.count(",") >= self.width - 1:
                names = [re.sub(r"[.;] .*", "", name).strip(" #%.") for name in line.split(",")[: self.width]]
            elif len(names) > len(spaced) == self.width:
                names = spaced  # Names such as "Nino 3.4" hold a single space.
            if sum(map(is_number, names[: self.width])) > 1:
                continue
            if len(names) >= self.width and (likeness(names[0], TIME_WORDS) or not names[0]):
                return _with_group_names(names, self.above[-back - 1 : -back])
            indented = line.startswith(("    ", "\t"))
            if len(names) == self.width - 1 and (indented or month_number(names[0])):
                return ["", *names]
        return []


def _with_group_names(names: list[str], upper: list[str]) -> list[str]:
    """Tell repeated names apart, by the line of groups above them or else by the name before each."""
    uses = Counter(names)
    repeated = [at for at, name in enumerate(names) if name and uses[name] > 1]
    groups = "".join(upper).split()
    grouped = bool(repeated) and len(groups) == uses[names[repeated[0]]]
    full = list(names)
    for count, at in enumerate(repeated):
        before = next(
            (name for name in reversed(names[:at]) if uses[name] == 1 and not likeness(name, TIME_WORDS)), ""
        )
        full[at] = (
            f"{groups[count * len(groups) // len(repeated)] if grouped else before} {names[at]}".strip()
        )
    return full


@functools.lru_cache(50_000)
def number(cell: str) -> float | None:
    """NaN for a blank or a mark of no value, and None for text. Stars after a number refer to a note."""
    return number_in(re.sub(r"(?<=\d)\*+$", "", cell), "," if "." not in cell else ".")


def is_number(cell: str) -> bool:
    return (found := number(cell)) is not None and not math.isnan(found)


def split(line: str, separator: str | None) -> list[str]:
    if separator:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    # Columns of fixed width touch where a number is negative. The hyphens of a date part nothing.
    cells = re.sub(r"(?<=\d)(?=-\d*\.\d)|(?<=\.\d)(?=-)|(?<=\d)(?=-9{3})", " ", line).split()
    return [cell.strip('"') for cell in cells]


def _is_dated(cells: list[str]) -> bool:
    first, second, *_ = *cells, "", ""
    named = SEASON.fullmatch(first) or month_number(first)
    return bool(second or len(cells) > 1) and bool(
        _YEAR.fullmatch(second if named else first) or is_date(first)
    )


def _width(cells: list[str]) -> int:
    return max((at for at, cell in enumerate(cells, 1) if number(cell) is not None), default=0)


def _separator(lines: list[str]) -> str | None:
    """The mark that parts most rows into a time and numbers. None stands for any white space."""

    def rows_read(separator: str | None) -> int:
        rows = (split(line, separator) for line in lines[:: 1 + len(lines) // 200])
        plain = (row for row in rows if not any(re.search(r"\d +-?\d+[.,]\d", cell) for cell in row))
        return sum(_is_dated(row) and _width(row) > 1 for row in plain)

    return max((";", "\t", "|", ",", None), key=rows_read)


def _stated_codes(above: list[str], below: list[list[str]]) -> list[float]:
    """Codes in a title such as "Missing value = 999", or in a line of one number under the table."""
    stated = re.findall(r"[-+]?\d[\d.eE+]*", " ".join(_STATED_CODES.findall("\n".join(above))))
    found = map(number, [*stated, *(row[0] for row in below if len(row) == 1)])
    return [code for code in found if code and abs(code) >= 9]


def _winters_as_years(lines: list[str], name: str, notes: list[str]) -> list[str]:
    """Rows such as 1997/98, where each names two years in a row. Taken singly, 2000/01 would be a month."""
    spans = [found for line in lines if (found := _TWO_YEARS.match(line))]
    if len(spans) < 2 or not all(str(int(span[1]) + 1).endswith(span[2]) for span in spans):
        return lines
    notes.append(f"Each row of {name} spans two years, and is dated in January of the second.")
    return [_TWO_YEARS.sub(lambda span: str(int(span[1]) + 1), line) for line in lines]


def find_tables(text: str, name: str, notes: list[str]) -> list[TextTable]:
    """Each table of dated rows. Another starts where, after some text, an earlier time comes again."""
    lines = re.split(r"\r*\n|\r", text.replace("\u2212", "-").replace("\0", ""))
    if max(map(len, lines)) > csv.field_size_limit():
        return []
    lines = _winters_as_years(lines, name, notes)
    separator = _separator(lines)
    cells = {at: row for at, line in enumerate(lines) if any(row := split(line, separator))}
    widths = {at: _width(row) for at, row in cells.items() if _is_dated(row)}
    counts = Counter(width for width in widths.values() if width > 1)
    if not counts or counts.total() < 2:
        return []
    width = max(counts, key=lambda each: (counts[each], each))
    # An unfinished year is shorter, and so is a row that has lost a cell: neither is a title.
    full = [at for at in widths if widths[at] >= width or (at - 1 in widths and is_number(cells[at][1]))]
    runs: list[list[int]] = []
    times: set[tuple[str, ...]] = set()
    previous = -1
    for at in (at for at in cells if at in widths and full[0] <= at <= full[-1] and widths[at] > 1):
        time = tuple(cells[at][: 1 if width > 12 and "." in cells[at][1] else min(3, width - 1)])
        if not runs or (time in times and any(between in cells for between in range(previous + 1, at))):
            runs.append([])
            times.clear()
        runs[-1].append(at)
        times.add(time)
        previous = at
    tables, start = [], 0
    for run in runs:
        above = [lines[at] for at in range(start, run[0]) if words(lines[at])]
        below = [[cell for cell in cells[at] if cell] for at in (run[-1] + 1, run[-1] + 2) if at in cells]
        rows = {at + 1: cells[at] for at in run}
        tables.append(TextTable(rows, width, above, separator, _stated_codes(above, below)))
        start = run[-1] + 1

    def resembles_a_row(at: int) -> bool:
        numeric = sum(map(is_number, cells[at])) >= max(width - 1, len(cells[at]) / 2)
        dated = at in widths and full[0] - 1 <= at <= full[-1] + 1 and widths[at] == 1
        return (numeric or dated) and len(cells[at]) > 1 and lines[at][0] not in "#%"

    # A garbled row must not pass for a title or a footnote.
    strays = [at + 1 for at in sorted(cells.keys() - set().union(*runs)) if resembles_a_row(at)]
    if inner := [line for line in strays for run in runs if run[0] < line <= run[-1]]:
        raise InputError(f"Line {inner[0]} of {name} is not a time and its values. Correct it.")
    if strays:
        notes.append(f"Left out of {name}, as unlike the rows of its table: line {listing(strays, 3)}.")
    return tables
