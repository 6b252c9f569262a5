"""Time to open a table, as its columns grow."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import stefa_core as stefa
from benchmarks.speed.timing import Row, medians, require, scratch


def run(_: object) -> Iterator[Row]:
    values = np.random.default_rng(0).uniform(0, 300, (12, 5000)).round(1)
    table = pd.DataFrame(values, pd.date_range("2000", periods=12, freq="MS", name="date")).add_prefix("S")
    with scratch() as folder:
        paths = {"narrow": folder / "narrow.csv", "wide": folder / "wide.csv"}
        table.iloc[:, :1250].to_csv(paths["narrow"])
        table.to_csv(paths["wide"])
        require(np.array_equal(stefa.open_cube(paths["wide"]), values.T), "the table's values")
        seconds = medians({name: partial(stefa.open_cube, path) for name, path in paths.items()}, 3)
    growth = seconds["wide"] / seconds["narrow"]
    yield "open a table of 12 rows × 5,000 columns", f"{seconds['wide']:.1f} s, {growth:.1f}× that of 1,250"
