"""New rows as lines of text, which can be typed, pasted, or added by a click on the map."""

import csv
import io
from collections.abc import Iterable
from typing import Any

import pandas as pd

from stefa_core import InputError, Model
from stefa_core.workbench import Rows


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


def example(model: Model, mode: str, label: str = "Example", **given: float) -> str:
    """A line with the covariates of a middle row, except those that are given."""
    row = model.sizes[mode] // 2 + int(model.sizes[mode] ** 0.5) // 2
    row = min(row, model.sizes[mode] - 1)
    label = Rows(model.layout, mode).names([row])[0] if mode == "time" else label
    columns = model.covariates[mode].columns
    return line(
        [label, *(given.get(name, columns[name][row].item()) for name in columns_of(model, mode)[1:])]
    )


def parse(text: str, columns: list[str]) -> pd.DataFrame:
    """Cells are split at commas or tabs. A line may leave out its name."""
    rows = []
    for number, typed in enumerate(filter(str.strip, text.splitlines()), 1):
        cells = [
            cell.strip()
            for cell in next(
                csv.reader([typed], delimiter="\t" if "\t" in typed else ",", skipinitialspace=True)
            )
        ]
        if columns[0] == "name" and len(cells) == len(columns) - 1:
            cells.insert(0, f"New {number}")
        if len(cells) != len(columns):
            raise InputError(
                f"Line {number} has {len(cells)} values. Give these, with commas between: "
                f"{', '.join(columns)}."
            )
        rows.append(cells)
    return pd.DataFrame(rows, columns=columns)
