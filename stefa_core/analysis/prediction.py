"""The cube at new covariates, in its original units."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from stefa_core.analysis.fit_quality import residuals
from stefa_core.analysis.new_rows import NewRows, new_rows, outside, uncovered
from stefa_core.cube import times
from stefa_core.cube.scaling import Scaling
from stefa_core.engine.interpolate import METHODS, Interpolator
from stefa_core.engine.neighbours import Space
from stefa_core.engine.new_loadings import NewLoadings, new_loadings
from stefa_core.engine.tensor import Array, along, expand, refold, unfold
from stefa_core.errors import InputError, unknown
from stefa_core.reading import limits
from stefa_core.results import Results

NORMAL_95 = 1.959964
# Bookkeeping of the old grid would mislead about the new rows.
_KEPT_ATTRS = ("title", "source", "license", "institution", "references")


def interpolator(model: Results, mode: str, new: dict[str, Array], method: str) -> Interpolator:
    covariates = model.covariates[mode]
    weights = model.scaling.weights if model.axis(mode) == 0 else None
    return Interpolator(Space(covariates.basis, covariates.columns), weights, new, method)


def split_off(model: Results, mode: str) -> tuple[Array, Array]:
    """A mode's full loadings (I, R), and the tensor that they multiply."""
    axis, arrays = model.axis(mode), model.arrays
    return arrays.loadings(axis, "full"), expand(arrays.core, arrays.all_loadings("shrunk"), skip=axis)


def carried_loadings(model: Results, mode: str, carry: Interpolator) -> tuple[NewLoadings, Array]:
    """The loadings at the new rows, and the tensor that they multiply."""
    loadings, rest = split_off(model, mode)
    # On a map variables differ in reach more than factors do: rain is patchy where a gas is smooth.
    apart = carry.method == "kriging" and carry.space.spherical and "variable" in set(model.modes) - {mode}
    by = model.axis("variable") if apart else None
    return new_loadings(carry, loadings, rest, model.axis(mode), by), rest


def predict(model: Results, mode: str, new: Any, method: str | None = None) -> xr.DataArray:
    method = METHODS[0] if method is None else method
    if method not in METHODS:
        raise unknown("prediction method", method, METHODS)
    rows = new_rows(model, mode, new)
    if len(rows.labels) * math.prod(model.sizes.values()) // model.sizes[mode] > limits.memory_cells() // 2:
        raise InputError(
            f"A prediction at {len(rows.labels):,} rows is too large for memory. Predict fewer at a time."
        )
    values, deviation = predict_rows(model, mode, rows, interpolator(model, mode, rows.columns, method))
    beyond = outside(model, mode, rows)
    blank = uncovered(model, mode, rows) & ~along(beyond, model.axis(mode), values.ndim)
    values = np.where(blank, np.nan, values) if blank.any() else values
    others = [name for name in model.modes if name != mode]
    coords = model.coords(others) | {mode: rows.labels, "outside": (mode, beyond)}
    coords |= {name: (mode, column) for name, column in rows.coords.items() if name not in coords}
    if deviation is not None:
        coords |= {
            "lower": (model.modes, values - NORMAL_95 * deviation),
            "upper": (model.modes, values + NORMAL_95 * deviation),
        }
    attrs = {name: model.layout.attrs[name] for name in _KEPT_ATTRS if name in model.layout.attrs}
    return xr.DataArray(values, coords, model.modes, "prediction", attrs | {"method": method, "mode": mode})


def predict_rows(model: Results, mode: str, rows: NewRows, carry: Interpolator) -> tuple[Array, Array | None]:
    """Values in the original units and, with kriging, the standard deviation of their error."""
    loadings, rest = carried_loadings(model, mode, carry)
    fitted = loadings.times(rest)
    scaling, doubt = _new_scaling(model, mode, rows, carry)
    if carry.method != "kriging":
        return scaling.restore(fitted), None
    variance = (loadings.variance(rest) + _residual_variance(model, mode)) * scaling.spread**2
    return scaling.restore(fitted), np.sqrt(variance + (0 if doubt is None else doubt.restore(fitted**2)))


def _residual_variance(model: Results, mode: str) -> Array:
    """What the factors leave, taken to vary along each other mode by its own ratio."""
    found, ndim = residuals(model), len(model.modes)
    overall = max(float(found[f"{mode}_mean_square"].mean()), 1e-300)
    variance = np.full([1] * ndim, overall)
    for axis, name in enumerate(model.modes):
        if name != mode:
            variance = variance * along(found[f"{name}_mean_square"].values / overall, axis, ndim)
    return variance


def at_new_steps(model: Results, mode: str, labels: Array) -> Scaling:
    """The scaling at new positions along the axis that its series run along."""
    scaling, old = model.scaling, model.layout[mode].values
    season = np.zeros(len(labels), int)
    if model.recipe.preprocess.center == "seasonal":
        known = dict(zip(times.seasons(old, old), scaling.season, strict=True))
        season = np.array([known.get(each, -1) for each in times.seasons(labels, old)])
        if (season < 0).any():
            first = times.labels(labels[season < 0][:1])[0]
            raise InputError(
                f"The data never cover the season of {first}, so its mean is unknown. Choose another date."
            )
    if scaling.slope is None:
        return scaling.at_steps(season, np.zeros(len(labels)))
    if mode != "time":
        raise InputError(f"A trend along {mode} cannot be carried to new rows. Fit again without detrending.")
    return scaling.at_steps(season, times.elapsed(labels) - times.elapsed(old)[0] + scaling.clock[0])


def _new_scaling(
    model: Results, mode: str, rows: NewRows, carry: Interpolator
) -> tuple[Scaling, Scaling | None]:
    """The means, trends and spreads at the new rows, and a Scaling of their variances."""
    old, axis = model.scaling, model.axis(mode)
    if axis == old.axis:
        return at_new_steps(model, mode, rows.labels), None

    def carried(values: Array | None) -> tuple[Any, Any]:
        if values is None or values.shape[axis] == 1:
            return values, None if values is None else np.zeros_like(values)
        # The seasons of one series share their kriging parameters.
        shape = [1 if m == axis else size for m, size in enumerate(values.shape)]
        series = [1 if m == old.axis else size for m, size in enumerate(shape)]
        groups = np.broadcast_to(np.arange(math.prod(series)).reshape(series), shape).ravel()
        means, variances = carry(unfold(values, axis), groups)
        return refold(means, axis, shape), refold(variances, axis, shape)

    means, slope, spread = carried(old.means), carried(old.slope), carried(old.spread)
    limited = np.clip(
        spread[0], *(f(old.spread, axis=axis, keepdims=True) for f in (np.fmin.reduce, np.fmax.reduce))
    )
    new = replace(old, means=means[0], slope=slope[0], spread=limited, weights=None)
    return new, replace(new, means=means[1], slope=slope[1], spread=spread[1], clock=old.clock**2)
