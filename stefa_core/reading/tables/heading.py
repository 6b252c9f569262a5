"""The header of a table among its titles and blank rows, and the body beneath it."""

import itertools
import re
import statistics
import unicodedata
from collections.abc import Sequence

import pandas as pd

from stefa_core.errors import InputError, listing
from stefa_core.reading.names import DATE, LAT, LON, STATION, counted, likeness

SAMPLE_ROWS = 300
UNNAMED = "column "

_KEY_NAMES = DATE | LAT | LON | STATION | {"year", "month", "variable", "value"}
_VALUE = re.compile(r"[-+−]?[.,]?\d[\d\s.,:/eET+-]*")
_UNIT = re.compile(r"[°%/(\[]|\bdeg(s|rees?)?(?![a-z]{2})|^(mm?|K|hPa)$")
_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|summe|mean|average|gesamt)\W*", re.IGNORECASE)


def clean(text: str) -> str:
    """Text without padding or invisible marks, and with accents spelled one way."""
    return unicodedata.normalize("NFC", re.sub("[\ufeff\u200b\u200e\u200f]", "", text)).strip()


def _filled(row: Sequence[str]) -> int:
    return sum(bool(cell) for cell in row)


def _values(row: Sequence[str]) -> int:
    return sum(bool(_VALUE.fullmatch(cell)) for cell in row)


def _keys(row: Sequence[str]) -> int:
    return sum(likeness(cell, _KEY_NAMES) == 2 for cell in row)


def find_header(rows: Sequence[Sequence[str]], name: str) -> int:
    """The index of the header among the first rows, whose cells are trimmed."""
    used = [at for at, row in enumerate(rows) if _filled(row)]
    if not used:
        raise InputError(f"{name} is empty. Save it again with a header and rows of data.")
    plain = [at for at in used if not rows[at][0].startswith("#")] or used
    # Titles and notes are narrow, and may outnumber the rows of a short table.
    widths = [_filled(rows[at]) for at in plain]
    typical = statistics.median_low([width for width in widths if 2 * width > max(widths)])
    start = next(
        at for at in plain if _filled(rows[at]) + (not rows[at][0] and _filled(rows[at]) > 1) >= typical
    )
    above = next((rows[at] for at in reversed(used) if at < start), [])
    if _values(rows[start]) and not _values(above) and _filled(above) > max(1, typical / 2):
        return max(at for at in used if at < start)
    following = [at for at in plain if at > start]
    for later, after in itertools.pairwise(following):
        # A title with commas in it is as wide as a header, but stands apart, holds a year, or names no keys.
        apart = (later > start + 1 or _values(rows[start])) and _values(rows[after])
        likelier = bool(apart) or _keys(rows[later]) > max(1, _keys(rows[start]))
        if _values(rows[later]) or _filled(rows[later]) + likelier <= _filled(rows[start]):
            break
        start = later
    return start


def column_names(header: Sequence[str], name: str) -> list[str]:
    """Trimmed names; a blank one is called after its position."""
    names = [" ".join(clean(cell).split()) or f"{UNNAMED}{at + 1}" for at, cell in enumerate(header)]
    if len(set(names)) < len(names):
        twice = next(column for column in names if names.count(column) > 1)
        raise InputError(f"{name} has two columns called '{twice}'. Give each its own name in a header row.")
    return names


def _is_remark(cells: Sequence[str]) -> bool:
    """Whether a row at the foot is a total or a line of text."""
    first = next(cell for cell in cells if cell)
    prose = " " in first or not first[-1].isalnum()
    alone = len(cells) > 2 and _filled(cells) == 1 and not _values(cells)
    return bool(_SUMMARY.fullmatch(first)) or (alone and prose)


def _has_units_row(cells: pd.DataFrame) -> bool:
    """Whether the first row has words, and no number, above columns of numbers."""
    first, below = cells.iloc[0].tolist(), cells.iloc[1:20]
    if len(cells) < 3 or _values(first):
        return False
    numeric = [
        cell
        for cell, column in zip(first, cells, strict=True)
        if 2 * _values(below[column].tolist()) > len(below)
    ]
    words = [cell for cell in numeric if cell.lower() not in ("", "na", "nan", "n/a", "null")]
    # A row that names a station and has dashes for its numbers is data.
    unlabelled = _filled(first) == _filled(numeric)
    return bool(words) and (unlabelled or len(set(words)) > 1 or bool(_UNIT.search(words[0])))


def _data_rows(cells: pd.DataFrame, header: list[str], name: str, notes: list[str]) -> pd.DataFrame:
    """Leave out blank rows, comments, repeats of the header and the foot."""
    filled = (cells != "").sum(axis=1)
    comment = cells[0].str.startswith("#") & (filled <= _filled(header) / 2)
    cells = cells[~((filled == 0) | comment | (cells == header).all(axis=1))]
    end = len(cells)
    while end > 1 and _is_remark(cells.iloc[end - 1].tolist()):
        end -= 1
    if end < len(cells):
        notes.append(
            f"Skipped {counted(len(cells) - end, 'row')} of totals or remarks at the foot of {name}."
        )
    return cells.iloc[:end]


def body(
    cells: pd.DataFrame, header: Sequence[str], name: str, notes: list[str]
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The rows of data under their column names, and the units if a row gives them.

    ``cells`` holds the trimmed text below the header, indexed by row number.
    """
    header = [*header, *[""] * cells.shape[1]][: cells.shape[1]]
    cells = _data_rows(cells, header, name, notes)
    nameless = 2 * _values(header) > _filled(header) and re.search(r"\d[.,]\d", " ".join(header))
    if nameless or not len(cells):
        lack = f"starts with the values {listing(header, 4)}" if nameless else "has no rows of data"
        raise InputError(f"{name} {lack}. A table needs a row of column names, and rows of data below it.")
    header[0] = header[0].lstrip("# ") or header[0]
    kept = [at for at in cells.columns if header[at] or (cells[at] != "").any()]
    cells = cells.set_axis(column_names(header, name), axis=1).iloc[:, kept]
    if not _has_units_row(cells):
        return cells, {}
    notes.append(f"Row {cells.index[0]} of {name} was read as the units.")
    units = {str(column): unit.strip("()[]") for column, unit in cells.iloc[0].items()}
    return cells.iloc[1:], {column: unit for column, unit in units.items() if unit.strip("-")}
