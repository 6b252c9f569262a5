"""The text below a header. Plain Arrow columns cost little each, which counts when there are thousands."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

TEXT = "string[pyarrow]"
# Columns may be days or places, so there can be more of them than of variables.
MOST_COLUMNS = 50_000


@dataclass(frozen=True)
class Cells:
    """Trimmed text, column by column. ``numbers`` are those of the rows in their file."""

    columns: Sequence[pa.Array]
    numbers: np.ndarray

    @classmethod
    def of(cls, rows: Sequence[Sequence[str]], width: int, first_row: int) -> "Cells":
        padded = [row if len(row) >= width else [*row, *[""] * (width - len(row))] for row in rows]
        # One array cut into columns costs less than one made for each.
        whole = pa.array([row[at] for at in range(width) for row in padded], pa.large_string())
        columns = [whole.slice(at * len(rows), len(rows)) for at in range(width)]
        return cls(columns, first_row + np.arange(len(rows)))

    def __len__(self) -> int:
        return len(self.numbers)

    def row(self, at: int) -> list[str]:
        return [column[at].as_py() for column in self.columns]

    def filled(self) -> np.ndarray:
        """Which cells hold something, by column and row."""
        lengths = pc.binary_length(pa.chunked_array(self.columns, pa.large_string()))
        return np.asarray(lengths.to_numpy() > 0).reshape(len(self.columns), len(self))

    def where(self, kept: np.ndarray) -> "Cells":
        if kept.all():
            return self
        mask = pa.array(kept)
        return Cells([column.filter(mask) for column in self.columns], self.numbers[kept])


def as_array(column: pd.Series) -> pa.Array:
    """A column of text in one piece, with empty text for what is absent."""
    text = pa.array(column.array)
    text = text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text
    return text.fill_null("") if text.null_count else text


def as_series(column: pa.Array, index: pd.Index) -> pd.Series:
    return pd.Series(pd.array(column, TEXT), index)
