"""Quick refits of one cube."""

from collections.abc import Hashable
from dataclasses import replace
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

import xarray as xr

from stefa_core.analysis.factors.shares import variance_held
from stefa_core.fitting.adapt import adapted, as_fitted, flips_within
from stefa_core.fitting.memo import Memo
from stefa_core.fitting.pipeline import Pipeline
from stefa_core.model import Model
from stefa_core.reading import limits, open_cube
from stefa_core.recipe import CompareSettings, ModeSettings, Recipe
from stefa_core.workbench.following import follow_factors
from stefa_core.workbench.recipes import suited_start
from stefa_core.workbench.valid import MOST_ORDER

_KEPT_FITS = 6
_KEPT_ANSWERS = 60
_ONLY_ROTATED = ModeSettings(varimax=True)
_SHARED: WeakValueDictionary[Hashable, xr.DataArray] = WeakValueDictionary()


class Workbench:
    """One cube, opened as a recipe's [data] says, and the latest fits to it.

    Workbenches with the same ``shared_as`` and [data] read their files once, and hold one copy of the cube.
    """

    def __init__(self, source: Any, recipe: Recipe, shared_as: Hashable = None) -> None:
        key = shared_as, recipe.data, limits.memory_cells()
        if shared_as is None or (cube := _SHARED.get(key)) is None:
            cube = open_cube(source, recipe=recipe)
        if shared_as is not None:
            _SHARED[key] = cube
        self._pipeline = Pipeline(cube, ready_order=MOST_ORDER, source=source)
        self._fits = Memo(_KEPT_FITS)
        self._answers = Memo(_KEPT_ANSWERS)

    def fit(self, recipe: Recipe) -> Model:
        """The model of a recipe. A rotation, a flipped sign or a name alone refits nothing.

        The files of [compare] are not opened, since a visitor's recipe may name any path on the server.
        """
        unturned = self._unturned(recipe)
        # What a visitor has asked for stays in their report, however they then turn the factors.
        model = replace(unturned.rotated_as(recipe), findings=unturned.findings)
        # The headline share may read the cube, which should fail here and not while a page is drawn.
        variance_held(model)
        return model

    def starting(self, recipe: Recipe) -> Recipe:
        """``recipe`` with the settings that suit this cube better than the defaults, where it has none."""
        return suited_start(self._pipeline.cube, recipe)

    def suited(self, recipe: Recipe, changed: str | None = None) -> Recipe:
        """The nearest recipe that this cube allows. The rank of the ``changed`` mode gives way last."""
        suited = adapted(self._pipeline, recipe, changed)
        for mode, own in recipe.modes.items():
            # An axis that is down to one entry gets its rotation back with its other entries.
            if own.varimax and mode not in suited.modes:
                suited = suited.with_mode(mode, varimax=True)
        # An automatic rank is known only after the fit, which is then kept for ``fit``.
        return flips_within(suited, self._unturned(suited).ranks)

    def followed(self, recipe: Recipe, shown: Model, given: Recipe) -> tuple[Recipe, list[str]]:
        """``recipe`` with the signs and names that ``given`` has for the factors of the model ``shown``.

        Each moves to the new factor with the same pattern. The sentences tell of those that found none.
        """
        if not any(own.flip or own.names for own in given.modes.values()):
            return recipe, []
        return follow_factors(shown, given, self._unturned(recipe), recipe)

    def _unturned(self, recipe: Recipe) -> Model:
        dims = self._pipeline.cube.dims
        modes = {mode: own for mode, own in recipe.modes.items() if mode in dims or own != _ONLY_ROTATED}
        recipe = as_fitted(replace(recipe, modes=modes, compare=CompareSettings()))
        return self._fits(_key(recipe), lambda: self._with_answers(Model.of(self._pipeline.run(recipe))))

    def _with_answers(self, model: Model) -> Model:
        """Answers are small and may have been slow, so they outlast their fit.

        They are found by the filled recipe, which is the same whether a rank is the default or is given.
        """
        findings, cache = self._answers(_key(model.recipe), lambda: (model.findings, model.cache))
        return replace(model, findings=findings, cache=cache)


def _key(recipe: Recipe) -> Hashable:
    modes = frozenset((mode, own) for mode, own in recipe.modes.items() if own != ModeSettings())
    return recipe.preprocess, modes, _table_stamps(recipe)


def _table_stamps(recipe: Recipe) -> Hashable:
    """Changes whenever one of the recipe's covariate tables does."""
    names = [settings.covariate_file for settings in recipe.modes.values() if settings.covariate_file]
    paths = [(recipe.folder or Path()) / name for name in names]
    return tuple((path, path.stat().st_mtime_ns, path.stat().st_size) for path in paths if path.is_file())


def cube_as_read(model: Model) -> xr.DataArray:
    """The cube that a model was fitted to, before preprocessing. A streamed one stays lazy."""
    return model.needs_data("The cube").plan.prepared.as_read


def without_data(model: Model) -> Model:
    """The model as its file would hold it, so that keeping it does not keep its cube."""
    arrays = replace(model.arrays, find_remainder=model.arrays.remainder.itself)
    return replace(model, arrays=arrays, findings=dict(model.findings), run=None)
