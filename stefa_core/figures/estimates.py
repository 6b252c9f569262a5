"""The figures that each estimate of the loadings has a version of."""

from collections.abc import Iterator

from stefa_core.analysis.factors.shares import BEST, best_part
from stefa_core.analysis.factors.summary import leading_mode
from stefa_core.analysis.store import latest
from stefa_core.cube.places import has_map
from stefa_core.figures import cards, comparisons, diagnostics, loadings, surfaces
from stefa_core.figures.theme import Plot
from stefa_core.results import Results

MOST_CARDS = 12


def card_count(model: Results) -> int:
    return min(model.ranks[leading_mode(model)], MOST_CARDS)


def factor_plots(model: Results, part: str | None = None) -> Iterator[Plot]:
    """A card for each factor, of the best estimate unless another ``part`` is named."""
    for factor in range(1, card_count(model) + 1):
        yield cards.factor_card(model, factor, part or best_part(model))


def mode_plots(model: Results, mode: str, part: str) -> Iterator[Plot]:
    """All of one mode's factors, as maps, profiles or a heatmap."""
    if has_map(model.layout, mode):
        yield from (surfaces.maps(model, part), surfaces.reliefs(model, part))
    else:
        yield (loadings.profiles if mode == "time" else loadings.heatmap)(model, mode, part)


def residual_part(model: Results) -> str:
    """The part whose residual to show. A file from an early release holds only that of A."""
    measurable = model.has_data or latest(model, "residuals", part=BEST) is not None
    return BEST if model.covariates and measurable else "full"


def residual_plots(model: Results, part: str) -> Iterator[Plot]:
    if (found := latest(model, "residuals", part=part)) is not None:
        yield from (diagnostics.residual_plot(model, mode, found, part) for mode in model.modes)


def tucker_plots(model: Results, part: str) -> Iterator[Plot]:
    if (found := latest(model, "compare_tucker")) is not None:
        for mode in model.covariates:
            yield comparisons.beside(model, mode, found[f"{mode}_tucker"].values, "plain Tucker", part)


def fit_plots(model: Results) -> Iterator[Plot]:
    """How well the best estimate fits, alone and beside other methods."""
    yield from residual_plots(model, residual_part(model))
    if (found := latest(model, "compare_eof")) is not None:
        yield comparisons.eof_plot(found)
    yield from tucker_plots(model, best_part(model))


def alternatives(model: Results) -> Iterator[Plot]:
    """The same figures for the paper's own estimates, G and A, where those differ from the best."""
    if not model.covariates:
        return
    yield from factor_plots(model, "covariate")
    for mode in model.ranks:
        yield from mode_plots(model, mode, "covariate")
    if residual_part(model) != "full":
        yield from residual_plots(model, "full")
    yield from tucker_plots(model, "covariate")
