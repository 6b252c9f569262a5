"""Read the rows to predict at, and tell which are far from the data."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from stefa_core.analysis.prediction.grids import beside_position, cells_of, read_grid
from stefa_core.cube.places import grid_of, has_map
from stefa_core.engine.bases.functions import Columns
from stefa_core.engine.kriging.neighbours import Space, nearest, scales
from stefa_core.engine.sphere import unit_vectors
from stefa_core.engine.tensor import Array
from stefa_core.errors import InputError
from stefa_core.reading import NewRows, is_table, read_new_rows
from stefa_core.results import Results

_FAR = 1.5


def new_rows(model: Results, mode: str, new: Any) -> NewRows:
    fitted = model.covariates_of(mode, "way to predict new rows").columns
    is_file = isinstance(new, str | os.PathLike)
    if has_map(model.layout, mode) and (
        not is_table(Path(new)) if is_file else isinstance(new, xr.Dataset | xr.DataArray)
    ):
        new = cells_of(read_grid(model, new), beside_position(model))
    rows = read_new_rows(new, model.layout, mode, fitted)
    if has_map(model.layout, mode) and "lon" in fitted:
        # Some grids run on past 360°.
        beyond = np.abs(rows.columns["lon"]) > max(360, np.abs(fitted["lon"]).max())
        if beyond.any():
            raise InputError(f"The longitude in new row {beyond.argmax() + 1} is beyond ±360°. Correct it.")
    return rows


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
