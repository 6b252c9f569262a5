"""The cube with its gaps filled: the factors, plus what they leave, kriged from that step's neighbours."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from stefa_core.analysis.prediction.bounds import physical_bounds
from stefa_core.analysis.prediction.picks import scaling_at, some_of, taken
from stefa_core.analysis.prediction.predictor import Estimate, with_interval
from stefa_core.analysis.prediction.unfolded import Unfolded
from stefa_core.cube.places import has_map
from stefa_core.cube.terms import indicators
from stefa_core.engine.kriging.local import LocalKriging, covariance_of, own_neighbourhoods
from stefa_core.engine.kriging.neighbours import Space
from stefa_core.engine.kriging.ordinary import Kriging
from stefa_core.engine.passes.stream import ALL
from stefa_core.engine.progress import report
from stefa_core.engine.sphere import unit_vectors
from stefa_core.engine.tensor import Array, mode_dot, unfold
from stefa_core.engine.threads import one_blas_thread
from stefa_core.errors import InputError
from stefa_core.results import Results

_SAMPLED_COLUMNS = 1200
# A series' own errors scale its interval. That they are as expected counts as this many further steps.
_PRIOR_STEPS = 12
_MOST_LEVERAGE = 0.5
_STEP = "Filling the gaps"


def why_no_fill(model: Results) -> str | None:
    if model.scaling.band is not None:
        return (
            "A filtered cube holds one band of periods, and not whole values. Fit it unfiltered to fill it."
        )
    if model.recipe.preprocess.detrend == "ensemble-mean":
        return "The ensemble mean is unknown where members have gaps. Fit with another trend to fill them."
    if model.is_streamed:
        return "A streamed cube is too large to fill. Choose a region or a period that fits in memory."
    return None


def data_to_fill(model: Results) -> xr.DataArray:
    cube = model.needs_data("Filling the gaps").plan.prepared.cube
    if reason := why_no_fill(model):
        raise InputError(reason)
    return cube


def neighbours_of(model: Results) -> tuple[str, Array | None]:
    """The mode whose rows are filled, and those rows as points if anything says which are near."""
    across = [mode for mode in model.modes if model.axis(mode) != model.scaling.axis]
    for mode in across:
        space = Space(found.basis, found.columns) if (found := model.covariates.get(mode)) else None
        if has_map(model.layout, mode) and not (space and space.on_map):
            return mode, unit_vectors(model.layout["lat"].values, model.layout["lon"].values)
        if space:
            return mode, space.points
    return across[0], None


@dataclass(frozen=True)
class Kriged:
    """Some ``rows`` of the unfolding. Each of their ``values`` is predicted from the other rows.

    ``left_out`` does so under the Matérn covariance, at gaps and observed steps alike, so that its errors
    can be checked. ``at_gaps`` is the better prediction of the gaps.
    """

    rows: Array
    values: Array
    left_out: Array
    variance: Array
    at_gaps: Array


def kriged_from_others(
    source: Unfolded, points: Array | None, values_of: Callable[[Array], Array], wanted: Array, learn: bool
) -> Iterator[Kriged]:
    """The ``wanted`` rows, a few at a time, of the field about zero that ``values_of`` gives rows of.

    Without ``points`` the prediction is zero. The covariance may ``learn`` from the rows' common steps.
    """
    if points is None:
        yield from _without_neighbours(source, values_of, wanted)
        return
    kriging, covariances, done = Kriging(points), [], 0
    sample = values_of(kriging.sample)
    for own in source.variables.values():
        report(_STEP, 0)
        some = sample[:, own[some_of(len(own), _SAMPLED_COLUMNS)]]
        covariances.append(covariance_of(kriging, np.isfinite(some), np.nan_to_num(some)))
    for needed, hoods in source.reads(own_neighbourhoods(points, wanted)):
        values, pieces = values_of(needed), []
        for hood in hoods:
            report(_STEP, done / len(wanted))
            done += len(hood.targets)
            krige = LocalKriging(points[hood.rows], points[hood.rows[hood.targets]])
            near = values[np.searchsorted(needed, hood.rows)]
            pieces.append(found := np.empty((3, len(hood.targets), source.length)))
            for own, covariance in zip(source.variables.values(), covariances, strict=True):
                found[..., own] = krige.from_others(near[:, own], covariance, hood.targets, learn)
        rows = np.concatenate([hood.rows[hood.targets] for hood in hoods])
        yield Kriged(rows, values[np.searchsorted(needed, rows)], *np.concatenate(pieces, axis=1))


def _without_neighbours(
    source: Unfolded, values_of: Callable[[Array], Array], wanted: Array
) -> Iterator[Kriged]:
    sample = values_of(some_of(source.model.sizes[source.mode], source.rows_per_read))
    variance = np.empty(source.length)
    for own in source.variables.values():
        variance[own] = np.nansum(sample[:, own] ** 2) / max(1, np.isfinite(sample[:, own]).sum())
    for rows in np.array_split(wanted, -(-len(wanted) // source.rows_per_read)):
        zeros = np.zeros((len(rows), source.length))
        yield Kriged(rows, values_of(rows), zeros, zeros + variance, zeros)


def _calibrated(source: Unfolded, kriged: Kriged) -> Estimate:
    """The kriged residual as rows of the cube, with a variance that is true of each series' observed steps.

    It is scaled by the squared errors there over their own variances, per degree of freedom, and by
    ``1 + 1/n`` for the error of a seasonal mean of n values. The factors were fitted to those steps, so
    with h for their leverage, errors there are smaller than at a gap by ``(1 − h) / (1 + h)``.
    """
    scaling = source.model.scaling
    errors, variance = source.folded(kriged.values - kriged.left_out), source.folded(kriged.variance)
    axis, observed = scaling.axis, np.isfinite(errors)
    errors, counts = np.where(observed, errors, 0), observed.sum(axis, keepdims=True)
    # A series that was not centred has its own level in the residual.
    level = errors.sum(axis, keepdims=True) / (counts + 1) * (scaling.means is None)
    squares = (observed * (errors - level) ** 2 / np.maximum(variance, 1e-100)).sum(axis, keepdims=True)
    free = np.maximum(counts - scaling.term_count, 0)
    by_season = mode_dot(observed.astype(float), indicators(scaling.season, scaling.season.max() + 1).T, axis)
    of_mean = 1 + 1 / np.maximum(by_season, 0.5).take(scaling.season, axis)
    of_factors = _optimism(source, np.maximum(free, 1))
    values = (
        source.folded(kriged.left_out) + level if scaling.means is None else source.folded(kriged.at_gaps)
    )
    return Estimate(
        values, variance * of_mean * of_factors * (squares + _PRIOR_STEPS) / (free + _PRIOR_STEPS)
    )


def _optimism(source: Unfolded, free: Array) -> Array:
    """``(1 + h) / (1 − h)``. h counts a row's loadings and the core, each over the values that fit them."""
    model = source.model
    series_in_row = source.length / len(model.scaling.season)
    rank = model.ranks.get(source.mode, 0)
    in_core = model.arrays.core.size / (source.length * model.sizes[source.mode])
    leverage = np.minimum(rank / (series_in_row * free) + in_core, _MOST_LEVERAGE)
    return np.asarray((1 + leverage) / (1 - leverage))


def fill(model: Results) -> xr.DataArray:
    cube, bounds = data_to_fill(model), physical_bounds(model)
    mode, points = neighbours_of(model)
    source, gaps = Unfolded(model, mode), ~np.isfinite(cube.values)
    wanted = np.flatnonzero(unfold(gaps, source.axis).any(axis=1))
    # A series with no value at all, such as sea temperature over land, has no level to be filled at.
    empty = gaps.all(model.scaling.axis, keepdims=True)
    results = [np.array(cube.values) for _ in range(3)]

    def residuals(rows: Array) -> Array:
        return np.asarray(source.observed(rows) - source.fitted(rows))

    with one_blas_thread():
        for kriged in kriged_from_others(source, points, residuals, wanted, True) if len(wanted) else ():
            rows, found = kriged.rows, _calibrated(source, kriged)
            scaling = scaling_at(model.scaling, {source.axis: rows})
            fitted = source.folded(source.fitted(rows)) + found.values
            where: Any = (*(ALL,) * source.axis, rows)
            low, high = (taken(each, {source.axis: rows}) for each in (bounds.low, bounds.high))
            estimates = with_interval(scaling, fitted, found.variance * scaling.spread**2)
            for result, values in zip(results, estimates, strict=True):
                values = np.where(empty[where], np.nan, np.clip(values, low, high))
                result[where] = np.where(gaps[where], values, result[where])
    values, lower, upper = results
    marks = {"filled": gaps & np.isfinite(values), "lower": lower, "upper": upper}
    filled = model.labelled(values, list(model.modes), "filled_data")
    attrs = model.layout.attrs | ({"comment": bounds.sentence} if bounds.sentence else {})
    filled = filled.assign_coords({name: (model.modes, each) for name, each in marks.items()})
    return filled.assign_attrs(attrs)
