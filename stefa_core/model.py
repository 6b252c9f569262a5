"""``fit``, ``load``, and the Model that they return."""

import os
from dataclasses import replace
from typing import Any

import xarray as xr

from stefa_core.analysis.fit_quality import residuals
from stefa_core.analysis.prediction import predict
from stefa_core.cube.gridding import on_grid
from stefa_core.errors import InputError
from stefa_core.export.model_file import read_model, write_model
from stefa_core.fitting.pipeline import Pipeline
from stefa_core.reading import open_cube, recorded
from stefa_core.recipe import Recipe, RecipeLike, as_recipe
from stefa_core.results import Results


class Model(Results):
    """A fitted STEFA model. Get one from ``fit`` or ``load``."""

    @property
    def relative_error(self) -> float:
        """‖Ŷ − Y‖ / ‖Y‖ from the full loadings, after preprocessing, over the observed cells."""
        return float(residuals(self)["relative_error"])

    def predict(self, mode: str, new_covariates: Any, method: str | None = None) -> xr.DataArray:
        """The cube at new rows of a mode with covariates, in the original units.

        ``new_covariates`` is a DataFrame, or the path of a table, with a column for each covariate.
        ``method`` is "kriging" (the default), "kernel" or "sieve". The result has the cube's axes and the
        coordinate ``outside``; kriging adds ``lower`` and ``upper``, a 95% interval.
        """
        return predict(self, mode, new_covariates, method)

    def to_grid(self, array: Any) -> Any:
        """An array along location, back on the axes of the map."""
        return on_grid(array, self.layout)

    def refit(self, recipe: RecipeLike) -> "Model":
        """Another recipe on the same cube, reusing every stage that it leaves unchanged.

        A new rank needs no read of a cube without gaps until Γ is asked for.
        """
        recipe = as_recipe(recipe)
        asked, met = (each.to_dict().get("data", {}) for each in (recipe, self.recipe))
        if "variables" in met and set(asked.get("variables", ())) > set(met["variables"]):
            del asked["variables"]
        if any(met.get(key) != value for key, value in asked.items()):
            raise InputError("refit keeps the cube, so the recipe's [data] cannot change. Use fit instead.")
        return run_recipe(self.needs_data("A refit").pipeline, replace(recipe, data=self.recipe.data))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a NetCDF model file, with every analysis run so far. The write is atomic."""
        write_model(self, path)


def run_recipe(pipeline: Pipeline, recipe: Recipe) -> Model:
    return Model.of(pipeline.run(recipe)).rotated_as(recipe)


def fit(cube: Any, recipe: RecipeLike = None) -> Model:
    """Fit STEFA to a cube from ``open_cube``, or to anything that it opens.

    ``recipe`` is a Recipe, a mapping with the TOML keys, or the path of a TOML file; keys left out are
    chosen from the cube. The model refers to the cube for later analyses, and does not copy it.
    """
    recipe = as_recipe(recipe)
    opened = open_cube(cube, recipe=recipe)
    if isinstance(cube, xr.DataArray) and "selection" in cube.attrs:
        # So that the model's recipe repeats the analysis from the files.
        recipe = replace(recipe, data=recorded(opened))
    model = run_recipe(Pipeline(opened), recipe)
    # Γ is found now, so that the loadings do not depend on what later becomes of the cube.
    model.arrays.remainder.itself()
    return model


def load(path: str | os.PathLike[str]) -> Model:
    """Open a model file. The model can be drawn, reported and used to predict without its data."""
    return read_model(path, Model)
