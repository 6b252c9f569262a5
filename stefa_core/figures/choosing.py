"""Figures for choosing ranks and J. A point's ``customdata`` says what a click on it applies."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import xarray as xr

from stefa_core.analysis.choosing.ranks import RULES
from stefa_core.figures.sheet import Sheet
from stefa_core.figures.theme import GREY, LINES, Plot, Style, sentence_case, slug
from stefa_core.results import Results

BASIS_NAMES = {
    "bspline": "B-splines",
    "legendre": "Legendre polynomials",
    "polynomial": "Plain polynomials",
    "fourier": "Fourier",
    "sine": "Sines",
    "haar": "Haar wavelets",
    "spherical": "Spherical harmonics",
}
_SHOWN = 20


def _points(sheet: Sheet, panel: int, x: Any, y: Any, colour: str, clicks: list[Any], **trace: Any) -> None:
    em = sheet.style.em
    look = {"marker": {"color": colour, "size": 0.6 * em}, "line": {"color": colour, "width": 0.1 * em}}
    usual = {"mode": "lines+markers", "customdata": clicks, "hovertemplate": "%{x}: %{y:.3g}<extra></extra>"}
    sheet.add(panel, x=np.asarray(x).tolist(), y=np.asarray(y).tolist(), **(look | usual | trace))


def _ring(sheet: Sheet, panel: int, x: float, y: float, name: str, click: Any) -> None:
    marker = {"symbol": "circle-open", "size": 1.2 * sheet.style.em, "color": GREY, "line": {"width": 1.5}}
    _points(
        sheet, panel, [x], [y], GREY, [click], mode="markers", marker=marker, name=name, showlegend=panel == 0
    )


def _upright(sheet: Sheet, panel: int, x: float, line: dict[str, Any]) -> None:
    where = {
        "xref": sheet.ref("x", panel),
        "yref": f"{sheet.ref('y', panel)} domain",
        "x0": x,
        "x1": x,
        "y0": 0,
        "y1": 1,
    }
    sheet.layout["shapes"].append({"type": "line", "layer": "below", "line": line} | where)


def _rule_marks(rules: xr.Dataset) -> list[tuple[str, int, int, dict[str, Any]]]:
    """Each rule's name, answer and line, and a small shift that keeps rules that agree apart."""
    answers = rules["answer"].to_series()
    dashes = {"ratio": "dash", "iterated": "dot", "noise_edge": "dashdot"}
    marks = [
        (RULES[rule], int(answers[rule]), at - 1, {"color": LINES[at + 1], "width": 1.4, "dash": dash})
        for at, (rule, dash) in enumerate(dashes.items())
    ]
    return [*marks, ("Recommended", int(answers["auto"]), 0, {"color": GREY, "width": 1.4})]


def _logarithmic(values: Any) -> dict[str, Any] | None:
    """An axis for values that fall steeply. Over many powers of ten, it numbers only those."""
    span = np.nanmax([*values, 0]) / np.nanmin([*values, np.inf])
    if span > 1000:
        return {"type": "log", "nticks": 7, "exponentformat": "power"}
    return {"type": "log", "dtick": "D2", "minorloglabels": "complete"} if span > 30 else None


def eigenvalue_plot(model: Results, mode: str, rules: xr.Dataset) -> Plot:
    """Scree, ratios and cumulative variance, with each rule's answer."""
    rank = model.ranks.get(mode)
    shown = rules.isel(number=slice(max(_SHOWN, (rank or 0) + 2)))
    numbers = shown["number"].values.tolist()
    panels = {
        "Scree, with North's error": (100 * shown["share"].values, "Share of variance (%)"),
        "Eigenvalue ratio": (shown["ratio"].values, "Ratio to the next eigenvalue"),
        "Cumulative variance": (100 * shown["cumulative"].values, "Share of variance (%)"),
    }
    marks = _rule_marks(rules)

    def draw(style: Style) -> go.Figure:
        sheet = Sheet(style, 3, aspect=0.8, narrowest=12, tallest=17, shares=[1, 1, 1], legend=150)
        for panel, (heading, (values, label)) in enumerate(panels.items()):
            spread = {"array": (100 * shown["sampling_error"].values).tolist(), "thickness": 1, "width": 2}
            _points(
                sheet,
                panel,
                numbers,
                values,
                LINES[0],
                numbers,
                **({"error_y": spread} if panel == 0 else {}),
            )
            if rank is not None and rank in numbers:
                _ring(sheet, panel, rank, values[rank - 1], f"In use: {rank}", rank)
            for name, answer, shift, line in marks:
                if answer <= numbers[-1]:
                    _upright(sheet, panel, answer + 0.008 * len(numbers) * shift, line)
                if panel == 0:
                    entry = {"name": f"{name}: {answer}", "showlegend": True}
                    sheet.add(0, x=[None], y=[None], mode="lines", line=line, **entry)
            step = 1 if len(numbers) <= 10 else 2 if len(numbers) <= 16 else 5
            sheet.axis("x", panel, "Factor", range=[0.3, numbers[-1] + 0.7], tick0=0, dtick=step)
            even = {"rangemode": "normal" if panel == 1 else "tozero"}
            sheet.axis("y", panel, label, showgrid=True, **(panel < 2 and _logarithmic(values) or even))
            sheet.heading(panel, heading)
        return sheet.figure()

    def table() -> pd.DataFrame:
        return rules[["share", "cumulative", "ratio", "sampling_error", "tied"]].to_dataframe().reset_index()

    return Plot(slug(mode, "eigenvalues"), f"How many {mode} factors? The eigenvalues", draw, table)


def rank_sweep_plot(model: Results, mode: str, sweep: xr.Dataset) -> Plot:
    ranks = sweep["rank"].values.tolist()

    def draw(style: Style) -> go.Figure:
        sheet = Sheet(style, tallest=17, headings=False, legend=65)
        for name, label, colour in (
            ("held_out", "Hidden cells", LINES[0]),
            ("in_sample", "Fitted cells", GREY),
        ):
            _points(sheet, 0, ranks, 100 * sweep[name].values, colour, ranks, name=label, showlegend=True)
        if (rank := model.ranks[mode]) in ranks:
            _ring(sheet, 0, rank, 100 * float(sweep["held_out"].sel(rank=rank)), f"In use: {rank}", rank)
        sheet.axis("x", 0, f"{sentence_case(mode)} rank", tickvals=ranks)
        sheet.axis("y", 0, "Squared error (% of variance)", showgrid=True)
        return sheet.figure()

    title = f"Error on hidden cells against the {mode} rank"
    return Plot(slug(mode, "rank-sweep"), title, draw, lambda: sweep.to_dataframe().reset_index())


def order_sweep_plot(model: Results, mode: str, sweep: xr.Dataset) -> Plot:
    scores, settings = sweep.to_dataframe(), model.recipe.modes[mode]
    in_use = [settings.basis, model.covariates[mode].basis.order, settings.interactions]

    def draw(style: Style) -> go.Figure:
        sheet = Sheet(style, 2, narrowest=14, tallest=17, legend=28 * scores["basis"].nunique() + 14)
        # A basis that strays between the rows errs without bound, and must not flatten the rest.
        # So it is drawn at the top of the scale, as a triangle.
        low = scores[["in_sample", "held_out"]].min(axis=None)
        high = max(scores["in_sample"].max(), scores["held_out"].min())
        high += 0.5 * max(high - low, 0.02 * high)
        for panel, (name, heading) in enumerate(
            (("held_out", "Rows held out"), ("in_sample", "Rows fitted"))
        ):
            for colour, (basis, rows) in zip(LINES, scores.groupby("basis", sort=False), strict=False):
                clicks = [[basis, int(row.order), bool(row.interactions)] for row in rows.itertuples()]
                errors = np.minimum(rows[name], high)
                symbols = ["triangle-up" if error > high else "circle" for error in rows[name]]
                spread = {
                    "array": (100 * rows["standard_error"].where(rows[name] <= high, 0)).tolist(),
                    "thickness": 1,
                    "width": 2,
                }
                hover = "order %{customdata[1]}, J = %{x}: %{text}<extra></extra>"
                extra = {"error_y": spread, "showlegend": True} if panel == 0 else {}
                _points(
                    sheet,
                    panel,
                    rows["J"],
                    100 * errors,
                    colour,
                    clicks,
                    name=BASIS_NAMES[str(basis)],
                    hovertemplate=hover,
                    text=[f"{error:.1%}" for error in rows[name]],
                    marker={"color": colour, "size": 0.6 * style.em, "symbol": symbols},
                    **extra,
                )
                for click, size, error in zip(clicks, rows["J"], errors, strict=True):
                    if click == in_use:
                        _ring(sheet, panel, size, 100 * error, "In use", click)
            ticks = [1, 2, 3, 5, 10, 20, 50, 100, 200, 500]
            sheet.axis(
                "x",
                panel,
                "J, the number of basis functions" * sheet.at_bottom(panel),
                type="log",
                tickvals=ticks,
            )
            limits = [100 * (low - 0.08 * (high - low)), 100 * (high + 0.08 * (high - low))]
            sheet.axis("y", panel, "Squared error (% of variance)", range=limits, showgrid=True)
            sheet.heading(panel, heading)
        return sheet.figure()

    folds = f"{sweep.attrs['folds']} {'block' if sweep.attrs['blocks'] else 'random'} folds"
    return Plot(slug(mode, "order-sweep"), f"Error against J for {mode}, from {folds}", draw, lambda: scores)
