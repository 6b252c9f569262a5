"""Grids of new places: a finer one than the data's, or the cells of a file of covariates."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from stefa_core import checks
from stefa_core.analysis.arguments import a_model, at_least
from stefa_core.cube.covariates import elevation_among
from stefa_core.cube.places import grid_of, has_map
from stefa_core.engine.kriging.neighbours import nearest
from stefa_core.engine.sphere import unit_vectors, unwrap
from stefa_core.engine.tensor import Array
from stefa_core.errors import InputError, listing
from stefa_core.reading import open_values
from stefa_core.recipe import DataSettings
from stefa_core.results import Results

_ACROSS = 60
_MOST_POINTS = 5_000_000
_SPELLINGS = {"m": r"m|met(er|re)s?|masl", "ft": r"ft|feet|foot", "km": r"km|kilomet(er|re)s?"}


def beside_position(model: Results) -> list[str]:
    """The covariates of location that a new place needs beside lat and lon."""
    fitted = model.covariates["location"].columns if "location" in model.covariates else ()
    return [name for name in fitted if name not in ("lat", "lon")]


def read_grid(model: Results, source: Any) -> xr.DataArray:
    """A file's maps, as (location, variable). An elevation is named as the model's is."""
    maps = open_values(source, DataSettings())
    if not has_map(maps) or not set(maps.dims) <= {"location", "variable"}:
        raise InputError(
            "A grid of covariates holds one map of each, along latitude and longitude. "
            f"This one has the axes {listing(maps.dims)}."
        )
    if "variable" not in maps.dims:
        maps = maps.expand_dims("variable", 1)
    names, needed = [str(name) for name in maps["variable"].values], beside_position(model)
    wanted, given = elevation_among(needed), elevation_among(names)
    if wanted and given and wanted not in names:
        names[names.index(given)] = wanted
    if lacking := [name for name in needed if name not in names]:
        raise InputError(f"The grid has no map of {listing(lacking)}. It holds: {listing(names)}.")
    units = np.broadcast_to(maps["units"].values if "units" in maps.coords else "", len(names))
    for name, own in zip(names, units, strict=True):
        if name in needed and name in model.layout.coords:
            _check_units(name, str(own), str(model.layout[name].attrs.get("units", "")))
    return maps.assign_coords(variable=names)


def _check_units(name: str, given: str, fitted: str) -> None:
    """Only lengths are compared, since other units have too many spellings."""
    kinds = {
        kind for kind, spelt in _SPELLINGS.items() for each in (given, fitted) if re.fullmatch(spelt, each)
    }
    if len(kinds) > 1:
        raise InputError(
            f"The grid gives {name} in {given}, but the model was fitted in {fitted}. Convert it."
        )


def cells_of(maps: xr.DataArray, names: Collection[str]) -> pd.DataFrame:
    """A row for each cell that has all of these covariates."""
    columns = {name: maps[name].values for name in ("lat", "lon")}
    columns |= {name: maps.sel(variable=name).values.astype(float) for name in names}
    return pd.DataFrame(columns).dropna().reset_index(drop=True)


def data_step(places: xr.DataArray | xr.Dataset) -> float | None:
    """The smaller step of a grid, in degrees. None for stations."""
    grid = grid_of(places)
    if grid is None:
        return None
    if grid.regular:
        return min(float(np.median(np.abs(np.diff(x)))) for x in (grid.lat, unwrap(grid.lon)) if len(x) > 1)
    points = unit_vectors(places["lat"].values, places["lon"].values)
    return float(np.degrees(np.median(nearest(points, points[:: 1 + len(points) // 2000], 2)[0][:, -1])))


def _extent(model: Results) -> tuple[Array, Array, float]:
    if not has_map(a_model(model).layout):
        raise InputError("These data have no latitude and longitude, so there is no grid to refine.")
    lat, lon = model.layout["lat"].values, unwrap(model.layout["lon"].values)
    if not (longer := float(max(np.ptp(lat), np.ptp(lon)))):
        raise InputError("Every place has the same position, so there is no grid to refine.")
    return lat, lon, longer


def usual_step(model: Results) -> float:
    """A round step that gives at least 60 points across, and at most half the step of gridded data."""
    step, own = _extent(model)[2] / (_ACROSS - 1), data_step(model.layout)
    if own is not None and own / 2 <= step:
        return float(f"{own / 2:.4g}")
    rounds = np.array([1, 1.25, 2, 2.5, 5]) * 10 ** np.floor(np.log10(step))
    return float(f"{rounds[rounds <= step].max():.3g}")


def _thinned(maps: xr.DataArray, step: float) -> xr.DataArray:
    """Every so many rows and columns of a grid, so that its step comes nearest to this one."""
    grid, own = grid_of(maps), data_step(maps)
    if grid is None or own is None:
        return maps
    stride = max(1, round(step / own))
    rows, columns = np.divmod(grid.cells, grid.shape[1])
    return maps[(rows % stride == 0) & (columns % stride == 0)]


def _lattice(model: Results, across: int | None, step: float | None) -> pd.DataFrame:
    lat, lon, longer = _extent(model)
    if across is None and step is None and longer / (_ACROSS - 1) < (data_step(model.layout) or np.inf):
        across = _ACROSS
    if across is not None:
        step = longer / (across - 1)
        axes = [np.linspace(x.min(), x.max(), round(np.ptp(x) / step) + 1) for x in (lat, lon)]
    else:
        step = step or usual_step(model)
        if (np.ptp(lat) / step + 1) * (np.ptp(lon) / step + 1) > _MOST_POINTS:
            raise InputError(f"A step of {step:g}° gives too many points. Choose a larger one.")
        axes = [x.min() + step * np.arange(int(np.ptp(x) / step + 1e-3) + 1) for x in (lat, lon)]
    new_lat, new_lon = (axis.ravel() for axis in np.meshgrid(*axes, indexing="ij"))
    return pd.DataFrame({"lat": new_lat.clip(-90, 90), "lon": new_lon})


def finer_grid(
    model: Results, across: int | None = None, step: float | None = None, covariates: Any = None
) -> pd.DataFrame:
    """A regular grid over the map of the data, to predict at.

    Parameters
    ----------
    model : Model
        A fit to places with a latitude and a longitude.
    across : int, optional
        The number of points on the grid's longer side.
    step : float, optional
        The step in degrees, instead. By default there are 60 points across or, where that would be no
        finer than gridded data, half of their step.
    covariates : path or xarray.Dataset, optional
        A grid with the model's other covariates, such as elevation. Its own cells are used, or every so
        many of them if a larger step is asked for.

    Returns
    -------
    pandas.DataFrame
        ``lat``, ``lon`` and any covariates of the points that lie near a place with data.

    Examples
    --------
    >>> model = stefa.fit("sample_data/central_america.nc")
    >>> grid = stefa.finer_grid(model, across=40)
    >>> list(grid), grid["lon"].nunique()
    (['lat', 'lon'], 40)
    """
    lat, lon, longer = _extent(model)
    if across is not None and step is not None:
        raise InputError("Give across or step, but not both.")
    across = None if across is None else at_least("across", across, 2)
    step = None if step is None else checks.positive("step", step)
    if covariates is None:
        cells = _lattice(model, across, step)
    else:
        maps, step = read_grid(model, covariates), longer / (across - 1) if across else step
        cells = cells_of(_thinned(maps, step) if step else maps, beside_position(model))
    points = unit_vectors(lat, lon)
    spacing = np.quantile(nearest(points, points[:: max(1, len(points) // 2000)], 4)[0][:, -1], 0.9)
    distances = nearest(points, unit_vectors(cells["lat"].to_numpy(), cells["lon"].to_numpy()), 1)[0][:, 0]
    if not (near := distances <= spacing * (0.75 if grid_of(model.layout) else 1)).any():
        raise InputError("No point of this grid lies near a place with data. Check its region and its step.")
    return cells[near].reset_index(drop=True)
