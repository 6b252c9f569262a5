"""Fit a model without some of its rows, and score predictions of those rows."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from stefa_core.analysis.arguments import in_memory
from stefa_core.analysis.prediction.interpolation import at_new_steps
from stefa_core.analysis.prediction.new_rows import NewRows
from stefa_core.analysis.prediction.picks import WHOLE, Picks, scaling_at, taken
from stefa_core.analysis.prediction.predictor import Predictor
from stefa_core.analysis.refit import EXACT, ROUGH, ROUGH_FILL
from stefa_core.cube.scaling import Scaling
from stefa_core.engine.bases.orders import random_folds
from stefa_core.engine.kriging.interpolate import METHODS
from stefa_core.engine.passes.compress import LARGEST_COPY
from stefa_core.engine.passes.stream import ALL
from stefa_core.engine.progress import part_of
from stefa_core.engine.tensor import Array, along, row_energies
from stefa_core.errors import InputError, listing
from stefa_core.fitting.pipeline import Pipeline
from stefa_core.recipe import Recipe
from stefa_core.results import Results

_FEWEST_TRAINING = 3
_EVEN = 0.5
_FOLDS = 4
_MOST_TUNED_ROWS = 200
_MOST_TUNED_CELLS = 2_000_000


@dataclass(frozen=True)
class Split:
    """A model fitted to the training rows alone, and the rows that it has not seen.

    Those are the rows ``held`` of the ``cube``. Their own ``scaling`` serves to score them, never to fit.
    """

    mode: str
    trained: Results
    rows: NewRows
    cube: Array
    held: Array
    scaling: Scaling

    @cached_property
    def predictor(self) -> Predictor:
        """From the training rows to the others, by the default method."""
        return Predictor.of(self.trained, self.mode, self.rows, METHODS[0])

    def observed(self, picks: Picks = WHOLE) -> Array:
        return taken(self.cube, {**picks, self.trained.axis(self.mode): self.held})

    def target(self, picks: Picks = WHOLE) -> Array:
        """The held-out rows, preprocessed."""
        return scaling_at(self.scaling, picks).apply(self.observed(picks), (ALL,) * self.cube.ndim)

    def squared_errors(self, predicted: Array, target: Array | None = None) -> Array:
        """Per held-out row, over the observed cells of a ``target``, by default the whole."""
        target = self.target() if target is None else target
        errors = np.where(np.isfinite(target), predicted - target, 0)
        return row_energies(errors, self.trained.axis(self.mode))

    def refit(self, recipe: Recipe) -> Results:
        """Another recipe on the training rows, solved only as finely as a score can tell."""
        # The rough solver would copy a large cube, which the exact one reads as it lies.
        solver = ROUGH if self.cube.size <= LARGEST_COPY else ROUGH_FILL
        return solver.results(self.trained.needs_data("Cross-validation").pipeline, recipe)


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
    rows = NewRows(cube[mode].values[held], columns, {})
    if axis == model.scaling.axis:
        with _blaming_the_fold():
            scaling = at_new_steps(trained, mode, rows.labels)
    else:
        own = model.scaling.per_row.items()
        per_row: dict[str, Any] = {name: a.compress(held, axis) for name, a in own if a.shape[axis] > 1}
        scaling = replace(trained.scaling, **per_row)
    return Split(mode, trained, rows, cube.values, np.flatnonzero(held), scaling)


def row_weights(model: Results, mode: str) -> Array:
    weights = model.scaling.weights if model.axis(mode) == 0 else None
    return np.ones(model.sizes[mode]) if weights is None else weights**2


def weight_of_factors(model: Results, mode: str) -> float:
    """The field method's weight w, from 0 to 1."""
    run = model.needs_data("The field method")
    if model.sizes[mode] > _MOST_TUNED_ROWS:
        # Among many rows the weight matters little.
        return _EVEN
    if run.plan.prepared.stream.lazy or math.prod(model.sizes.values()) > _MOST_TUNED_CELLS:
        # Refits would be slow, and among few rows the factors are not to be trusted untried.
        return 0.0
    key = "field", mode, run.plan.key(), tuple(model.ranks.items())
    return run.pipeline.remember(key, lambda: _best_weight(model, mode))


def _best_weight(model: Results, mode: str) -> float:
    """Least squares on held-out rows, with the factors fitted again without them."""
    fold = random_folds(model.sizes[mode], _FOLDS, 0)
    areas = row_weights(model, mode)
    gain = size = 0.0
    for number in range(fold.max() + 1):
        held = fold == number
        with part_of("Weighing the factors", number, fold.max() + 1):
            try:
                part = split(model, mode, held, rough=True)
            except InputError:
                # Too few rows, or a rare category. The other folds decide.
                continue
            cube_alone, with_factors = (part.predictor.field(weight).values for weight in (0.0, 1.0))
        miss = part.target() - cube_alone
        change = np.where(np.isfinite(miss), with_factors - cube_alone, 0)
        weighted = change * along(areas[held], model.axis(mode), change.ndim)
        gain += np.nansum(weighted * miss)
        size += np.vdot(weighted, change)
    return float(np.clip(gain / size, 0, 1)) if size > 0 else 0.0
