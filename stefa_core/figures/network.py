"""Figures of a network of stations: a filled record, and the regions."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import xarray as xr

from stefa_core.cube.covariates import row_names
from stefa_core.engine.tensor import Array
from stefa_core.figures.maps import Places
from stefa_core.figures.panels import band, line, positions, row_table
from stefa_core.figures.series import every_value, quantity
from stefa_core.figures.sheet import Sheet
from stefa_core.figures.theme import LAND, LINES, Plot, Style, plain
from stefa_core.results import Results

_MOST_MARKERS = 8000
_SYMBOLS = ("circle", "diamond", "triangle-up", "cross")
# Grey is for the places in no region.
_COLOURS = (*LINES[:6], *LINES[7:])


def filled_record(record: xr.DataArray, title: str) -> Plot:
    """One series of a filled cube: its observed values, and its filled stretches with their band."""
    mode, filled = str(record.dims[0]), record["filled"].values
    # A stretch is joined to the observed value on either side, so that even one filled step shows.
    joined = np.convolve(filled, np.ones(3))[1:-1] > 0

    def draw(style: Style) -> go.Figure:
        sheet = Sheet(style, aspect=0.4, tallest=20, headings=False, legend=30)
        x, lower, upper = positions(record, mode, 1)[0], record["lower"].values, record["upper"].values
        if filled.any():
            # Between stretches the interval has no width, so one shape draws them all.
            shown = np.flatnonzero(np.isfinite(lower))
            band(
                sheet,
                0,
                np.asarray(x)[shown],
                lower[shown],
                upper[shown],
                name="95% interval",
                showlegend=True,
            )
        for name, kept, colour in (("Filled", joined, LINES[0]), ("Observed", ~filled, LINES[1])):
            if kept.any():
                line(
                    sheet, 0, record, mode, np.where(kept, record, np.nan), colour, name=name, showlegend=True
                )
        sheet.axis("y", 0, quantity(record), showgrid=True)
        return sheet.figure()

    return Plot("filled-record", title, draw, lambda: every_value(record, "value"))


def _colour(region: int) -> str:
    return _COLOURS[(region - 1) % len(_COLOURS)] if region else LAND


def regions_table(regions: xr.DataArray) -> pd.DataFrame:
    columns = {
        "name": row_names(regions, "location"),
        "region": regions,
        "correlation": regions["correlation"],
    }
    return row_table(regions, "location", columns)


def regions_map(model: Results, regions: xr.DataArray, titles: Sequence[str]) -> Plot:
    """Each place in the colour of its region. ``titles`` name the regions from 1."""

    def draw(style: Style) -> go.Figure:
        places, names = Places(model.layout), ["No region", *titles]
        sheet = places.sheet(
            style, headings=False, keyed=False, tallest=28, legend=sum(len(n) + 5 for n in names)
        )
        places.draw(sheet, 0, None)
        shown = np.arange(regions.size)[places.thinned(_MOST_MARKERS)]
        for region in sorted(set(regions.values[shown].tolist()), key=lambda number: number or np.inf):
            symbol = _SYMBOLS[max(region - 1, 0) // len(_COLOURS) % len(_SYMBOLS)]
            edge = {} if places.source is None else {"line": {"width": 0}}
            marker = {"color": _colour(region), "symbol": symbol, **edge}
            rows = shown[regions.values[shown] == region]
            places.mark(sheet, 0, marker, rows=rows, name=plain(names[region]), showlegend=True)
        return sheet.figure()

    return Plot(
        "regions", "The rotated factor that leads at each place", draw, lambda: regions_table(regions)
    )


def regions_series(model: Results, series: dict[int, Array], titles: Sequence[str]) -> Plot:
    """The index of each region, by its number."""

    def draw(style: Style) -> go.Figure:
        sheet = Sheet(style, len(series), aspect=0.35, narrowest=20, tallest=9)
        for panel, (region, values) in enumerate(series.items()):
            line(sheet, panel, model.layout, "time", values, _colour(region))
            sheet.axis("y", panel, "Index (s.d.)" if sheet.at_left(panel) else "", zeroline=True)
            sheet.heading(panel, titles[region - 1])
        return sheet.figure()

    columns = {titles[region - 1]: values for region, values in series.items()}
    return Plot(
        "regions-series", "Each region's series", draw, lambda: row_table(model.layout, "time", columns)
    )
