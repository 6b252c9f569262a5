"""Fit a model without some of its rows, and score predictions of those rows."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stefa_core.analysis.arguments import in_memory
from stefa_core.analysis.prediction.interpolation import at_new_steps, interpolator
from stefa_core.analysis.prediction.new_rows import NewRows
from stefa_core.analysis.refit import EXACT, ROUGH
from stefa_core.engine.kriging.interpolate import METHODS, Interpolator
from stefa_core.engine.passes.stream import ALL
from stefa_core.engine.tensor import Array, row_energies
from stefa_core.errors import InputError, listing
from stefa_core.fitting.pipeline import Pipeline
from stefa_core.recipe import Recipe
from stefa_core.results import Results

_FEWEST_TRAINING = 3


@dataclass(frozen=True)
class Split:
    """A model fitted to the training rows alone, and the rows that it has not seen.

    ``target`` is those rows preprocessed. Their own means and spreads serve to score them, never to fit.
    """

    mode: str
    trained: Results
    rows: NewRows
    observed: Array
    target: Array

    @cached_property
    def carry(self) -> Interpolator:
        """From the training rows to the others, by the default method."""
        return interpolator(self.trained, self.mode, self.rows.columns, METHODS[0])

    def squared_errors(self, predicted: Array) -> Array:
        """Per held-out row, over its observed cells."""
        error = np.where(np.isfinite(self.target), predicted - self.target, 0)
        return row_energies(error, self.trained.axis(self.mode))

    def refit(self, recipe: Recipe) -> Results:
        """Another recipe on the training rows, solved only as finely as a score can tell."""
        return ROUGH.results(self.trained.needs_data("Cross-validation").pipeline, recipe)


def _check_training(model: Results, mode: str, held: Array) -> None:
    if (~held).sum() < _FEWEST_TRAINING:
        raise InputError(f"{mode} has too few rows to hold some out. Use more folds, or more rows.")
    for name, values in model.covariates[mode].columns.items():
        if values.dtype.kind != "f" and len(lost := np.setdiff1d(values[held], values[~held])):
            raise InputError(
                f"Every row whose {name} is {listing(lost)} falls in one fold, so it cannot be predicted "
                "from the others. Use random folds or more of them, or merge that category with another."
            )


@contextmanager
def _blaming_the_fold() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        cause = str(error).partition(". ")[0]
        raise InputError(f"The rows left by one fold are not enough: {cause}. Try more folds.") from None


def split(model: Results, mode: str, held: Array, rough: bool = False) -> Split:
    """The model's recipe fitted without the rows that ``held`` marks."""
    cube, axis = in_memory(model, "Cross-validation").plan.prepared.cube, model.axis(mode)
    _check_training(model, mode, held)
    with _blaming_the_fold():
        trained = (ROUGH if rough else EXACT).results(Pipeline(cube.isel({mode: ~held})), model.recipe)
    if trained.sizes != model.sizes | {mode: int((~held).sum())}:
        raise InputError(
            "Some of the cube is observed only in held-out rows. Use more folds, or leave that part out."
        )
    columns = {name: values[held] for name, values in model.covariates[mode].columns.items()}
    rows, observed = NewRows(cube[mode].values[held], columns, {}), cube.isel({mode: held}).values
    if axis == model.scaling.axis:
        with _blaming_the_fold():
            scaling = at_new_steps(trained, mode, rows.labels)
    else:
        own = {name: getattr(model.scaling, name) for name in ("means", "slope", "spread")}
        per_row = {
            name: a.compress(held, axis) for name, a in own.items() if a is not None and a.shape[axis] > 1
        }
        scaling = replace(trained.scaling, **per_row)
    target = replace(scaling, weights=None).apply(observed, (ALL,) * cube.ndim)
    return Split(mode, trained, rows, observed, target)


def row_weights(model: Results, mode: str) -> Array:
    weights = model.scaling.weights if model.axis(mode) == 0 else None
    return np.ones(model.sizes[mode]) if weights is None else weights**2
