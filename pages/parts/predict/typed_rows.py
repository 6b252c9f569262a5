"""New rows as lines of text, which can be typed, pasted, or added by a click on the map."""

import csv
import io
import re
from collections.abc import Iterable
from typing import Any

import pandas as pd

from stefa_core import InputError, Model
from stefa_core.workbench import Rows

_HEADINGS = {"latitude": "lat", "longitude": "lon", "long": "lon", "lng": "lon", "date": "time"}
_HEADINGS |= dict.fromkeys(("station", "place", "site", "location", "city"), "name")
_LETTERS = {"lat": "NS", "lon": "EW"}
_COMPASS = re.compile(r"(\d+\.?\d*|\.\d+)\s*[°º]?\s*([NSEW])", re.IGNORECASE)


def columns_of(model: Model, mode: str) -> list[str]:
    names = list(model.covariates[mode].columns)
    return (
        ["time", *(n for n in names if n not in ("time", "time_of_year"))]
        if mode == "time"
        else ["name", *names]
    )


def line(cells: Iterable[Any]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="").writerow(
        f"{cell:.6g}" if isinstance(cell, float) else cell for cell in cells
    )
    return text.getvalue()


def example(model: Model, mode: str) -> str:
    """A line with the covariates of a middle row."""
    row = model.sizes[mode] // 2 + int(model.sizes[mode] ** 0.5) // 2
    row = min(row, model.sizes[mode] - 1)
    label = Rows(model.layout, mode).names([row])[0] if mode == "time" else "Example"
    columns = model.covariates[mode].columns
    values = {name: columns[name][row].item() for name in columns_of(model, mode)[1:]}
    # A grid in single precision may hold its equator as 7.6e-06.
    values |= {name: round(values[name], 3) for name in ("lat", "lon") if isinstance(values.get(name), float)}
    return line([label, *values.values()])


def _cells(typed: str) -> list[str]:
    delimiter = "\t" if "\t" in typed else ","
    return [cell.strip() for cell in next(csv.reader([typed], delimiter=delimiter, skipinitialspace=True))]


def _header(typed: str, columns: list[str]) -> list[str] | None:
    """The columns that a line names, in its order, if it names all but the first."""
    known = _HEADINGS | {column.lower(): column for column in columns}
    # A heading may have its units after it, unless they turn the sign.
    names = [
        known.get(re.sub(r"\s*[(\[](?!.*\b(W|S|[Ww]est|[Ss]outh)\b).*", "", cell).lower(), cell)
        for cell in _cells(typed)
    ]
    return names if set(columns[1:] or columns) <= set(names) and len(set(names)) == len(names) else None


def order_in(lines: list[str], columns: list[str]) -> list[str]:
    """The columns of these lines, as their header has them if they have one."""
    return (_header(lines[0], columns) if lines else None) or columns


def _degrees(cell: str, column: str, number: int) -> str:
    """A position such as 78.5°W as a signed number."""
    if not (found := _COMPASS.fullmatch(cell)):
        return cell
    if (letter := found[2].upper()) not in _LETTERS[column]:
        raise InputError(f"Line {number} has {cell} as its {column}. Are lat and lon swapped?")
    return f"-{found[1]}" if letter in "SW" else found[1]


def parse(text: str, columns: list[str]) -> pd.DataFrame:
    """Cells are split at commas or tabs. The first line may be a header, and a name may be left out."""
    lines = list(enumerate(filter(str.strip, text.splitlines()), 1))
    header = _header(lines[0][1], columns) if lines else None
    order = header or columns
    rows: list[dict[str, str]] = []
    for number, typed in lines[1:] if header else lines:
        cells, names = _cells(typed), order
        if "name" in order and len(cells) == len(order) - 1:
            names = [name for name in order if name != "name"]
        if len(cells) != len(names):
            raise InputError(
                f"Line {number} has {len(cells)} values. Give these, with commas between: {', '.join(order)}."
            )
        row = {"name": f"New {len(rows) + 1}"} | dict(zip(names, cells, strict=True))
        row |= {name: row[name].replace("−", "-") for name in columns[1:]}
        rows.append(row | {name: _degrees(row[name], name, number) for name in _LETTERS if name in columns})
    return pd.DataFrame(rows, columns=columns)
