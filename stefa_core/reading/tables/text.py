"""Delimited text in any usual encoding, as cells of text."""

import csv
import io
import itertools
import re
from collections import Counter

import pandas as pd

from stefa_core.errors import InputError
from stefa_core.reading import limits
from stefa_core.reading.formats.kinds import File, wide_encoding
from stefa_core.reading.tables.heading import SAMPLE_ROWS, find_header

TEXT = "string[pyarrow]"
_SEPARATORS = "\t;,| "
_PADDING = " \t\n\xa0\ufeff\u200b\u200e\u200f\u202f\u3000"
_SAMPLE_CHARACTERS = 2_000_000


def _decoded(content: bytes, name: str, notes: list[str]) -> str:
    if encoding := wide_encoding(content[:4096]):
        try:
            return content.decode(encoding)
        except UnicodeDecodeError:
            raise InputError(f"{name} is damaged or cut short. Save it again, as UTF-8.") from None
    try:
        return content.decode()
    except UnicodeDecodeError:
        notes.append(
            f"{name} is not UTF-8, so it was read as Windows-1252. If names look wrong, save it as UTF-8."
        )
    # Files joined from several sources may be UTF-8 in some lines only.
    escaped = content.decode(errors="surrogateescape")
    return re.sub(
        "[\udc80-\udcff]", lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), escaped
    )


def _rows(sample: str, separator: str) -> list[tuple[int, list[str]]]:
    """The first rows, each with the number of lines up to its end."""
    lines = (line.strip(" \n") + "\n" if separator == " " else line for line in io.StringIO(sample))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows = []
    try:
        for row in itertools.islice(reader, SAMPLE_ROWS):
            rows.append((reader.line_num, [cell.strip(_PADDING) for cell in row]))
    except csv.Error:
        pass
    return rows


def _separator(sample: str) -> str:
    """The separator that gives most rows one width. Commas also mark decimals, so others win a tie."""

    def agreement(separator: str) -> float:
        rows = [row for _, row in _rows(sample, separator) if any(row) and not row[0].startswith("#")]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        if separator == " " and not any(re.fullmatch(r"-?[\d.]+", cell) for row in rows[-1:] for cell in row):
            return 0
        return max(widths.values(), default=0) / max(1, len(rows))

    scores = {separator: agreement(separator) for separator in _SEPARATORS}
    best = max(scores[separator] for separator in _SEPARATORS[:-1])
    if best < 0.3:
        return " " if scores[" "] > 0.8 else ","
    return next(separator for separator in _SEPARATORS if scores[separator] >= 0.8 * best)


def _too_long(name: str, row: int, width: int, separator: str) -> InputError:
    hint = (
        "Put quotes around text and numbers that hold a comma"
        if separator == ","
        else "Remove the extra ones"
    )
    return InputError(f"Row {row} of {name} has more cells than the {width} columns of its header. {hint}.")


def _cells(text: str, separator: str, width: int, first_row: int, name: str) -> pd.DataFrame:
    limits.check_table(name, width, limits.VARIABLES, "columns")
    limits.check_table(name, width * text.count("\n"), limits.TABLE_CELLS, "cells")
    # A first row of full width stops pandas from taking surplus cells for an index.
    padded = separator.join("-" * width) + "\n" + text
    try:
        cells = pd.read_csv(
            io.BytesIO(padded.encode()),
            sep=r"\s+" if separator == " " else separator,
            header=None,
            dtype=TEXT,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError as error:
        if line := re.search(r"in line (\d+)", str(error)):
            raise _too_long(name, int(line[1]) + first_row - 2, width, separator) from None
        row = re.search(r"row (\d+)", str(error))
        where = f" from row {int(row[1]) + first_row - 1}" if row else ""
        raise InputError(
            f"{name} has a quote that is never closed{where}, or is cut short. Mend that row."
        ) from None
    return cells.iloc[1:].set_axis(range(first_row, first_row + len(cells) - 1))


def read_text(file: File, notes: list[str]) -> tuple[list[str], pd.DataFrame, str]:
    """The header, the cells below it by row number, and the separator."""
    limits.check_table(file.name, file.path.stat().st_size, limits.TABLE_BYTES, "bytes")
    text = _decoded(file.path.read_bytes(), file.name, notes).lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{file.name} is damaged, or is no table: line {line} holds a NUL byte. Save it again."
        )
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if declared := re.match(r'"?sep=(.)"?\1*\n', text, re.IGNORECASE):
        text = text[declared.end() - 1 :]
    sample = text[:_SAMPLE_CHARACTERS]
    separator = declared[1] if declared else _separator(sample)
    rows = _rows(sample, separator)
    at = find_header([row or [""] for _, row in rows], file.name)
    lines, header = rows[at]
    header = header[1:] if separator == " " and header[0] == "#" else header
    text = "".join(text.split("\n", lines)[lines:])
    below = [row for _, row in rows[at + 1 :] if any(row)]
    width = max([len(header), *map(len, below)])
    if below and all(len(row) == len(header) + 1 and row[-1] for row in below) and separator != ",":
        header = ["", *header]  # R writes no name above its row labels.
    cells = _cells(text, separator, width, at + 2, file.name).fillna("")
    cells = cells.apply(lambda column: column.str.strip(_PADDING))
    if (surplus := (cells.iloc[:, len(header) :] != "").any(axis=1)).any():
        raise _too_long(file.name, surplus.idxmax(), len(header), separator)
    named = max(column for column, cell in enumerate(header, 1) if cell)
    _check_short_rows(text, separator, named, at + 2, file.name)
    return header, cells, separator


def _check_short_rows(text: str, separator: str, width: int, first_row: int, name: str) -> None:
    """Refuse a last row that was cut off, or any short row where spaces cannot show which cell is absent."""
    lines = text.split("\n") if separator == " " else [text.rpartition("\n")[2]]
    for number, line in enumerate(lines):
        row = (
            next(iter(_rows(line, separator)), (0, []))[1]
            if separator != " " or '"' in line
            else line.split()
        )
        if (
            len(row) < width
            and any(re.fullmatch(r"-?[\d.,]+", cell) for cell in row)
            and line[0] != "#"
            and not line.count('"') % 2
        ):
            number = number if separator == " " else text.count("\n")
            raise InputError(
                f"Row {first_row + number} of {name} has {len(row)} of {width} cells, so the file may be "
                "cut short. Complete or remove that row."
            )
