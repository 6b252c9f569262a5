"""Figures in the data's own units: previews, fitted series and predictions."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import xarray as xr

from stefa_core.analysis.prediction.skill import contenders
from stefa_core.cube import times
from stefa_core.cube.covariates import row_names
from stefa_core.cube.places import has_map
from stefa_core.engine.sphere import wrap
from stefa_core.engine.tensor import Array
from stefa_core.figures.maps import Places, Raster
from stefa_core.figures.panels import band, has_both_signs, line, mode_plot, positions, row_table, with_units
from stefa_core.figures.sheet import Sheet
from stefa_core.figures.theme import COAST, GREY, LINES, Plot, Style, plain, slug
from stefa_core.results import Results

MOST_SERIES = 6
_CLICKABLE = 1500
_SIGNED = re.compile(
    r"anom|change|differ|wind|wnd|veloc|current|flux|stress|ward|zonal|merid|^[uvw]\d*\b", re.I
)
_UNSEEN = {"color": "rgba(0,0,0,0)", "line": {"width": 0}}


def _scalars(values: xr.DataArray) -> dict[Any, Any]:
    return {name: coord.item() for name, coord in values.coords.items() if coord.ndim == 0}


def quantity(values: xr.DataArray) -> str:
    """The name and units of a slice that holds one variable. A name may end in its units already."""
    scalars = _scalars(values)
    name, units = str(scalars.get("long_name") or scalars.get("variable") or "Value"), scalars.get("units")
    own = rf"\s*([(\[]\s*{re.escape(str(units))}\s*[)\]]|(,| in) {re.escape(str(units))})$"
    return with_units(re.sub(own, "", name) if units else name, units)


def _is_signed(values: xr.DataArray) -> bool:
    """Whether zero parts two opposite things, as it does for a wind or an anomaly but not for 0 °C."""
    names = " ".join(str(_scalars(values).get(key, "")) for key in ("variable", "long_name", "standard_name"))
    return has_both_signs(values.values) and bool(_SIGNED.search(names))


def every_value(values: xr.DataArray, name: str) -> pd.DataFrame:
    """A row for each cell, with its labels, its variable and units, and any flags and interval."""
    axes, usual = list(values.dims), ("location", "name", "lat", "lon", "variable", "units", "time")
    marks = [key for key in ("filled", "lower", "upper", "outside") if key in values.coords]
    keys = [key for key in dict.fromkeys([*usual, *axes]) if key in values.coords]

    def column(coord: xr.Variable) -> Array:
        if times.is_dated(np.ravel(coord.values)):
            coord = coord.to_base_variable().copy(data=np.reshape(times.labels(np.ravel(coord)), coord.shape))
        return np.asarray(coord.set_dims(dict(values.sizes)).values.ravel())

    table = {str(key): column(values[key].variable) for key in keys} | {name: values.values.ravel()}
    return pd.DataFrame(table | {key: column(values[key].variable) for key in marks})


def values_plot(name: str, title: str, values: xr.DataArray) -> Plot:
    """One variable along one mode."""
    signed = has_both_signs(values.values)
    return mode_plot(
        name, title, values, str(values.dims[0]), {"": values.values}, quantity(values), signed=signed
    )


def fitted_plot(title: str, pair: xr.Dataset) -> Plot:
    """``observed`` and ``fitted`` along one mode."""
    mode = str(pair["observed"].dims[0])

    def draw(style: Style) -> go.Figure:
        sheet = Sheet(style, aspect=0.7, tallest=18, headings=False, legend=30)
        for name, colour in (("observed", GREY), ("fitted", LINES[1])):
            line(sheet, 0, pair, mode, pair[name].values, colour, name=name.title(), showlegend=True)
        sheet.axis("y", 0, quantity(pair["observed"]), showgrid=True)
        return sheet.figure()

    return Plot(
        "observed-and-fitted",
        title,
        draw,
        lambda: row_table(pair, mode, {str(k): v for k, v in pair.items()}),
    )


def _cross(sheet: Sheet, places: Places, lat: Any, lon: Any) -> None:
    marker = {"symbol": "x", "size": sheet.style.em, "color": "white", "line": {"color": COAST, "width": 1.5}}
    places.points(sheet, 0, np.asarray(lat, float), np.asarray(lon, float), marker=marker, hoverinfo="skip")


def place_picker(model: Results, chosen: pd.DataFrame) -> Plot:
    """The data's places as dots and the ``chosen`` lat and lon as crosses. A click reports its position."""

    def draw(style: Style) -> go.Figure:
        places = Places(model.layout)
        sheet = places.sheet(style, headings=False, tallest=17, keyed=False)
        places.draw(sheet, 0, None)
        dots = {"color": GREY, "size": 0.2 * style.em, "line": {"width": 0}}
        places.mark(sheet, 0, dots, rows=places.thinned(_CLICKABLE), hoverinfo="skip", hovertemplate=None)
        west, east, south, north = places.frame
        lon, lat = np.meshgrid(np.linspace(west, east, 52)[1:-1], np.linspace(south, north, 42)[1:-1])
        hover = "lat %{customdata[0]}, lon %{customdata[1]}<extra></extra>"
        spots = lat.ravel().round(2), wrap(lon.ravel(), 0).round(2)
        places.points(sheet, 0, *spots, marker=_UNSEEN, hovertemplate=hover)
        _cross(sheet, places, *(pd.to_numeric(chosen[name], errors="coerce") for name in ("lat", "lon")))
        return sheet.figure()

    return Plot("new-places", "Click to add a place", draw, lambda: chosen)


def predicted_series(predicted: xr.DataArray, by: str | None, along: str) -> Plot:
    """A prediction along one mode, a panel for each of the first few rows of ``by``, with its band."""
    # A list, because two rows may have one name.
    pieces = [("", predicted)]
    if by is not None:
        names = row_names(predicted, by)[:MOST_SERIES]
        pieces = [(name, predicted.isel({by: row})) for row, name in enumerate(names)]
    bounds = [name for name in ("lower", "upper") if name in predicted.coords]

    def draw(style: Style) -> go.Figure:
        sheet = Sheet(style, len(pieces), aspect=0.5, narrowest=17, tallest=15, headings=by is not None)
        for panel, (heading, piece) in enumerate(pieces):
            whiskers = {}
            if bounds and piece.size < 3:
                whiskers["error_y"] = {"array": piece["upper"].values - piece.values, "color": GREY}
            elif bounds:
                band(
                    sheet, panel, positions(piece, along, 1)[0], piece["lower"].values, piece["upper"].values
                )
            line(sheet, panel, piece, along, piece.values, **whiskers)
            sheet.axis("y", panel, quantity(piece) if sheet.at_left(panel) else "", showgrid=True)
            if by is not None:
                beyond = ", outside the data" if piece["outside"].values.all() else ""
                sheet.heading(panel, heading + beyond)
        return sheet.figure()

    title = "Prediction" + (", with its 95% interval" if bounds else "")
    return Plot("prediction-series", title, draw, lambda: every_value(predicted, "prediction"))


def _as_raster(lat: Array, lon: Array) -> Raster | None:
    """Many places that fill much of a lattice, as its cells."""
    rows, row = np.unique(lat, return_inverse=True)
    columns, column = np.unique(lon, return_inverse=True)
    if len(lat) <= 50 or len(rows) * len(columns) > 20 * len(lat):
        return None
    cells = np.full((len(rows), len(columns)), -1)
    cells[row, column] = np.arange(len(lat))
    return Raster(rows, columns, cells)


def predicted_map(model: Results, predicted: xr.DataArray, title: str, column: str = "prediction") -> Plot:
    """One value at each new place, on the map of the data. ``column`` says in the table what it is."""
    if predicted.attrs.get("mode") != "location" or not has_map(predicted):
        plot = values_plot("prediction-map", title, predicted.assign_attrs(model.layout.attrs))
        return replace(plot, table=lambda: every_value(predicted, column))
    lat, lon, values = predicted["lat"].values, predicted["lon"].values, predicted.values

    def draw(style: Style) -> go.Figure:
        places = Places(model.layout)
        sheet = places.sheet(style, headings=False, tallest=26)
        raster = _as_raster(lat, wrap(lon, sum(places.frame[:2]) / 2))
        if raster is not None:
            places.draw(sheet, 0, None, under=(raster, raster.paint(values)))
        else:
            places.draw(sheet, 0, None)
            marker = {
                "color": values,
                "coloraxis": "coloraxis",
                "size": style.em,
                "line": {"color": COAST, "width": 1},
            }
            text = [plain(name) for name in row_names(predicted, "location")]
            hover = "%{text}: %{marker.color:.4g}<extra></extra>"
            places.points(sheet, 0, lat, lon, marker=marker, text=text, hovertemplate=hover)
        sheet.colour_bar(values, quantity(predicted), signed=_is_signed(predicted))
        return sheet.figure()

    return Plot("prediction-map", title, draw, lambda: every_value(predicted, column))


def skill_plot(model: Results, mode: str, skill: xr.Dataset) -> Plot:
    """Each row's held-out error, from the model's best method and from the best baseline."""
    errors = skill["row_error"]
    columns = {name: np.minimum(100 * errors.sel(predictor=name).values, 100) for name in contenders(skill)}
    title = f"Held-out error by {mode} (capped at 100%)"
    return mode_plot(
        slug(mode, "skill"), title, model.layout, mode, columns, "Squared error (%)", signed=False
    )
