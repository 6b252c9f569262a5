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

_FAR = 3


def new_rows(model: Results, mode: str, new: Any) -> NewRows:
    covariates = model.covariates_of(mode, "way to predict new rows")
    return read_new_rows(new, model.layout, mode, covariates.columns)


def _is_far(space: Space, new: Columns, rows: Any = slice(None)) -> Array:
    """Whether each new place is far from all of ``rows``, by the usual spacing of those places."""
    points = space.points[rows]
    sample = points[:: max(1, len(points) // 2000)]
    spacing = np.quantile(nearest(points, sample, min(2, len(points)))[0][:, -1], 0.95)
    return np.asarray(
        nearest(points, space.locate(new), 1)[0][:, 0] > _FAR * max(scales(space.points)[0], spacing)
    )


def uncovered(model: Results, mode: str, rows: NewRows) -> Array:
    """Series that the map has no data for near a new place, such as sea temperature far inland.

    The answer broadcasts to the prediction.
    """
    covariates, scaling = model.covariates[mode], model.scaling
    space = Space(covariates.basis, covariates.columns)
    if not space.spherical or scaling.means is None or model.axis(mode) != 0 or scaling.axis == 0:
        return np.zeros(1, bool)
    observed = np.asarray(np.isfinite(scaling.means).any(axis=scaling.axis, keepdims=True))
    series = observed.reshape(len(observed), -1)
    far = np.zeros((len(rows.labels), series.shape[1]), bool)
    for at in np.flatnonzero(series.any(axis=0) & ~series.all(axis=0)):
        far[:, at] = _is_far(space, rows.columns, series[:, at])
    return far.reshape(-1, *observed.shape[1:])


def outside(model: Results, mode: str, rows: NewRows) -> Array:
    """Rows beyond the range of a covariate, or on a map far from every place with data."""
    covariates = model.covariates[mode]
    beyond, space = covariates.basis.outside(rows.columns), Space(covariates.basis, covariates.columns)
    return beyond | _is_far(space, rows.columns) if space.spherical else beyond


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
