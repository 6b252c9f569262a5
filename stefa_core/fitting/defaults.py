"""Settings chosen from the cube for the keys that a recipe leaves out."""

from dataclasses import replace

import numpy as np
import pandas as pd

from stefa_core.cube.covariates import TIME_OF_YEAR, make_basis, usable
from stefa_core.cube.places import Labelled, has_map, is_global, is_mapped
from stefa_core.engine.bases.functions import LOWEST_ORDER, MOST_FUNCTIONS
from stefa_core.engine.tensor import Array
from stefa_core.errors import InputError, listing
from stefa_core.recipe import BASES, ModeSettings

_FEWEST_PLACES = 16
_FEW_COLUMNS = 5
_ROWS_PER_FUNCTION = 4
_MAP_ORDER = {
    "bspline": 8,
    "spherical": 15,
    "legendre": 8,
    "polynomial": 8,
    "fourier": 4,
    "sine": 7,
    "haar": 3,
}
_CURVE_ORDER = {
    "bspline": 6,
    "spherical": 15,
    "legendre": 4,
    "polynomial": 4,
    "fourier": 3,
    "sine": 4,
    "haar": 3,
}
_CANDIDATES = {
    "bspline": (4, 5, 6, 8, 10, 12, 16),
    "haar": (1, 2, 3, 4, 5),
    "spherical": (2, 4, 6, 8, 12, 16, 20),
}
_MOST_SWEPT = 450
_MOST_DENSE_CELLS = 4e8


def default_rank(cube: Labelled, mode: str) -> int | str:
    """A handful of factors, and time left full."""
    size = cube.sizes[mode]
    if mode == "time":
        return "full"
    return min(6, size) if mode == "location" else min(4, size) if size <= 12 else 6


def capped_rank_notes(cube: Labelled, mode: str, rank: int, size: int) -> list[str]:
    """A note if a rank that was left open stopped at J, the ``size`` of the basis, short of its default."""
    usual = default_rank(cube, mode)
    if not isinstance(usual, int) or not rank == size < usual:
        return []
    return [
        f"The rank of {mode} is {rank}, not the usual {usual}, because its basis has only J = {size} "
        "functions. For more factors, raise J or use no covariates."
    ]


def default_covariates(cube: Labelled, mode: str, table: pd.DataFrame | None) -> tuple[str, ...]:
    # A projected grid's worked-out positions are covariates only if the recipe names them.
    if has_map(cube, mode) and not is_mapped(cube) and cube.sizes[mode] >= _FEWEST_PLACES:
        return tuple(name for name in ("lat", "lon") if np.ptp(cube[name].values) > 0)
    names = [] if table is None else usable(table, complete=False)
    if len(names) > _FEW_COLUMNS:
        raise InputError(
            f"The covariate table of {mode} has many columns. Name some in covariates: {listing(names)}."
        )
    return tuple(names)


def valid_bases(columns: dict[str, Array]) -> list[str]:
    placed = all(name in columns and columns[name].dtype.kind == "f" for name in ("lat", "lon"))
    return [kind for kind in BASES if kind != "spherical" or (placed and np.abs(columns["lat"]).max() <= 90)]


def filled_basis(cube: Labelled, mode: str, columns: dict[str, Array], given: ModeSettings) -> ModeSettings:
    """A mode's settings with a basis, interactions and a numeric order; "auto" gets the default."""
    rows, placed = cube.sizes[mode], "spherical" in valid_bases(columns)
    numeric = [name for name, values in columns.items() if values.dtype.kind == "f"]
    if placed and given.basis is None and given.other_covariates is None:
        # In products of polynomials, elevation swings wildly wherever high places are rare.
        given = replace(given, other_covariates="linear")
    if placed and given.other_covariates == "linear":
        numeric = ["lat", "lon"]
    if placed:
        too_low = len(columns) > 2 and isinstance(given.order, int) and given.order < LOWEST_ORDER["bspline"]
        splines = rows >= 64 and len(numeric) == 2 and not too_low
        kind = "spherical" if is_global(cube) else "bspline" if splines else "legendre"
    else:
        kind = "fourier" if numeric == [TIME_OF_YEAR] else "legendre"
    kind = given.basis or kind
    if kind not in valid_bases(columns):
        raise InputError(
            f"The spherical basis needs lat and lon among the covariates of {mode}. Choose another basis."
        )
    crossed = placed and (len(numeric) == 2 or kind in ("legendre", "polynomial"))
    crossed = kind == "spherical" or (crossed if given.interactions is None else given.interactions)
    settings, lowest = replace(given, basis=kind, interactions=crossed), LOWEST_ORDER.get(kind, 1)
    if not isinstance(given.order, int):
        order = (_MAP_ORDER if placed else _CURVE_ORDER)[kind]
        wanted = given.rank if isinstance(given.rank, int) else 1
        while order > lowest and nominal_size(columns, settings, order) > min(rows / _ROWS_PER_FUNCTION, 300):
            order -= 1
        while numeric and nominal_size(columns, settings, order) < min(wanted, rows):
            order += 1
        settings = replace(settings, order=order)
    elif given.order < lowest:
        raise InputError(
            f"The order of {mode} is {given.order}, but cubic B-splines need {lowest} or more. Raise it."
        )
    size = nominal_size(columns, settings)
    if size > MOST_FUNCTIONS or (size * rows > _MOST_DENSE_CELLS and not _separates(columns, settings)):
        raise InputError(
            f"The basis of {mode} would have {size:,} functions, which is too many. "
            "Lower the order, turn interactions off, or use fewer covariates."
        )
    return settings


def _separates(columns: dict[str, Array], settings: ModeSettings) -> bool:
    """Whether the basis is applied along each axis of a grid, so that it is never held whole."""
    return make_basis(columns, settings).separated(columns) is not None


def nominal_size(columns: dict[str, Array], settings: ModeSettings, order: int | None = None) -> int:
    # Only the kinds of covariate matter here, so two values stand for a numeric one.
    brief = {name: values[:2] if values.dtype.kind == "f" else values for name, values in columns.items()}
    return make_basis(brief, replace(settings, order=order or settings.order)).nominal_size


def candidate_orders(
    columns: dict[str, Array], settings: ModeSettings, rank: int, share: float = 0.5
) -> list[int]:
    """The orders worth sweeping: J from the rank up to a share of the rows."""
    if not any(values.dtype.kind == "f" for values in columns.values()):
        return [LOWEST_ORDER.get(settings.basis or "", 1)]
    rows = len(next(iter(columns.values())))
    sizes = {
        n: nominal_size(columns, settings, n)
        for n in _CANDIDATES.get(settings.basis or "", (1, 2, 3, 4, 6, 8, 12, 16))
    }
    enough = [order for order, size in sizes.items() if rank <= size <= MOST_FUNCTIONS]
    return [order for order in enough if sizes[order] <= min(rows * share, _MOST_SWEPT)] or enough[:1]
