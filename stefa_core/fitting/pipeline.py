"""The stages of a fit, each cached, so that a changed choice reruns only what lies after it."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import xarray as xr

from stefa_core.cube.axes import vector_pairs
from stefa_core.cube.covariates import make_basis
from stefa_core.cube.preprocess import Prepared, prepare
from stefa_core.cube.preprocess_settings import filled_settings, may_be_affine, weights_of
from stefa_core.engine.bases.grid_sieve import GridSieve, sieve_of
from stefa_core.engine.bases.orders import Rows, fold_errors, random_folds, reduce_rows
from stefa_core.engine.bases.sieve import Sieve
from stefa_core.engine.gaps.refill import MOST_REFILLS
from stefa_core.engine.passes.compress import Compressed, compress, first_product, recompress
from stefa_core.engine.progress import tracked
from stefa_core.engine.tensor import Array
from stefa_core.engine.tucker.ipsvd import Ranks, Solution, check_ranks, solve
from stefa_core.engine.tucker.ranks import RankRules, feasible
from stefa_core.errors import InputError
from stefa_core.fitting.defaults import candidate_orders, capped_rank_notes, default_rank
from stefa_core.fitting.gap_means import centring_of, shifted
from stefa_core.fitting.memo import Memo
from stefa_core.fitting.other_cubes import ready
from stefa_core.fitting.plan import Arrangement, Arranger, Plan, ignored_modes, sieves_of
from stefa_core.fitting.records import over_whole_period, with_fill
from stefa_core.fitting.roles import time_leads
from stefa_core.reading import limits
from stefa_core.recipe import ModeSettings, PreprocessSettings, Recipe

T = TypeVar("T")

AUTO_FOLDS = 5
_PLACES_PER_MOMENT = 10


@dataclass(frozen=True)
class Run:
    """A solved plan."""

    pipeline: "Pipeline"
    plan: Plan
    solution: Solution

    @cached_property
    def rank_rules(self) -> RankRules:
        return _rank_rules(self.plan, self.solution.compressed)

    def for_any_rank(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Share what no rank changes with this cube's other fits. Refilled gaps do follow the ranks."""
        if self.solution.refills:
            return compute()
        recipe = self.plan.recipe
        roles = tuple((own.rank == "full", own.pooled, own.lead) for own in recipe.modes.values())
        return self.pipeline.remember((key, recipe.preprocess, roles), compute)


def _rank_rules(plan: Plan, compressed: Compressed) -> RankRules:
    full = tuple(plan.recipe.modes[mode].rank == "full" for mode in plan.modes)
    return RankRules(compressed, full, plan.prepared.constraints)


class Pipeline:
    """Fits recipes to one opened cube, whose values must not change meanwhile.

    With ``ready_order``, the first read of a grid in memory takes its harmonics up to that order,
    so that a later rise of J needs no read of its own. ``source`` is what the cube was opened from, which a
    region's global mean is read from.
    """

    def __init__(self, cube: xr.DataArray, ready_order: int = 0, source: Any = None) -> None:
        self.cube = cube
        self._source = source
        self._ready = Memo(2)
        self._ready_order = ready_order
        self.remember = Memo(24)
        self._scores = Memo(400)
        self._prepared = Memo(2)
        self._compressed = Memo(3)
        self._arranger = Arranger(cube.ndim)
        self._last: tuple[PreprocessSettings, dict[str, str], Compressed] | None = None

    def run(self, recipe: Recipe, solver: Callable[[Compressed, Ranks], Solution] | None = None) -> Run:
        """A refit passes its own ``solver``, which lowers ranks that a part of the cube has no room for."""
        plan = self.plan(recipe)
        for mode in plan.designs:
            if recipe.modes.get(mode, ModeSettings()).order == "auto":
                recipe = recipe.with_mode(mode, order=self._best_order(plan, mode))
                plan = self.plan(recipe)
        ranks = self.ranks(plan)
        if solver is None:
            check_ranks(ranks, plan.prepared.cube.shape, plan.sieves, plan.modes)
        source = self.compressed(plan)
        if centring := centring_of(plan.prepared, plan.recipe.preprocess):
            source = replace(source, centring=centring)
        solution = (solver or solve)(source, ranks)
        if solution.shift is not None:
            plan = replace(plan, prepared=shifted(plan.prepared, solution.shift))
        ranks = [rank and found for rank, found in zip(ranks, solution.tucker.core.shape, strict=True)]
        filled, notes = plan.recipe, list(plan.notes)
        for mode, rank in zip(plan.modes, ranks, strict=True):
            filled = filled.with_mode(mode, rank=rank or "full")
            if mode in plan.designs and plan.recipe.modes[mode].rank is None:
                notes += capped_rank_notes(plan.layout, mode, rank or 0, plan.designs[mode].sieve.size)
        if not solution.settled and solution.refills == MOST_REFILLS:
            notes.append(
                f"The filled gaps were still changing after {MOST_REFILLS} rounds. Lower ranks settle sooner."
            )
        if not solution.tucker.converged:
            notes.append(
                f"The factors were still turning after {solution.tucker.sweeps} sweeps: the weakest are too "
                "alike to tell from the next. Try lower ranks."
            )
        return Run(self, replace(plan, recipe=filled, notes=tuple(notes)), solution)

    def settings(self, recipe: Recipe) -> PreprocessSettings:
        """The recipe's [preprocess], filled in. When time leads, a wind's components share one scale."""
        given = recipe.preprocess
        if given.scale is None and time_leads(recipe) and vector_pairs(self.cube):
            given = replace(given, scale="vector")
        return filled_settings(self.cube, given)

    def prepared(self, settings: PreprocessSettings, sieve: Sieve | None = None) -> Prepared:
        def compute() -> Prepared:
            key = settings.values, settings.detrend == "global-mean"
            cube = self._ready(key, lambda: ready(self.cube, settings, self._source))
            return over_whole_period(prepare(cube, settings, sieve), settings)

        return self._prepared(settings, compute)

    def plan(self, recipe: Recipe) -> Plan:
        notes = [*self.cube.attrs.get("notes", []), *ignored_modes(self.cube, recipe)]
        recipe = replace(recipe, preprocess=self.settings(recipe))
        found = self._before_reading(recipe)
        prepared = self.prepared(recipe.preprocess, self._first_sieve(found, recipe) if found else None)
        if found and prepared.cube.shape != self.cube.shape:
            self._arranger.forget_sieves()
            found = None
        found = found or self._arranger.arrange(prepared.cube, recipe, prepared.scaling.weights)
        filled = replace(recipe, modes=found.modes)
        notes += [*prepared.notes, *found.notes]
        return Plan(filled, prepared, found.layout, found.candidates, found.designs, tuple(notes))

    def _before_reading(self, recipe: Recipe) -> Arrangement | None:
        """The modes as they will be if no row is empty, so that the first read can compress too."""
        settings = recipe.preprocess
        if settings in self._prepared or not may_be_affine(self.cube, settings):
            return None
        try:
            return self._arranger.arrange(self.cube, recipe, weights_of(self.cube, settings))
        except InputError:
            # The fault may lie in empty rows. If not, it is met again once they are dropped.
            return None

    def _first_sieve(self, arrangement: Arrangement, recipe: Recipe) -> Sieve | None:
        """Mode 0's sieve, if the cube will be reduced on that first."""
        sieves = sieves_of(arrangement.designs, self.cube)
        first, shape = first_product(self.cube.shape, sieves)
        sieve = sieves[0]
        if first != 0 or math.prod(shape) > self._most_cells:
            return None
        if not isinstance(sieve, GridSieve) or self.cube.chunks is not None:
            return sieve
        design = arrangement.designs[str(self.cube.dims[0])]
        # On a coarse grid, those moments would be a large part of the cube, and a read is quick anyway.
        order = min(self._ready_order, math.isqrt(sieve.length // _PLACES_PER_MOMENT) - 1)
        if design.basis.kind != "spherical" or order <= design.basis.order:
            return sieve
        wider = replace(design.basis, order=order).separated(design.columns)
        assert wider is not None
        return sieve.widened(wider.weighted(weights_of(self.cube, recipe.preprocess)))

    @property
    def _most_cells(self) -> float:
        return math.inf if self.cube.chunks is None else limits.memory_cells()

    def ranks(self, plan: Plan, resolve_auto: bool = True) -> list[int | None]:
        """Ranks as numbers, None for a full mode. Only those the recipe leaves open are made to fit."""
        given = [plan.recipe.modes[mode].rank for mode in plan.modes]
        auto = _rank_rules(plan, self.compressed(plan)).auto if resolve_auto and "auto" in given else None
        ranks: list[int | None] = []
        for axis, (mode, rank) in enumerate(zip(plan.modes, given, strict=True)):
            if rank == "auto" and auto:
                rank = auto[axis]
            elif rank is None and mode != "time" and time_leads(plan.recipe):
                # All that there is room for, which ``feasible`` cuts down to what time's factors can use.
                rank = plan.room[axis]
            elif rank in (None, "auto"):
                usual = default_rank(plan.layout, mode)
                rank = min(
                    usual if isinstance(usual, int) else 6,
                    max(1, plan.layout.sizes[mode] - plan.prepared.constraints[axis]),
                )
            ranks.append(rank if isinstance(rank, int) else None)
        # A full mode supports no more factors than preprocessing has left it dimensions.
        left = zip(ranks, plan.room, plan.prepared.constraints, strict=True)
        room_left = [size if rank else max(1, size - taken) for rank, size, taken in left]
        return feasible(ranks, room_left, [not isinstance(rank, int) for rank in given])

    def compressed(self, plan: Plan) -> Compressed:
        return self._compressed(plan.key(), lambda: self._compress(plan))

    def _compress(self, plan: Plan) -> Compressed:
        """Starts from the last compression, if only orders of nested bases have changed since."""
        kinds = {mode: design.basis.kind for mode, design in plan.designs.items()}
        last = self._last
        nested = last and last[:2] == (plan.recipe.preprocess, kinds) and "bspline" not in kinds.values()
        found = recompress(last[2], plan.sieves) if last and nested else None
        if found is None:
            # A solved plan's own means have moved with its fill, and other plans share this compression.
            prepared = self.prepared(plan.recipe.preprocess)
            moments = prepared.moments_on(plan.sieves[0])
            found = compress(prepared.stream, plan.sieves, prepared.first_guess, moments, self._most_cells)
            found = with_fill(found, prepared)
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
            sieve = sieve_of(basis, design.columns, weights)
            return sieve.size, *fold_errors(self.rows(plan, mode), sieve, folds, rank)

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
