"""Files of any table format, as tables."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd

from stefa_core.errors import InputError, listing
from stefa_core.reading import limits, names
from stefa_core.reading.formats import kinds
from stefa_core.reading.formats.archives import Scratch, unpack
from stefa_core.reading.formats.kinds import File
from stefa_core.reading.header import damaged
from stefa_core.reading.tables import heading
from stefa_core.reading.tables import vocabulary as known
from stefa_core.reading.tables.cells import MOST_COLUMNS, Cells
from stefa_core.reading.tables.columns import numeric_columns, text_columns
from stefa_core.reading.tables.fields import text_notes
from stefa_core.reading.tables.frames import Table, table_of, typed_table
from stefa_core.reading.tables.missing import Marks, without_codes
from stefa_core.reading.tables.preamble import PREAMBLE_ROWS, Top, find_top
from stefa_core.reading.tables.roles import no_header, with_marks_read, with_plain_degrees
from stefa_core.reading.tables.text import read_text
from stefa_core.reading.tables.workbooks import Rows, read_workbook
from stefa_core.recipe import DataSettings

__all__ = ["Table", "load_tables", "read_table", "table_of"]


def _read_parquet(file: File) -> pd.DataFrame:
    import pyarrow
    import pyarrow.parquet

    try:
        with file.path.open("rb") as content:
            parquet = pyarrow.parquet.ParquetFile(content)
            about = parquet.metadata
            limits.check_table(file.name, about.num_rows * about.num_columns, limits.TABLE_CELLS, "cells")
            limits.check_stored(file.name, about.num_rows * about.num_columns * 20, file.path.stat().st_size)
            limits.check_table(file.name, about.num_columns, MOST_COLUMNS, "columns")
            size = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
            limits.check_table(file.name, size, 2 * limits.TABLE_BYTES, "bytes once unpacked")
            columns = parquet.read()
            columns.validate(full=True)
            return columns.to_pandas()
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError, KeyError) as error:
        raise damaged(file.name, error) from None


def _small_table(rows: Rows, separator: str | None, name: str, settings: DataSettings) -> Table:
    """A header and rows that were found above the data."""
    header = names.distinct(np.array(rows[0], str), "columns", []).tolist()
    cells = Cells.of(rows[1:], len(header), 1)
    texts = {column: text for column, text in zip(header, cells.columns, strict=True) if column}
    return typed_table(texts, cells.numbers, separator, f"the top of {name}", settings, [])


def _with_top(table: Table, top: Top, separator: str | None, settings: DataSettings) -> Table:
    """The table with the positions that stood above its data."""
    if top.facts and not any(names.likeness(column, known.LAT) for column in table.columns):
        rows = [list(top.facts), list(top.facts.values())]
    elif not (rows := top.places):
        return table
    places = _small_table(rows, separator, table.name, settings)
    if top.across:
        return replace(table, places=places, units={**table.units, **heading.units_of(top.header, top.units)})
    shared = [column for column in places.columns if column in table.frame]
    if len(places.frame) == 1:
        at = np.zeros(len(table.frame), int)
    elif shared and places.frame[shared[0]].is_unique:
        at = pd.Index(places.frame[shared[0]]).get_indexer(table.frame[shared[0]])
    else:
        return replace(table, places=places)
    added = places.frame.drop(columns=shared).reset_index(drop=True).reindex(at).set_axis(table.frame.index)
    note = f"Read from above the header of {table.name}: {listing(added.columns)}."
    return replace(
        table,
        frame=pd.concat([table.frame, added], axis=1),
        notes=(*table.notes, note),
        positioned_above=len(places.frame) == 1,
    )


def _table(
    top: Top, cells: Cells, separator: str | None, name: str, settings: DataSettings, notes: list[str]
) -> Table:
    body = heading.body(cells, top.header, top.start, name, notes)
    texts = dict(zip(body.names, body.cells.columns, strict=True))
    table = typed_table(texts, body.cells.numbers, separator, name, settings, notes)
    return _with_top(replace(table, units=body.units, headless=body.headless), top, separator, settings)


def _sheet(rows: Rows, name: str, settings: DataSettings) -> Table:
    top = find_top(rows[:PREAMBLE_ROWS], name)
    width = max(map(len, [top.header, *rows[top.start :]]))
    return _table(top, Cells.of(rows[top.start :], width, top.start + 1), None, name, settings, [])


def _sheets(file: File, label: str, settings: DataSettings) -> list[Table]:
    """The sheets that hold a table, the largest first."""
    notes: list[str] = []
    read, titles = read_workbook(file, settings.sheet, notes)
    used = sorted((title for title in read if read[title]), key=lambda title: -sum(map(len, read[title])))
    if not used:
        raise InputError(f"{file.name} is empty. Save it again with a header and rows of data.")
    tables: list[Table] = []
    skipped = []
    for title in used:
        try:
            table = _sheet(read[title], file.name if len(used) == 1 else f"{file.name} [{title}]", settings)
        except InputError:
            # A sheet of remarks need not be a table, but a fault in the data must not hide them.
            if not tables or any(row[:2] == tables[0].columns[:2] for row in read[title][:20]):
                raise
            skipped.append(title)
            continue
        unnamed = names.words(title)[:1] and names.words(title)[0] in known.DEFAULT_SHEETS
        own = label if len(used) == 1 and unnamed else title
        tables.append(replace(table, label=own, workbook=label, sheets=titles, sheet=title))
    if skipped:
        notes.append(f"These sheets of {file.name} hold no table, and were left out: {listing(skipped)}.")
    if hidden := [title for title in titles if title not in read and settings.sheet is None]:
        notes.append(f"These sheets of {file.name} are hidden, and were left out: {listing(hidden)}.")
    return [replace(tables[0], notes=(*tables[0].notes, *notes)), *tables[1:]]


def _tables_in(file: File, label: str, settings: DataSettings) -> list[Table]:
    if file.format == kinds.PARQUET:
        return [replace(table_of(_read_parquet(file), file.name, settings), label=label)]
    if file.format != kinds.TEXT:
        return _sheets(file, label, settings)
    notes: list[str] = []
    top, cells, separator = read_text(file, settings.encoding, notes)
    return [replace(_table(top, cells, separator, file.name, settings, notes), label=label)]


def _stem(name: str) -> str:
    """A file's name without its ending, and without the archive that held it."""
    inner = re.sub(r"(\.\w+) in .+", r"\1", name)
    return heading.clean(PurePosixPath(inner.removesuffix(".gz")).stem)


def load_tables(files: Sequence[File], settings: DataSettings) -> tuple[Table, ...]:
    """The tables of all files and sheets. Files of one name are told apart by their folders."""
    uses = Counter(file.name for file in files)
    files = [
        replace(file, name=f"{file.path.parent.name}/{file.name}") if uses[file.name] > 1 else file
        for file in files
    ]
    stems = Counter(_stem(file.name) for file in files)
    tables: list[Table] = []
    for file in files:
        folder = PurePosixPath(file.name).parent.name
        label = folder if folder and stems[_stem(file.name)] > 1 else _stem(file.name)
        tables += _tables_in(file, label, settings)
    return tuple(tables)


def read_table(path: str | os.PathLike[str], settings: DataSettings | None = None) -> pd.DataFrame:
    """Read one CSV, TSV, Excel or Parquet file as a frame of numbers, truth values and text.

    Parameters
    ----------
    path : str or path
        The file. Of a workbook, the largest sheet is read.
    settings : DataSettings, optional
        Of these, ``decimal``, ``encoding``, ``sheet`` and ``missing_values`` count.

    Returns
    -------
    pandas.DataFrame
        Dates written as text stay text. ``attrs["notes"]`` lists the guesses, and ``attrs["units"]``
        holds a row of units, if there is one.

    Examples
    --------
    >>> from stefa_core.reading import read_table
    >>> list(read_table("sample_data/stations.csv").columns[:3])
    ['station', 'lat', 'lon']
    """
    settings, scratch = settings or DataSettings(), Scratch()
    try:
        files = unpack(kinds.identify(path), scratch, [])
        if len(files) > 1 or files[0].format not in kinds.TABLES:
            raise InputError(f"{Path(path).name} is not one table. Give a CSV, TSV, Excel or Parquet file.")
        table, *others = load_tables(files, settings)
    finally:
        scratch.remove()
    if table.headless:
        raise no_header(table)
    notes = list(table.notes)
    if others:
        notes.append(
            f"Read '{table.sheet}', the largest sheet of {files[0].name}. To read another, "
            "set sheet in the recipe's [data]."
        )
    marks = Marks(settings.missing_marks)
    table = with_plain_degrees(with_marks_read(table, marks), notes)
    notes += [
        *marks.notes(),
        *(note for each in text_columns(table.frame) for note in text_notes(table, each)),
    ]
    frame = table.frame.reset_index(drop=True)
    for column in numeric_columns(frame):
        if not names.likeness(column, known.IDENTIFIER | known.LAT | known.LON):
            frame[column] = without_codes(table.frame[column], settings.missing_numbers, notes)
    frame.attrs = {"notes": notes, "units": dict(table.units)}
    return frame
