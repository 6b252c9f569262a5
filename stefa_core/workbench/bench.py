"""Quick refits of one cube."""

from collections.abc import Hashable
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from stefa_core.analysis.factors.shares import variance_held
from stefa_core.fitting.adapt import adapted, flips_within
from stefa_core.fitting.memo import Memo
from stefa_core.fitting.pipeline import Pipeline
from stefa_core.model import Model
from stefa_core.reading import open_cube
from stefa_core.recipe import CompareSettings, Recipe
from stefa_core.workbench.valid import MOST_ORDER

_KEPT_FITS = 6


class Workbench:
    """One cube, opened as a recipe's [data] says, and the latest fits to it."""

    def __init__(self, source: Any, recipe: Recipe) -> None:
        self._pipeline = Pipeline(open_cube(source, recipe=recipe), ready_order=MOST_ORDER)
        self._fits = Memo(_KEPT_FITS)

    def fit(self, recipe: Recipe) -> Model:
        """The model of a recipe. A rotation or a flipped sign alone refits nothing.

        The files of [compare] are not opened, since a visitor's recipe may name any path on the server.
        """
        unturned = self._unturned(recipe)
        # What a visitor has asked for stays in their report, however they then turn the factors.
        model = replace(unturned.rotated_as(recipe), findings=unturned.findings)
        # The headline share may read the cube, which should fail here and not while a page is drawn.
        variance_held(model)
        return model

    def suited(self, recipe: Recipe, changed: str | None = None) -> Recipe:
        """The nearest recipe that this cube allows. The rank of the ``changed`` mode gives way last."""
        recipe = adapted(self._pipeline, recipe, changed)
        # An automatic rank is known only after the fit, which is then kept for ``fit``.
        return flips_within(recipe, self._unturned(recipe).ranks)

    def _unturned(self, recipe: Recipe) -> Model:
        recipe = replace(recipe, compare=CompareSettings())
        for mode in recipe.modes:
            recipe = recipe.with_mode(mode, varimax=None, flip=None)
        key = recipe.to_toml(), _table_stamps(recipe)
        return self._fits(key, lambda: Model.of(self._pipeline.run(recipe)))


def _table_stamps(recipe: Recipe) -> Hashable:
    """Changes whenever one of the recipe's covariate tables does."""
    names = [settings.covariate_file for settings in recipe.modes.values() if settings.covariate_file]
    paths = [(recipe.folder or Path()) / name for name in names]
    return tuple((path, path.stat().st_mtime_ns, path.stat().st_size) for path in paths if path.is_file())


def cube_as_read(model: Model) -> xr.DataArray:
    """The cube that a model was fitted to, before preprocessing. A streamed one stays lazy."""
    return model.needs_data("The cube").plan.prepared.cube


def without_data(model: Model) -> Model:
    """The model as its file would hold it, so that keeping it does not keep its cube."""
    arrays = replace(model.arrays, find_remainder=model.arrays.remainder.itself)
    return replace(model, arrays=arrays, findings=dict(model.findings), run=None)
