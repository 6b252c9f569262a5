"""Any table as a clean frame whose columns have their proper types."""

import datetime
import decimal
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from stefa_core.errors import InputError, listing
from stefa_core.reading import codes, limits, names
from stefa_core.reading.formats import kinds
from stefa_core.reading.formats.archives import Scratch, unpack
from stefa_core.reading.formats.kinds import File
from stefa_core.reading.header import damaged
from stefa_core.reading.tables import heading, numbers
from stefa_core.reading.tables.text import TEXT, read_text
from stefa_core.reading.tables.workbooks import read_workbook
from stefa_core.recipe import DataSettings

_IDENTIFIERS = names.STATION | {"id", "code"}
_MONTHS_WITH_POINTS = (r"(0?[1-9]|1[0-2])\.(1[6-9]|2[0-2])\d\d", r"(1[6-9]|2[0-2])\d\d\.(0[1-9]|1[0-2])")


@dataclass(frozen=True, eq=False)
class Table:
    """A typed frame indexed by row number in its file, with what is known about it."""

    name: str
    frame: pd.DataFrame
    notes: tuple[str, ...] = ()
    units: Mapping[str, str] = field(default_factory=dict)
    decimals: Mapping[str, str] = field(default_factory=dict)
    sheets: tuple[str, ...] = ()
    sheet: str | None = None


def _is_label(cells: pd.Series) -> bool:
    """Whether a decimal point would be part of a name, or of a month such as 01.2000."""
    name = str(cells.name)
    if names.likeness(name, names.DATE | {"month", "monat"}):
        return any(cells.str.fullmatch(pattern).all() for pattern in _MONTHS_WITH_POINTS)
    return "".join(names.words(name)[-1:]) in _IDENTIFIERS


def _typed(
    cells: pd.DataFrame, separator: str | None, name: str, settings: DataSettings, notes: list[str]
) -> Table:
    cells = cells.rename_axis("row")
    marks = numbers.decimal_marks(cells, separator, settings.decimal, name, notes)
    columns = {
        column: numbers.typed(cells[column], marks[column], _is_label(cells[column])) for column in cells
    }
    return Table(name, pd.DataFrame(columns, cells.index), tuple(notes), decimals=marks)


def _plain_column(column: pd.Series) -> pd.Series:
    """A column of a frame as NumPy numbers, truth values, dates or text."""
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.dt.to_timestamp()
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object).infer_objects()
    if column.dtype.kind in "iuf" and not isinstance(column.dtype, np.dtype):
        return column.astype(float if column.hasnans else column.dtype.numpy_dtype)
    if column.dtype.kind in "biufMm":
        return column
    first = next(iter(column.dropna()), None)
    if isinstance(first, decimal.Decimal):
        return column.astype(float)
    if isinstance(first, datetime.date) and not getattr(first, "tzinfo", None):
        column = column.map(str, na_action="ignore")
    return column.astype(object).where(column.notna(), "").astype(str).astype(TEXT).str.strip()


def table_of(frame: pd.DataFrame, name: str, settings: DataSettings) -> Table:
    """A frame from memory or Parquet as a table. A named or dated index becomes columns."""
    if any(level is not None for level in frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(allow_duplicates=True, drop=set(frame.index.names) <= set(frame.columns))
    if frame.empty:
        raise InputError(f"{name} has no rows of data. Check that it is the right table.")
    header = heading.column_names([str(column) for column in frame.columns], name)
    frame = frame.set_axis(header, axis=1).set_axis(pd.RangeIndex(1, len(frame) + 1, name="row"))
    columns = {column: _plain_column(frame[column]) for column in header}
    texts = pd.DataFrame(
        {column: values for column, values in columns.items() if values.dtype == TEXT}, frame.index
    )
    table = _typed(texts, None, name, settings, [])
    return replace(table, frame=pd.DataFrame(columns | dict(table.frame.items())))


def _read_parquet(file: File) -> pd.DataFrame:
    import pyarrow
    import pyarrow.parquet

    try:
        with file.path.open("rb") as content:
            parquet = pyarrow.parquet.ParquetFile(content)
            about = parquet.metadata
            limits.check_table(file.name, about.num_rows * about.num_columns, limits.TABLE_CELLS, "cells")
            limits.check_stored(file.name, about.num_rows * about.num_columns * 20, file.path.stat().st_size)
            limits.check_table(file.name, about.num_columns, limits.VARIABLES, "columns")
            size = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
            limits.check_table(file.name, size, 2 * limits.TABLE_BYTES, "bytes once unpacked")
            columns = parquet.read()
            columns.validate(full=True)
            return columns.to_pandas()
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError, KeyError) as error:
        raise damaged(file.name, error) from None


def load_table(file: File, settings: DataSettings) -> Table:
    """Read a file of one of the table formats."""
    if file.format == kinds.PARQUET:
        return table_of(_read_parquet(file), file.name, settings)
    notes: list[str] = []
    sheets: tuple[str, ...] = ()
    separator = sheet = None
    if file.format == kinds.TEXT:
        header, cells, separator = read_text(file, notes)
    else:
        header, cells, sheets, sheet = read_workbook(file, settings.sheet, notes)
    cells, units = heading.body(cells, header, file.name, notes)
    return replace(
        _typed(cells, separator, file.name, settings, notes), units=units, sheets=sheets, sheet=sheet
    )


def load_tables(files: Iterable[File], settings: DataSettings) -> tuple[Table, ...]:
    """The tables of all files."""
    return tuple(load_table(file, settings) for file in files)


def without_codes(
    frame: pd.DataFrame, columns: Iterable[str], missing: tuple[float, ...] | None, notes: list[str]
) -> pd.DataFrame:
    """The frame with missing-value codes in ``columns`` as NaN: those given, or else suspected."""
    blanked, found = {}, []
    for column in (column for column in columns if frame[column].dtype.kind in "iuf"):
        values = frame[column].to_numpy(float)
        suspects, doubtful = (
            codes.suspicious(values[np.isfinite(values)]) if missing is None else (missing, [])
        )
        for code in doubtful:
            row = frame.index[np.argmax(values == code)]
            notes.append(codes.kept_note(code, f"column '{column}' (first in row {row})"))
        if (gaps := codes.matches(values, suspects)).any():
            blanked[column] = frame[column].mask(gaps)
            first = gaps.argmax()
            found.append(f"{values[first]:g} in column '{column}' (first in row {frame.index[first]})")
    if found and missing is None:
        notes.append(
            f"{listing(found, 4)} looks like a missing-value code and was read as a gap. {codes.OVERRULE}"
        )
    return pd.DataFrame(dict(frame.items()) | blanked) if blanked else frame


def _stray_cells(table: Table) -> Iterator[str]:
    """Name the cell that keeps a column of numbers from being numeric."""
    for column, values in table.frame.items():
        if values.dtype.kind not in "biufMm":
            found, strays = numbers.to_numbers(values, table.decimals.get(column, "."))
            if 0 < strays.sum() < np.isfinite(found).sum():
                row = values.index[strays.argmax()]
                yield f"Column '{column}' is text, as '{values[row][:40]}' in row {row} is not a number."


def read_table(path: str | os.PathLike[str], settings: DataSettings | None = None) -> pd.DataFrame:
    """A CSV, TSV, Excel or Parquet file as a frame of numbers, truth values and text.

    Dates written as text stay text, for ``parse_dates``. ``attrs["notes"]`` lists the guesses and
    ``attrs["units"]`` holds a row of units, if there is one. Of the ``settings``, ``decimal``, ``sheet``
    and ``missing_values`` count.
    """
    settings, scratch = settings or DataSettings(), Scratch()
    try:
        files = unpack(kinds.identify(path), scratch, [])
        if len(files) > 1 or files[0].format not in kinds.TABLES:
            raise InputError(f"{Path(path).name} is not one table. Give a CSV, TSV, Excel or Parquet file.")
        table = load_table(files[0], settings)
    finally:
        scratch.remove()
    notes = [*table.notes, *_stray_cells(table)]
    measured = [
        column for column in table.frame if not names.likeness(column, _IDENTIFIERS | names.LAT | names.LON)
    ]
    frame = without_codes(table.frame, measured, settings.missing_numbers, notes).reset_index(drop=True)
    frame.attrs = {"notes": notes, "units": dict(table.units)}
    return frame
