"""The comparisons that a recipe's ``[compare]`` table asks for."""

import os
from pathlib import Path

from stefa_core.analysis.comparing.projection import projected
from stefa_core.analysis.factors.indices import compare_index
from stefa_core.errors import InputError, listing
from stefa_core.reading import read_indices
from stefa_core.recipe import Recipe
from stefa_core.results import Results
from stefa_core.shell import matching


def compared_files(recipe: Recipe) -> tuple[list[Path], list[Path]]:
    """The files of the indices, and those of the other data."""
    indices, other_data = recipe.compare.indices or (), recipe.compare.other_data or ()
    return _found(indices, recipe), _found(other_data, recipe)


def _found(names: tuple[str, ...], recipe: Recipe) -> list[Path]:
    paths = []
    for name in names:
        found = matching(Path(os.path.expanduser(name)), recipe.folder or Path())  # noqa: PTH111 (never raises)
        if not found:
            raise InputError(
                f"The recipe's [compare] names {name}, which was not found. "
                "Put it beside the recipe, or correct its name."
            )
        paths += found
    return paths


def compare_files(model: Results, indices: list[Path], other_data: list[Path]) -> None:
    """Keep each answer with the model, for its file and its report."""
    every_series = [series for path in indices for series in read_indices(path)]
    names = [str(series.name) for series in every_series]
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise InputError(f"Two of the recipe's indices are called {listing(repeated)}. Rename one.")
    for series in every_series:
        compare_index(model, series)
    if other_data:
        projected(model, other_data)
