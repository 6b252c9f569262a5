"""Excel workbooks, as cells of text."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd

from stefa_core.errors import InputError, unknown
from stefa_core.reading import limits
from stefa_core.reading.formats import kinds
from stefa_core.reading.formats.kinds import File
from stefa_core.reading.header import damaged
from stefa_core.reading.tables.heading import SAMPLE_ROWS, clean, find_header
from stefa_core.reading.tables.text import TEXT

Rows = list[list[str]]
_MOST_SHRINKING = 100


def _spelled(value: Any, number_format: str | None) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    if (
        isinstance(value, int | float)
        and not isinstance(value, bool)
        and float(value).is_integer()
        and abs(value) < 1e16
    ):
        # A format of zeros is how a sheet shows a code such as 00123.
        return f"{int(value):0{len(number_format or '') if re.fullmatch('00+', number_format or '') else 1}d}"
    if isinstance(value, float) and re.fullmatch(r".*\.\d{3}", str(value)):
        return f"{value}0"  # 1.234 alone could be a thousand, as it is where someone typed it as text.
    return clean(str(value))


def _collected(rows: Iterable[Iterable[tuple[Any, str | None]]], name: str) -> Rows:
    collected, width, seen = [], 0, 0
    for row in rows:
        cells = [_spelled(*cell) for cell in row]
        seen += len(cells)
        while cells and not cells[-1]:
            cells.pop()
        collected.append(cells)
        width = max(width, len(cells))
        limits.check_table(name, width, limits.VARIABLES, "columns")
        limits.check_table(
            name, max(seen, width * len(collected) * bool(cells)), limits.TABLE_CELLS // 5, "cells"
        )
    while collected and not collected[-1]:
        collected.pop()
    return collected


def _xlsx_sheets(file: File) -> Iterator[tuple[str, bool, Any]]:
    import openpyxl

    with zipfile.ZipFile(file.path) as archive:
        size = sum(member.file_size for member in archive.infolist())
    limit = min(limits.TABLE_BYTES, max(20_000_000, _MOST_SHRINKING * file.path.stat().st_size))
    limits.check_table(file.name, size, limit, "bytes once unpacked")
    book = openpyxl.load_workbook(io.BytesIO(file.path.read_bytes()), read_only=True, data_only=True)
    for sheet in book.worksheets:
        sheet.reset_dimensions()
        rows = (((cell.value, cell.number_format) for cell in row) for row in sheet.iter_rows())
        yield sheet.title, sheet.sheet_state == "visible", rows


def _xls_sheets(file: File) -> Iterator[tuple[str, bool, Any]]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=file.path.read_bytes(), logfile=io.StringIO(), formatting_info=True
    )

    def read(cell: Any) -> tuple[Any, str | None]:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode), None
        if cell.ctype in (xlrd.XL_CELL_BOOLEAN, xlrd.XL_CELL_ERROR):
            return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else None, None
        shown = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return cell.value, shown and shown.format_str

    for sheet in book.sheets():
        yield sheet.name, not sheet.visibility, (map(read, row) for row in sheet.get_rows())


def read_workbook(
    file: File, wanted: str | None, notes: list[str]
) -> tuple[list[str], pd.DataFrame, tuple[str, ...], str]:
    """The header, the cells below it by row number, the names of all sheets, and the one that was read."""
    limits.check_table(file.name, file.path.stat().st_size, limits.TABLE_BYTES, "bytes")
    try:
        with warnings.catch_warnings(action="ignore"):
            sheets = list((_xlsx_sheets if file.format == kinds.XLSX else _xls_sheets)(file))
            titles = tuple(title for title, _, _ in sheets)
            if wanted is not None and wanted not in titles:
                raise unknown("sheet", wanted, titles)
            read = {
                title: _collected(rows, file.name)
                for title, visible, rows in sheets
                if title == wanted or (wanted is None and visible)
            }
    except (InputError, MemoryError):
        raise
    except Exception as error:  # The readers let errors of zip, XML and their own through.
        raise damaged(file.name, error) from None
    title = max(read, key=lambda title: sum(map(len, read[title])), default="")
    if sum(map(bool, read.values())) > 1:
        notes.append(
            f"Read '{title}', the largest sheet of {file.name}. To read another, "
            "set sheet in the recipe's [data]."
        )
    rows = read.get(title, [])
    at = find_header([row or [""] for row in rows[:SAMPLE_ROWS]], file.name)
    width = max(map(len, rows[at:]))
    cells = [row + [""] * (width - len(row)) for row in rows[at + 1 :]]
    return rows[at], pd.DataFrame(cells, range(at + 2, len(rows) + 1), range(width), TEXT), titles, title
