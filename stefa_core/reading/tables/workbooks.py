"""Excel workbooks, as cells of text."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from typing import Any

from stefa_core.errors import InputError, listing, unknown
from stefa_core.reading import limits
from stefa_core.reading.formats import kinds
from stefa_core.reading.formats.kinds import File
from stefa_core.reading.header import damaged
from stefa_core.reading.names import words
from stefa_core.reading.tables.cells import MOST_COLUMNS
from stefa_core.reading.tables.heading import clean

Rows = list[list[str]]
Cell = tuple[Any, str | None]
_MOST_SHRINKING = 100
_SHEET_CELLS = limits.TABLE_CELLS // 5
_SHORTEST_CELL = len("<c/>")
_DECLARED_SIZE = re.compile(rb'dimension ref="([A-Z]{1,3}\d+:[A-Z]{1,3}\d+)"')
_DAY_ZERO, _DAY_ZERO_OF_MACS = datetime.datetime(1899, 12, 31), datetime.datetime(1904, 1, 1)
_DAYS_TO_1904 = 1462
# A formula that gives no text, with its cell and the value that was stored with it.
_FORMULA = re.compile(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f(?:[^>]*/>|[^>]*>[^<]*</f>)(?:<v>([^<]*))?')


def _spelled(value: Any, number_format: str | None) -> str:
    if value is None:
        return ""
    # A sheet keeps 24:00 as the first day of its calendar, or as a duration.
    if isinstance(value, datetime.datetime) and not re.search("[dy]", (number_format or "d").lower()):
        since = (value.replace(tzinfo=None) - zero for zero in (_DAY_ZERO, _DAY_ZERO_OF_MACS))
        value = next((time for time in since if datetime.timedelta() <= time <= datetime.timedelta(1)), value)
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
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


def _counted_from_1900(rows: Iterable[Iterable[Cell]]) -> Iterator[list[Cell]]:
    """The rows of a workbook that counts from 1904, with the bare numbers of its dates recounted."""
    dated: set[int] = set()
    for row in map(list, rows):
        for at, (value, shown) in enumerate(row):
            if isinstance(value, str) and "date" in words(value):
                dated.add(at)
            elif at in dated and re.fullmatch(r"([89]|\d\d)\d{3}(\.\d*)?", str(value)):
                row[at] = float(value) + _DAYS_TO_1904, shown
        yield row


def _uncomputed(sheet: bytes, name: str) -> list[str]:
    """A note on formulas without a result. Programs that cannot compute store none, or zero for all."""
    formulas = _FORMULA.findall(sheet)
    zeros = len(formulas) > 1 and all(value == b"0" for _, value in formulas)
    cells = [cell.decode() for cell, value in formulas if zeros or not value]
    outcome = "only zeros stored" if zeros else "no stored value, and were read as gaps"
    note = f"The formulas in {listing(cells, 3)} of {name} have {outcome}. Save it from a spreadsheet."
    return [note] if cells else []


def _collected(rows: Iterable[Iterable[Cell]], name: str) -> Rows:
    collected, width, seen = [], 0, 0
    for row in rows:
        cells = [_spelled(*cell) for cell in row]
        seen += len(cells)
        while cells and not cells[-1]:
            cells.pop()
        collected.append(cells)
        width = max(width, len(cells))
        limits.check_table(name, width, MOST_COLUMNS, "columns")
        limits.check_table(name, max(seen, width * len(collected) * bool(cells)), _SHEET_CELLS, "cells")
    while collected and not collected[-1]:
        collected.pop()
    return collected


def _is_read(title: str, visible: bool, wanted: str | None) -> bool:
    return title == wanted or (wanted is None and visible)


def _check_cells(archive: zipfile.ZipFile, member: str, name: str) -> None:
    """Refuse a sheet with too many cells without parsing it, which would take minutes.

    Some programs declare no size, and some a whole empty sheet, so the cells' tags are counted too.
    """
    from openpyxl.utils import range_boundaries

    if archive.getinfo(member).file_size < _SHORTEST_CELL * _SHEET_CELLS // 10:
        return
    with archive.open(member) as content:
        piece = content.read(1 << 20)
        declared = _DECLARED_SIZE.search(piece)
        _, _, columns, rows = range_boundaries(declared[1].decode()) if declared else (0, 0, 0, 0)
        most = _SHEET_CELLS // 10 if columns * rows > _SHEET_CELLS else _SHEET_CELLS
        count = 0
        while piece and count <= most:
            count += piece.count(b"<c ") + piece.count(b"<c>") + piece.count(b":c ")
            piece = content.read(1 << 20)
    if count > most:
        limits.check_table(name, max(count, columns * rows), _SHEET_CELLS, "cells")


def _xlsx_sheets(file: File, wanted: str | None, notes: list[str]) -> Iterator[tuple[str, bool, Any]]:
    import openpyxl
    from openpyxl.reader.excel import ExcelReader

    with zipfile.ZipFile(file.path) as archive:
        size = sum(member.file_size for member in archive.infolist())
    limit = min(limits.TABLE_BYTES, max(20_000_000, _MOST_SHRINKING * file.path.stat().st_size))
    limits.check_table(file.name, size, limit, "bytes once unpacked")
    content = file.path.read_bytes()
    index = ExcelReader(io.BytesIO(content), read_only=True)
    index.read_manifest()
    index.read_workbook()
    for listed, link in index.parser.find_sheets():
        if link.target in index.valid_files and _is_read(listed.name, listed.state == "visible", wanted):
            _check_cells(index.archive, link.target, file.name)
            notes += _uncomputed(index.archive.read(link.target), f"{file.name} [{listed.name}]")
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    for sheet in book.worksheets:
        sheet.reset_dimensions()
        rows = (((cell.value, cell.number_format) for cell in row) for row in sheet.iter_rows())
        yield (
            sheet.title,
            sheet.sheet_state == "visible",
            _counted_from_1900(rows) if book.epoch.year == 1904 else rows,
        )


def _xls_sheets(file: File) -> Iterator[tuple[str, bool, Any]]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=file.path.read_bytes(), logfile=io.StringIO(), formatting_info=True
    )

    def read(cell: Any) -> Cell:
        shown = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value <= 1:
            return datetime.timedelta(cell.value), None
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode), None
        if cell.ctype in (xlrd.XL_CELL_BOOLEAN, xlrd.XL_CELL_ERROR):
            return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else None, None
        return cell.value, shown and shown.format_str

    for sheet in book.sheets():
        rows = (map(read, row) for row in sheet.get_rows())
        yield sheet.name, not sheet.visibility, _counted_from_1900(rows) if book.datemode else rows


def read_workbook(
    file: File, wanted: str | None, notes: list[str]
) -> tuple[dict[str, Rows], tuple[str, ...]]:
    """The rows of the ``wanted`` sheet, or else of each visible one, and the names of all sheets."""
    limits.check_table(file.name, file.path.stat().st_size, limits.TABLE_BYTES, "bytes")
    try:
        with warnings.catch_warnings(action="ignore"):
            sheets = list(
                _xlsx_sheets(file, wanted, notes) if file.format == kinds.XLSX else _xls_sheets(file)
            )
            titles = tuple(title for title, _, _ in sheets)
            if wanted is not None and wanted not in titles:
                raise unknown("sheet", wanted, titles)
            read = {
                title: _collected(rows, file.name)
                for title, visible, rows in sheets
                if _is_read(title, visible, wanted)
            }
    except (InputError, MemoryError):
        raise
    except Exception as error:  # The readers let errors of zip, XML and their own through.
        raise damaged(file.name, error) from None
    return read, titles
