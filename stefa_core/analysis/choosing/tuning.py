"""The ranks and J that predict held-out rows best."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from stefa_core.analysis.choosing.orders import folds_of
from stefa_core.analysis.prediction.holdout import Split, row_weights, split
from stefa_core.analysis.prediction.interpolation import interpolated_loadings
from stefa_core.analysis.store import Stored
from stefa_core.engine.bases.functions import LOWEST_ORDER
from stefa_core.engine.kriging.neighbours import Space
from stefa_core.engine.progress import part_of
from stefa_core.engine.tensor import Array, expand
from stefa_core.engine.tucker.ranks import feasible
from stefa_core.fitting.defaults import candidate_orders, nominal_size
from stefa_core.recipe import ModeSettings, Recipe
from stefa_core.results import Results

SUGGESTED_RANKS = Stored("suggest_ranks")
_OWN_RANKS = (1, 2, 3, 4, 6, 10, 15, 20, 30, 45, 60, 90)
_MOST_OTHER = 20
_MOST_FUNCTIONS = 300
_FUNCTIONS_PER_ROW = 0.75
Cut = tuple[int | None, ...]


@SUGGESTED_RANKS
def suggest_ranks(model: Results, mode: str, folds: int = 5, seed: int = 0) -> xr.Dataset:
    """Find the basis and ranks with which "kriging" predicts held-out rows best.

    They matter for a saved model, which predicts from its factors alone. Lower ranks are scored by cutting
    down one generous fit.

    Parameters
    ----------
    model : Model
        A fit whose ``mode`` has covariates, with its data in memory.
    mode : str
        The mode whose rows are held out.
    folds : int
        How many parts the rows are split into.
    seed : int
        Fixes the folds.

    Returns
    -------
    xarray.Dataset
        Along ``candidate``, best first and with the model's own among them: the mode's ``order`` and
        ``interactions``, ``ranks`` (candidate, compressed_mode), and ``error``, squared error over
        squared value.

    Examples
    --------
    >>> model = stefa.fit("sample_data/stations.csv")
    >>> best = stefa.suggest_ranks(model, "location", folds=2).isel(candidate=0)
    >>> int(best["ranks"].sel(compressed_mode="location")) > model.ranks["location"]
    True
    """
    fold, weights = folds_of(model, mode, folds, False, seed), row_weights(model, mode)
    cuts = {basis: _cuts(model, mode, basis) for basis in _bases(model, mode)}
    scores: dict[tuple[ModeSettings, Cut], float] = defaultdict(float)
    size = 0.0
    for number in range(fold.max() + 1):
        held = fold == number
        with part_of("Trying ranks and J", number, fold.max() + 1):
            part = split(model, mode, held, rough=True)
            size += part.squared_errors(np.zeros(1)) @ weights[held]
            for basis, each in cuts.items():
                for cut, errors in zip(each, _errors(part, basis, each), strict=True):
                    scores[basis, cut] += float(errors @ weights[held])
    # Of candidates that tie to within rounding, the smallest is the one to suggest.
    best = sorted(scores, key=lambda key: round(scores[key] / max(size, 1e-300), 9))
    found = {
        "order": ("candidate", [basis.order for basis, _ in best]),
        "interactions": ("candidate", [basis.interactions for basis, _ in best]),
        "ranks": (("candidate", "compressed_mode"), [list(filter(None, cut)) for _, cut in best]),
        "error": ("candidate", [scores[key] / max(size, 1e-300) for key in best]),
    }
    return xr.Dataset(found, {"compressed_mode": list(model.ranks)}, {"mode": mode})


def _bases(model: Results, mode: str) -> list[ModeSettings]:
    """The mode's own basis, and others of its kind worth trying."""
    covariates, own = model.covariates[mode], model.recipe.modes[mode]
    columns = covariates.columns
    if Space(covariates.basis, columns).is_surface:
        # On a map the sieve only limits which patterns the factors can hold, so a rich one is what to try.
        rich = replace(own, interactions=True)
        most = min(_FUNCTIONS_PER_ROW * model.sizes[mode], _MOST_FUNCTIONS)
        orders = [
            n
            for n in range(LOWEST_ORDER.get(str(own.basis), 1), 25)
            if nominal_size(columns, rich, n) <= most
        ]
        others = [replace(rich, order=order) for order in orders[-1:]]
    else:
        others = [replace(own, order=order) for order in candidate_orders(columns, own, 1)]
    return list(dict.fromkeys([own, *others]))


def _with_ranks(recipe: Recipe, mode: str, basis: ModeSettings, ranks: dict[str, int]) -> Recipe:
    for name, rank in ranks.items():
        recipe = recipe.with_mode(name, rank=rank)
    return recipe.with_mode(mode, order=basis.order, interactions=basis.interactions)


def _cuts(model: Results, mode: str, basis: ModeSettings) -> list[Cut]:
    """Ranks to score, rising: a ladder for the mode, and the others as they are or generous."""
    pipeline = model.needs_data("Tuning").pipeline
    room = pipeline.plan(_with_ranks(model.recipe, mode, basis, {})).room
    current = [model.ranks.get(name) for name in model.modes]
    generous = [rank and max(rank, _MOST_OTHER) for rank in current]
    cuts = []
    for rank, others in itertools.product(sorted({*_OWN_RANKS, model.ranks[mode]}), (current, generous)):
        wanted = [rank if name == mode else other for name, other in zip(model.modes, others, strict=True)]
        cuts.append(tuple(feasible(wanted, room, [True] * len(room))))
    return list(dict.fromkeys(cuts))


def _errors(part: Split, basis: ModeSettings, cuts: list[Cut]) -> Iterator[Array]:
    """Each cut's squared error on each held-out row."""
    mode, axis = part.mode, part.trained.axis(part.mode)
    widest = {name: rank for name, rank in zip(part.trained.modes, cuts[-1], strict=True) if rank}
    fit = part.refit(_with_ranks(part.trained.recipe, mode, basis, widest))
    space = Space(fit.covariates[mode].basis, fit.covariates[mode].columns)
    loadings = fit.arrays.all_loadings("shrunk")
    new = interpolated_loadings(fit, mode, replace(part.predictor.interpolate, space=space))[0]
    for cut in cuts:
        kept = [None if each is None else each[:, :rank] for each, rank in zip(loadings, cut, strict=True)]
        rest = expand(fit.arrays.core[tuple(map(slice, cut))], kept, skip=axis)
        yield part.squared_errors(new.times(rest))


def suggested_recipe(recipe: Recipe, suggestion: xr.Dataset) -> Recipe:
    """A recipe with the best candidate's basis and ranks."""
    best = suggestion.isel(candidate=0)
    basis = ModeSettings(order=int(best["order"]), interactions=bool(best["interactions"]))
    ranks = {str(mode): int(rank) for mode, rank in best["ranks"].to_series().items()}
    return _with_ranks(recipe, suggestion.attrs["mode"], basis, ranks)
