"""Small tests on the names and contents of a table's columns."""

import unicodedata
from collections.abc import Collection

import numpy as np
import pandas as pd

from stefa_core.errors import listing
from stefa_core.reading import names


def is_text(column: pd.Series) -> bool:
    return column.dtype.kind not in "biufMm"


def is_whole(column: pd.Series) -> bool:
    return column.dtype.kind in "iu" or (column.dtype.kind == "f" and bool((column.dropna() % 1 == 0).all()))


def text_columns(frame: pd.DataFrame) -> list[str]:
    kinds = zip(frame.columns.tolist(), frame.dtypes.tolist(), strict=True)
    return [column for column, dtype in kinds if dtype.kind not in "biufMm"]


def numeric_columns(frame: pd.DataFrame) -> list[str]:
    kinds = zip(frame.columns.tolist(), frame.dtypes.tolist(), strict=True)
    return [column for column, dtype in kinds if dtype.kind in "biuf"]


def called(columns: Collection[str], usual: Collection[str], least: int = 2) -> str | None:
    """The first column with one of the ``usual`` names; if ``least`` is 1, one word of its name will do."""
    best = max(columns, key=lambda column: names.likeness(column, usual), default=None)
    return best if best and names.likeness(best, usual) >= least else None


def as_labels(column: pd.Series) -> pd.Series:
    """A column as text, in which whole numbers have no decimal point."""
    rows, values = pd.factorize(column)
    texts = names.as_text(np.asarray(values, object)).astype(object)
    return pd.Series(np.append(texts, np.array([None]))[rows], column.index, name=column.name)


def nearly_the_same(labels: np.ndarray, column: str) -> list[str]:
    """A note, if some labels differ only in case or a full stop."""
    folded = pd.Series([unicodedata.normalize("NFKC", label).casefold().rstrip(".") for label in labels])
    if not (alike := folded.duplicated(keep=False).to_numpy()).any():
        return []
    return [f"These labels in '{column}' are nearly the same, but were kept apart: {listing(labels[alike])}."]


def repeats(frame: pd.DataFrame, columns: Collection[str]) -> float:
    """The share of rows whose values in ``columns`` occurred in an earlier row."""
    return float(frame.duplicated(list(columns)).mean()) if columns else 1 - 1 / len(frame)
