"""How well held-out rows are predicted, by the model and by simpler means."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from stefa_core.analysis.choosing.orders import folds_of
from stefa_core.analysis.diagnostics.fit_quality import without_covariates
from stefa_core.analysis.prediction.field import Estimate, both_ways, field_is_possible, weight_of_factors
from stefa_core.analysis.prediction.holdout import Split, row_weights, split
from stefa_core.analysis.prediction.interpolation import carried_loadings, split_off
from stefa_core.analysis.prediction.predict import NORMAL_95, in_own_units, predict_rows
from stefa_core.analysis.store import Stored
from stefa_core.engine.kriging.interpolate import MODEL_ALONE
from stefa_core.engine.kriging.neighbours import kernel_average
from stefa_core.engine.progress import listening, tracked
from stefa_core.engine.tensor import Array, along, mode_dot, refold, row_energies, unfold
from stefa_core.results import Results

SKILL = Stored("prediction_skill")
MODEL_METHODS = {
    "kriging": "STEFA, kriging",
    "kernel": "STEFA, basis + kernel",
    "sieve": "STEFA, basis alone",
}
BASELINES = ("Tucker + kernel", "Kernel average of the cube", "Mean")
FIELD = "STEFA, field"
KRIGED_CUBE = "Kriging of the cube"


def filled_cube(model: Results) -> Array:
    """The preprocessed cube with its gaps filled, and without area weights."""
    cube = model.needs_data("Cross-validation").solution.compressed.filled_stream().values()
    weights = model.scaling.weights
    return cube if weights is None else cube / along(weights, 0, cube.ndim)


def predictions(part: Split) -> Iterator[tuple[str, Array]]:
    """The preprocessed held-out rows, from each of ``MODEL_METHODS`` and ``BASELINES``."""
    trained, mode, axis = part.trained, part.mode, part.trained.axis(part.mode)
    for method in MODEL_ALONE:
        carried, rest = carried_loadings(trained, mode, replace(part.carry, method=method))
        yield MODEL_METHODS[method], carried.times(rest)
    space = part.carry.space

    def averaged(values: Array) -> Array:
        return kernel_average(space.points, values, space.locate(part.rows.columns), space.spherical)

    loadings, rest = split_off(part.refit(without_covariates(trained)), mode)
    strength = np.sqrt(row_energies(rest, axis)) + 1e-300
    yield BASELINES[0], mode_dot(rest, averaged(loadings * strength) / strength, axis)
    cube = filled_cube(trained)
    yield BASELINES[1], refold(averaged(unfold(cube, axis)), axis, cube.shape)
    yield BASELINES[2], cube.mean(axis=axis, keepdims=True)


def field_estimates(part: Split) -> tuple[Estimate, Estimate]:
    """The preprocessed held-out rows by the field method, and by kriging the cube alone."""
    cube_alone, with_factors = both_ways(part.trained, part.mode, replace(part.carry, method="field"))
    return cube_alone.mixed_with(with_factors, weight_of_factors(part.trained, part.mode)), cube_alone


def covered(part: Split, field: Estimate | None = None) -> tuple[int, int]:
    """How many held-out values lie in the 95% interval of ``field``, or else of kriging, and of how many."""
    asked = part.trained, part.mode, part.rows
    if field is None:
        values, deviation = predict_rows(*asked, part.carry)
    else:
        values, deviation = in_own_units(*asked, replace(part.carry, method="field"), field)
    assert deviation is not None
    miss = np.abs(part.observed - values)
    return int((miss <= NORMAL_95 * deviation + 1e-12 * np.abs(values)).sum()), int(np.isfinite(miss).sum())


@SKILL
def prediction_skill(
    model: Results, mode: str, folds: int = 5, blocks: bool = False, seed: int = 0
) -> xr.Dataset:
    """Cross-validate every way to predict new rows, beside baselines that use no covariate model.

    Everything is fitted again without the held-out rows, so this needs the data in memory.

    Parameters
    ----------
    model : Model
        A fit whose ``mode`` has covariates.
    mode : str
        The mode whose rows are held out.
    folds : int
        How many parts the rows are split into.
    blocks : bool
        Hold out compact blocks of rows, which is harder than rows at random.
    seed : int
        Fixes the folds.

    Returns
    -------
    xarray.Dataset
        ``error`` (predictor) is squared error over squared value after preprocessing, with its
        ``standard_error`` over the folds. ``row_error`` (predictor, mode) is the same for each row.
        ``coverage`` and ``field_coverage`` are the fractions of held-out values, in the original units,
        inside the 95% intervals of "kriging" and of "field".

    Examples
    --------
    >>> model = stefa.fit("sample_data/stations.csv")
    >>> error = stefa.prediction_skill(model, "location", folds=2)["error"].to_series()
    >>> bool(error["STEFA, field"] < error["STEFA, kriging"] < error["Mean"])
    True
    """
    fold = folds_of(model, mode, folds, blocks, seed)
    errors: dict[str, Array] = defaultdict(lambda: np.zeros(len(fold)))
    inside: dict[str, Array] = defaultdict(lambda: np.zeros(2))
    sizes = np.zeros(len(fold))
    for number in tracked(range(fold.max() + 1), "Cross-validating"):
        held = fold == number
        with listening(None):
            part = split(model, mode, held)
            for name, predicted in predictions(part):
                errors[name][held] = part.squared_errors(predicted)
            inside["coverage"] += covered(part)
            if field_is_possible(model, mode):
                mixed, cube_alone = field_estimates(part)
                errors[FIELD][held] = part.squared_errors(mixed.values)
                errors[KRIGED_CUBE][held] = part.squared_errors(cube_alone.values)
                inside["field_coverage"] += covered(part, mixed)
        sizes[held] = part.squared_errors(np.zeros(1))
    weights = row_weights(model, mode)
    by_row = np.array(list(errors.values()))
    by_fold = np.array([np.bincount(fold, each * weights) for each in by_row])
    by_fold = by_fold / np.maximum(np.bincount(fold, sizes * weights), 1e-300)
    found = {
        "error": ("predictor", by_row @ weights / (sizes @ weights)),
        "standard_error": ("predictor", by_fold.std(axis=1, ddof=1) / np.sqrt(by_fold.shape[1])),
        "row_error": (("predictor", mode), by_row / np.where(sizes > 0, sizes, np.nan)),
        **{name: within / count for name, (within, count) in inside.items()},
    }
    attrs = {"folds": by_fold.shape[1], "blocks": bool(blocks)}
    return xr.Dataset(found, {mode: model.layout[mode].values} | {"predictor": list(errors)}, attrs)


def contenders(skill: xr.Dataset) -> tuple[str, str]:
    """The model's best method, and the best baseline."""
    error = skill["error"].to_series()
    ours = error.index.isin([FIELD, *MODEL_METHODS.values()])
    return str(error[ours].idxmin()), str(error[~ours].idxmin())


def verdict(skill: xr.Dataset) -> str:
    """Which method wins, in a sentence."""
    error = skill["error"].to_series()
    ours, theirs = contenders(skill)
    figures = f"the error is {error[ours]:.1%} for “{ours}” and {error[theirs]:.1%} for “{theirs}”"
    if abs(error[ours] - error[theirs]) < float(skill["standard_error"].sel(predictor=ours)):
        return f"A tie, within the spread between folds: {figures}."
    return f"{'The model wins' if error[ours] < error[theirs] else 'A baseline wins'}: {figures}."
