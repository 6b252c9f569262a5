"""The mean over all places, or over all members, that can be taken from every series."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr

from stefa_core.cube import times
from stefa_core.cube.axes import member_mode
from stefa_core.cube.moments import sum_series
from stefa_core.cube.places import area_weights, has_areas, is_global
from stefa_core.cube.scaling import Scaling
from stefa_core.cube.terms import Regressors
from stefa_core.engine.passes.stream import Index, Piece, crop, whole_along
from stefa_core.engine.tensor import Array, along, resized
from stefa_core.errors import InputError

# The coordinate in which a region, and any part of it, keeps the mean over its whole file.
GLOBAL_MEAN = "global_mean"
_LARGEST_MEAN = 200_000_000
_GLOBAL_LATITUDES = 100


def common_mean(cube: xr.DataArray, trend: object, values: str | None) -> Array | None:
    """What a recipe's ``detrend`` subtracts at each step, shaped to broadcast; None for a polynomial."""
    if trend == "global-mean":
        mean = with_global_mean(cube, values)[GLOBAL_MEAN]
        return np.asarray(mean.variable.set_dims(cube.dims).values)
    if trend != "ensemble-mean":
        return None
    if (mode := member_mode(cube)) is None:
        raise InputError(
            "The ensemble mean needs two or more members, along an axis with a name such as member, run or "
            "realization. Open several runs together, or choose another trend."
        )
    if cube.size // cube.sizes[mode] > _LARGEST_MEAN:
        raise InputError("The ensemble mean is too large for memory. Choose a subset, or coarsen the grid.")
    return _mean_over(cube, mode, np.ones(cube.sizes[mode]), values)


def with_global_mean(
    cube: xr.DataArray, values: str | None, whole: xr.DataArray | None = None
) -> xr.DataArray:
    """The cube with the mean over the places of ``whole``, by area, for each variable, level and member."""
    if GLOBAL_MEAN in cube.coords:
        return cube
    whole = cube if whole is None else whole
    if "location" not in whole.dims:
        raise InputError("These data have no places, so they have no global mean. Choose another trend.")
    weights = area_weights(whole) ** 2 if has_areas(whole) else np.ones(whole.sizes["location"])
    others = whole.dims[1:]
    mean = _mean_over(whole, "location", weights, values)[0]
    labelled = xr.DataArray(mean, {mode: whole[mode].values for mode in others}, others)
    # A region may lack some of the file's variables, levels or steps.
    part = labelled.sel({mode: cube[mode].values for mode in others})
    regional = not is_global(whole) or np.ptp(whole["lat"].values) < _GLOBAL_LATITUDES
    return cube.assign_coords({GLOBAL_MEAN: (part.dims, part.values, {"regional": regional})})


def _mean_over(cube: xr.DataArray, mode: str, weights: Array, values: str | None) -> Array:
    """The mean of the anomalies plus the mean of the climatologies. Two reads.

    Without gaps that is the plain mean. With them, it does not jump when a warm row comes or goes.
    """
    steps, axis, over = cube["time"].values, cube.ndim - 1, cube.dims.index(mode)
    season = times.seasons(steps, steps) if times.years_per_season(steps) >= 2 else np.zeros(len(steps))
    season = np.unique(season, return_inverse=True)[1]
    plain = Scaling(axis, season, np.zeros(len(steps)), None, None, np.ones(()), None, values=values)
    stream, weights = plain.departures(cube.data), along(weights, over, cube.ndim)
    means = sum_series(stream, axis, Regressors(season, plain.courses)).fitted().means
    anomalies = stream.then(Scaling(axis, season, plain.clock, means, None, plain.spread, None).anomaly)
    shape = resized(cube.shape, over, 1)
    work = partial(_weighted_sums, weights, over)
    sums = anomalies.total(work, {"sum": shape, "weight": shape}, f"Averaging over {mode}")
    anomaly = np.divide(sums["sum"], sums["weight"], out=sums["sum"], where=sums["weight"] > 0)
    with np.errstate(invalid="ignore"):
        level = np.nansum(means * weights, over, keepdims=True)
        level /= (np.isfinite(means) * weights).sum(over, keepdims=True)
    return np.asarray(np.add(anomaly, level.take(season, axis), out=anomaly))


def _weighted_sums(weights: Array, over: int, block: Array, index: Index) -> Iterator[Piece]:
    seen, own, where = np.isfinite(block), crop(weights, index), whole_along(index, over)
    yield "sum", where, (np.where(seen, block, 0) * own).sum(over, keepdims=True)
    yield "weight", where, (seen * own).sum(over, keepdims=True)
