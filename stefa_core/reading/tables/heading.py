"""The header of a table among its titles and blank rows, and the body beneath it."""

import itertools
import re
import statistics
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stefa_core.errors import InputError
from stefa_core.reading.names import DATE, LAT, LON, STATION, counted, likeness
from stefa_core.reading.tables import vocabulary as known
from stefa_core.reading.tables.cells import Cells
from stefa_core.reading.time.text import is_date

SAMPLE_ROWS = 300
UNNAMED = "column "

_KEY_NAMES = DATE | LAT | LON | STATION | {"year", "month", "variable", "value"}
_VALUE = re.compile(r"[-+−]?[.,]?\d[\d\s.,:/eET+-]*")
_UNIT = re.compile(r"[°%/(\[]|\bdeg(s|rees?)?(?![a-z]{2})|^(mm?|K|hPa)$")
_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|summe|mean|average|gesamt)\W*", re.IGNORECASE)
# These are no summaries where the rows are labelled with words.
_STATISTIC = re.compile(r"(max|min)(imum|ima|imo)?\W*|(median|avg|std|stdev|sd|normal|mittel|media)\W*", re.I)
_COMPANIONS = known.FLAGS | known.ARC_MINUTES | known.ARC_SECONDS | known.HEMISPHERE | {"q", "code", "status"}
_MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]


@dataclass(frozen=True)
class Body:
    """The rows of data with their column names and units. A ``headless`` table's columns are numbered."""

    names: list[str]
    cells: Cells
    units: dict[str, str]
    headless: bool = False


def clean(text: str) -> str:
    """Text without padding or invisible marks, and with accents spelled one way."""
    return unicodedata.normalize("NFC", re.sub("[\ufeff\u200b\u200e\u200f]", "", text)).strip()


def filled(row: Sequence[str]) -> int:
    return sum(bool(cell) for cell in row)


def count_values(row: Sequence[str]) -> int:
    return sum(bool(_VALUE.fullmatch(cell)) for cell in row)


def _keys(row: Sequence[str]) -> int:
    return sum(likeness(cell, _KEY_NAMES) == 2 for cell in row)


def find_header(rows: Sequence[Sequence[str]], name: str) -> int:
    """The index of the header among the first rows, whose cells are trimmed."""
    used = [at for at, row in enumerate(rows) if filled(row)]
    if not used:
        raise InputError(f"{name} is empty. Save it again with a header and rows of data.")
    plain = [at for at in used if not rows[at][0].startswith("#")] or used
    # Titles and notes are narrow, and may outnumber the rows of a short table.
    widths = [filled(rows[at]) for at in plain]
    typical = statistics.median_low([width for width in widths if 2 * width > max(widths)])
    start = next(
        at for at in plain if filled(rows[at]) + (not rows[at][0] and filled(rows[at]) > 1) >= typical
    )
    above = next((rows[at] for at in reversed(used) if at < start), [])
    if count_values(rows[start]) and not count_values(above) and filled(above) > max(1, typical / 2):
        return max(at for at in used if at < start)
    following = [at for at in plain if at > start]
    for later, after in itertools.pairwise(following):
        # A title with commas in it is as wide as a header, but stands apart, holds a year, or names no keys.
        apart = (later > start + 1 or count_values(rows[start])) and count_values(rows[after])
        likelier = bool(apart) or _keys(rows[later]) > max(1, _keys(rows[start]))
        if count_values(rows[later]) or filled(rows[later]) + likelier <= filled(rows[start]):
            break
        start = later
    return start


def column_names(header: Sequence[str], name: str) -> list[str]:
    """Trimmed names; a blank one is called after its position."""
    names = [" ".join(clean(cell).split()) or f"{UNNAMED}{at + 1}" for at, cell in enumerate(header)]
    initials = "".join(name.upper() if len(name) == 1 else " " for name in names)
    if (first := initials.find(known.MONTH_INITIALS)) >= 0:
        names[first : first + 12] = _MONTHS
    uses = Counter(names)
    owner = ""
    for at, column in enumerate(names):
        # A flag, or the minutes of an angle, belongs to the column before it.
        if uses[column] == 1:
            owner = column
        elif owner and likeness(column, _COMPANIONS) == 2:
            names[at] = f"{owner} {column}"
    if len(set(names)) < len(names):
        twice = next(column for column, count in Counter(names).items() if count > 1)
        raise InputError(f"{name} has two columns called '{twice}'. Give each its own name in a header row.")
    return names


def _is_remark(cells: Sequence[str], below_values: bool) -> bool:
    """Whether a row at the foot is a total or a line of text."""
    first = next(cell for cell in cells if cell)
    prose = " " in first or not first[-1].isalnum()
    alone = len(cells) > 2 and filled(cells) == 1 and not count_values(cells)
    return bool(_SUMMARY.fullmatch(first) or (below_values and _STATISTIC.fullmatch(first))) or (
        alone and prose
    )


def _mostly_values(cells: Cells, at: int, start: int = 0) -> bool:
    sample = cells.columns[at][start:20].to_pylist()
    return 2 * count_values(sample) > len(sample)


def _has_units_row(cells: Cells) -> bool:
    """Whether the first row has words, and no number, above columns of numbers."""
    if len(cells) < 3 or count_values(first := cells.row(0)) or is_date(first[0]):
        return False
    numeric = [cell for at, cell in enumerate(first) if _mostly_values(cells, at, 1)]
    words = [cell for cell in numeric if cell.lower() not in ("", "na", "nan", "n/a", "null")]
    # A row that names a station and has dashes for its numbers is data.
    unlabelled = filled(first) == filled(numeric)
    return bool(words) and (unlabelled or len(set(words)) > 1 or bool(_UNIT.search(words[0])))


def _data_rows(cells: Cells, header: list[str], name: str, notes: list[str]) -> Cells:
    """Leave out blank rows, comments, repeats of the header and the foot."""
    counts = cells.filled().sum(axis=0)
    comment = np.asarray(pc.starts_with(cells.columns[0], "#")) & (counts <= filled(header) / 2)
    kept = (counts > 0) & ~comment
    named = next(at for at, cell in enumerate(header) if cell)
    for at in np.flatnonzero(pc.equal(cells.columns[named], header[named])).tolist():
        kept[at] &= cells.row(at) != header
    rows = np.flatnonzero(kept)
    end = len(rows)
    below_values = end > 0 and bool(count_values([cells.columns[0][rows[0]].as_py()]))
    while end > 1 and _is_remark(cells.row(rows[end - 1]), below_values):
        end -= 1
    if end < len(rows):
        notes.append(f"Skipped {counted(len(rows) - end, 'row')} of totals or remarks at the foot of {name}.")
    kept[rows[end:]] = False
    return cells.where(kept)


def _is_headless(header: list[str], cells: Cells) -> bool:
    """Whether the first row is one of data. Years, dates or station numbers may well head the columns."""
    if not count_values(header) or _keys(header):
        return False
    values = [cell for cell in header if _VALUE.fullmatch(cell)]
    if len(values) > 2 and all(is_date(cell) for cell in values):
        return False
    if 2 * len(values) > filled(header) and re.search(r"\d[.,]\d", " ".join(values)):
        return True
    numeric = [at for at in range(len(header)) if _mostly_values(cells, at)]
    if not numeric or count_values([header[at] for at in numeric]) < len(numeric):
        return False
    dated = any(is_date(cell) or re.fullmatch(r"(1[89]|20)\d\d(0\d|1[012])\d*", cell) for cell in header[:3])
    recurring = any(
        cell in cells.columns[at][:SAMPLE_ROWS].to_pylist() for at, cell in enumerate(header[:2]) if cell
    )
    yearly = bool(re.fullmatch(r"(1[89]|20)\d\d", header[0]))
    return recurring or yearly or (dated and not all(len(cell) == len(values[0]) for cell in values))


def body(cells: Cells, header: Sequence[str], header_row: int, name: str, notes: list[str]) -> Body:
    """The rows of data among the ``cells`` below a header, which is in row ``header_row`` of its file."""
    header = [*header, *[""] * len(cells.columns)][: len(cells.columns)]
    cells = _data_rows(cells, header, name, notes)
    if not len(cells):
        raise InputError(
            f"{name} has no rows of data. A table needs a row of column names, and rows of data below it."
        )
    if headless := _is_headless(header, cells):
        columns = [
            pa.concat_arrays([pa.array([a], b.type), b]) for a, b in zip(header, cells.columns, strict=True)
        ]
        cells = Cells(columns, np.append(header_row, cells.numbers))
        header = [""] * len(header)
    header[0] = header[0].lstrip("# ") or header[0]
    names = column_names(header, name)
    kept = [
        at for at, column in enumerate(cells.columns) if header[at] or pc.not_equal(column, "").true_count
    ]
    names = [names[at] for at in kept]
    cells = Cells([cells.columns[at] for at in kept], cells.numbers)
    if not _has_units_row(cells):
        return Body(names, cells, {}, headless)
    notes.append(f"Row {cells.numbers[0]} of {name} was read as the units.")
    return Body(names, cells.where(np.arange(len(cells)) > 0), units_of(names, cells.row(0)))


def units_of(names: Sequence[str], row: Sequence[str]) -> dict[str, str]:
    units = {column: unit.strip("()[]") for column, unit in zip(names, row, strict=False)}
    return {column: unit for column, unit in units.items() if unit.strip("-")}
