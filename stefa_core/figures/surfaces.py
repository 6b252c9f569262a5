"""Loadings over a map, flat and in three dimensions."""

from functools import partial

import numpy as np
import plotly.graph_objects as go

from stefa_core.analysis.factors.curves import smooth_at
from stefa_core.analysis.factors.shares import shown_loadings
from stefa_core.engine.tensor import Array
from stefa_core.figures.blanks import never_varying
from stefa_core.figures.loadings import by_factor, factor_names, loading_title
from stefa_core.figures.maps import Places, Raster, degree_ticks
from stefa_core.figures.panels import row_table
from stefa_core.figures.sheet import Sheet
from stefa_core.figures.theme import FAINT, GREY, Plot, Style, slug
from stefa_core.results import Results

_MOST_SCENES = 6
_SCENE_SIDE = 90
_CELLS_ON_SCREEN, _CELLS_IN_PRINT = 110, 260


def _between_stations(model: Results, places: Places, part: str, across: int) -> tuple[Raster, Array] | None:
    """G on cells near the stations, shape (R, lat, lon), if position is all that it depends on."""
    columns = model.covariates["location"].columns if "location" in model.covariates else {}
    if places.source is not None or part != "covariate" or set(columns) != {"lat", "lon"}:
        return None
    raster = places.nearest_raster(across)
    lat, lon = np.meshgrid(raster.lat, raster.lon, indexing="ij")
    fields = smooth_at(model, "location", {"lat": lat.ravel(), "lon": lon.ravel()}).T.reshape(-1, *lat.shape)
    return raster, np.where(raster.place >= 0, fields, np.nan).astype(np.float32)


def _table(model: Results, values: Array, part: str) -> partial:
    return partial(
        row_table,
        model.layout,
        "location",
        dict(zip(factor_names(model, "location", part=part), values.T, strict=True)),
    )


def maps(model: Results, part: str = "covariate") -> Plot:
    values = shown_loadings(model, "location", part)

    def draw(style: Style) -> go.Figure:
        places, columns = (
            Places(model.layout, never_varying(model)),
            by_factor(model, "location", values, part),
        )
        sheet = places.sheet(style, len(columns))
        between = _between_stations(
            model, places, part, _CELLS_ON_SCREEN if style.screen else _CELLS_IN_PRINT
        )
        for panel, (name, column) in enumerate(columns.items()):
            under = None if between is None else (between[0], between[1][panel])
            places.draw(sheet, panel, column, under=under)
            sheet.heading(panel, name)
        painted = () if between is None else between[1][: len(columns)]
        sheet.colour_bar(values[places.shown, : len(columns)], "Loading", others=painted)
        return sheet.figure()

    title = loading_title(model, "location", part)
    return Plot(slug("location-maps", part), title, draw, _table(model, values, part))


def reliefs(model: Results, part: str = "covariate") -> Plot:
    values = shown_loadings(model, "location", part)

    def draw(style: Style) -> go.Figure:
        places, names = (
            Places(model.layout, never_varying(model)),
            factor_names(model, "location", part=part)[:_MOST_SCENES],
        )
        raster, fields = _between_stations(model, places, part, _SCENE_SIDE) or (
            places.raster or places.nearest_raster(_SCENE_SIDE),
            None,
        )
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
            field = raster.paint(own) if fields is None else fields[panel]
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
            # Ticks carry the units, since Plotly lets the titles of a small scene run out of it.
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
