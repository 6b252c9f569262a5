"""Small tests on the names and contents of a table's columns."""

from collections.abc import Collection

import pandas as pd

from stefa_core.reading import names


def is_text(column: pd.Series) -> bool:
    return column.dtype.kind not in "biufMm"


def is_whole(column: pd.Series) -> bool:
    return column.dtype.kind in "iu" or (column.dtype.kind == "f" and bool((column.dropna() % 1 == 0).all()))


def called(columns: Collection[str], usual: Collection[str], least: int = 2) -> str | None:
    """The first column with one of the ``usual`` names; if ``least`` is 1, one word of its name will do."""
    best = max(columns, key=lambda column: names.likeness(column, usual), default=None)
    return best if best and names.likeness(best, usual) >= least else None


def repeats(frame: pd.DataFrame, columns: Collection[str]) -> float:
    """The share of rows whose values in ``columns`` occurred in an earlier row."""
    return float(frame.duplicated(list(columns)).mean()) if columns else 1 - 1 / len(frame)
