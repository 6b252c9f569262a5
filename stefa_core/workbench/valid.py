"""What a model's settings may be changed to, so that a control offers only what is valid."""

import math
from dataclasses import dataclass

from stefa_core.cube import times
from stefa_core.cube.axes import level_mode, member_mode, vector_pairs
from stefa_core.cube.covariates import elevation_among, not_offered
from stefa_core.cube.preprocess_settings import may_weight, most_harmonics
from stefa_core.engine.bases.functions import LOWEST_ORDER
from stefa_core.fitting.defaults import nominal_size, valid_bases
from stefa_core.fitting.roles import may_lead, may_pool
from stefa_core.model import Model
from stefa_core.recipe import CENTERS, SCALES

_MOST_RANK = 60
MOST_ORDER = 30
_MOST_FUNCTIONS = 1000
_MOST_HARMONICS = 6


@dataclass(frozen=True)
class Choices:
    """What the settings of one mode may be changed to.

    ``orders`` maps each order of the present basis to its J. It is empty, as ``bases`` is, for a mode
    with no numeric covariate. A pooled mode has no rank or covariates to choose. ``elevation`` is a column
    of heights that could join the positions, and ``not_offered`` says why other columns are left out.
    """

    ranks: range
    may_be_full: bool
    covariates: list[str]
    bases: list[str]
    orders: dict[int, int]
    may_interact: bool
    may_lead: bool
    may_pool: bool
    elevation: str | None
    not_offered: list[str]


def choices(model: Model, mode: str) -> Choices:
    """The valid choices for one mode of a model that has its data."""
    plan = model.needs_data("A choice of settings").plan
    own_room = plan.room[model.axis(mode)]
    others_room = math.prod(plan.room) // own_room
    most_rank = min(own_room, others_room, max(_MOST_RANK, model.ranks.get(mode, 0)))
    settings, covariates = model.recipe.modes[mode], model.covariates.get(mode)
    smooth = covariates if covariates is not None and covariates.basis.numeric else None
    chosen = settings.covariates or ()
    unused = [name for name in plan.offered[mode] if name not in chosen]
    return Choices(
        ranks=range(1, most_rank + 1),
        may_be_full=bool(set(model.ranks) - {mode}) and not settings.lead,
        covariates=[] if settings.pooled else sorted([*chosen, *unused]),
        bases=valid_bases(smooth.columns) if smooth else [],
        orders=_orders(model, mode) if smooth else {},
        may_interact=bool(smooth and len(smooth.basis.curved) > 1 and smooth.basis.kind != "spherical"),
        may_lead=mode == "time" and may_lead(model.layout),
        may_pool=may_pool(model.layout, mode),
        elevation=elevation_among(unused) if {"lat", "lon"} <= set(chosen) else None,
        not_offered=list(not_offered(plan.candidates[mode], mode).values()),
    )


def _orders(model: Model, mode: str) -> dict[int, int]:
    covariates = model.covariates[mode]
    most_functions = min(model.sizes[mode], _MOST_FUNCTIONS)
    orders = {covariates.basis.order: covariates.size}
    for order in range(LOWEST_ORDER.get(covariates.basis.kind, 1), MOST_ORDER + 1):
        size = nominal_size(covariates.columns, model.recipe.modes[mode], order)
        if size <= most_functions:
            orders.setdefault(order, size)
    return dict(sorted(orders.items()))


@dataclass(frozen=True)
class PreprocessChoices:
    """What may be done to a cube's series. ``record`` is its first and last step, or None without time.

    ``harmonics`` are the counts that a smooth seasonal cycle may have; 0 is a mean for each season.
    """

    centers: tuple[str, ...]
    harmonics: tuple[int, ...]
    trends: tuple[bool | int | str, ...]
    scales: tuple[str, ...]
    may_weight: bool
    may_weight_levels: bool
    record: tuple[str, str] | None


def preprocess_choices(model: Model) -> PreprocessChoices:
    """The valid choices of the recipe's [preprocess]."""
    layout, settings = model.layout, model.recipe.preprocess
    harmonics: list[int] = []
    trends: list[bool | int | str] = []
    record = None
    if "time" in model.modes:
        steps = layout["time"].values
        first, last = times.spell_times(steps[[0, -1]])
        record = first, last
        most = max(min(most_harmonics(steps), _MOST_HARMONICS), settings.harmonics or 0)
        harmonics = list(range(0 if times.years_per_season(steps) >= 2 else 1, most + 1))
        trends = [False, True, 2, 3]
        trends += ["global-mean"] * ("location" in model.modes or bool(model.recipe.data.mean_over))
        trends += ["ensemble-mean"] * bool(member_mode(layout))
    vector = settings.scale == "vector" or vector_pairs(layout)
    return PreprocessChoices(
        centers=CENTERS if harmonics else ("none", "mean"),
        harmonics=tuple(harmonics),
        trends=tuple(trends),
        scales=tuple(scale for scale in SCALES if vector or scale != "vector"),
        may_weight=may_weight(layout),
        may_weight_levels=level_mode(layout) is not None,
        record=record,
    )
