"""One factor's loadings against another's, for rows that have names and no map."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from stefa_core.analysis.factors.shares import shown_loadings
from stefa_core.cube.covariates import names_of
from stefa_core.engine.tensor import Array
from stefa_core.figures.loadings import factor_names, loading_title
from stefa_core.figures.panels import row_table
from stefa_core.figures.sheet import Sheet
from stefa_core.figures.text import CHARACTER, shortened
from stefa_core.figures.theme import LINES, Plot, Style, plain, slug
from stefa_core.results import Results

_MOST_NAMES, _LONGEST_NAME, _NAME_SIZE = 40, 18, 0.8


def _with_room(points: Array, widths: Array) -> list[int]:
    """The rows whose names fit above their points, in ems, taken from the outermost inwards."""
    taken: list[int] = []
    for row in np.argsort(-np.hypot(*(points - np.median(points, axis=0)).T))[: 10 * _MOST_NAMES]:
        across, up = np.abs(points[taken] - points[row]).T
        if ((across > (widths[taken] + widths[row]) / 2) | (up > 1.3 * _NAME_SIZE)).all():
            taken.append(int(row))
    return taken[:_MOST_NAMES]


def against(model: Results, mode: str, part: str, factors: tuple[int, int] = (1, 2)) -> Plot:
    """A point for each row. As many are named as fit, and the pointer names the rest."""
    chosen = [factor - 1 for factor in factors]
    values, names = shown_loadings(model, mode, part)[:, chosen], names_of(model.layout, mode)
    titles = [factor_names(model, mode, part=part)[at] for at in chosen]

    def draw(style: Style) -> go.Figure:
        sheet = Sheet(style, aspect=0.8, tallest=34, headings=False)
        spans = np.where(np.ptp(values, axis=0) > 0, np.ptp(values, axis=0), 1)
        low, high = values.min(axis=0) - 0.12 * spans, values.max(axis=0) + 0.12 * spans
        short = [shortened(name, _LONGEST_NAME) for name in names]
        ems = np.array([sheet.width_of(0), sheet.height_of(0)]) / (high - low)
        named = _with_room(values * ems, np.array([len(name) + 1 for name in short]) * CHARACTER * _NAME_SIZE)
        hover = {"text": [plain(name) for name in names], "hovertemplate": "%{text}: %{x:.3g}, %{y:.3g}"}
        marker = {"color": LINES[0], "size": 0.45 * style.em}
        sheet.add(0, x=values[:, 0], y=values[:, 1], mode="markers", marker=marker, **hover)
        at = {"x": values[named, 0], "y": values[named, 1], "text": [plain(short[row]) for row in named]}
        look = {"textposition": "top center", "textfont": {"size": _NAME_SIZE * style.em}}
        unseen = {"marker": marker | {"opacity": 0}, "hoverinfo": "skip", "cliponaxis": False}
        sheet.add(0, name="names", mode="markers+text", **at, **look, **unseen)
        for axis, which in enumerate("xy"):
            sheet.axis(which, 0, titles[axis], range=[low[axis], high[axis]], zeroline=True)
        return sheet.figure()

    def table() -> pd.DataFrame:
        return row_table(model.layout, mode, dict(zip(titles, values.T, strict=True)))

    return Plot(slug(mode, "pairs", part), loading_title(model, mode, part), draw, table)
