"""The stages of a fit, each cached, so that a changed choice reruns only what lies after it."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from stefa_core.cube.covariates import (
    chosen_columns,
    is_numeric,
    make_basis,
    own_covariates,
    usable,
)
from stefa_core.cube.preprocess import Prepared, filled_settings, prepare
from stefa_core.engine.bases import Basis
from stefa_core.engine.compress import Compressed, compress, first_product, recompress
from stefa_core.engine.ipsvd import Solution, check_ranks, room, solve
from stefa_core.engine.orders import Rows, fold_errors, random_folds, reduce_rows
from stefa_core.engine.progress import tracked
from stefa_core.engine.ranks import RankRules, feasible
from stefa_core.engine.refill import MOST_REFILLS
from stefa_core.engine.sieve import Sieve, sieve
from stefa_core.engine.tensor import Array
from stefa_core.errors import InputError, listing, unknown
from stefa_core.fitting.defaults import candidate_orders, default_covariates, default_rank, filled_basis
from stefa_core.fitting.memo import Memo
from stefa_core.fitting.records import over_whole_period, with_fill
from stefa_core.reading import joined_table, limits
from stefa_core.recipe import ModeSettings, PreprocessSettings, Recipe

AUTO_FOLDS = 10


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
        return [self.designs[mode].sieve if mode in self.designs else None for mode in self.modes]

    @property
    def room(self) -> list[int]:
        return room(self.prepared.cube.shape, self.sieves)

    @cached_property
    def offered(self) -> dict[str, list[str]]:
        """The covariates that each mode could use."""
        return {mode: usable(columns) for mode, columns in self.candidates.items()}

    def key(self, without: str | None = None) -> Hashable:
        return self.recipe.preprocess, tuple(
            (m, d.origin, d.basis) for m, d in self.designs.items() if m != without
        )


@dataclass(frozen=True)
class Run:
    """A solved plan. ``findings`` gathers the answers of the analyses that are put to it."""

    pipeline: "Pipeline"
    plan: Plan
    solution: Solution
    findings: dict[str, xr.Dataset] = field(default_factory=dict)

    @cached_property
    def rank_rules(self) -> RankRules:
        return _rank_rules(self.plan, self.solution.compressed)


def _rank_rules(plan: Plan, compressed: Compressed) -> RankRules:
    full = tuple(plan.recipe.modes[mode].rank == "full" for mode in plan.modes)
    return RankRules(compressed, full, plan.prepared.spent)


class Pipeline:
    """Fits recipes to one opened cube, whose values must not change meanwhile."""

    def __init__(self, cube: xr.DataArray) -> None:
        self.cube = cube
        self.remember = Memo(24)
        self._scores = Memo(400)
        self._prepared, self._sieves, self._compressed = Memo(2), Memo(2 * cube.ndim), Memo(3)
        self._last: tuple[PreprocessSettings, dict[str, str], Compressed] | None = None

    def run(self, recipe: Recipe) -> Run:
        plan = self.plan(recipe)
        for mode in plan.designs:
            if recipe.modes.get(mode, ModeSettings()).order == "auto":
                recipe = recipe.with_mode(mode, order=self._best_order(plan, mode))
                plan = self.plan(recipe)
        ranks = self.ranks(plan)
        check_ranks(ranks, plan.prepared.cube.shape, plan.sieves, plan.modes)
        solution = solve(self.compressed(plan), ranks)
        filled, notes = plan.recipe, list(plan.notes)
        for mode, rank in zip(plan.modes, ranks, strict=True):
            filled = filled.with_mode(mode, rank=rank or "full")
        if not solution.settled:
            notes.append(
                f"The filled gaps were still changing after {MOST_REFILLS} rounds. Lower ranks settle sooner."
            )
        if not solution.tucker.converged:
            notes.append(
                f"The factors were still turning after {solution.tucker.sweeps} sweeps: the weakest are too "
                "alike to tell from the next. Try lower ranks."
            )
        return Run(self, replace(plan, recipe=filled, notes=tuple(notes)), solution)

    def prepared(self, given: PreprocessSettings) -> tuple[PreprocessSettings, Prepared]:
        settings = filled_settings(self.cube, given)
        return settings, self._prepared(
            settings, lambda: over_whole_period(prepare(self.cube, settings), settings)
        )

    def plan(self, recipe: Recipe) -> Plan:
        notes = [*self.cube.attrs.get("notes", []), *self._ignored_modes(recipe)]
        preprocess, prepared = self.prepared(recipe.preprocess)
        notes += prepared.notes
        layout = prepared.cube.coords.to_dataset().assign_attrs(prepared.cube.attrs)
        modes, candidates, designs = {}, {}, {}
        for axis, mode in enumerate(map(str, prepared.cube.dims)):
            # A streamed cube learns only now that its other rows are empty.
            given = recipe.modes.get(mode, ModeSettings()) if layout.sizes[mode] > 1 else ModeSettings()
            table, joined, stamp = self._table(layout, mode, recipe)
            notes += joined
            candidates[mode] = _with_table(own_covariates(layout, mode), table, notes)
            if mode == "location" and table is not None:
                layout = _placed_by(table, layout)
            names = given.covariates
            if names is None:
                names = () if given.rank == "full" else default_covariates(layout, mode, table)
            if given.rank is None and not names and default_rank(layout, mode) == "full":
                given = replace(given, rank="full")
            settings = replace(given, covariates=names, varimax=bool(given.varimax) and given.rank != "full")
            if names:
                columns = chosen_columns(layout, mode, candidates[mode], names)
                settings = filled_basis(layout, mode, columns, settings)
                designs[mode] = self._design(columns, settings, prepared.weights[axis], (mode, stamp))
                notes += _design_notes(mode, designs[mode])
            modes[mode] = settings
        filled = replace(recipe, preprocess=preprocess, modes=modes)
        return Plan(filled, prepared, layout, candidates, designs, tuple(notes))

    def ranks(self, plan: Plan, resolve_auto: bool = True) -> list[int | None]:
        """Ranks as numbers, None for a full mode. Only those the recipe leaves open are made to fit."""
        given = [plan.recipe.modes[mode].rank for mode in plan.modes]
        auto = _rank_rules(plan, self.compressed(plan)).auto if resolve_auto and "auto" in given else None
        ranks: list[int | None] = []
        for axis, (mode, rank) in enumerate(zip(plan.modes, given, strict=True)):
            if rank == "auto" and auto:
                rank = auto[axis]
            elif rank in (None, "auto"):
                usual = default_rank(plan.layout, mode)
                rank = min(
                    usual if isinstance(usual, int) else 6,
                    max(1, plan.layout.sizes[mode] - plan.prepared.spent[axis]),
                )
            ranks.append(rank if isinstance(rank, int) else None)
        # A full mode supports no more factors than preprocessing has left it dimensions.
        left = zip(ranks, plan.room, plan.prepared.spent, strict=True)
        room_left = [size if rank else max(1, size - spent) for rank, size, spent in left]
        return feasible(ranks, room_left, [not isinstance(rank, int) for rank in given])

    def compressed(self, plan: Plan) -> Compressed:
        stream = plan.prepared.stream
        if stream.lazy and math.prod(first_product(stream.shape, plan.sieves)[1]) > limits.memory_cells():
            raise InputError(
                "This cube is too large for memory, so it must shrink as it is read. "
                "Give its largest mode covariates, lower that mode's J, or choose a subset."
            )
        return self._compressed(plan.key(), lambda: self._compress(plan))

    def _compress(self, plan: Plan) -> Compressed:
        """Starts from the last compression, if only orders of nested bases have changed since."""
        kinds = {mode: design.basis.kind for mode, design in plan.designs.items()}
        last = self._last
        nested = last and last[:2] == (plan.recipe.preprocess, kinds) and "bspline" not in kinds.values()
        found = recompress(last[2], plan.sieves) if last and nested else None
        found = found or with_fill(
            compress(plan.prepared.stream, plan.sieves, plan.prepared.first_guess), plan.prepared
        )
        self._last = plan.recipe.preprocess, kinds, found
        return found

    def rows(self, plan: Plan, mode: str) -> Rows:
        """The one reduction that every sweep and permutation over this mode shares."""
        axis = plan.modes.index(mode)
        return self.remember(
            ("rows", mode, plan.key(without=mode)), lambda: reduce_rows(self.compressed(plan), axis)
        )

    def score(
        self, plan: Plan, mode: str, settings: ModeSettings, folds: Array, rank: int
    ) -> tuple[int, Array, float]:
        """J, the squared error on each fold, and the in-sample error, of one candidate basis."""
        design, weights = plan.designs[mode], plan.prepared.weights[plan.modes.index(mode)]
        basis = make_basis(design.columns, settings)

        def compute() -> tuple[int, Array, float]:
            span = sieve(basis.design(design.columns), weights).span
            return span.shape[1], *fold_errors(self.rows(plan, mode), span, folds, rank)

        return self._scores(
            (plan.key(without=mode), design.origin, basis, hash(folds.tobytes()), rank), compute
        )

    def _best_order(self, plan: Plan, mode: str) -> int | None:
        settings, columns = plan.recipe.modes[mode], plan.designs[mode].columns
        rank = (
            settings.rank
            if isinstance(settings.rank, int)
            else self.ranks(plan, False)[plan.modes.index(mode)] or 1
        )
        folds, errors = random_folds(plan.layout.sizes[mode], AUTO_FOLDS, 0), {}
        for order in tracked(candidate_orders(columns, settings, rank), f"Choosing J for {mode}"):
            size, held_out, _ = self.score(plan, mode, replace(settings, order=order), folds, rank)
            if size >= rank:
                errors[order] = held_out.sum()
        return min(errors, key=errors.__getitem__, default=None)

    def _ignored_modes(self, recipe: Recipe) -> list[str]:
        scalars = [name for name, coord in self.cube.coords.items() if coord.ndim == 0]
        dropped = {*scalars, *np.atleast_1d(self.cube.attrs.get("dropped_axes", []))}
        absent = [mode for mode in recipe.modes if mode not in self.cube.dims]
        for mode in absent:
            if mode not in dropped:
                raise unknown("mode", mode, self.cube.dims)
        return [f"The settings for {mode} were ignored, because that axis has one entry." for mode in absent]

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
        return *self.remember(stamp, lambda: joined_table(layout, mode, path, recipe.data)), stamp

    def _design(
        self, columns: dict[str, Array], settings: ModeSettings, weights: Array | None, origin: Hashable
    ) -> Design:
        basis = make_basis(columns, settings)
        span = self._sieves((origin, basis, weights is None), lambda: sieve(basis.design(columns), weights))
        return Design(columns, basis, span, origin)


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
    if size == len(design.sieve.span):
        notes.append(f"J equals the length of {mode}, so its covariates constrain nothing. Lower the order.")
    return notes
