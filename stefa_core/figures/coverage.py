"""Which places have data when."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import xarray as xr

from stefa_core.cube import times
from stefa_core.cube.covariates import names_of
from stefa_core.engine.tensor import Array
from stefa_core.figures.labels import label_room, name_ticks
from stefa_core.figures.sheet import Sheet
from stefa_core.figures.theme import LINES, Plot, Style, plain

_MOST_PLACES = 200
_MOST_PERIODS = 300


def _spans(steps: Array) -> tuple[Array, Array]:
    """The start and the end of each step. A hole in the record is part of none."""
    starts = steps.astype("datetime64[ms]").astype(float) if steps.dtype.kind == "M" else times.elapsed(steps)
    lengths = np.diff(starts)
    usual = np.median(lengths)
    return starts, np.append(
        np.where(lengths > 1.5 * usual, starts[:-1] + usual, starts[1:]), starts[-1] + usual
    )


def _periods(filled: Array, starts: Array, ends: Array) -> tuple[Array, Array, Array]:
    """The steps, gathered into no more periods than a figure can show."""
    period = (starts - starts[0]) * _MOST_PERIODS // (ends[-1] - starts[0])
    first = np.unique(period, return_index=True)[1]
    sizes = np.diff(first, append=len(starts))
    return np.add.reduceat(filled, first, axis=1) / sizes, starts[first], ends[first + sizes - 1]


def _bars(held: Array, starts: Array, ends: Array) -> dict[str, Array]:
    """One polygon around every unbroken run of periods that are ``held``."""
    goes_on = np.pad(held[:, 1:] & held[:, :-1] & (starts[1:] == ends[:-1]), ((0, 0), (1, 1)))
    rows, first = np.nonzero(held & ~goes_on[:, :-1])
    last = np.nonzero(held & ~goes_on[:, 1:])[1]
    left, right, apart = starts[first], ends[last], np.full(len(rows), np.nan)
    return {
        "x": np.column_stack([left, right, right, left, apart]).ravel(),
        "y": np.column_stack([rows - 0.38, rows - 0.38, rows + 0.38, rows + 0.38, apart]).ravel(),
    }


def coverage_plot(cube: xr.DataArray) -> Plot:
    """A bar for each place, over the times at which it has all of its values, or only some."""
    others = [dim for dim in cube.dims if dim not in ("location", "time")]
    filled = cube.notnull().mean(others).transpose("location", "time").values
    names, steps = np.array(names_of(cube, "location")), cube["time"].values
    every = int(np.ceil(len(names) / _MOST_PLACES))

    def table() -> pd.DataFrame:
        labels, held = np.array(times.labels(steps)), filled > 0
        first, last = labels[held.argmax(axis=1)], labels[::-1][held[:, ::-1].argmax(axis=1)]
        return pd.DataFrame({"location": names, "first": first, "last": last, "share": filled.mean(axis=1)})

    def draw(style: Style) -> go.Figure:
        shown = table()[::every]
        rows = shown["location"].tolist()
        room, height = label_room(rows, style), float(np.clip(2 + 1.2 * len(rows), 6, 50))
        sheet = Sheet(style, before=[room], shortest=height, tallest=height, headings=False, legend=40)
        shares, starts, ends = _periods(filled[::every], *_spans(steps))
        kinds = (("Complete", shares == 1, LINES[0]), ("With gaps", (shares > 0) & (shares < 1), LINES[4]))
        look: dict[str, Any] = {"mode": "lines", "fill": "toself", "line": {"width": 0}, "hoverinfo": "skip"}
        for name, held, colour in kinds:
            if held.any():
                sheet.add(
                    0, **_bars(held, starts, ends), **look, name=name, fillcolor=colour, showlegend=True
                )
        told = [plain(f"{row[0]}: {row[1]} to {row[2]}, {row[3]:.0%} of all values") for row in shown.values]
        unseen = {"mode": "markers", "marker": {"opacity": 0}, "hovertemplate": "%{text}<extra></extra>"}
        middle = np.full(len(rows), (starts[0] + ends[-1]) / 2)
        sheet.add(0, x=middle, y=np.arange(len(rows)), text=told, **unseen)
        sheet.layout["hovermode"] = "y"
        dated = {"type": "date"} if steps.dtype.kind == "M" else {}
        sheet.axis("x", 0, range=[starts[0], ends[-1]], **dated)
        sheet.axis("y", 0, range=[len(rows) - 0.5, -0.5], **name_ticks(rows, sheet.height_of(0), room))
        return sheet.figure()

    title = "Which places have data when" + (f" (one place in {every})" if every > 1 else "")
    return Plot("coverage", title, draw, table)
