"""The cube at new covariates, in its original units."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from stefa_core.analysis.prediction.bounds import physical_bounds
from stefa_core.analysis.prediction.holdout import weight_of_factors
from stefa_core.analysis.prediction.new_rows import new_rows, outside, uncovered
from stefa_core.analysis.prediction.picks import Picks, longest_other, picks_of, scaling_at, some_of, taken
from stefa_core.analysis.prediction.predictor import Estimate, Predictor
from stefa_core.analysis.prediction.unfolded import Unfolded
from stefa_core.engine.kriging.interpolate import METHODS
from stefa_core.engine.passes.stream import ALL
from stefa_core.engine.progress import tracked
from stefa_core.engine.tensor import Array, along, resized, unfold
from stefa_core.errors import InputError, listing, unknown
from stefa_core.reading import limits
from stefa_core.results import Results

# Bookkeeping of the old grid would mislead about the new rows.
_KEPT_ATTRS = ("title", "source", "license", "institution", "references")
_ROWS_PER_FUNCTION = 3
_MOST_OVERSHOOT = 3
_BLOCK_CELLS = 400_000
_CHECKED_STEPS = 48
_CHECKED_CELLS = 2_000_000
# A row is wild if, at over this share of steps, it passes the fitted rows by this share of their range.
_WILD_STEPS = 0.1
_WILD_EXCESS = 0.5


def predict(
    model: Results, mode: str, new: Any, method: str | None = None, select: Mapping[str, Any] | None = None
) -> xr.DataArray:
    method = METHODS[0] if method is None else method
    if method not in METHODS:
        raise unknown("prediction method", method, METHODS)
    rows, picks = new_rows(model, mode, new), picks_of(model, mode, select)
    # Kriging also holds the variance and both ends of the interval.
    most_cells = limits.memory_cells() // (4 if method == "field" else 2)
    if len(rows.labels) * Unfolded(model, mode, picks).length > most_cells:
        raise InputError(
            f"A prediction at {len(rows.labels):,} rows is too large for memory. "
            "Choose fewer rows, times or variables."
        )
    predictor, bounds = Predictor.of(model, mode, rows, method), physical_bounds(model)
    found, beyond = _values(predictor, picks), outside(model, mode, rows)
    blank = uncovered(model, mode, rows) & ~along(beyond, model.axis(mode), len(model.modes))
    for values in found:
        if bounds.sentence:
            np.clip(values, taken(bounds.low, picks), taken(bounds.high, picks), out=values)
        if blank.any():
            np.copyto(values, np.nan, where=taken(blank, picks))
    others = [name for name in model.modes if name != mode]
    kept = xr.Dataset(coords=model.coords(others)).isel({model.modes[m]: at for m, at in picks.items()})
    coords: dict[Any, Any] = {name: coord.variable for name, coord in kept.coords.items()}
    coords |= {mode: rows.labels, "outside": (mode, beyond)}
    coords |= {name: (mode, column) for name, column in rows.coords.items() if name not in coords}
    ends = {name: (model.modes, end) for name, end in zip(("lower", "upper"), found[1:], strict=False)}
    attrs = {name: model.layout.attrs[name] for name in _KEPT_ATTRS if name in model.layout.attrs}
    attrs |= {"method": method, "mode": mode} | ({"comment": bounds.sentence} if bounds.sentence else {})
    if warning := _swinging(predictor) or _wild_values(predictor):
        attrs["warning"] = warning
        # Past Model.predict and its progress bar, to the line that asked.
        warnings.warn(warning, stacklevel=4)
    # The constructor would copy them.
    return xr.DataArray(found[0], coords, model.modes, "prediction", attrs).assign_coords(ends)


def _values(predictor: Predictor, picks: Picks) -> list[Array]:
    """Values in the original units and, if they are kriged, the ends of their interval."""
    model, mode, method = predictor.model, predictor.mode, predictor.interpolate.method
    if not predictor.interpolate.kriges:
        return [predictor.scaling(picks).restore(predictor.factors(picks))]
    shape = resized(Unfolded(model, mode, picks).shape, model.axis(mode), len(predictor.rows.labels))
    kriged = None
    if method == "field":
        weight = weight_of_factors(model, mode)
        kriged = predictor.kriged(weight, picks)
    results = [np.empty(shape), *((kriged.values, kriged.variance) if kriged else np.empty((2, *shape)))]
    # A block of steps at a time stays in the processor's cache, and its results take the place of its inputs.
    axis = longest_other(model, mode)
    steps = picks.get(axis, np.arange(shape[axis]))
    length = max(1, _BLOCK_CELLS * len(steps) // results[0].size)
    for start in tracked(range(0, len(steps), length), "Restoring the units"):
        where, part = (
            (*(ALL,) * axis, slice(start, start + length)),
            {**picks, axis: steps[start : start + length]},
        )
        if kriged:
            block = Estimate(kriged.values[where].copy(), kriged.variance[where].copy())
            found = predictor.with_trend(block, weight, part)
        else:
            found = predictor.kriged_factors(part)
        for result, values in zip(results, predictor.interval(found, part), strict=True):
            result[where] = values
    return results


def _swinging(predictor: Predictor) -> str | None:
    """A warning if the method rests on the basis, and that cannot be trusted at the new rows."""
    if predictor.interpolate.kriges:
        return None
    model, mode = predictor.model, predictor.mode
    covariates, axis = model.covariates[mode], model.axis(mode)
    advice = "Prefer field or kriging."
    if _ROWS_PER_FUNCTION * covariates.size > model.sizes[mode]:
        return (
            f"With {covariates.size} basis functions for {model.sizes[mode]} rows of {mode}, this method "
            f"can swing wildly between the rows. {advice}"
        )
    smooth = covariates.basis.design(predictor.rows.columns) @ model.arrays.coefficients[axis]
    largest = np.linalg.norm(model.arrays.loadings(axis), axis=1).max()
    if wild := int((np.linalg.norm(smooth, axis=1) > _MOST_OVERSHOOT * largest).sum()):
        return (
            f"The basis swings wildly at {wild:,} of the {len(smooth):,} new rows, far beyond any loading "
            f"that was fitted. {advice}"
        )
    return None


def _wild_values(predictor: Predictor) -> str | None:
    """A warning if the factors give a new row values far beyond all fitted rows at the same steps."""
    model, mode, labels = predictor.model, predictor.mode, predictor.rows.labels
    axis, along_steps = model.axis(mode), longest_other(model, mode)
    steps = model.sizes[model.modes[along_steps]]
    per_step = max(model.sizes[mode], len(labels)) * Unfolded(model, mode).length // steps
    picks = {along_steps: some_of(steps, min(_CHECKED_STEPS, 1 + _CHECKED_CELLS // per_step))}
    source = Unfolded(model, mode, picks)
    fitted = unfold(scaling_at(model.scaling, picks).linear.restore(source.folded(source.fitted())), axis)
    new = unfold(predictor.scaling(picks).linear.restore(predictor.factors(picks)), axis)
    lowest, highest = np.fmin.reduce(fitted), np.fmax.reduce(fitted)
    wild = np.zeros(len(labels), bool)
    for own in source.variables.values():
        widths = np.nan_to_num(highest[own] - lowest[own])
        # At a step when all rows happen to agree, the usual range stands in.
        margin = _WILD_EXCESS * np.maximum(widths, np.median(widths)) + 1e-6 * np.abs(highest[own])
        beyond = (new[:, own] > highest[own] + margin) | (new[:, own] < lowest[own] - margin)
        wild |= beyond.mean(axis=1) > _WILD_STEPS
    if not wild.any():
        return None
    return (
        f"The prediction swings wildly at {wild.sum():,} of the {len(wild):,} new rows "
        f"({listing(labels[wild].astype(str).tolist(), 4)}), far beyond the values of any fitted row. "
        "Check their covariates, or fit fewer basis functions."
    )
