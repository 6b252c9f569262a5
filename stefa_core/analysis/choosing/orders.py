"""How many basis functions a mode needs: error on held-out rows against J."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from stefa_core.analysis.arguments import at_least, whole_numbers
from stefa_core.analysis.store import Stored
from stefa_core.engine.bases.orders import block_folds, random_folds
from stefa_core.engine.kriging.neighbours import Space
from stefa_core.engine.progress import listening, tracked
from stefa_core.engine.tensor import Array
from stefa_core.errors import InputError
from stefa_core.fitting.defaults import candidate_orders, filled_basis
from stefa_core.fitting.pipeline import AUTO_FOLDS
from stefa_core.results import Results

ORDER_SWEEP = Stored("order_sweep")


def folds_of(model: Results, mode: str, count: int, blocks: bool, seed: int) -> Array:
    """Each row's fold: at random, or in compact blocks of covariate space."""
    covariates = model.covariates_of(mode, "held-out rows to predict")
    at_least("folds", count, 2)
    if blocks:
        return block_folds(Space(covariates.basis, covariates.columns).points, count, seed)
    return random_folds(model.sizes[mode], count, seed)


@ORDER_SWEEP
def order_sweep(
    model: Results,
    mode: str,
    bases: Sequence[str] | None = None,
    orders: Sequence[int] | None = None,
    folds: int = AUTO_FOLDS,
    blocks: bool = False,
    seed: int = 0,
) -> xr.Dataset:
    """Squared error over squared value on rows predicted from Φ(x)·B alone, for each basis and order.

    All the candidates share one reduction of the cube. With the default folds, this is the very score
    by which ``order = "auto"`` chooses among the orders of the model's basis.

    Parameters
    ----------
    model : Model
        A model with its data.
    mode : str
        A mode with covariates.
    bases : sequence of str, optional
        The kinds of basis to try. By default the model's own.
    orders : sequence of int, optional
        By default a spread, with J from the rank up to half of the rows, and the model's own.
    folds : int
    blocks : bool
        Hold out compact blocks of rows, not random ones. That favours a lower J.
    seed : int

    Returns
    -------
    xarray.Dataset
        Along ``candidate``: ``basis``, ``order``, ``interactions``, ``J``, the ``held_out`` fraction,
        its ``standard_error`` over the folds, and the ``in_sample`` fraction.

    Examples
    --------
    >>> model = stefa.fit("sample_data/global_winds.nc")
    >>> stefa.order_sweep(model, "location", orders=[4, 8])["J"].values.tolist()
    [25, 81]
    """
    columns = model.covariates_of(mode, "J to choose").columns
    run = model.needs_data("The sweep over J")
    given, rank = model.recipe.modes[mode], model.ranks[mode]
    fold = folds_of(model, mode, folds, blocks, seed)
    crossed = None if given.basis == "spherical" else given.interactions
    candidates = []
    for basis in [bases] if isinstance(bases, str) else bases or [str(given.basis)]:
        family = filled_basis(
            model.layout, mode, columns, replace(given, basis=basis, order=None, interactions=crossed)
        )
        in_use = [model.covariates[mode].basis.order] * (basis == given.basis)
        usual = sorted({*candidate_orders(columns, family, rank), *in_use})
        for order in usual if orders is None else whole_numbers("orders", orders):
            candidates.append(filled_basis(model.layout, mode, columns, replace(family, order=order)))
    if not candidates:
        raise InputError(f"No order gives {mode} a J as high as its rank. Lower the rank.")

    sizes = np.bincount(fold, run.pipeline.rows(run.plan, mode).energies)
    scores = []
    for settings in tracked(candidates, f"Trying bases for {mode}"):
        with listening(None):
            size, errors, inside = run.pipeline.score(run.plan, mode, settings, fold, rank)
        spread = np.std(errors / np.maximum(sizes, 1e-300), ddof=1) / np.sqrt(len(sizes))
        scores.append((size, errors.sum() / sizes.sum(), spread, inside / sizes.sum()))
    names = ("J", "held_out", "standard_error", "in_sample")
    found = dict(zip(names, map(list, zip(*scores, strict=True)), strict=True))
    found |= {key: [getattr(each, key) for each in candidates] for key in ("basis", "order", "interactions")}
    attrs = {"folds": len(sizes), "blocks": bool(blocks)}
    return xr.Dataset({name: ("candidate", values) for name, values in found.items()}, attrs=attrs)
