"""The header of a table among its titles and blank rows, and the body beneath it."""

import re
import statistics
import unicodedata
from collections.abc import Sequence

import pandas as pd

from stefa_core.cube.names import counted
from stefa_core.errors import InputError, listing

SAMPLE_ROWS = 300
UNNAMED = "column "

_VALUE = re.compile(r"[-+−]?[.,]?\d[\d\s.,:/eET+-]*")
_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|summe|mean|average|gesamt)\W*", re.IGNORECASE)


def clean(text: str) -> str:
    """Text without padding or invisible marks, and with accents spelled one way."""
    return unicodedata.normalize("NFC", re.sub("[\ufeff\u200b\u200e\u200f]", "", text)).strip()


def _filled(row: Sequence[str]) -> int:
    return sum(bool(cell) for cell in row)


def _values(row: Sequence[str]) -> int:
    return sum(bool(_VALUE.fullmatch(cell)) for cell in row)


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
    earlier = [at for at in used if at < start]
    if (
        _values(rows[start])
        and earlier
        and _filled(rows[earlier[-1]]) > max(1, typical / 2)
        and not _values(rows[earlier[-1]])
    ):
        return earlier[-1]
    for later in (at for at in plain if at > start):
        if _values(rows[later]) or _filled(rows[later]) <= _filled(rows[start]):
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


def _is_remark(row: pd.Series) -> bool:
    """Whether a row at the foot is a total or a line of text."""
    cells = row.tolist()
    first = next(cell for cell in cells if cell)
    prose = " " in first or first.endswith(":")
    return bool(_SUMMARY.fullmatch(first)) or (
        len(cells) > 2 and _filled(cells) == 1 and prose and not _values(cells)
    )


def body(
    cells: pd.DataFrame, header: Sequence[str], name: str, notes: list[str]
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The rows of data under their column names, and the units if a row gives them.

    ``cells`` holds the trimmed text below the header, indexed by row number.
    """
    header = [*header, *[""] * cells.shape[1]][: cells.shape[1]]
    given = [at for at, cell in enumerate(header) if cell]
    used = cells != ""
    skipped = ~used.any(axis=1) | (cells[given] == [header[at] for at in given]).all(axis=1)
    if cells.shape[1] > 1:
        skipped |= cells[0].str.startswith("#") & ~used.iloc[:, -1] & (used.sum(axis=1) <= len(given) / 2)
    cells = cells[~skipped] if skipped.any() else cells
    end = len(cells)
    while end > 1 and _is_remark(cells.iloc[end - 1]):
        end -= 1
    if end < len(cells):
        notes.append(
            f"Skipped {counted(len(cells) - end, 'row')} of totals or remarks at the foot of {name}."
        )
    if (
        _values(header) > len(given) / 2
        and any("." in cell or "," in cell for cell in header)
        or not len(cells)
    ):
        lack = f"starts with the values {listing(header, 4)}" if len(cells) else "has no rows of data"
        raise InputError(f"{name} {lack}. A table needs a row of column names, and rows of data below it.")
    header = [header[0].lstrip("# ") or header[0], *header[1:]]
    kept = [at for at in cells.columns if header[at] or used[at].iloc[: len(used)][cells.index[:end]].any()]
    cells = cells.iloc[:end].set_axis(column_names(header, name), axis=1).iloc[:, kept]
    first = cells.iloc[0].tolist()
    numeric = [
        at
        for at, column in enumerate(cells)
        if _values(cells[column].iloc[1:20].tolist()) > min(len(cells), 20) / 2
    ]
    texts = [first[at] for at in numeric if first[at].lower() not in ("", "na", "nan", "n/a", "null", "-")]
    if (
        len(cells) > 2
        and texts
        and not _values(first)
        and (len(texts) > 1 or re.search(r"[°%/(\[]|deg|^m+$|^K$", texts[0]))
    ):
        notes.append(f"Row {cells.index[0]} of {name} was read as the units.")
        return cells.iloc[1:], {column: unit.strip("()[]") for column, unit in zip(cells, first, strict=True)}
    return cells, {}
