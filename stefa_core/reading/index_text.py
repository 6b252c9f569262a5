"""The plain text in which NOAA publishes climate indices: rows of numbers that begin with a year."""

import re

import numpy as np
import pandas as pd

from stefa_core.errors import InputError

# A minus sign also ends a number, since fixed-width columns of -999.9 touch.
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|NaN|nan"
_ROW = re.compile(rf"(?:\s*(?:{_NUMBER})(?=[\s-]|$))+\s*")
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_YEARS = range(1678, 2262)


def _numbers(line: str) -> list[float]:
    return [float(word) for word in re.findall(_NUMBER, line)] if _ROW.fullmatch(line) else []


def _blocks(rows: list[list[float]]) -> list[range]:
    """The runs of lines that hold a year and its months. The last year of a run may be unfinished."""
    blocks: list[range] = []
    for at, row in enumerate(rows):
        if not row or row[0] not in _YEARS:
            continue
        follows = bool(blocks) and not any(rows[blocks[-1].stop : at]) and row[0] > rows[blocks[-1][-1]][0]
        if follows:
            blocks[-1] = range(blocks[-1].start, at + 1)
        elif len(row) in (13, 14):
            blocks.append(range(at, at + 1))
    return blocks


def _starts_in_january(lines: list[str]) -> bool:
    """Whether the heading, if there is one that names twelve columns, names the months in order."""
    words = re.findall(r"[a-z]+", next((line for line in reversed(lines) if line.strip()), "").lower())
    months = [word[:3] for word in words if word[:3] in _MONTHS]
    seasons = "djf" in words and "jfm" in words
    return seasons or len(months) < 12 or months == _MONTHS


def _years_by_months(lines: list[str], name: str, notes: list[str]) -> pd.Series | None:
    rows = [_numbers(line) for line in lines]
    blocks = [block for block in _blocks(rows) if len(block) > 1]
    if not blocks or not _starts_in_january(lines[: blocks[0].start]):
        return None
    block = blocks[0]
    width = len(rows[block.start])
    values: dict[str, float] = {}
    for at in block:
        row = rows[at]
        if lines[at].strip() and (not row or len(row) > width or (len(row) < width and at != block[-1])):
            raise InputError(f"Line {at + 1} of {name} is not a year and its twelve months. Correct it.")
        values |= {f"{row[0]:.0f}-{month:02d}": value for month, value in enumerate(row[1:13], 1)}
    series = pd.Series(list(values.values()), pd.to_datetime(list(values)))
    if width == 14:
        notes.append(f"The column after December in {name} was left out.")
    if len(blocks) > 1:
        notes.append(f"{name} holds {len(blocks)} tables. The one from line {block.start + 1} was read.")
    footer = next((row for row in rows[block.stop : block.stop + 2] if row), [])
    return series.mask(series == footer[0]) if len(footer) == 1 else series


def _dated_rows(lines: list[str]) -> pd.Series | None:
    """Rows of year, month, perhaps day, and value, with no heading."""
    rows = [_numbers(line) for line in lines if line.strip()]
    if {len(row) for row in rows} not in ({3}, {4}):
        return None
    table = np.array(rows)
    parts = {"day": 1} | dict(zip(("year", "month", "day"), table[:, :-1].T, strict=False))
    if (table[:, :-1] % 1).any() or not np.isin(table[:, 0], _YEARS).all():
        return None
    dates = pd.to_datetime(pd.DataFrame(parts), errors="coerce")
    return None if dates.isna().any() else pd.Series(table[:, -1], pd.DatetimeIndex(dates))


def parse_index(text: str, name: str, notes: list[str]) -> pd.Series | None:
    """The dated values, or None if the text is laid out in some other way."""
    lines = text.replace("\u2212", "-").splitlines()
    series = _years_by_months(lines, name, notes)
    return _dated_rows(lines) if series is None else series
