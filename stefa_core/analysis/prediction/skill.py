"""How well held-out rows are predicted, by the model and by simpler means."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from stefa_core.analysis.choosing.orders import folds_of
from stefa_core.analysis.diagnostics.fit_quality import without_covariates
from stefa_core.analysis.prediction.field import field_is_possible
from stefa_core.analysis.prediction.holdout import Split, row_weights, split, weight_of_factors
from stefa_core.analysis.prediction.interpolation import split_off
from stefa_core.analysis.prediction.picks import WHOLE, Picks, blocks_of, taken
from stefa_core.analysis.prediction.predictor import Predictor
from stefa_core.analysis.prediction.unfolded import Unfolded
from stefa_core.analysis.store import Stored
from stefa_core.engine.kriging.interpolate import METHODS, MODEL_ALONE
from stefa_core.engine.kriging.neighbours import kernel_average
from stefa_core.engine.progress import part_of, report
from stefa_core.engine.tensor import Array, mode_dot, refold, row_energies, unfold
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
_BLOCKS = 16
_FEWEST_BLOCK_CELLS = 500_000


@dataclass(frozen=True)
class Contest:
    """Every way to predict the held-out rows of one split."""

    part: Split

    @cached_property
    def _by(self) -> dict[str, Predictor]:
        return {method: self.part.predictor.by(method) for method in METHODS}

    def _averaged(self, values: Array) -> Array:
        interpolate = self.part.predictor.interpolate
        space = interpolate.space
        return kernel_average(space.points, values, interpolate.targets, space.spherical)

    @cached_property
    def _tucker(self) -> tuple[Array, Array]:
        """Plain Tucker's loadings, averaged to the held-out rows, and the tensor that they multiply."""
        part = self.part
        loadings, rest = split_off(part.refit(without_covariates(part.trained)), part.mode)
        strength = np.sqrt(row_energies(rest, part.trained.axis(part.mode))) + 1e-300
        return self._averaged(loadings * strength) / strength, rest

    def predictions(self, picks: Picks = WHOLE) -> Iterator[tuple[str, Array]]:
        """The preprocessed rows, from each of ``MODEL_METHODS`` and ``BASELINES``."""
        trained, mode = self.part.trained, self.part.mode
        axis, (loadings, rest) = trained.axis(mode), self._tucker
        for method in MODEL_ALONE:
            yield MODEL_METHODS[method], self._by[method].factors(picks)
        yield BASELINES[0], mode_dot(taken(rest, picks), loadings, axis)
        cube = Unfolded(trained, mode, picks).filled()
        yield BASELINES[1], refold(self._averaged(unfold(cube, axis)), axis, cube.shape)
        yield BASELINES[2], cube.mean(axis=axis, keepdims=True)

    def scores(
        self, picks: Picks = WHOLE, with_field: bool = True
    ) -> tuple[dict[str, Array], dict[str, Array]]:
        """Each predictor's squared error by row, and how many values each interval holds, of how many."""
        part, field, target = self.part, self._by["field"], self.part.target(picks)
        errors = {name: part.squared_errors(values, target) for name, values in self.predictions(picks)}
        estimates = {"coverage": (self._by["kriging"], self._by["kriging"].kriged_factors(picks))}
        if with_field and field_is_possible(part.trained, part.mode):
            mixed = field.field(weight_of_factors(part.trained, part.mode), picks)
            errors[FIELD] = part.squared_errors(mixed.values, target)
            errors[KRIGED_CUBE] = part.squared_errors(field.field(0.0, picks).values, target)
            estimates["field_coverage"] = field, mixed
        observed, inside = part.observed(picks), {}
        for name, (predictor, estimate) in estimates.items():
            values, lower, upper = predictor.interval(estimate, picks)
            rounding = 1e-12 * np.abs(values)
            within = (lower - rounding <= observed) & (observed <= upper + rounding)
            inside[name] = np.array([within.sum(), np.isfinite(observed - values).sum()])
        return errors, inside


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
    # A large cube is scored a block of steps at a time, so that no prediction of it is held whole.
    pieces = blocks_of(model, mode, min(_BLOCKS, math.prod(model.sizes.values()) // _FEWEST_BLOCK_CELLS))
    for number in range(fold.max() + 1):
        held = fold == number
        with part_of("Cross-validating", number, fold.max() + 1):
            contest = Contest(split(model, mode, held))
            for picks in pieces:
                report("Scoring", None)
                squares, counts = contest.scores(picks)
                for name, each in squares.items():
                    errors[name][held] += each
                for name, each in counts.items():
                    inside[name] += each
                sizes[held] += contest.part.squared_errors(np.zeros(1), contest.part.target(picks))
        # The training rows are a copy, which must go before the next is made.
        del contest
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
