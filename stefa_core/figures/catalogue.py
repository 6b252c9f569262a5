"""Every figure that a model has. The Export page, the zip of figures and the report all read this list."""

from collections.abc import Iterator
from dataclasses import replace

from stefa_core.analysis.covariate_tests import covariate_share
from stefa_core.analysis.factors import leading_mode
from stefa_core.analysis.findings import latest
from stefa_core.cube.places import has_map
from stefa_core.figures import cards, choosing, diagnostics, loadings, series, surfaces
from stefa_core.figures.theme import Plot
from stefa_core.results import Results

MOST_CARDS = 12


def factor_plots(model: Results) -> Iterator[Plot]:
    for factor in range(1, min(model.ranks[leading_mode(model)], MOST_CARDS) + 1):
        yield cards.factor_card(model, factor)


def _loadings(model: Results) -> Iterator[Plot]:
    for mode in model.ranks:
        placed = has_map(model.layout, mode)
        if placed:
            yield from (surfaces.maps(model), surfaces.reliefs(model))
        else:
            yield loadings.profiles(model, mode) if mode == "time" else loadings.heatmap(model, mode)
        if mode in model.covariates:
            yield loadings.parts(model, mode, 1)
            names = [
                name for name in model.covariates[mode].columns if not placed or name not in ("lat", "lon")
            ]
            yield from (loadings.curves(model, mode, name) for name in names)
            yield loadings.coefficients(model, mode)
    yield loadings.core(model)


def _choices(model: Results) -> Iterator[Plot]:
    drawers = {
        "rank_rules": choosing.eigenvalue_plot,
        "rank_sweep": choosing.rank_sweep_plot,
        "order_sweep": choosing.order_sweep_plot,
    }
    for mode in model.ranks:
        for analysis, plot in drawers.items():
            if (found := latest(model, analysis, mode)) is not None:
                yield plot(model, mode, found)


def _diagnostics(model: Results) -> Iterator[Plot]:
    if (found := latest(model, "residuals", part="full")) is not None:
        yield from (diagnostics.residual_plot(model, mode, found) for mode in model.modes)
    tucker = latest(model, "compare_tucker")
    drawers = {
        "bootstrap": diagnostics.uncertainty_plot,
        "residual_groups": diagnostics.group_plot,
        "prediction_skill": series.skill_plot,
    }
    for mode in model.ranks:
        if mode in model.covariates:
            yield diagnostics.share_plot(mode, covariate_share(model, mode))
        if mode in model.covariates and tucker is not None:
            yield diagnostics.beside(model, mode, tucker[f"{mode}_tucker"].values, "plain Tucker")
        for analysis, plot in drawers.items():
            if (found := latest(model, analysis, mode)) is not None:
                yield plot(model, mode, found)


def catalogue(model: Results) -> dict[str, list[Plot]]:
    """Plots by section, with distinct names. An analysis appears once it has been run."""
    sections = {
        "factors": factor_plots,
        "loadings": _loadings,
        "choices": _choices,
        "diagnostics": _diagnostics,
    }
    taken: dict[str, int] = {}

    def named(plot: Plot) -> Plot:
        taken[plot.name] = count = taken.get(plot.name, 0) + 1
        return plot if count == 1 else replace(plot, name=f"{plot.name}-{count}")

    return {section: [named(plot) for plot in plots(model)] for section, plots in sections.items()}


def all_plots(model: Results) -> list[Plot]:
    return [plot for plots in catalogue(model).values() for plot in plots]
