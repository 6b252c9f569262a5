"""Whose factors a model shows, what they are called, and which axes are their samples.

A factor is a pattern and an index. The index runs along the samples, which are time and any pooled
members. The pattern runs along all the other modes.
"""

from stefa_core.fitting.roles import pooled_modes, time_leads
from stefa_core.recipe import ModeSettings, Recipe
from stefa_core.results import Results


def leading_mode(model: Results) -> str:
    """The mode whose factors are shown: time if it leads, and otherwise the first that has a rank."""
    return "time" if time_leads(model.recipe) and "time" in model.ranks else next(iter(model.ranks))


def member_modes(model: Results) -> tuple[str, ...]:
    """The pooled modes. A factor of time itself is one series, so it has none."""
    if leading_mode(model) == "time":
        return ()
    return tuple(mode for mode in model.modes if mode in pooled_modes(model.recipe))


def sample_modes(model: Results) -> tuple[str, ...]:
    """The axes of an index: any pooled modes, and then time."""
    return (*member_modes(model), "time") if "time" in model.modes else ()


def pattern_modes(model: Results) -> tuple[str, ...]:
    samples = sample_modes(model)
    return tuple(mode for mode in model.modes if mode not in samples)


def factor_name(model: Results, factor: int, mode: str | None = None) -> str:
    """The name that the user gave a factor, or "" if none."""
    return name_in(model.recipe, mode or leading_mode(model), factor)


def name_in(recipe: Recipe, mode: str, factor: int) -> str:
    names = recipe.modes.get(mode, ModeSettings()).names or ()
    return names[factor - 1] if factor <= len(names) else ""


def with_name(recipe: Recipe, mode: str, factor: int, name: str) -> Recipe:
    """``recipe`` with one factor named, or with its name taken away by an empty one."""
    count = max(factor, len(recipe.modes.get(mode, ModeSettings()).names or ()))
    names = [name.strip() if at == factor else name_in(recipe, mode, at) for at in range(1, count + 1)]
    while names and not names[-1]:
        names.pop()
    return recipe.with_mode(mode, names=names or None)


def factor_title(model: Results, factor: int, mode: str | None = None, *, capital: bool = True) -> str:
    """Such as "Factor 2", or "ENSO (factor 1)". Without ``capital`` it suits the middle of a sentence."""
    if name := factor_name(model, factor, mode):
        return f"{name} (factor {factor})"
    return f"Factor {factor}" if capital else f"factor {factor}"


def flips_in(recipe: Recipe, mode: str) -> set[int]:
    return set(recipe.modes.get(mode, ModeSettings()).flip or ())


def with_flip(recipe: Recipe, mode: str, factor: int, on: bool) -> Recipe:
    others = flips_in(recipe, mode) - {factor}
    return recipe.with_mode(mode, flip=sorted(others | {factor} if on else others) or None)
