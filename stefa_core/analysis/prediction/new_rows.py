"""Read the rows to predict at, and offer a finer grid of them."""

from typing import Any

import numpy as np
import pandas as pd

from stefa_core.analysis.arguments import a_model, at_least
from stefa_core.cube.places import grid_of, has_map
from stefa_core.engine.bases.functions import Columns
from stefa_core.engine.kriging.neighbours import Space, nearest, scales
from stefa_core.engine.sphere import unit_vectors, unwrap
from stefa_core.engine.tensor import Array
from stefa_core.errors import InputError
from stefa_core.reading import NewRows, read_new_rows
from stefa_core.results import Results

_FAR = 1.5


def new_rows(model: Results, mode: str, new: Any) -> NewRows:
    covariates = model.covariates_of(mode, "way to predict new rows")
    return read_new_rows(new, model.layout, mode, covariates.columns)


def reach(points: Array, gridded: bool = False) -> float:
    """How far from the nearest of these points a new one may be. On a grid that is one step."""
    sample = points[:: max(1, len(points) // 2000)]
    third_nearest = np.quantile(nearest(points, sample, 4)[0][:, -1], 0.95)
    return float(third_nearest * (1.001 if gridded else _FAR))


def _is_far(points: Array, new: Array, limit: float) -> Array:
    return np.asarray(nearest(points, new, 1)[0][:, 0] > limit + 1e-9)


def _far_on_map(model: Results, mode: str, new: Columns, rows: Any = slice(None)) -> Array:
    """Whether each new place is far from all of ``rows``, by the usual spacing of those places."""
    fitted = model.covariates[mode].columns
    every = unit_vectors(fitted["lat"], fitted["lon"])
    points, gridded = every[rows], mode == "location" and grid_of(model.layout) is not None
    limit = max(scales(every)[0], reach(np.unique(points, axis=0), gridded))
    return _is_far(points, unit_vectors(new["lat"], new["lon"]), limit)


def uncovered(model: Results, mode: str, rows: NewRows) -> Array:
    """Series that the map has no data for near a new place, such as sea temperature far inland.

    The answer broadcasts to the prediction.
    """
    covariates, scaling = model.covariates[mode], model.scaling
    space = Space(covariates.basis, covariates.columns)
    if not space.on_map or scaling.means is None or model.axis(mode) != 0 or scaling.axis == 0:
        return np.zeros(1, bool)
    observed = np.asarray(np.isfinite(scaling.means).any(axis=scaling.axis, keepdims=True))
    series = observed.reshape(len(observed), -1)
    far = np.zeros((len(rows.labels), series.shape[1]), bool)
    for at in np.flatnonzero(series.any(axis=0) & ~series.all(axis=0)):
        far[:, at] = _far_on_map(model, mode, rows.columns, series[:, at])
    return far.reshape(-1, *observed.shape[1:])


def outside(model: Results, mode: str, rows: NewRows) -> Array:
    """Rows beyond the range of a covariate, or whose combination of covariates is far from every fitted one.

    A summit on the plains is far, although its position and its elevation are each within range.
    """
    basis, fitted = model.covariates[mode].basis, model.covariates[mode].columns
    beyond, space = basis.outside(rows.columns), Space(basis, fitted)
    if space.on_map:
        beyond |= _far_on_map(model, mode, rows.columns)
    if space.spherical:
        return beyond
    points = space.combined(fitted)
    numbers = points[:, : points.shape[1] - sum(len(term.levels) for term in basis.categorical)]
    # Where rows repeat a few values, such as doses, those in between are not far.
    spacing = scales(numbers)[0] if numbers.size else 0.0
    return beyond | _is_far(points, space.combined(rows.columns), max(reach(points), _FAR * spacing))


def finer_grid(model: Results, across: int = 60) -> pd.DataFrame:
    """A regular grid over the map of the data, to predict at.

    Parameters
    ----------
    model : Model
        A fit to places with a latitude and a longitude.
    across : int
        The number of points on the grid's longer side.

    Returns
    -------
    pandas.DataFrame
        ``lat`` and ``lon`` of the points that lie near a place with data.

    Examples
    --------
    >>> model = stefa.fit("sample_data/central_america.nc")
    >>> grid = stefa.finer_grid(model, across=40)
    >>> list(grid), grid["lon"].nunique()
    (['lat', 'lon'], 40)
    """
    if not has_map(a_model(model).layout):
        raise InputError("These data have no latitude and longitude, so there is no grid to refine.")
    lat, lon = model.layout["lat"].values, unwrap(model.layout["lon"].values)
    step = max(np.ptp(lat), np.ptp(lon)) / (at_least("across", across, 2) - 1)
    if not step:
        raise InputError("Every place has the same position, so there is no grid to refine.")
    axes = (np.linspace(x.min(), x.max(), round(np.ptp(x) / step) + 1) for x in (lat, lon))
    new_lat, new_lon = (axis.ravel() for axis in np.meshgrid(*axes, indexing="ij"))
    points = unit_vectors(lat, lon)
    spacing = np.quantile(nearest(points, points[:: max(1, len(points) // 2000)], 4)[0][:, -1], 0.9)
    near = nearest(points, unit_vectors(new_lat, new_lon), 1)[0][:, 0] <= spacing * (
        0.75 if grid_of(model.layout) else 1
    )
    return pd.DataFrame({"lat": new_lat[near], "lon": new_lon[near]})
