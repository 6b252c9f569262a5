"""Figures of a model beside other fits: plain EOFs, plain Tucker, or a named one."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import xarray as xr

from stefa_core.analysis.diagnostics.fit_quality import aligned
from stefa_core.analysis.factors.identity import factor_title
from stefa_core.analysis.factors.shares import BEST, best_part, empty_factors, factor_shares
from stefa_core.analysis.store import derived
from stefa_core.engine.tensor import Array
from stefa_core.figures.blanks import blanked
from stefa_core.figures.panels import mode_plot
from stefa_core.figures.sheet import Sheet
from stefa_core.figures.theme import COAST, GREY, LINES, Plot, Style, sentence_case, slug
from stefa_core.results import Results

_NAMES = {"eof": "EOFs", "covariate": "G", "full": "A", "shrunk": "Best estimate"}
_COLOURS = {"eof": GREY, "covariate": LINES[5], "full": LINES[2], "shrunk": LINES[0]}


def eof_plot(found: xr.Dataset) -> Plot:
    """The answer of ``compare_eof``: each estimate's share, and its lead over EOFs block by block."""
    shares = 100 * found["by_block"].to_pandas()
    leads = shares.sub(shares["eof"], axis=0).drop(columns="eof")

    def draw(style: Style) -> go.Figure:
        sheet = Sheet(style, 2, narrowest=19, tallest=17, legend=45)
        for panel, scores in enumerate((shares, leads)):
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
            labels = [f"{_NAMES[name]}<br>{form.format(mean)}" for name, mean in scores.mean().items()]
            sheet.axis("x", panel, "", tickvals=at.tolist(), ticktext=labels, tickangle=0)
        sheet.axis("y", 0, "Variance held (%)", showgrid=True, rangemode="tozero")
        sheet.axis("y", 1, "Percentage points", showgrid=True, zeroline=True)
        sheet.heading(0, "Share of unseen variance")
        sheet.heading(1, "Lead over plain EOFs")
        return sheet.figure()

    def table() -> pd.DataFrame:
        return found["by_block"].to_pandas().rename_axis(columns=None).reset_index()

    title = f"{sentence_case(found.attrs['mode'])} patterns beside plain EOFs, on unseen time steps"
    return Plot("beside-eofs", title, draw, table)


def beside(model: Results, mode: str, other: Array, name: str, part: str = "covariate") -> Plot:
    """The first factors beside another fit's loadings, turned to lie closest to them."""
    ours = model.loadings(mode, part)
    pairs = (("this fit", ours.values), (name, aligned(other, ours).values))
    factors = np.flatnonzero(~empty_factors(model, mode))[: min(3, other.shape[1])]
    columns = {
        f"Factor {r + 1}, {label}": blanked(model, mode, values[:, r])
        for r in factors
        for label, values in pairs
    }
    return mode_plot(
        slug(mode, "beside", name, "best" if part == BEST else ""),
        f"{sentence_case(mode)} loadings beside {name}",
        model.layout,
        mode,
        columns,
        "Loading",
        most_columns=2,
    )


@derived
def own_factors(model: Results, mode: str, name: str) -> Plot:
    """A fit's first factors as it has them: in its own order and with its own signs."""
    loadings, shares = model.loadings(mode, best_part(model)).values, factor_shares(model, mode)
    columns = {
        f"{factor_title(model, r + 1, mode)}, {shares[r]:.1%}": blanked(model, mode, loadings[:, r])
        for r in np.flatnonzero(~empty_factors(model, mode))[:3].tolist()
    }
    title = f"{sentence_case(mode)} loadings of {name}"
    return mode_plot(slug(mode, "of", name), title, model.layout, mode, columns, "Loading")
