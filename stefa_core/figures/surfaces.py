"""Loadings over a map, flat and in three dimensions."""

from functools import partial

import numpy as np
import plotly.graph_objects as go

from stefa_core.analysis.factors.shares import shown_loadings
from stefa_core.engine.tensor import Array
from stefa_core.figures.loadings import by_factor, factor_names, loading_title
from stefa_core.figures.maps import degree_ticks
from stefa_core.figures.networks import FittedPlaces
from stefa_core.figures.panels import row_table
from stefa_core.figures.sheet import Sheet
from stefa_core.figures.theme import FAINT, GREY, Plot, Style, slug
from stefa_core.results import Results

MOST_SCENES = 6
_SCENE_SIDE = 90


def _table(model: Results, values: Array, part: str) -> partial:
    return partial(
        row_table,
        model.layout,
        "location",
        dict(zip(factor_names(model, "location", part=part), values.T, strict=True)),
    )


def maps(model: Results, part: str = "covariate", first: int = 1) -> Plot:
    values = shown_loadings(model, "location", part)

    def draw(style: Style) -> go.Figure:
        places, columns = FittedPlaces.of(model), by_factor(model, "location", values, part, first)
        sheet = places.sheet(style, len(columns))
        for panel, (name, column) in enumerate(columns.items()):
            places.draw(sheet, panel, column)
            sheet.heading(panel, name)
        sheet.colour_bar(np.array(list(columns.values()))[:, places.shown], "Loading")
        return sheet.figure()

    title = loading_title(model, "location", part)
    return Plot(slug("location-maps", part), title, draw, _table(model, values, part))


def reliefs(model: Results, part: str = "covariate") -> Plot:
    values = shown_loadings(model, "location", part)

    def draw(style: Style) -> go.Figure:
        places, names = FittedPlaces.of(model), factor_names(model, "location", part=part)[:MOST_SCENES]
        raster = places.raster or places.nearest_raster(_SCENE_SIDE - 2)
        rows, columns = (slice(None, None, 1 + len(axis) // _SCENE_SIDE) for axis in (raster.lat, raster.lon))
        sheet = Sheet(
            style, len(names), aspect=0.95, narrowest=14, before=[0.5], below=0.5, between=0, after=6
        )
        # Labels do not shrink with the scene, so a small one is seen from further off.
        away = max(1.0, 0.62 + 8 / sheet.height_of(0))
        for panel, name in enumerate(names):
            sheet.heading(panel, name, on_paper=True)
            if not sheet.shows(panel):
                continue
            scene = sheet.ref("scene", panel)
            own = np.where(places.shown, values[:, panel], np.nan)
            smooth = places.surface(own, _SCENE_SIDE - 2) if part == "covariate" else None
            field = raster.paint(own) if smooth is None else smooth[1]
            surface = {
                "x": raster.lon[columns],
                "y": raster.lat[rows],
                "z": field[rows, columns].copy(),
                "name": "",
            }
            sheet.add(panel, type="surface", scene=scene, coloraxis="coloraxis", **surface)
            look = {
                "tickfont": {"size": 0.9 * style.em},
                "nticks": 4,
                "gridcolor": FAINT,
                "showbackground": False,
            }
            # The units are in the ticks, since Plotly lets the titles of a small scene run out of it.
            look |= {"title": {"text": ""}, "zeroline": False, "showline": True, "linecolor": GREY}
            sheet.layout[scene] = {
                "xaxis": look | degree_ticks(*places.frame[:2], 4, "WE"),
                "yaxis": look | degree_ticks(*places.frame[2:], 4, "SN"),
                "zaxis": look,
                "domain": sheet.domains[panel],
                "aspectmode": "manual",
                "aspectratio": {
                    "x": 1,
                    "y": float(np.clip(places.frame.height / places.frame.width, 0.5, 1.1)),
                    "z": 0.55,
                },
                "camera": {
                    "eye": {"x": -0.75 * away, "y": -1.55 * away, "z": 1.05 * away},
                    "center": {"x": 0, "y": 0, "z": -0.2},
                },
            }
        sheet.colour_bar(values[places.shown], "Loading")
        return sheet.figure()

    title = loading_title(model, "location", part)
    return Plot(slug("location-surfaces", part), title, draw, _table(model, values, part), needs_webgl=True)
