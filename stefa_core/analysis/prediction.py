"""The cube at new covariates, in its original units."""

import math
from typing import Any

import numpy as np
import xarray as xr

from stefa_core.analysis.carrying import at_new_steps, carried_loadings, interpolator, new_scaling, split_off  # noqa
from stefa_core.analysis.fit_quality import residuals
from stefa_core.analysis.new_rows import NewRows, new_rows, outside, uncovered
from stefa_core.engine.interpolate import METHODS, Interpolator
from stefa_core.engine.tensor import Array, along
from stefa_core.errors import InputError, unknown
from stefa_core.reading import limits
from stefa_core.results import Results

NORMAL_95 = 1.959964
# Bookkeeping of the old grid would mislead about the new rows.
_KEPT_ATTRS = ("title", "source", "license", "institution", "references")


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
    scaling, doubt = new_scaling(model, mode, rows, carry)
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
