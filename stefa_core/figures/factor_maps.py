"""Regression, correlation and composite maps, with dots where they are significant."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from stefa_core.analysis.comparing.fields import at_lags
from stefa_core.analysis.factors.factor_maps import FURTHER_MAPS, further_map, has_lenient_dots, map_of
from stefa_core.analysis.factors.identity import member_modes
from stefa_core.analysis.factors.shares import best_part
from stefa_core.analysis.factors.summary import factor_summary
from stefa_core.analysis.store import derived
from stefa_core.cube.axes import vector_pairs
from stefa_core.cube.covariates import names_of
from stefa_core.cube.places import Labelled, has_map
from stefa_core.figures.arrays import MOST_PANELS, array_plot
from stefa_core.figures.labels import direction, listed, scalar, typeset
from stefa_core.figures.panels import row_table
from stefa_core.figures.sections import section_modes
from stefa_core.figures.theme import Plot, slug
from stefa_core.results import Results

USUAL_VARIABLES = 3
# In place of a pooled member's row.
ALL_MEMBERS = -1
_MOST_LAGS = 12
_CAPTIONS = {
    "regression": "A regression is the anomaly that goes with one standard deviation (s.d.) of the index.",
    "composite": "High and low steps are those one standard deviation or more from the index's mean.",
}
_DOTS = (
    "Dots mark what is significant, allowing for autocorrelation, at a false discovery rate of 5% in each "
    "map."
)
_SAME_DATA = "The index comes from these same data, so they show where the factor acts, not that it is real."
_NO_DOTS = (
    "There are no dots: no place is significant, allowing for autocorrelation, at a false discovery rate of "
    "5%. A short record or a slow index holds few independent events, however strong."
)
_COMPOSITES = {"high": "high steps", "low": "low steps", "composite": "high minus low"}


@dataclass(frozen=True)
class MapView:
    """What to show of a factor. ``variables`` and ``levels`` are rows, and by default the strongest.

    With a ``field``, it is one of the model's further maps: "" is the fitted cube, and ``index`` names an
    outside index that takes the factor's place.
    """

    factor: int
    kind: str
    variables: tuple[int, ...] | None = None
    levels: tuple[tuple[str, int], ...] | None = None
    stipple: bool = True
    field: str | None = None
    index: str = ""

    @property
    def question(self) -> dict[str, Any]:
        return {"field": self.field, "index": self.index, "composite": self.kind == "composite"}

    @property
    def name(self) -> str:
        on = self.index or f"factor {self.factor}"
        return slug(on, self.kind, "" if self.field is None else self.field or "further")


def single_rows(maps: Labelled, modes: list[str]) -> list[str]:
    """Those of a result's modes of which a figure shows a single row."""
    drawn = modes[:1] if has_map(maps) else section_modes(maps, modes) or modes[:1]
    return [mode for mode in modes if mode not in (*drawn, "variable", "lag")]


def has_panels(model: Results) -> bool:
    """Whether each variable has a panel of its own."""
    return "variable" in model.modes[1:-1]


def level_modes(model: Results) -> list[str]:
    return single_rows(model.layout, list(model.modes[:-1]))


def row_labels(cube: Labelled, mode: str, pooled: bool = False) -> dict[int, str]:
    """The rows of a mode with their labels, in their natural order."""
    rows, names = listed(cube, mode)
    return ({ALL_MEMBERS: "All together"} if pooled else {}) | dict(zip(rows.tolist(), names, strict=True))


def level_names(model: Results, mode: str) -> dict[int, str]:
    return row_labels(model.layout, mode, mode in member_modes(model))


def strongest_rows(model: Results, factor: int, mode: str) -> list[int]:
    """A mode's rows, from the one with the most weight on the factor's card."""
    if mode in member_modes(model):
        return [ALL_MEMBERS]
    weights = factor_summary(model, factor, part=best_part(model))[f"{mode}_pattern"].values
    return [int(row) for row in np.argsort(-np.abs(weights), kind="stable")]


def usual_kind(model: Results) -> str:
    """Along the variables a regression would put unlike units on one axis."""
    return "correlation" if model.modes[0] == "variable" else "regression"


def kept_maps(model: Results, view: MapView) -> xr.Dataset:
    """The answer that a view of further maps is about."""
    kept = FURTHER_MAPS.known(model, **view.question)
    assert kept is not None
    lags = tuple(kept.attrs["lags"])
    return at_lags(kept, lags if len(lags) > 1 else lags[0])


def _maps(model: Results, view: MapView, pooled: bool = False) -> xr.DataArray:
    if view.field is None:
        return map_of(model, view.factor, view.kind, pooled)
    return further_map(model, kept_maps(model, view), view.factor, view.kind, pooled)


@derived
def row_choices(model: Results, view: MapView) -> dict[str, tuple[dict[int, str], list[int]]]:
    """For the variables and each mode that shows one row: its rows' labels, and its strongest rows."""
    maps, choices = _maps(model, view), {}
    modes = [str(dim) for dim in maps.dims]
    for mode in [*single_rows(maps, modes), *["variable"] * ("variable" in modes[1:])]:
        pooled = mode in member_modes(model) and not view.index
        if view.field is None or pooled:
            rows = strongest_rows(model, view.factor, mode)
        else:
            logarithms = maps.copy(data=np.log(maps["p_value"].values.clip(1e-30)))
            means = logarithms.mean([dim for dim in modes if dim != mode])
            rows = np.argsort(means.values, kind="stable").tolist()
        choices[mode] = row_labels(maps, mode, pooled), rows
    return choices


@derived
def _shown(model: Results, view: MapView) -> tuple[xr.DataArray, list[str]]:
    """The part of the maps that a view shows, and the labels of the single rows in it."""
    choices = row_choices(model, view)
    levels = {mode: rows[0] for mode, (_, rows) in choices.items() if mode != "variable"}
    levels |= {mode: row for mode, row in view.levels or () if mode in levels}
    maps = _maps(model, view, pooled=ALL_MEMBERS in levels.values())
    labels = [
        f"every {mode}" if row == ALL_MEMBERS else f"{mode} {choices[mode][0][row]}"
        for mode, row in levels.items()
        if row == ALL_MEMBERS or mode in maps.dims
    ]
    maps = maps.isel({mode: row for mode, row in levels.items() if mode in maps.dims})
    lags = maps.sizes.get("lag", 1)
    if lags > _MOST_LAGS and "lag" not in (section_modes(maps, list(map(str, maps.dims))) or ()):
        maps = maps.isel(lag=slice(None, None, -(-lags // _MOST_LAGS)))
        labels.append(f"{maps.sizes['lag']} of {lags} lags")
    if "variable" in choices:
        each = 3 if view.kind == "composite" and lags == 1 else min(lags, _MOST_LAGS)
        rows = view.variables or choices["variable"][1][: USUAL_VARIABLES if each == 1 else 1]
        maps = maps.isel(variable=list(rows[: MOST_PANELS // each]))
    return maps, labels


def map_caption(model: Results, view: MapView) -> list[str]:
    """Sentences on how to read the figure."""
    maps = _shown(model, view)[0]
    sentences = [_CAPTIONS[view.kind]] if view.kind in _CAPTIONS else []
    if "lag" in maps.coords:
        sentences.append("At a positive lag the index leads.")
    if view.stipple and (has_map(maps) or section_modes(maps, list(map(str, maps.dims)))):
        own = not view.field and not view.index
        source = _SAME_DATA if own else "A trend that the field shares with the index earns no dot."
        sentences.append(f"{_DOTS} {source}" if maps["significant"].any() else _NO_DOTS)
        if view.field is None and has_lenient_dots(model):
            sentences.append("This model file has an earlier test, which can give too many dots. Fit again.")
    return sentences


def factor_map_plot(model: Results, view: MapView) -> Plot:
    """A panel for each variable and lag, on its own scale if that is in the variable's units."""
    maps, labels = _shown(model, view)
    title = maps.attrs["long_name"]
    if view.field is None:
        share = float(factor_summary(model, view.factor, part=best_part(model))["share"])
        title += f" ({share:.1%} of the variance)"
    if "lag" in maps.coords and "lag" not in maps.dims:
        labels = [*labels, f"lag {int(maps['lag'])} {maps['lag'].attrs['units']}".replace("-", "−")]
    title = ", ".join([title, *filter(None, [view.field]), *labels, *_sole_levels(maps)])

    drawn, arrows = for_drawing(maps), None
    if view.kind != "correlation" and has_map(maps):
        rows = {name: _shown(model, replace(view, variables=(row,)))[0] for name, row in _wind(model, view)}
        arrows = [for_drawing(each).isel(variable=0) for each in rows.values()] or None
    plot = array_plot(
        view.name,
        title,
        drawn,
        label="Correlation" if view.kind == "correlation" else None,
        signed=True,
        dots=view.stipple,
        arrows=arrows,
        box=model.layout if view.field and has_map(maps) and has_map(model.layout) else None,
        notes=map_caption(model, view),
    )
    simple = set(maps.dims[1:]) <= {"variable"} and view.kind != "composite"
    return Plot(plot.name, title, plot.draw, (lambda: _table(maps)) if simple else plot.table)


def _wind(model: Results, view: MapView) -> list[tuple[str, int]]:
    """The names and rows of a vector's components, if nothing else is shown."""
    whole, shown = _maps(model, view), _shown(model, view)[0]
    for pair in vector_pairs(whole):
        if set(np.ravel(shown["variable"])) <= set(pair):
            return [(name, whole["variable"].values.tolist().index(name)) for name in pair]
    return []


def for_drawing(maps: xr.DataArray) -> xr.DataArray:
    """The maps with the words for their colour bars. One composite comes with its two halves."""
    kind, drawn = str(maps.name), maps.copy(deep=False)
    drawn.attrs = {name: value for name, value in maps.attrs.items() if name.startswith("grid_")}
    drawn.attrs["long_name"] = "Anomaly"
    if kind == "regression":
        units = maps["units"].variable if "units" in maps.coords else xr.Variable((), "")
        per_index = [f"{each} per s.d.".strip() for each in np.ravel(units)]
        drawn = drawn.assign_coords(units=units.copy(data=np.reshape(per_index, units.shape)))
    if kind != "composite" or "lag" in maps.dims:
        return drawn
    steps = {"steps": list(_COMPOSITES.values())}
    halves = np.stack([maps["high"], maps["low"], maps], axis=-1)
    dots = np.stack([np.zeros(maps.shape, bool)] * 2 + [maps["significant"].values], axis=-1)
    drawn = drawn.drop_vars(["high", "low"]).expand_dims(steps, axis=-1).copy(data=halves)
    return drawn.assign_coords(significant=(drawn.dims, dots))


def _table(maps: xr.DataArray) -> pd.DataFrame:
    """A row for each place, and three columns for each variable."""
    panels = {scalar(maps, "long_name") if "long_name" in maps.coords else "": maps}
    if "variable" in maps.dims[1:]:
        panels = {name: maps.isel(variable=row) for row, name in enumerate(names_of(maps, "variable"))}
    columns: dict[str, Any] = {}
    for heading, values in panels.items():
        label = f"{typeset(scalar(values, 'units')) or 'Change'} per s.d."
        named = {
            "Correlation" if maps.name == "correlation" else label: values,
            "p-value": values["p_value"],
            "significant": values["significant"],
        }
        columns |= {f"{heading}: {name}".lstrip(": "): each.values for name, each in named.items()}
    return row_table(maps, str(maps.dims[0]), columns)


def _sole_levels(maps: xr.DataArray) -> list[str]:
    """The level of a file that has only one, such as "500 hPa"."""
    return [
        f"{maps[name].item():g} {maps[name].attrs['units']}"
        for name in maps.attrs.get("dropped_axes", ())
        if name in maps.coords and maps[name].attrs.get("units") and direction(maps, name)
    ]
