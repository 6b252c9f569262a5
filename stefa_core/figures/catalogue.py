"""Every figure that a model has. The Export page, the zip of figures and the report all read this list."""

from collections.abc import Iterator
from dataclasses import replace

from stefa_core.analysis.diagnostics.covariate_tests import covariate_share
from stefa_core.analysis.factors.shares import best_part
from stefa_core.analysis.store import latest
from stefa_core.cube.places import has_map
from stefa_core.figures import choosing, diagnostics, estimates, factor_sections, loadings, series
from stefa_core.figures.theme import Plot
from stefa_core.results import Results


def _loadings(model: Results) -> Iterator[Plot]:
    for mode in model.ranks:
        placed = has_map(model.layout, mode)
        yield from estimates.mode_plots(model, mode, best_part(model))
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
    yield from estimates.fit_plots(model)
    drawers = {
        "bootstrap": diagnostics.uncertainty_plot,
        "residual_groups": diagnostics.group_plot,
        "prediction_skill": series.skill_plot,
    }
    for mode in model.ranks:
        if mode in model.covariates:
            yield diagnostics.share_plot(mode, covariate_share(model, mode))
        for analysis, plot in drawers.items():
            if (found := latest(model, analysis, mode)) is not None:
                yield plot(model, mode, found)


def catalogue(model: Results) -> dict[str, list[Plot]]:
    """Plots by section, with distinct names. An analysis appears once it has been run."""
    sections = {
        "factors": estimates.factor_plots,
        "climate": factor_sections.section_plots,
        "loadings": _loadings,
        "choices": _choices,
        "diagnostics": _diagnostics,
        "alternatives": estimates.alternatives,
    }
    taken: dict[str, int] = {}

    def named(plot: Plot) -> Plot:
        taken[plot.name] = count = taken.get(plot.name, 0) + 1
        return plot if count == 1 else replace(plot, name=f"{plot.name}-{count}")

    return {section: [named(plot) for plot in plots(model)] for section, plots in sections.items()}


def all_plots(model: Results) -> list[Plot]:
    return [plot for plots in catalogue(model).values() for plot in plots]
