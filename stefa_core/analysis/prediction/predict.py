"""The cube at new covariates, in its original units."""

import math
import warnings
from typing import Any

import numpy as np
import xarray as xr

from stefa_core.analysis.diagnostics.fit_quality import residuals
from stefa_core.analysis.prediction.field import Estimate, field
from stefa_core.analysis.prediction.interpolation import carried_loadings, interpolator, new_scaling
from stefa_core.analysis.prediction.new_rows import NewRows, new_rows, outside, uncovered
from stefa_core.engine.kriging.interpolate import METHODS, Interpolator
from stefa_core.engine.tensor import Array, along
from stefa_core.errors import InputError, unknown
from stefa_core.reading import limits
from stefa_core.results import Results

NORMAL_95 = 1.959964
# Bookkeeping of the old grid would mislead about the new rows.
_KEPT_ATTRS = ("title", "source", "license", "institution", "references")
_ROWS_PER_FUNCTION = 3
_MOST_OVERSHOOT = 3


def predict(model: Results, mode: str, new: Any, method: str | None = None) -> xr.DataArray:
    method = METHODS[0] if method is None else method
    if method not in METHODS:
        raise unknown("prediction method", method, METHODS)
    rows = new_rows(model, mode, new)
    # The field method holds two estimates, each with its variance.
    most_cells = limits.memory_cells() // (4 if method == "field" else 2)
    if len(rows.labels) * math.prod(model.sizes.values()) // model.sizes[mode] > most_cells:
        raise InputError(
            f"A prediction at {len(rows.labels):,} rows is too large for memory. Predict fewer at a time."
        )
    carry = interpolator(model, mode, rows.columns, method)
    values, deviation = predict_rows(model, mode, rows, carry)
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
    attrs |= {"method": method, "mode": mode}
    if method in ("kernel", "sieve") and (warning := _swinging(model, mode, rows)):
        attrs["warning"] = warning
        # Past Model.predict and its progress bar, to the line that asked.
        warnings.warn(warning, stacklevel=4)
    return xr.DataArray(values, coords, model.modes, "prediction", attrs)


def predict_rows(model: Results, mode: str, rows: NewRows, carry: Interpolator) -> tuple[Array, Array | None]:
    """Values in the original units and, if they are kriged, the deviation of their error."""
    if carry.method == "field":
        return in_own_units(model, mode, rows, carry, field(model, mode, carry))
    loadings, rest = carried_loadings(model, mode, carry)
    fitted = loadings.times(rest)
    if carry.method != "kriging":
        return new_scaling(model, mode, rows, carry)[0].restore(fitted), None
    variance = loadings.variance(rest) + _residual_variance(model, mode)
    return in_own_units(model, mode, rows, carry, Estimate(fitted, variance))


def in_own_units(
    model: Results, mode: str, rows: NewRows, carry: Interpolator, found: Estimate
) -> tuple[Array, Array]:
    """Values in the original units, and the deviation of their error, that of the means included."""
    scaling, doubt = new_scaling(model, mode, rows, carry)
    variance = found.variance * scaling.spread**2 + (0 if doubt is None else doubt.restore(found.values**2))
    return scaling.restore(found.values), np.sqrt(variance)


def _residual_variance(model: Results, mode: str) -> Array:
    """What the factors leave, taken to vary along each other mode by its own ratio."""
    found, ndim = residuals(model), len(model.modes)
    overall = max(float(found[f"{mode}_mean_square"].mean()), 1e-300)
    variance = np.full([1] * ndim, overall)
    for axis, name in enumerate(model.modes):
        if name != mode:
            variance = variance * along(found[f"{name}_mean_square"].values / overall, axis, ndim)
    return variance


def _swinging(model: Results, mode: str, rows: NewRows) -> str | None:
    """A warning if the basis cannot be trusted at the new rows."""
    covariates, axis = model.covariates[mode], model.axis(mode)
    advice = "Prefer field or kriging."
    if _ROWS_PER_FUNCTION * covariates.size > model.sizes[mode]:
        return (
            f"With {covariates.size} basis functions for {model.sizes[mode]} rows of {mode}, this method "
            f"can swing wildly between the rows. {advice}"
        )
    smooth = covariates.basis.design(rows.columns) @ model.arrays.coefficients[axis]
    largest = np.linalg.norm(model.arrays.loadings(axis), axis=1).max()
    if wild := int((np.linalg.norm(smooth, axis=1) > _MOST_OVERSHOOT * largest).sum()):
        return (
            f"The basis swings wildly at {wild:,} of the {len(smooth):,} new rows, far beyond any loading "
            f"that was fitted. {advice}"
        )
    return None
