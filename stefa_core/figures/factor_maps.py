"""A factor's regression or correlation maps, with dots where they are significant."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import xarray as xr

from stefa_core.analysis.factors.factor_maps import map_of
from stefa_core.analysis.factors.shares import best_part
from stefa_core.analysis.factors.summary import factor_summary
from stefa_core.cube.covariates import names_of
from stefa_core.cube.places import has_map
from stefa_core.figures.labels import direction, listed, typeset
from stefa_core.figures.panels import along_mode, row_table
from stefa_core.figures.theme import Plot, Style, slug
from stefa_core.results import Results

USUAL_VARIABLES = 3
REGRESSION_CAPTION = "A regression is the anomaly that goes with one standard deviation (s.d.) of the index."
DOTS_CAPTION = (
    "Dots mark what is significant, allowing for autocorrelation, at a false discovery rate of 5% in each "
    "map. The index comes from these same data, so they show where the factor acts, not that it is real."
)
_NO_DOTS_CAPTION = (
    "There are no dots: no place is significant, allowing for autocorrelation, at a false discovery rate of "
    "5%. A short record or a slow index holds few independent events, however strong."
)


def has_panels(model: Results) -> bool:
    """Whether each variable has a panel of its own."""
    return "variable" in model.modes[1:-1]


def level_modes(model: Results) -> list[str]:
    """The modes of which a figure shows a single row."""
    return [mode for mode in model.modes[1:-1] if mode != "variable"]


def level_names(model: Results, mode: str) -> dict[int, str]:
    """The rows of such a mode with their labels, in their natural order."""
    rows, names = listed(model.layout, mode)
    return dict(zip(rows.tolist(), names, strict=True))


def strongest_rows(model: Results, factor: int, mode: str) -> list[int]:
    """A mode's rows, from the one with the most weight on the factor's card."""
    weights = factor_summary(model, factor, part=best_part(model))[f"{mode}_pattern"].values
    return [int(row) for row in np.argsort(-np.abs(weights), kind="stable")]


def usual_kind(model: Results) -> str:
    """Along the variables a regression would put unlike units on one axis."""
    return "correlation" if model.modes[0] == "variable" else "regression"


@dataclass(frozen=True)
class MapView:
    """What to show of a factor. ``variables`` and ``levels`` are rows, and by default the strongest."""

    factor: int
    kind: str
    variables: tuple[int, ...] | None = None
    levels: tuple[tuple[str, int], ...] | None = None
    stipple: bool = True


def map_caption(model: Results, view: MapView) -> list[str]:
    """Sentences on how to read the figure."""
    sentences = [REGRESSION_CAPTION] if view.kind == "regression" else []
    if view.stipple and has_map(model.layout, model.modes[0]):
        dotted = any(values["significant"].any() for values in _panels(model, view).values())
        sentences.append(DOTS_CAPTION if dotted else _NO_DOTS_CAPTION)
    return sentences


def factor_map_plot(model: Results, view: MapView) -> Plot:
    """A panel for each variable, on its own scale if that is in the variable's units."""
    mode, cube = model.modes[0], model.layout

    def draw(style: Style) -> go.Figure:
        panels = _panels(model, view)
        columns = {heading: values.values for heading, values in panels.items()}
        labels = {heading: _label(values, view.kind) for heading, values in panels.items()}
        look: dict[str, Any] = {"label": labels}
        if view.kind == "correlation":
            look = {"label": "Correlation", "limit": 1.0}
        if view.stipple:
            look["dots"] = {heading: values["significant"].values for heading, values in panels.items()}
        sheet = along_mode(style, cube, mode, columns, **look)
        sheet.layout["meta"]["notes"] = map_caption(model, view)
        return sheet.figure()

    def table() -> pd.DataFrame:
        columns: dict[str, Any] = {}
        for heading, values in _panels(model, view).items():
            named = {
                _label(values, view.kind): values,
                "p-value": values["p_value"],
                "significant": values["significant"],
            }
            columns |= {f"{heading}: {name}".lstrip(": "): each.values for name, each in named.items()}
        return row_table(cube, mode, columns)

    share = float(factor_summary(model, view.factor, part=best_part(model))["share"])
    words = "Regression on" if view.kind == "regression" else "Correlation with"
    at = "".join(f", {name} {level_names(model, name)[row]}" for name, row in _levels(model, view).items())
    at += "".join(f", {label}" for label in _sole_levels(model))
    title = f"{words} factor {view.factor} ({share:.1%} of the variance){at}"
    return Plot(slug("factor", view.factor, view.kind), title, draw, table)


def _sole_levels(model: Results) -> list[str]:
    """The level of a file that has only one, such as "500 hPa"."""
    cube = model.layout
    dropped = [name for name in cube.attrs.get("dropped_axes", ()) if name in cube.coords]
    return [
        f"{cube[name].item():g} {cube[name].attrs['units']}"
        for name in dropped
        if cube[name].attrs.get("units") and direction(cube, name)
    ]


def _levels(model: Results, view: MapView) -> Mapping[str, int]:
    if view.levels is not None:
        return dict(view.levels)
    return {mode: strongest_rows(model, view.factor, mode)[0] for mode in level_modes(model)}


def _panels(model: Results, view: MapView) -> dict[str, xr.DataArray]:
    maps = map_of(model, view.factor, view.kind).isel(_levels(model, view))
    if not has_panels(model):
        named = "long_name" in maps.coords and maps["long_name"].ndim == 0
        return {str(maps["long_name"].item()) if named else "": maps}
    rows = view.variables or strongest_rows(model, view.factor, "variable")[:USUAL_VARIABLES]
    names = names_of(model.layout, "variable")
    return {names[row]: maps.isel(variable=row) for row in rows}


def _label(values: xr.DataArray, kind: str) -> str:
    if kind == "correlation":
        return "Correlation"
    units = values["units"].item() if "units" in values.coords and values["units"].ndim == 0 else ""
    return f"{typeset(units) or 'Change'} per s.d."
