"""What an interactive front end needs: quick refits of one cube, and the choices that are valid."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import xarray as xr

from stefa_core.analysis.shares import variance_held
from stefa_core.engine.bases import LOWEST_ORDER
from stefa_core.fitting.adapt import adapted, flips_within, portable, restarted, reusing
from stefa_core.fitting.defaults import nominal_size, valid_bases
from stefa_core.fitting.memo import Memo
from stefa_core.fitting.pipeline import Pipeline
from stefa_core.model import Model
from stefa_core.reading import open_cube
from stefa_core.recipe import Recipe

__all__ = [
    "Choices",
    "Memo",
    "Workbench",
    "choices",
    "cube_as_read",
    "portable",
    "restarted",
    "reusing",
    "without_data",
]

_KEPT_FITS = 6
_SMALL_CELLS = 2_000_000
_MOST_RANK = 60
_MOST_ORDER = 30
_MOST_FUNCTIONS = 1000


class Workbench:
    """One cube, opened as a recipe's [data] says, and the latest fits to it."""

    def __init__(self, source: Any, recipe: Recipe) -> None:
        self._pipeline = Pipeline(open_cube(source, recipe=recipe))
        self._fits = Memo(_KEPT_FITS)

    @property
    def is_streamed(self) -> bool:
        return self._pipeline.cube.chunks is not None

    @property
    def is_small(self) -> bool:
        """Whether a sweep is quick enough to run without being asked for."""
        return self._pipeline.cube.size <= _SMALL_CELLS and not self.is_streamed

    def fit(self, recipe: Recipe) -> Model:
        """The model of a recipe. A rotation or a flipped sign alone refits nothing."""
        model = self._unturned(recipe).rotated_as(recipe)
        # The headline share may read the cube, which should fail here and not while a page is drawn.
        variance_held(model)
        return model

    def suited(self, recipe: Recipe, changed: str | None = None) -> Recipe:
        """The nearest recipe that this cube allows. The rank of the ``changed`` mode gives way last."""
        recipe = adapted(self._pipeline, recipe, changed)
        # An automatic rank is known only after the fit, which is then kept for ``fit``.
        return flips_within(recipe, self._unturned(recipe).ranks)

    def _unturned(self, recipe: Recipe) -> Model:
        for mode in recipe.modes:
            recipe = recipe.with_mode(mode, varimax=None, flip=None)
        key = recipe.to_toml(), _table_stamps(recipe)
        return self._fits(key, lambda: Model.of(self._pipeline.run(recipe)))


def _table_stamps(recipe: Recipe) -> Hashable:
    """Changes whenever one of the recipe's covariate tables does."""
    names = [settings.covariate_file for settings in recipe.modes.values() if settings.covariate_file]
    paths = [(recipe.folder or Path()) / name for name in names]
    return tuple((path, path.stat().st_mtime_ns, path.stat().st_size) for path in paths if path.is_file())


@dataclass(frozen=True)
class Choices:
    """What the settings of one mode may be changed to.

    ``orders`` maps each order of the present basis to its J. It is empty, as ``bases`` is, for a mode
    with no numeric covariate.
    """

    ranks: range
    may_be_full: bool
    covariates: list[str]
    bases: list[str]
    orders: dict[int, int]
    may_interact: bool


def choices(model: Model, mode: str) -> Choices:
    """The valid choices for one mode of a model that has its data."""
    plan = model.needs_data("A choice of settings").plan
    own_room = plan.room[model.axis(mode)]
    others_room = math.prod(plan.room) // own_room
    most_rank = min(own_room, others_room, max(_MOST_RANK, model.ranks.get(mode, 0)))
    covariates = model.covariates.get(mode)
    smooth = covariates if covariates is not None and covariates.basis.numeric else None
    return Choices(
        ranks=range(1, most_rank + 1),
        may_be_full=bool(set(model.ranks) - {mode}),
        covariates=sorted({*(model.recipe.modes[mode].covariates or ()), *plan.offered[mode]}),
        bases=valid_bases(smooth.columns) if smooth else [],
        orders=_orders(model, mode) if smooth else {},
        may_interact=bool(smooth and len(smooth.basis.numeric) > 1 and smooth.basis.kind != "spherical"),
    )


def _orders(model: Model, mode: str) -> dict[int, int]:
    covariates = model.covariates[mode]
    most_functions = min(model.sizes[mode], _MOST_FUNCTIONS)
    orders = {covariates.basis.order: covariates.size}
    for order in range(LOWEST_ORDER.get(covariates.basis.kind, 1), _MOST_ORDER + 1):
        size = nominal_size(covariates.columns, model.recipe.modes[mode], order)
        if size <= most_functions:
            orders.setdefault(order, size)
    return dict(sorted(orders.items()))


def cube_as_read(model: Model) -> xr.DataArray:
    """The cube that a model was fitted to, before preprocessing. A streamed one stays lazy."""
    return model.needs_data("The cube").plan.prepared.cube


def without_data(model: Model) -> Model:
    """The model as its file would hold it, so that keeping it does not keep its cube."""
    arrays = replace(model.arrays, find_remainder=model.arrays.remainder.itself)
    return replace(model, arrays=arrays, findings=dict(model.findings), run=None)
