"""Factors that are more likely a fault of the record, or of the preprocessing, than a finding."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stefa_core.analysis.arguments import a_model
from stefa_core.analysis.factors.removed import removed_span
from stefa_core.analysis.factors.shares import BEST, empty_factors, weighted
from stefa_core.analysis.factors.summary import and_list, factor_summary, leading_mode
from stefa_core.analysis.store import derived
from stefa_core.cube.covariates import row_names
from stefa_core.engine.tensor import Array
from stefa_core.results import Results

# A step: its share of the series' variance, and how much of its height is climbed at once.
_STEP_SHARE = 0.65
_ABRUPT = 0.8
_FEWEST_STEPS = 20
_BESIDE = 3
# A handful of places: the share of the squared loading on at most so many, and one in so many.
_HANDFUL_SHARE = 0.7
_HANDFUL = 5
_PLACES_FOR_EACH = 20
# The mean: the share of a pattern's mean square that is its mean.
_MEAN_SHARE = 0.9


@dataclass(frozen=True)
class Artefact:
    """One warning about a factor. ``kind`` is "step", "places" or "mean".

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


def artefacts(model: Results) -> list[Artefact]:
    """Factors that are mostly one abrupt step, sit on a handful of places, or are only the mean.

    The rules read the best estimate of the factors that the cards show, so a loaded model will do.

    Parameters
    ----------
    model : Model

    Returns
    -------
    list of Artefact
        In the order of the factors. Each has the ``factor``'s number, its ``kind`` ("step", "places"
        or "mean") and a ``sentence``, with the ``date``, ``variable`` and ``place`` where they apply.

    Examples
    --------
    >>> step = stefa.artefacts(stefa.fit("sample_data/central_america.nc"))[0]
    >>> step.factor, step.kind, step.date, step.variable
    (2, 'step', '1998-06', 'pressure')
    """
    return list(_artefacts(a_model(model)))


@derived
def _artefacts(model: Results) -> list[Artefact]:
    mode = leading_mode(model)
    found: list[Artefact] = []
    for factor in np.flatnonzero(~empty_factors(model, mode)) + 1:
        summary = factor_summary(model, int(factor), part=BEST)
        patterns = {name: summary[f"{name}_pattern"].values for name in model.modes}
        for rule in (_only_the_mean, _one_step, _few_places):
            found += rule(model, int(factor), patterns)
    return found


def _only_the_mean(model: Results, factor: int, patterns: dict[str, Array]) -> Iterator[Artefact]:
    def level(mode: str) -> bool:
        return bool(patterns[mode].mean() ** 2 >= _MEAN_SHARE * (patterns[mode] ** 2).mean())

    if factor > 1:
        return
    series = model.modes[model.scaling.axis]
    if model.scaling.means is None and level(series):
        sentence = f"Factor 1 is only the mean along {series}, which was not removed."
        yield Artefact(factor, "mean", sentence, centring_helps=True)
    elif "time" not in model.modes and "location" in model.modes and level("location"):
        sentence = "Factor 1 is nearly the same at every place, so it is only the mean over the places."
        yield Artefact(factor, "mean", sentence)


def _one_step(model: Results, factor: int, patterns: dict[str, Array]) -> Iterator[Artefact]:
    if model.sizes.get("time", 0) < _FEWEST_STEPS or patterns["time"].ndim > 1:
        return
    step = abrupt_step(patterns["time"], _with_a_mean(removed_span(model, "time")))
    if step is None:
        return
    date = row_names(model.layout, "time", [step])[0]
    variable, place = (_strongest(model, mode, patterns) for mode in ("variable", "location"))
    where = "".join([f" in {variable}" if variable else "", f" near {place}" if place else ""])
    sentence = (
        f"Factor {factor} is mostly one abrupt step, at {date}{where and ', strongest' + where}. "
        "That is more often a change of instrument or processing than of climate."
    )
    yield Artefact(factor, "step", sentence, date, variable, place)


def _few_places(model: Results, factor: int, patterns: dict[str, Array]) -> Iterator[Artefact]:
    if "location" not in model.modes:
        return
    squares = weighted(model, "location", patterns["location"][:, None])[:, 0] ** 2
    heaviest = np.argsort(-squares)[: min(_HANDFUL, len(squares) // _PLACES_FOR_EACH)]
    held = np.cumsum(squares[heaviest]) / squares.sum()
    if not (held >= _HANDFUL_SHARE).any():
        return
    count = int(np.argmax(held >= _HANDFUL_SHARE)) + 1
    names = row_names(model.layout, "location", heaviest[:count])
    variable = _strongest(model, "variable", patterns)
    date = _strongest(model, "time", patterns)
    when = "".join([f" in {variable}" if variable else "", f" at {date}" if date else ""])
    sentence = (
        f"Factor {factor} has {held[count - 1]:.0%} of its variance at {count} of {len(squares):,} places "
        f"({and_list(names)}){when and ', most of all' + when}. Check the data there."
    )
    yield Artefact(factor, "places", sentence, date, variable, names[0])


def _strongest(model: Results, mode: str, patterns: dict[str, Array]) -> str | None:
    if mode not in patterns:
        return None
    return row_names(model.layout, mode, [int(np.abs(patterns[mode]).argmax()) % model.sizes[mode]])[0]


def _with_a_mean(removed: Array) -> Array:
    """The span of the removed terms and of a constant, which may already lie in it."""
    rest = 1 - removed @ removed.sum(axis=0)
    return removed if np.allclose(rest, 0) else np.column_stack([removed, rest / np.linalg.norm(rest)])


def abrupt_step(series: Array, removed: Array) -> int | None:
    """The position just after a jump that makes up most of a series, if there is one.

    ``removed`` spans the means and trend that the series has lost, and a step in it has lost them too.
    """
    steps = len(series)
    varying = series - removed @ (removed.T @ series)
    if varying @ varying <= 1e-12 * (series @ series):
        return None
    # Sums from each position to the end give the regression on every possible step at once.
    starts = np.arange(_BESIDE, steps - _BESIDE + 1)
    products = np.cumsum(varying[::-1])[::-1][starts]
    lengths = steps - starts - (np.cumsum(removed[::-1], axis=0)[::-1][starts] ** 2).sum(axis=1)
    held = products**2 / np.maximum(lengths, 1e-9)
    best = int(held.argmax())
    if held[best] < _STEP_SHARE * (varying @ varying):
        return None
    start = int(starts[best])
    height = products[best] / lengths[best]
    step = (np.arange(steps) >= start).astype(float)
    left = varying - height * (step - removed @ (removed.T @ step))
    # A trend or a slow swing also fits a step, but climbs little of its height at that point.
    climbed = height + left[start : start + _BESIDE].mean() - left[start - _BESIDE : start].mean()
    return start if climbed / height >= _ABRUPT else None
