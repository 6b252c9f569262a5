"""Tables of numbers as coloured cells."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from stefa_core.engine.tensor import Array
from stefa_core.figures.labels import label_room, name_ticks
from stefa_core.figures.sheet import CHARACTER, Sheet
from stefa_core.figures.theme import Plot, Style, plain


def _tiles(sheet: Sheet, values: Array, numbers: bool) -> None:
    """The cells as bars, since Plotly puts a heatmap into SVG and PDF as a coarse picture."""
    rows, columns = np.nonzero(np.isfinite(values))
    cells = values[rows, columns]
    colours = {"color": cells, "coloraxis": "coloraxis"}
    edge = {"color": "white", "width": 1} if numbers else colours | {"width": 0.4}
    text = {
        "text": [f"{cell:z.2f}".replace("-", "−") for cell in cells] if numbers else [],
        "textfont": {"size": 0.85 * sheet.style.em},
        "textangle": 0,
    }
    text |= {"textposition": "inside", "insidetextanchor": "middle", "constraintext": "none"}
    at = {"x": columns, "base": rows - 0.5, "y": np.ones(len(rows)), "width": 1}
    sheet.add(0, type="bar", marker=colours | {"line": edge}, **at, **(text if numbers else {}))
    sheet.layout["barmode"] = "overlay"


def matrix(
    style: Style,
    values: Array,
    rows: Sequence[str],
    columns: Sequence[str],
    titles: tuple[str, str],
    label: str,
) -> go.Figure:
    """A heatmap with named rows and columns, and the numbers in it if they fit."""
    room, height = label_room(rows, style), float(np.clip(8 + 1.4 * len(rows), 10, 40))
    longest = min(max(len(part) for name in columns for part in name.split("\n")), 16) * CHARACTER
    cell = (style.width / style.em - room - 7.5) / len(columns)
    level = longest <= cell
    columns = list(columns) if level else [name.replace("\n", " ") for name in columns]
    below = 4.6 if level else min(max(map(len, columns)), 16) * CHARACTER + 2.5
    sheet = Sheet(
        style, before=[room + 1.5], below=below, after=6, shortest=height, tallest=height, headings=False
    )
    numbers = cell >= 2.6 and sheet.height_of(0) / len(rows) >= 1.2 and np.nanmax(np.abs(values)) < 1000
    text = (
        {"texttemplate": "%{z:.2f}", "textfont": {"size": 0.85 * style.em}, "xgap": 1, "ygap": 1}
        if numbers
        else {}
    )
    hover: dict[str, Any] = {"hovertemplate": "%{z:.3g}"}
    if values.size <= 5000:
        hover = {
            "text": [[plain(f"{row}, {column}") for column in columns] for row in rows],
            "hovertemplate": "%{text}: %{z:.3g}",
        }
    if style.vector:
        _tiles(sheet, values, numbers)
    else:
        sheet.add(0, type="heatmap", z=values.astype(np.float32), coloraxis="coloraxis", **text, **hover)
    across = name_ticks(columns, len(columns) if level else sheet.width_of(0) / 1.1, 16 * CHARACTER + 1.2)
    across["ticktext"] = [tick.replace("\n", "<br>") for tick in across["ticktext"]]
    sheet.axis(
        "x",
        0,
        titles[1],
        tickangle=0 if level else -90,
        showline=False,
        range=[-0.5, len(columns) - 0.5],
        **across,
    )
    sheet.axis(
        "y",
        0,
        titles[0],
        range=[len(rows) - 0.5, -0.5],
        showline=False,
        **name_ticks(rows, sheet.height_of(0), room),
    )
    sheet.colour_bar(values, label)
    return sheet.figure()


def matrix_plot(
    name: str,
    title: str,
    values: Array,
    rows: Sequence[str],
    columns: Sequence[str],
    titles: tuple[str, str],
    label: str,
) -> Plot:
    def table() -> pd.DataFrame:
        frame = pd.DataFrame(values, columns=[column.replace("\n", " ") for column in columns])
        frame.insert(0, titles[0], list(rows), allow_duplicates=True)
        return frame

    return Plot(name, title, lambda style: matrix(style, values, rows, columns, titles, label), table)
