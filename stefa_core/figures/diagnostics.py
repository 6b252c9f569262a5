"""Figures of how well a model fits, how sure it is, and what it leaves."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import xarray as xr

from stefa_core.analysis.diagnostics.effects import communities, is_network
from stefa_core.analysis.factors.curves import covariate_values
from stefa_core.analysis.factors.shares import BEST, shown_loadings
from stefa_core.cube.covariates import names_of, row_names
from stefa_core.cube.places import has_map
from stefa_core.figures.blanks import blanked
from stefa_core.figures.labels import listed
from stefa_core.figures.loadings import MOST_PANELS, bare_factor_names
from stefa_core.figures.maps import Places
from stefa_core.figures.matrices import matrix_plot
from stefa_core.figures.panels import along_mode, band, mode_plot, row_table
from stefa_core.figures.sheet import Sheet
from stefa_core.figures.theme import COAST, GREY, LINES, Plot, Style, sentence_case, slug
from stefa_core.results import Results

_NAMES = {
    "eof": "EOFs",
    "covariate": "G",
    "full": "A",
    "shrunk": "Best estimate",
    "smoothed_eof": "Smoothed EOFs",
}
_COLOURS = {
    "eof": GREY,
    "covariate": LINES[5],
    "full": LINES[2],
    "shrunk": LINES[0],
    "smoothed_eof": LINES[1],
}


def residual_plot(model: Results, mode: str, found: xr.Dataset, part: str = "full") -> Plot:
    """``found`` is the answer of ``residuals`` for this ``part``."""
    columns, title = {"": 100 * found[f"{mode}_unexplained"].values}, f"Variance left unexplained, by {mode}"
    if has_map(model.layout, mode) and (columns[""] > 100).any():
        # A place that hardly varies can be off by many times its variance.
        columns, title = {"": np.minimum(columns[""], 100)}, f"{title} (capped at 100%)"
    name = slug(mode, "residual", "best" if part == BEST else "")
    return mode_plot(name, title, model.layout, mode, columns, "Unexplained (%)", signed=False)


def share_plot(mode: str, shares: xr.Dataset) -> Plot:
    def draw(style: Style) -> go.Figure:
        sheet = Sheet(style, tallest=12, headings=False, legend=40)
        factors = shares[f"{mode}_factor"].values.tolist()
        for name, label, colour in (
            ("share", "As estimated", LINES[0]),
            ("net_of_noise", "Net of noise", LINES[5]),
        ):
            look: dict[str, Any] = {"marker": {"color": colour}, "hovertemplate": "%{y:.1f}%"}
            sheet.add(
                0, type="bar", x=factors, y=100 * shares[name].values, name=label, showlegend=True, **look
            )
        sheet.axis("x", 0, "Factor", tickvals=factors)
        sheet.axis("y", 0, "Explained (%)", range=[0, 100], showgrid=True)
        return sheet.figure()

    title = f"How much of each {mode} factor the covariates explain"
    return Plot(
        slug(mode, "covariate-share"),
        title,
        draw,
        lambda: shares[["share", "net_of_noise"]].to_dataframe().reset_index(),
    )


def uncertainty_plot(model: Results, mode: str, found: xr.Dataset) -> Plot:
    """Stippling on maps, bands on the curves of a single covariate, and otherwise whiskers."""
    estimate = shown_loadings(model, mode, "covariate")
    columns = dict(
        zip(bare_factor_names(model, mode)[:MOST_PANELS], blanked(model, mode, estimate).T, strict=False)
    )
    lower, upper = found["lower"].values, found["upper"].values
    covariates = model.covariates[mode].columns if mode in model.covariates else {}
    curve = len(covariates) == 1 and next(iter(covariates.values())).dtype.kind == "f"

    def stippled(style: Style) -> go.Figure:
        drawn = np.abs(blanked(model, mode, estimate)) > 0
        dots = dict(zip(columns, (found["significant"].values & drawn).T, strict=False))
        return along_mode(style, model.layout, mode, columns, "Loading", dots=dots).figure()

    def banded(style: Style) -> go.Figure:
        name, sheet = next(iter(covariates)), Sheet(style, len(columns), tallest=14)
        x = covariate_values(model, mode, name)
        order = np.argsort(x)
        for panel, (heading, values) in enumerate(columns.items()):
            band(sheet, panel, x[order], lower[order, panel], upper[order, panel])
            sheet.add(panel, x=x[order], y=values[order], mode="lines", line={"color": LINES[0]})
            sheet.axis("x", panel, name if sheet.at_bottom(panel) else "")
            sheet.axis("y", panel, "Loading" if sheet.at_left(panel) else "", zeroline=True)
            sheet.heading(panel, heading)
        return sheet.figure()

    def whiskered(style: Style) -> go.Figure:
        return along_mode(style, model.layout, mode, columns, "Loading", errors=upper - estimate).figure()

    def table() -> pd.DataFrame:
        named = (("loading", estimate), ("lower", lower), ("upper", upper))
        return row_table(
            model.layout,
            mode,
            {f"{name}_{r + 1}": a[:, r] for r in range(estimate.shape[1]) for name, a in named},
        )

    placed = has_map(model.layout, mode)
    title = f"{sentence_case(mode)} loadings{' (G)' * bool(covariates)}, " + (
        "dotted where the 95% band leaves out zero" if placed else "with 95% bands"
    )
    return Plot(
        slug(mode, "uncertainty"), title, stippled if placed else banded if curve else whiskered, table
    )


def group_plot(model: Results, mode: str, found: xr.Dataset) -> Plot:
    """The groups on the map, or else in the plane of the first two columns of Γ."""
    group, placed = found["group"].values, has_map(model.layout, mode)
    gamma = model.loadings(mode, "residual").values

    def draw(style: Style) -> go.Figure:
        legend = 20 * int(group.max())
        if placed:
            places = Places(model.layout)
            sheet, shown = (
                places.sheet(style, keyed=False, headings=False, legend=legend),
                places.thinned(4000),
            )
            places.draw(sheet, 0, None)
        else:
            sheet, shown = Sheet(style, headings=False, legend=legend), np.arange(len(group))
            sheet.axis("x", 0, "Γ, factor 1", zeroline=True)
            sheet.axis("y", 0, "Γ, factor 2" if gamma.shape[1] > 1 else "Row", zeroline=True)
        for number in range(1, int(group.max()) + 1):
            rows = shown[group[shown] == number]
            marker = {"color": LINES[(number - 1) % len(LINES)], "line": {"width": 0}}
            key: dict[str, Any] = {"name": f"Group {number} ({(group == number).sum()})", "showlegend": True}
            if placed:
                places.mark(sheet, 0, marker, rows=rows, **key)
            else:
                y = gamma[rows, 1] if gamma.shape[1] > 1 else rows
                sheet.add(0, x=gamma[rows, 0], y=y, mode="markers", marker=marker, **key)
        return sheet.figure()

    return Plot(
        slug(mode, "groups"),
        f"Groups in Γ of {mode}",
        draw,
        lambda: row_table(model.layout, mode, {"group": group}),
    )


def effect_plot(model: Results, effect: xr.DataArray, split: bool = False) -> Plot:
    """A covariate's slice of one or two modes; ``split`` sorts a network by its two communities."""
    name, title, label = slug("effect", effect.name), f"The slice that goes with {effect.name}", "Effect"
    first, *rest = map(str, effect.dims)
    if not rest:
        return mode_plot(name, title, model.layout, first, {"": effect.values}, label)
    if has_map(model.layout, first):
        columns = dict(zip(names_of(model.layout, rest[0])[:MOST_PANELS], effect.values.T, strict=False))
        return mode_plot(name, title, model.layout, first, columns, label)
    top_down, rows = listed(model.layout, first)
    across = names_of(model.layout, rest[0])
    titles = sentence_case(first), sentence_case(rest[0])
    if not (split and is_network(effect)):
        return matrix_plot(name, title, effect.values[top_down], rows, across, titles, label)
    community = communities(effect).values
    order = np.argsort(community, kind="stable")
    labels, names = effect[first].values[order], row_names(model.layout, first, order)
    plot = matrix_plot(
        name, f"{title}, by community", effect.loc[labels, labels].values, names, names, titles, label
    )

    def draw(style: Style) -> go.Figure:
        edge, line = (community == 1).sum() - 0.5, {"color": COAST, "width": 1.5}
        ends = (-0.5, len(order) - 0.5)
        cuts = [
            {"x0": edge, "x1": edge, "y0": ends[0], "y1": ends[1]},
            {"y0": edge, "y1": edge, "x0": ends[0], "x1": ends[1]},
        ]
        return plot.draw(style).update_layout(shapes=[{"type": "line", "line": line} | cut for cut in cuts])

    return replace(plot, draw=draw, table=lambda: plot.table().assign(community=community[order]))


def eof_plot(found: xr.Dataset) -> Plot:
    """The answer of ``compare_eof``: each estimate's share, and its gain over EOFs block by block."""
    shares = 100 * found["by_block"].to_pandas()
    gains = shares.sub(shares["eof"], axis=0).drop(columns="eof")

    def draw(style: Style) -> go.Figure:
        sheet = Sheet(style, 2, narrowest=19, tallest=17, legend=45)
        for panel, scores in enumerate((shares, gains)):
            at = np.arange(scores.shape[1])
            sheet.add(
                panel,
                type="bar",
                x=at.tolist(),
                y=scores.mean().tolist(),
                marker={"color": [_COLOURS[name] for name in scores], "opacity": 0.75},
                hovertemplate="%{y:.1f}<extra></extra>",
            )
            # Side by side in the order of time, so that a block can be followed across the bars.
            offsets = np.linspace(-0.2, 0.2, len(scores))
            sheet.add(
                panel,
                x=(at + offsets[:, None]).ravel().tolist(),
                y=scores.to_numpy().ravel().tolist(),
                mode="markers",
                marker={"color": COAST, "size": 0.4 * style.em},
                name="One block of time (the bars are their mean)",
                showlegend=panel == 0,
                hovertemplate="%{y:.1f}<extra></extra>",
            )
            form = "{:+.1f}" if panel else "{:.1f}%"
            labels = [
                f"{_NAMES[name].replace(' ', '<br>')}<br>{form.format(round(mean, 1) + 0)}"
                for name, mean in scores.mean().items()
            ]
            sheet.axis("x", panel, "", tickvals=at.tolist(), ticktext=labels, tickangle=0)
        sheet.axis("y", 0, "Variance held (%)", showgrid=True, rangemode="tozero")
        sheet.axis("y", 1, "Percentage points", showgrid=True, zeroline=True)
        sheet.heading(0, "Share of unseen variance")
        sheet.heading(1, "Lead over plain EOFs")
        return sheet.figure()

    def table() -> pd.DataFrame:
        return found["by_block"].to_pandas().rename_axis(columns=None).reset_index()

    title = f"{sentence_case(found.attrs['mode'])} patterns beside EOFs, on unseen time steps"
    return Plot("beside-eofs", title, draw, table)
