"""Delimited text in any usual encoding, as cells of text."""

import codecs
import csv
import io
import itertools
import re
from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from stefa_core.errors import InputError
from stefa_core.reading import limits
from stefa_core.reading.formats.kinds import File, wide_encoding
from stefa_core.reading.tables.cells import MOST_COLUMNS, TEXT, Cells, as_array
from stefa_core.reading.tables.heading import SAMPLE_ROWS
from stefa_core.reading.tables.preamble import PREAMBLE_ROWS, Top, find_top

_SEPARATORS = "\t;,| "
_PADDING = " \t\n\xa0\ufeff\u200b\u200e\u200f\u202f\u3000"
_FEW_CELLS = 2_000_000
_SAMPLE_CHARACTERS = 2_000_000


def _decoded_as(content: bytes, name: str, encoding: str) -> str:
    try:
        # These would fail on the first byte, or turn text into other text.
        if codecs.lookup(encoding).name in ("punycode", "idna", "unicode-escape", "raw-unicode-escape"):
            raise LookupError(encoding)
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"Line {line} of {name} is not {encoding} text. Set another encoding in the recipe's [data]."
        ) from None
    except (LookupError, ValueError):
        raise InputError(
            f"Unknown encoding '{encoding}'. Give one such as utf-8, cp1251, shift_jis or gb18030."
        ) from None


def decoded(content: bytes, name: str, given: str | None, notes: list[str]) -> str:
    # A byte-order mark is surer than a setting, which may be meant for another of the files.
    if given and not content.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return _decoded_as(content, name, given)
    if encoding := wide_encoding(content[:4096]):
        try:
            return content.decode(encoding)
        except UnicodeDecodeError:
            raise InputError(f"{name} is damaged or cut short. Save it again, as UTF-8.") from None
    try:
        return content.decode()
    except UnicodeDecodeError:
        notes.append(
            f"The text of {name} is not UTF-8, so it was read as Windows-1252. If names look wrong, "
            'set encoding in the recipe\'s [data], such as "cp1251" or "shift_jis".'
        )
    # Files joined from several sources may be UTF-8 in some lines only.
    escaped = content.decode(errors="surrogateescape")
    return re.sub(
        "[\udc80-\udcff]", lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), escaped
    )


def _rows(sample: str, separator: str, most: int = SAMPLE_ROWS) -> list[tuple[int, list[str]]]:
    """The first rows, each with the number of lines up to its end."""
    lines = (line.strip(" \n") + "\n" if separator == " " else line for line in io.StringIO(sample))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows = []
    try:
        for row in itertools.islice(reader, most):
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


def _few_rows(text: str, separator: str, width: int) -> list[list[str]] | None:
    """All rows; None if one is faulty, which the usual reading then names."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    try:
        rows = [[cell.strip(_PADDING) for cell in row] for row in reader]
    except csv.Error:
        return None
    return rows if all(len(row) <= width for row in rows) else None


def _cells(text: str, separator: str, width: int, first_row: int, name: str) -> Cells:
    limits.check_table(name, width, MOST_COLUMNS, "columns")
    limits.check_table(name, width * text.count("\n"), limits.TABLE_CELLS, "cells")
    # In a table that is wider than long, a column costs pandas more than its cells do.
    if (
        width > text.count("\n")
        and width * text.count("\n") < _FEW_CELLS
        and separator != " "
        and (few := _few_rows(text, separator, width))
    ):
        return Cells.of(few, width, first_row)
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
    trimmed = [pc.utf8_trim(as_array(column)[1:], _PADDING) for _, column in cells.items()]
    return Cells(trimmed, first_row + np.arange(len(cells) - 1))


def _blank_if(code: float, number: re.Match[str]) -> str:
    return "NaN" if float(number[0]) == code else number[0]


def _without_cpt_tags(text: str, name: str) -> str:
    """A file of IRI's Climate Predictability Tool, as the table of stations that it holds."""
    fields = re.findall(r"^cpt:.*cpt:row=.*", text, re.MULTILINE)
    if len(fields) != 1 or "cpt:row=T" not in fields[0]:
        raise InputError(f"{name} is a CPT file of a grid or of several fields. Save it as NetCDF.")
    for code in re.findall(r"cpt:missing=(-?\d+\.?\d*)", fields[0]):
        text = re.sub(r"(?<=\s)-?\d+\.?\d*(?!\S)", partial(_blank_if, float(code)), text)
    text = re.sub(r"^(xmlns:|cpt:(\w+=|[TS]\s)).*", "", text, flags=re.MULTILINE)
    return re.sub(
        r"^cpt:(\w+)", lambda tag: {"X": "lon", "Y": "lat"}.get(tag[1], tag[1]), text, flags=re.MULTILINE
    )


def read_text(file: File, encoding: str | None, notes: list[str]) -> tuple[Top, Cells, str]:
    """The top of the table, the cells below it, and the separator."""
    limits.check_table(file.name, file.path.stat().st_size, limits.TABLE_BYTES, "bytes")
    text = decoded(file.path.read_bytes(), file.name, encoding, notes).lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{file.name} is damaged, or is no table: line {line} holds a NUL byte. Save it again."
        )
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = _without_cpt_tags(text, file.name) if text.startswith("xmlns:cpt") else text
    if declared := re.match(r'"?sep=(.)"?\1*\n', text, re.IGNORECASE):
        text = text[declared.end() - 1 :]
    sample = text[:_SAMPLE_CHARACTERS]
    separator = declared[1] if declared else _separator(sample)
    rows = _rows(sample, separator, PREAMBLE_ROWS)
    top = find_top([row for _, row in rows], file.name, separator)
    at = top.start - 1
    lines = rows[at][0]
    header = top.header
    header = header[1:] if separator == " " and header[0] == "#" else header
    text = "".join(text.split("\n", lines)[lines:])
    below = [row for _, row in rows[at + 1 : at + SAMPLE_ROWS] if any(row)]
    width = max([len(header), *map(len, below)])
    if below and all(len(row) == len(header) + 1 and row[-1] for row in below) and separator != ",":
        header = ["", *header]  # R writes no name above its row labels.
    cells = _cells(text, separator, width, at + 2, file.name)
    surplus = Cells(cells.columns[len(header) :], cells.numbers).filled().any(axis=0)
    if surplus.any():
        raise _too_long(file.name, cells.numbers[surplus.argmax()], len(header), separator)
    named = max(column for column, cell in enumerate(header, 1) if cell)
    _check_short_rows(text, separator, named, at + 2, file.name)
    return replace(top, header=header), cells, separator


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
