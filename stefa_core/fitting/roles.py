"""Modes with a part to play: time that leads, and members that are pooled as further samples.

When time leads it has a rank R, and the other modes keep all that R factors can use: short ones stay
full, and the places get the rank min(J, R × the other lengths). Time's factors are then multivariate
EOFs within the basis. A pooled mode stays full, so that each member has its own course in time.
"""

from dataclasses import replace

from stefa_core.cube.axes import member_mode
from stefa_core.cube.places import Labelled
from stefa_core.errors import InputError
from stefa_core.recipe import ModeSettings, Recipe

_NEVER_POOLED = ("location", "variable", "time")


def time_leads(recipe: Recipe) -> bool:
    return bool(recipe.modes.get("time", ModeSettings()).lead)


def pooled_modes(recipe: Recipe) -> list[str]:
    return [mode for mode, settings in recipe.modes.items() if settings.pooled]


def may_pool(cube: Labelled, mode: str) -> bool:
    return mode not in _NEVER_POOLED and cube.sizes.get(mode, 0) > 1 and "time" in cube.dims


def may_lead(cube: Labelled) -> bool:
    return cube.sizes.get("time", 0) > 1


def check_roles(cube: Labelled, recipe: Recipe) -> None:
    """Refuse settings that contradict ``lead`` or ``pooled``."""
    modes = {mode: each for mode, each in recipe.modes.items() if cube.sizes.get(mode, 0) > 1}
    for mode, settings in modes.items():
        if settings.lead and mode != "time":
            raise InputError(f"Only time can lead, not {mode}. Put lead = true in [modes.time].")
        if settings.lead and settings.rank == "full":
            raise InputError("Time is kept full, so it has no factors to lead. Give it a rank, or none.")
        if not settings.pooled:
            continue
        if mode in _NEVER_POOLED:
            raise InputError(f"Only an axis of members can be pooled, and {mode} is not one.")
        if "time" not in cube.dims:
            raise InputError(f"Pooling joins the time steps of each {mode}, and these data have no time.")
        if settings.rank not in (None, "full") or settings.covariates or settings.varimax or settings.flip:
            raise InputError(
                f"{mode} is pooled, so it has no factors of its own. "
                "Leave out its rank, covariates, rotation and flips, or do not pool it."
            )
        if "time" in modes and modes["time"].lead:
            raise InputError(
                f"Time cannot lead while {mode} is pooled: its factors would be one index for all members, "
                "where pooling gives each its own. Choose one of the two."
            )


def in_role(given: ModeSettings) -> ModeSettings:
    """A mode's settings with what its role implies. A role that is off stays out of a filled recipe."""
    given = replace(given, pooled=given.pooled or None, lead=given.lead or None)
    return replace(given, rank="full") if given.pooled else given


def unpooled_notes(cube: Labelled, recipe: Recipe) -> list[str]:
    mode = member_mode(cube)
    if mode is None or mode in pooled_modes(recipe) or not may_pool(cube, mode):
        return []
    return [
        f"The members along {mode} are not pooled, so each factor has one index for all of them. That suits "
        "a forced response, but blurs variability that runs its own course in each member. To give each its "
        f"own index, pool them (pooled = true in [modes.{mode}])."
    ]


def with_lead(recipe: Recipe, on: bool) -> Recipe:
    """``recipe`` with time leading or not. Ranks, rotations, signs and names were for other factors."""
    for mode, settings in recipe.modes.items():
        recipe = recipe.with_mode(mode, rank=None, varimax=None, flip=None, names=None)
        if on and settings.pooled:
            recipe = recipe.with_mode(mode, pooled=None)
    return recipe.with_mode("time", lead=on or None)


def with_pooled(recipe: Recipe, mode: str, on: bool) -> Recipe:
    """``recipe`` with a mode pooled or not, less the settings that contradict it."""
    if on and time_leads(recipe):
        recipe = with_lead(recipe, False)
    return recipe.with_mode(
        mode, pooled=on or None, rank=None, covariates=None, varimax=None, flip=None, names=None
    )
