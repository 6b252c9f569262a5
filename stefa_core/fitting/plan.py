"""What a recipe means for one cube: each mode's covariates, basis and sieve."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from stefa_core.cube.covariates import (
    TIME_OF_YEAR,
    chosen_columns,
    is_numeric,
    make_basis,
    own_covariates,
    usable,
)
from stefa_core.cube.preprocess import Prepared, layout_of
from stefa_core.engine.bases.functions import Basis
from stefa_core.engine.bases.grid_sieve import sieve_of
from stefa_core.engine.bases.sieve import Sieve
from stefa_core.engine.tensor import Array
from stefa_core.engine.tucker.ipsvd import room
from stefa_core.errors import InputError, listing, unknown
from stefa_core.fitting.defaults import default_covariates, default_rank, filled_basis
from stefa_core.fitting.memo import Memo
from stefa_core.fitting.roles import check_roles, in_role, time_leads, unpooled_notes
from stefa_core.reading import joined_table
from stefa_core.recipe import ModeSettings, Recipe


@dataclass(frozen=True)
class Design:
    """A mode's covariates, their basis and its span. ``origin`` tells where the values came from."""

    columns: dict[str, Array]
    basis: Basis
    sieve: Sieve
    origin: Hashable


@dataclass(frozen=True)
class Plan:
    """Everything up to the compression. The recipe is filled in, except for "auto" and open ranks."""

    recipe: Recipe
    prepared: Prepared
    layout: xr.Dataset
    candidates: Mapping[str, pd.DataFrame]
    designs: Mapping[str, Design]
    notes: tuple[str, ...]

    @property
    def modes(self) -> list[str]:
        return [str(mode) for mode in self.prepared.cube.dims]

    @property
    def sieves(self) -> list[Sieve | None]:
        return sieves_of(self.designs, self.prepared.cube)

    @property
    def room(self) -> list[int]:
        return room(self.prepared.cube.shape, self.sieves)

    @cached_property
    def offered(self) -> dict[str, list[str]]:
        """The covariates that each mode could use."""
        removed = [TIME_OF_YEAR] if self.recipe.preprocess.center == "seasonal" else []
        return {
            mode: usable(each.drop(columns=removed, errors="ignore"))
            for mode, each in self.candidates.items()
        }

    def key(self, without: str | None = None) -> Hashable:
        return self.recipe.preprocess, tuple(
            (m, d.origin, d.basis) for m, d in self.designs.items() if m != without
        )


def sieves_of(designs: Mapping[str, Design], cube: xr.DataArray) -> list[Sieve | None]:
    return [designs[mode].sieve if mode in designs else None for mode in map(str, cube.dims)]


def ignored_modes(cube: xr.DataArray, recipe: Recipe) -> list[str]:
    scalars = [name for name, coord in cube.coords.items() if coord.ndim == 0]
    dropped = {*scalars, *np.atleast_1d(cube.attrs.get("dropped_axes", []))}
    absent = [mode for mode in recipe.modes if mode not in cube.dims]
    for mode in absent:
        if mode not in dropped:
            raise unknown("mode", mode, cube.dims)
    return [f"The settings for {mode} were ignored, because that axis has one entry." for mode in absent]


@dataclass(frozen=True)
class Arrangement:
    """The part of a plan that needs the cube's labels alone, and none of its values."""

    modes: Mapping[str, ModeSettings]
    layout: xr.Dataset
    candidates: Mapping[str, pd.DataFrame]
    designs: Mapping[str, Design]
    notes: tuple[str, ...]


class Arranger:
    """Arranges the modes of one cube, and keeps the covariate tables and sieves that it has made."""

    def __init__(self, mode_count: int) -> None:
        self._tables = Memo(2 * mode_count)
        self._sieves = Memo(2 * mode_count)

    def forget_sieves(self) -> None:
        self._sieves.clear()

    def arrange(self, cube: xr.DataArray, recipe: Recipe, weights: Array | None) -> Arrangement:
        """Fill in each mode's settings, once [preprocess] is filled in. ``weights`` belong to mode 0."""
        layout = layout_of(cube)
        check_roles(layout, recipe)
        notes = unpooled_notes(layout, recipe)
        modes, candidates, designs = {}, {}, {}
        for axis, mode in enumerate(map(str, cube.dims)):
            # A streamed cube learns only now that its other rows are empty.
            given = recipe.modes.get(mode, ModeSettings()) if layout.sizes[mode] > 1 else ModeSettings()
            given = in_role(given)
            table, joined, stamp = self._table(layout, mode, recipe)
            notes += joined
            candidates[mode] = _with_table(own_covariates(layout, mode), table, notes)
            if mode == "location" and table is not None:
                layout = _placed_by(table, layout)
            names = given.covariates
            if names is None:
                names = () if given.rank == "full" else default_covariates(layout, mode, table)
            if given.rank is None and not names and _stays_full(layout, mode, recipe):
                given = replace(given, rank="full")
            settings = replace(given, covariates=names, varimax=bool(given.varimax) and given.rank != "full")
            if names:
                columns = chosen_columns(layout, mode, candidates[mode], names)
                notes += _on_time_of_year(names, given, recipe)
                settings = filled_basis(layout, mode, columns, settings)
                designs[mode] = self._design(columns, settings, None if axis else weights, (mode, stamp))
                notes += _design_notes(mode, designs[mode])
            modes[mode] = settings
        return Arrangement(modes, layout, candidates, designs, tuple(notes))

    def _table(
        self, layout: xr.Dataset, mode: str, recipe: Recipe
    ) -> tuple[pd.DataFrame | None, list[str], Hashable]:
        name = recipe.modes.get(mode, ModeSettings()).covariate_file
        if name is None:
            return None, [], None
        path = (recipe.folder or Path()) / name
        if not path.is_file():
            raise InputError(
                f"The covariate table {name} was not found. Put it beside the recipe, or correct its name."
            )
        stamp = mode, path.resolve(), path.stat().st_mtime_ns, path.stat().st_size, recipe.data
        return *self._tables(stamp, lambda: joined_table(layout, mode, path, recipe.data)), stamp

    def _design(
        self, columns: dict[str, Array], settings: ModeSettings, weights: Array | None, origin: Hashable
    ) -> Design:
        basis = make_basis(columns, settings)
        key = origin, basis, weights is None, len(next(iter(columns.values())))
        sieve = self._sieves(key, lambda: sieve_of(basis, columns, weights))
        return Design(columns, basis, sieve, origin)


def _stays_full(layout: xr.Dataset, mode: str, recipe: Recipe) -> bool:
    """Whether a mode without covariates is left uncompressed, if the recipe gives it no rank."""
    if time_leads(recipe) and layout.sizes.get("time", 0) > 1:
        return mode not in ("location", "time")
    return default_rank(layout, mode) == "full"


def _on_time_of_year(names: tuple[str, ...], given: ModeSettings, recipe: Recipe) -> list[str]:
    """Anomalies hold no function of the time of year, but its products with time let the cycle change."""
    if TIME_OF_YEAR not in names or recipe.preprocess.center != "seasonal":
        return []
    reason = f"The seasonal cycle has been subtracted, so {TIME_OF_YEAR} has nothing left to explain"
    if set(names) == {TIME_OF_YEAR}:
        raise InputError(f"{reason}. Subtract only the mean, or choose another covariate.")
    return [] if given.interactions else [f"{reason}, unless it interacts with another covariate."]


def _with_table(own: pd.DataFrame, table: pd.DataFrame | None, notes: list[str]) -> pd.DataFrame:
    """Where names clash the table wins, except for the positions that the maps are drawn at."""
    if table is None:
        return own
    positions = [name for name in ("lat", "lon") if name in own and name in table]
    if positions:
        notes.append("Positions are those of the data, not those in the covariate table.")
    if replaced := [name for name in table if name in own and name not in positions]:
        notes.append(f"The covariate table's {listing(replaced)} replaced the data's own.")
    return pd.concat([own.drop(columns=replaced), table.drop(columns=positions)], axis=1)


def _placed_by(table: pd.DataFrame, layout: xr.Dataset) -> xr.Dataset:
    """Stations that had no position take it from their covariate table, and so get maps."""
    if "lat" in layout.coords or not all(
        name in table and is_numeric(table[name]) for name in ("lat", "lon")
    ):
        return layout
    return layout.assign_coords({name: ("location", table[name].to_numpy(float)) for name in ("lat", "lon")})


def _design_notes(mode: str, design: Design) -> list[str]:
    size, nominal = design.sieve.size, design.basis.nominal_size
    notes = []
    if size < nominal:
        notes.append(
            f"J is {size} for {mode}: {nominal - size} of its {nominal} basis functions are redundant."
        )
    if size == design.sieve.length:
        notes.append(f"J equals the length of {mode}, so its covariates constrain nothing. Lower the order.")
    return notes
