"""Figures of a model's loadings, coefficients and core."""

import itertools

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from stefa_core.analysis.diagnostics.fit_quality import aligned
from stefa_core.analysis.factors.curves import covariate_values, loading_curves
from stefa_core.analysis.factors.identity import factor_name, factor_title
from stefa_core.analysis.factors.shares import empty_factors, factor_shares, shown_loadings
from stefa_core.cube.covariates import row_names
from stefa_core.engine.tensor import Array, row_energies, unfold
from stefa_core.figures.blanks import blanked
from stefa_core.figures.labels import listed, name_ticks, with_units
from stefa_core.figures.matrices import matrix_plot
from stefa_core.figures.panels import mode_plot, row_table
from stefa_core.figures.sheet import Sheet
from stefa_core.figures.theme import GREY, LINES, Plot, Style, sentence_case, slug
from stefa_core.results import Results

PART_NAMES = {
    "covariate": "smooth part (G)",
    "residual": "rest (Γ)",
    "full": "unshrunk (A = G + Γ)",
    "shrunk": "best estimate",
}
MOST_PANELS = 12
_MOST_POINTS = 800
_MOST_ROWS = 2000


def factor_names(model: Results, mode: str, joint: str = " ", part: str = "covariate") -> list[str]:
    """Each factor with the share of variance that belongs to this part of it. Γ alone has none."""
    empty = empty_factors(model, mode)
    shares = [""] * len(empty)
    if part != "residual":
        shares = [f"{joint}({share:.1%})" for share in factor_shares(model, mode, part)]
    names = [factor_name(model, at + 1, mode) for at in range(len(empty))]
    return [
        f"Factor {at + 1}{name and f',{joint}{name}'}" + (f"{joint}(no variance)" if empty[at] else share)
        for at, (name, share) in enumerate(zip(names, shares, strict=True))
    ]


def bare_factor_names(model: Results, mode: str) -> list[str]:
    """For figures of several parts at once, to which no one share belongs."""
    return factor_names(model, mode, part="residual")


def loading_title(model: Results, mode: str, part: str) -> str:
    rotated = ", varimax" if model.recipe.modes[mode].varimax else ""
    return f"{sentence_case(mode)} loadings{rotated}" + (
        f": {PART_NAMES[part]}" if mode in model.covariates else ""
    )


def by_factor(
    model: Results, mode: str, values: Array, part: str = "covariate", first: int = 1
) -> dict[str, Array]:
    """The columns of (I, R) values that get a panel, from factor ``first`` on, by their headings."""
    named = list(zip(factor_names(model, mode, part=part), values.T, strict=True))
    return dict(named[first - 1 : first - 1 + MOST_PANELS])


def heatmap(model: Results, mode: str, part: str = "covariate") -> Plot:
    order, labels = listed(model.layout, mode)
    thinned = slice(None, None, 1 + model.sizes[mode] // _MOST_ROWS)
    values = shown_loadings(model, mode, part)[order[thinned]]
    names = labels[thinned]
    titles = sentence_case(mode), "Factor" if part == "residual" else "Factor (share of variance)"
    columns = [name.removeprefix("Factor ") for name in factor_names(model, mode, "\n", part)]
    return matrix_plot(
        slug(mode, "heatmap", part),
        loading_title(model, mode, part),
        values,
        names,
        columns,
        titles,
        "Loading",
    )


def profiles(model: Results, mode: str, part: str = "covariate", first: int = 1) -> Plot:
    columns = by_factor(model, mode, shown_loadings(model, mode, part), part, first)
    return mode_plot(
        slug(mode, "profiles", part), loading_title(model, mode, part), model.layout, mode, columns, "Loading"
    )


def parts(model: Results, mode: str, factor: int) -> Plot:
    columns = {
        sentence_case(PART_NAMES[part]): blanked(
            model, mode, shown_loadings(model, mode, part)[:, factor - 1]
        )
        for part in ("covariate", "residual", "full")
    }
    named = factor_title(model, factor, mode, capital=False)
    title = f"{sentence_case(mode)} {named}: what the covariates explain, and what they leave"
    return mode_plot(slug(mode, "parts", factor), title, model.layout, mode, columns, "Loading")


def against_truth(model: Results, mode: str, truth: Array, part: str = "covariate") -> Plot:
    """Estimates beside a simulation's true loadings (I, R), which are known only up to a rotation."""
    estimate = model.loadings(mode, part)
    turned = aligned(truth * np.sqrt(len(truth)), estimate).values
    count = min(truth.shape[1], model.ranks[mode])

    def draw(style: Style) -> go.Figure:
        sheet = Sheet(style, count, legend=30, tallest=18, aspect=0.9)
        dots = {"mode": "markers", "marker": {"color": LINES[0], "size": 0.4 * style.em}, "name": "Estimated"}
        curve = {"mode": "lines", "line": {"color": LINES[1]}, "name": "True"}
        for r in range(count):
            order = np.argsort(turned[:, r])
            for values, look in ((estimate.values, dots), (turned, curve)):
                sheet.add(r, y=values[order, r], x0=1, showlegend=r == 0, **look)
            sheet.axis("x", r, "Rows, in order of true loading" if sheet.at_bottom(r) else "")
            sheet.axis("y", r, "Loading" if sheet.at_left(r) else "", zeroline=True)
            sheet.heading(r, f"Factor {r + 1}")
        return sheet.figure()

    def table() -> pd.DataFrame:
        pairs = (("estimated", estimate.values), ("true", turned))
        columns = {f"factor_{r + 1}_{name}": a[:, r] for r in range(count) for name, a in pairs}
        return row_table(model.layout, mode, columns)

    return Plot(slug(mode, "truth"), f"{sentence_case(mode)} loadings beside the truth", draw, table)


def curves(model: Results, mode: str, covariate: str) -> Plot:
    """G along one covariate, over dots for the rows' own loadings, A."""
    rows = np.random.default_rng(0).permutation(model.sizes[mode])[:_MOST_POINTS]
    x = covariate_values(model, mode, covariate)[rows]
    dots = shown_loadings(model, mode, "full")[rows]
    units = {"lat": "°N", "lon": "°E"}.get(covariate)
    if covariate in model.layout.coords:
        units = units or (
            "year"
            if covariate == "time" and model.layout["time"].dtype.kind in "MO"
            else model.layout[covariate].attrs.get("units")
        )

    def draw(style: Style) -> go.Figure:
        found = loading_curves(model, mode, covariate) * ~empty_factors(model, mode)
        names = bare_factor_names(model, mode)[:MOST_PANELS]
        numeric, sheet = x.dtype.kind == "f", Sheet(style, len(names), legend=45, tallest=14)
        at = found.index.to_numpy() if numeric else np.arange(len(found))
        ticks = {} if numeric else name_ticks(list(found.index), 12, 8)
        for panel, name in enumerate(names):
            key = {"showlegend": panel == 0, "hovertemplate": "%{x:.4g}: %{y:.3g}<extra></extra>"}
            marker = {"color": GREY, "size": 0.3 * style.em, "opacity": 0.45}
            where = x if numeric else found.index.get_indexer(x)
            sheet.add(
                panel,
                x=where,
                y=dots[:, panel],
                mode="markers",
                marker=marker,
                name=f"Each {'row' if mode != 'location' else 'place'}",
                **key,
            )
            look = {
                "line": {"color": LINES[1]},
                "marker": {"color": LINES[1], "size": style.em, "symbol": "diamond"},
            }
            sheet.add(
                panel,
                x=at,
                y=found[panel + 1].to_numpy(),
                mode="lines" if numeric else "markers",
                name="Mean of G",
                **look,
                **key,
            )
            sheet.axis("x", panel, with_units(covariate, units) if sheet.at_bottom(panel) else "", **ticks)
            sheet.axis("y", panel, "Loading" if sheet.at_left(panel) else "", zeroline=True)
            sheet.heading(panel, name)
        return sheet.figure()

    def table() -> pd.DataFrame:
        return loading_curves(model, mode, covariate).add_prefix("factor_").reset_index()

    return Plot(
        slug(mode, "curves", covariate), f"{sentence_case(mode)} loadings against {covariate}", draw, table
    )


def coefficients(model: Results, mode: str) -> Plot:
    found = model.coefficients(mode)
    rows, columns = (
        [str(name) for name in found[found.dims[0]].values],
        [str(r + 1) for r in range(found.shape[1])],
    )
    title = f"Coefficients B of the {mode} basis (J = {model.J[mode]})"
    return matrix_plot(
        slug(mode, "coefficients"),
        title,
        np.where(empty_factors(model, mode), 0, found.values),
        rows,
        columns,
        ("Basis function", "Factor"),
        "Coefficient",
    )


def core(model: Results) -> Plot:
    """The strongest fibres of the core: as series if time is full, else as a matrix."""
    timed = "time" in model.modes and "time" not in model.ranks
    mode = "time" if timed else next(iter(model.ranks))
    fibres, others = (
        unfold(model.arrays.core, model.axis(mode)),
        [name for name in model.modes if name != mode],
    )
    strongest = np.argsort(-row_energies(fibres, 1), kind="stable")[: 6 if timed else 30]
    places = np.unravel_index(strongest, [model.ranks.get(name, model.sizes[name]) for name in others])
    labels = [
        [f"{name} {row + 1}" for row in rows] if name in model.ranks else row_names(model.layout, name, rows)
        for name, rows in zip(others, places, strict=True)
    ]
    names = list(itertools.starmap(lambda *each: " × ".join(each), zip(*labels, strict=True)))
    if timed:
        columns = dict(zip(names, fibres[:, strongest].T, strict=True))
        return mode_plot(
            "core", "The strongest series of the core, by factor", model.layout, "time", columns, "Core value"
        )
    factors, titles = (
        [str(r + 1) for r in range(len(fibres))],
        ("Other factors", f"{sentence_case(mode)} factor"),
    )
    return matrix_plot(
        "core",
        "The strongest entries of the core",
        fibres[:, strongest].T,
        names,
        factors,
        titles,
        "Core value",
    )
