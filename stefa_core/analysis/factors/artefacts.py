"""Factors that are no finding: a fault of the record, or something that preprocessing can take out."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from typing import Any

import numpy as np

from stefa_core.analysis.arguments import a_model
from stefa_core.analysis.factors.courses import HARMONICS, MOSTLY, abrupt_step, cycles_of, share_held
from stefa_core.analysis.factors.field import scaled_pattern
from stefa_core.analysis.factors.identity import factor_title, leading_mode, pattern_modes
from stefa_core.analysis.factors.shares import BEST, empty_factors, weighted
from stefa_core.analysis.factors.summary import has_fields, summary_of
from stefa_core.analysis.factors.words import and_list
from stefa_core.analysis.store import derived
from stefa_core.cube import times
from stefa_core.cube.covariates import row_names
from stefa_core.cube.preprocess_settings import most_harmonics
from stefa_core.cube.terms import Regressors
from stefa_core.engine.tensor import Array, row_energies
from stefa_core.recipe import Recipe
from stefa_core.results import Results

_FEWEST_STEPS = 20
# A handful of places: the share of the squared loading on at most so many, and one in so many.
_HANDFUL_SHARE = 0.7
_HANDFUL = 5
_PLACES_FOR_EACH = 20
# The share of a pattern's mean square that is its mean.
_MEAN_SHARE = 0.9


@dataclass(frozen=True)
class Remedy:
    """The ``settings`` of one ``table`` of a recipe that take an artefact away, and a button's ``label``."""

    label: str
    table: str
    settings: Mapping[str, Any] = field(hash=False)

    def applied_to(self, recipe: Recipe) -> Recipe:
        changed: dict[str, Any] = {self.table: replace(getattr(recipe, self.table), **self.settings)}
        return replace(recipe, **changed)


@dataclass(frozen=True)
class Artefact:
    """One warning about a factor. ``artefacts`` lists the kinds.

    ``date`` is the first step after the jump. ``variable`` and ``place`` are where the factor is
    strongest. ``centring_helps`` says that ``center = "mean"`` would remove it.
    """

    factor: int
    kind: str
    sentence: str
    date: str | None = None
    variable: str | None = None
    place: str | None = None
    centring_helps: bool = False
    remedy: Remedy | None = None


def artefacts(model: Results) -> list[Artefact]:
    """Factors that are mostly the mean, a cycle, a trend or one abrupt step, or that sit on a few places.

    The rules read the best estimate of the factors that the cards show, so a loaded model will do.

    Parameters
    ----------
    model : Model

    Returns
    -------
    list of Artefact
        In the order of the factors. Each has the ``factor``'s number, its ``kind`` ("mean",
        "daily cycle", "annual cycle", "step", "trend" or "places") and a ``sentence``, with the ``date``,
        ``variable`` and ``place`` where they apply. If a setting takes it away, then
        ``remedy.applied_to(recipe)`` is the recipe with that setting.

    Examples
    --------
    >>> step = stefa.artefacts(stefa.fit("sample_data/central_america.nc"))[0]
    >>> step.factor, step.kind, step.date, step.variable
    (2, 'step', '1998-06', 'pressure')
    """
    return list(_artefacts(a_model(model)))


@derived
def _artefacts(model: Results) -> list[Artefact]:
    found: list[Artefact] = []
    for factor in (np.flatnonzero(~empty_factors(model, leading_mode(model))) + 1).tolist():
        patterns = _patterns(model, factor)
        # One course in time is named at most: a step, for one, also fits a trend.
        rules = (_only_the_mean, _cycle, _one_step, _trend)
        found += islice(chain.from_iterable(rule(model, factor, patterns) for rule in rules), 1)
        found += _few_places(model, factor, patterns)
    return found


def _patterns(model: Results, factor: int) -> dict[str, Array]:
    """Those of the card, with time's as (member, time). If each variable has its own, their sizes."""
    mode = leading_mode(model)
    patterns = dict(summary_of(model, mode, factor, BEST).patterns)
    if has_fields(model, mode):
        whole = scaled_pattern(model, factor)
        patterns |= {name: row_energies(whole, at) ** 0.5 for at, name in enumerate(pattern_modes(model))}
    if "time" in patterns:
        patterns["time"] = patterns["time"].reshape(-1, model.sizes["time"])
    return patterns


def _only_the_mean(model: Results, factor: int, patterns: dict[str, Array]) -> Iterator[Artefact]:
    def level(mode: str) -> bool:
        return bool(patterns[mode].mean() ** 2 >= _MEAN_SHARE * (patterns[mode] ** 2).mean())

    if factor > 1:
        return
    series, title = model.modes[model.scaling.axis], factor_title(model, factor)
    if model.scaling.means is None and level(series):
        sentence = f"{title} is only the mean along {series}, which was not removed."
        remedy = Remedy("Remove the mean", "preprocess", {"center": "mean"})
        yield Artefact(factor, "mean", sentence, centring_helps=True, remedy=remedy)
    elif "time" not in model.modes and "location" in model.modes and level("location"):
        sentence = f"{title} is nearly the same at every place, so it is only the mean over the places."
        yield Artefact(factor, "mean", sentence)


@derived
def _cycles(model: Results) -> dict[str, tuple[Array, float]]:
    return cycles_of(model.layout["time"].values) if "time" in model.modes else {}


def _cycle(model: Results, factor: int, patterns: dict[str, Array]) -> Iterator[Artefact]:
    for kind, (courses, least) in _cycles(model).items():
        if (share := share_held(patterns["time"], courses)) >= least:
            sentence = f"{factor_title(model, factor)} is mostly the {kind}: {share:.0%} of its index."
            daily = Remedy("Average each day", "data", {"average": "day"})
            yield Artefact(
                factor, kind, sentence, remedy=daily if kind == "daily cycle" else _seasonal(model)
            )


def _seasonal(model: Results) -> Remedy:
    """A mean for each month if there are years enough, and otherwise a smooth cycle."""
    steps = model.layout["time"].values
    monthly = times.years_per_season(steps) >= 3 and times.steps_per_year(steps) < 15
    count = None if monthly else min(HARMONICS, most_harmonics(steps)) or None
    return Remedy("Remove the annual cycle", "preprocess", {"center": "seasonal", "harmonics": count})


def _trend(model: Results, factor: int, patterns: dict[str, Array]) -> Iterator[Artefact]:
    # Whoever gives time a basis is looking for slow change.
    if model.sizes.get("time", 0) < _FEWEST_STEPS or "time" in model.covariates:
        return
    if (share := share_held(patterns["time"], model.scaling.clock[:, None])) >= MOSTLY:
        sentence = (
            f"{factor_title(model, factor)} is mostly a trend: a straight line is {share:.0%} of its index."
        )
        remedy = Remedy("Remove the trend", "preprocess", {"detrend": True})
        yield Artefact(factor, "trend", sentence, remedy=remedy)


@derived
def _removed(model: Results) -> Regressors:
    """The terms that were taken out of each series, with a mean even if none was."""
    return Regressors(np.unique(model.scaling.season, return_inverse=True)[1], model.scaling.courses)


def _one_step(model: Results, factor: int, patterns: dict[str, Array]) -> Iterator[Artefact]:
    if model.sizes.get("time", 0) < _FEWEST_STEPS:
        return
    common = patterns["time"].mean(axis=0)
    if (
        common.var() < MOSTLY * patterns["time"].var()
        or (step := abrupt_step(common, _removed(model))) is None
    ):
        return
    date = row_names(model.layout, "time", [step])[0]
    variable, place = (_strongest(model, mode, patterns) for mode in ("variable", "location"))
    where = "".join([f" in {variable}" if variable else "", f" near {place}" if place else ""])
    # The data alone cannot tell the two causes apart, so neither is called the likelier.
    sentence = (
        f"{factor_title(model, factor)} is mostly one abrupt step, at {date}{where and ', strongest' + where}"
        ". It may be a real shift, or a change in how the record was made."
    )
    remedy = None
    if model.sizes.get("variable", 0) > 1:
        others = tuple(name for name in model.layout["variable"].values.tolist() if name != variable)
        remedy = Remedy(f"Leave out {variable}", "data", {"variables": others})
    yield Artefact(factor, "step", sentence, date, variable, place, remedy=remedy)


def _few_places(model: Results, factor: int, patterns: dict[str, Array]) -> Iterator[Artefact]:
    if "location" not in model.modes:
        return
    squares = weighted(model, "location", patterns["location"][:, None])[:, 0] ** 2
    handful = min(_HANDFUL, len(squares) // _PLACES_FOR_EACH)
    heaviest = np.argpartition(-squares, handful)[:handful]
    heaviest = heaviest[np.argsort(-squares[heaviest])]
    held = np.cumsum(squares[heaviest]) / max(squares.sum(), 1e-300)
    if not (held >= _HANDFUL_SHARE).any():
        return
    count = int(np.argmax(held >= _HANDFUL_SHARE)) + 1
    names = row_names(model.layout, "location", heaviest[:count])
    variable = _strongest(model, "variable", patterns)
    date = _strongest(model, "time", patterns)
    when = "".join([f" in {variable}" if variable else "", f" at {date}" if date else ""])
    sentence = (
        f"{factor_title(model, factor)} has {held[count - 1]:.0%} of its variance at {count} of "
        f"{len(squares):,} places ({and_list(names)}){when and ', most of all' + when}. Check the data there."
    )
    yield Artefact(factor, "places", sentence, date, variable, names[0])


def _strongest(model: Results, mode: str, patterns: dict[str, Array]) -> str | None:
    if mode not in patterns:
        return None
    return row_names(model.layout, mode, [int(np.abs(patterns[mode]).argmax()) % model.sizes[mode]])[0]
