"""How well held-out rows are predicted, by the model and by simpler means."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from stefa_core.analysis.findings import finding
from stefa_core.analysis.fit_quality import without_covariates
from stefa_core.analysis.holdout import Split, row_weights, split
from stefa_core.analysis.orders import folds_of
from stefa_core.analysis.prediction import NORMAL_95, carried_loadings, predict_rows, split_off
from stefa_core.engine.interpolate import METHODS
from stefa_core.engine.neighbours import kernel_average
from stefa_core.engine.progress import listening, tracked
from stefa_core.engine.tensor import Array, along, mode_dot, refold, row_energies, unfold
from stefa_core.results import Results

MODEL_METHODS = {
    "kriging": "STEFA, kriging",
    "kernel": "STEFA, basis + kernel",
    "sieve": "STEFA, basis alone",
}
BASELINES = ("Tucker + kernel", "Kernel average of the cube", "Mean")


def predictions(part: Split) -> Iterator[tuple[str, Array]]:
    """Each method's prediction of the preprocessed held-out rows."""
    trained, mode, axis = part.trained, part.mode, part.trained.axis(part.mode)
    for method in METHODS:
        carried, rest = carried_loadings(trained, mode, replace(part.carry, method=method))
        yield MODEL_METHODS[method], carried.times(rest)
    space = part.carry.space

    def averaged(values: Array) -> Array:
        return kernel_average(space.points, values, space.locate(part.rows.columns), space.spherical)

    loadings, rest = split_off(part.refit(without_covariates(trained)), mode)
    strength = np.sqrt(row_energies(rest, axis)) + 1e-300
    yield BASELINES[0], mode_dot(rest, averaged(loadings * strength) / strength, axis)
    cube = trained.needs_data("Cross-validation").solution.compressed.filled_stream().values()
    if trained.scaling.weights is not None:
        cube /= along(trained.scaling.weights, 0, cube.ndim)
    yield BASELINES[1], refold(averaged(unfold(cube, axis)), axis, cube.shape)
    yield BASELINES[2], cube.mean(axis=axis, keepdims=True)


def covered(part: Split) -> tuple[int, int]:
    """How many held-out values lie in kriging's 95% interval, in the original units, and of how many."""
    values, deviation = predict_rows(part.trained, part.mode, part.rows, part.carry)
    assert deviation is not None
    miss = np.abs(part.observed - values)
    return int((miss <= NORMAL_95 * deviation + 1e-12 * np.abs(values)).sum()), int(np.isfinite(miss).sum())


@finding()
def prediction_skill(
    model: Results, mode: str, folds: int = 5, blocks: bool = False, seed: int = 0
) -> xr.Dataset:
    """Cross-validation over rows, refitting everything without them, beside three baselines.

    ``error`` (predictor) is squared error over squared value after preprocessing, with its
    ``standard_error`` over the folds; ``row_error`` (predictor, mode) is the same for each row.
    ``coverage`` is the fraction of held-out values, in the original units, inside the 95% interval.
    """
    fold, methods = folds_of(model, mode, folds, blocks, seed), [*MODEL_METHODS.values(), *BASELINES]
    errors, sizes, inside = np.zeros((len(methods), len(fold))), np.zeros(len(fold)), np.zeros(2)
    for number in tracked(range(fold.max() + 1), "Cross-validating"):
        held = fold == number
        with listening(None):
            part = split(model, mode, held)
            for name, predicted in predictions(part):
                errors[methods.index(name), held] = part.squared_errors(predicted)
            inside += covered(part)
        sizes[held] = part.squared_errors(np.zeros(1))
    weights = row_weights(model, mode)
    by_fold = np.array([np.bincount(fold, each * weights) for each in errors]) / np.maximum(
        np.bincount(fold, sizes * weights), 1e-300
    )
    found = {
        "error": ("predictor", errors @ weights / (sizes @ weights)),
        "standard_error": ("predictor", by_fold.std(axis=1, ddof=1) / np.sqrt(by_fold.shape[1])),
        "row_error": (("predictor", mode), errors / np.where(sizes > 0, sizes, np.nan)),
        "coverage": inside[0] / inside[1],
    }
    attrs = {"folds": by_fold.shape[1], "blocks": bool(blocks)}
    return xr.Dataset(found, {mode: model.layout[mode].values} | {"predictor": methods}, attrs)


def verdict(skill: xr.Dataset) -> str:
    """Which method wins, in a sentence."""
    error = skill["error"].to_series()
    ours, theirs = error[list(MODEL_METHODS.values())].idxmin(), error[list(BASELINES)].idxmin()
    figures = f"the error is {error[ours]:.1%} for “{ours}” and {error[theirs]:.1%} for “{theirs}”"
    close = abs(error[ours] - error[theirs]) < float(skill["standard_error"].sel(predictor=ours))
    winner = "The model wins" if error[ours] < error[theirs] else "A baseline wins"
    return f"{winner}{', by less than the spread between folds' if close else ''}: {figures}."
