"""Interpolate a model's loadings, means and spreads to new rows."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from stefa_core.analysis.prediction.new_rows import NewRows
from stefa_core.cube import times
from stefa_core.cube.scaling import Scaling
from stefa_core.engine.kriging.interpolate import Interpolator
from stefa_core.engine.kriging.neighbours import Space
from stefa_core.engine.kriging.new_loadings import NewLoadings, new_loadings
from stefa_core.engine.tensor import Array, expand, refold, unfold
from stefa_core.errors import InputError
from stefa_core.results import Results


def interpolator(model: Results, mode: str, new: dict[str, Array], method: str) -> Interpolator:
    covariates = model.covariates[mode]
    weights = model.scaling.weights if model.axis(mode) == 0 else None
    return Interpolator(Space(covariates.basis, covariates.columns), weights, new, method)


def split_off(model: Results, mode: str) -> tuple[Array, Array]:
    """A mode's full loadings (I, R), and the tensor that they multiply."""
    axis, arrays = model.axis(mode), model.arrays
    return arrays.loadings(axis, "full"), expand(arrays.core, arrays.all_loadings("shrunk"), skip=axis)


def interpolated_loadings(model: Results, mode: str, interpolate: Interpolator) -> tuple[NewLoadings, Array]:
    """The loadings at the new rows, and the tensor that they multiply."""
    loadings, rest = split_off(model, mode)
    # On a map variables differ in reach more than factors do: rain is patchy where a gas is smooth.
    apart = interpolate.kriges and interpolate.space.is_surface and "variable" in set(model.modes) - {mode}
    by = model.axis("variable") if apart else None
    return new_loadings(interpolate, loadings, rest, model.axis(mode), by), rest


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
        raise InputError(
            f"A trend along {mode} cannot be extended to new rows. Fit again without detrending."
        )
    return scaling.at_steps(season, times.elapsed(labels) - times.elapsed(old)[0] + scaling.clock[0])


def new_scaling(
    model: Results, mode: str, rows: NewRows, interpolate: Interpolator
) -> tuple[Scaling, Scaling | None]:
    """The means, trends and spreads at the new rows, and a Scaling of their variances."""
    old, axis = model.scaling, model.axis(mode)
    if axis == old.axis:
        return at_new_steps(model, mode, rows.labels), None
    means: dict[str, Any] = {}
    variances: dict[str, Any] = {}
    for name, values in old.per_row.items():
        if values.shape[axis] == 1:
            means[name], variances[name] = values, np.zeros_like(values)
            continue
        # The seasons of one series share their kriging parameters.
        shape = [1 if m == axis else size for m, size in enumerate(values.shape)]
        series = [1 if m == old.axis else size for m, size in enumerate(shape)]
        groups = np.broadcast_to(np.arange(math.prod(series)).reshape(series), shape).ravel()
        found = interpolate(unfold(values, axis), groups)
        means[name], variances[name] = (refold(each, axis, shape) for each in found)
    seen = (extreme.reduce(old.spread, axis=axis, keepdims=True) for extreme in (np.fmin, np.fmax))
    means["spread"] = np.clip(means["spread"], *seen)
    return replace(old, weights=None, **means), replace(old, weights=None, **variances)
