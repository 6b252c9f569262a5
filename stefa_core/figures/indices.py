"""A factor's index in time, its spectrum, and its likeness to other indices and other data."""

from collections.abc import Sequence
from itertools import cycle, product
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import xarray as xr

from stefa_core.analysis.factors.factor_series import member_indices, steps_of
from stefa_core.analysis.factors.identity import factor_title, member_modes
from stefa_core.analysis.factors.indices import running_mean, spectrum_of
from stefa_core.cube import times
from stefa_core.cube.covariates import row_names
from stefa_core.engine.statistics.red_noise import LEVEL
from stefa_core.engine.tensor import Array
from stefa_core.figures.labels import with_units
from stefa_core.figures.matrices import matrix_plot
from stefa_core.figures.panels import band, line, positions, row_table
from stefa_core.figures.sheet import Sheet
from stefa_core.figures.text import shortened
from stefa_core.figures.theme import GREY, LINES, Plot, Style, plain, slug
from stefa_core.results import Results

_MOST_BARS = 200
_LONGEST_NAME = 32
_LEGEND_KEY = 9
_PALE = "rgba(128,128,128,0.5)"
_SCALE = "Standard deviations"
_STEPS_IN_A_YEAR = {"years": 1, "months": 12, "weeks": 52.2, "days": 365, "hours": 8766}
_RUNNING_MEANS = (3, 5, 7, 11, 13, 31, 61, 121, 365)


def signed(number: float, digits: int = 2) -> str:
    """A number with a true minus sign."""
    return f"{round(number, digits) + 0:.{digits}f}".replace("-", "−")


def step_word(clock: Array) -> str:
    """What to call several steps of a time axis."""
    rate = times.steps_per_year(clock)
    return next((word for word, usual in _STEPS_IN_A_YEAR.items() if abs(rate / usual - 1) < 0.04), "steps")


def running_means(model: Results) -> dict[int, str]:
    """The widths that suit this record, with their labels. A width of 1 is no mean."""
    steps = steps_of(model)
    # A mean is left blank across a break, so it must fit well inside an unbroken run of steps.
    longest_run = max(map(len, np.split(steps, np.flatnonzero(np.diff(steps) > 1) + 1)))
    word = step_word(model.layout["time"].values)
    return {1: "None"} | {width: f"{width} {word}" for width in _RUNNING_MEANS if 3 * width <= longest_run}


def _one_panel(style: Style, names: Sequence[str], aspect: float) -> Sheet:
    legend = sum(len(name) + _LEGEND_KEY for name in names)
    return Sheet(style, aspect=aspect, shortest=11, tallest=15, headings=False, legend=legend)


def _listed(name: str) -> dict[str, Any]:
    return {"name": plain(name), "showlegend": True}


def _overlay(found: xr.Dataset, factor: int) -> tuple[str, Array]:
    """An outside index, standardised, and turned over if that makes it run with the factor."""
    values = found["index"].values
    correlation = float(found["correlation"].sel(factor=factor, lag=0).fillna(0))
    sign = -1 if correlation < 0 else 1
    name = shortened(found.attrs["name"], _LONGEST_NAME) + (", reversed" if sign < 0 else "")
    standardised = (values - np.nanmean(values)) / np.nanstd(values, ddof=1)
    return f"{name} (r = {signed(correlation)})", sign * standardised


def index_plot(model: Results, factor: int, smoothing: int = 1, others: Sequence[xr.Dataset] = ()) -> Plot:
    """The index and the answers of ``compare_index``, with running means over ``smoothing`` steps.

    Pooled members are drawn as their mean, within their range.
    """
    cube, steps, members = model.layout, steps_of(model), member_indices(model)[factor - 1]
    index, pooled, named = members.mean(axis=0), len(members) > 1, factor_title(model, factor, capital=False)
    own = "Ensemble mean" if pooled else shortened(factor_title(model, factor), _LONGEST_NAME)
    title, spread = f"Index of {named}", f"Range of {len(members)} members"
    lines = dict(_overlay(found, factor) for found in others)
    if smoothing > 1:
        title += f", with a running mean of {smoothing} {step_word(cube['time'].values)}"
        lines = {"the ensemble" if pooled else shortened(named, _LONGEST_NAME): index} | lines
        lines = {f"Mean of {name}": running_mean(values, steps, smoothing) for name, values in lines.items()}
    elif lines or pooled:
        lines = {own: index} | lines
    listed = bool(others) or pooled

    def draw(style: Style) -> go.Figure:
        sheet = _one_panel(style, [*lines, *[spread] * pooled] if listed else [], 0.4)
        if pooled:
            x = positions(cube, "time", sheet.width_of(0))[0]
            band(sheet, 0, x, members.min(axis=0), members.max(axis=0), **_listed(spread))
        if not listed and len(index) <= _MOST_BARS:
            _bars(sheet, cube, index, opacity=0.6 if lines else 1.0)
            colours: Sequence[str] = [GREY if style.screen else "black"]
        else:
            if own not in lines:
                line(sheet, 0, cube, "time", index, _PALE if lines else LINES[0])
            colours = LINES
        for (name, values), colour in zip(lines.items(), cycle(colours)):
            look = {"color": colour, "width": (0.2 if smoothing > 1 else 0.13) * style.em}
            line(sheet, 0, cube, "time", values, colour, line=look, **(_listed(name) if listed else {}))
        sheet.axis("y", 0, _SCALE, zeroline=True)
        return sheet.figure()

    def table() -> pd.DataFrame:
        each = dict(zip(_member_names(model), members, strict=True)) if pooled else {}
        return row_table(cube, "time", {own: index} | lines | each)

    return Plot(slug("factor", factor, "index"), title, draw, table)


def _member_names(model: Results) -> list[str]:
    names = [[f"{mode} {name}" for name in row_names(model.layout, mode)] for mode in member_modes(model)]
    return [", ".join(each) for each in product(*names)]


def _bars(sheet: Sheet, cube: xr.Dataset, index: Array, opacity: float) -> None:
    x, axis = positions(cube, "time", sheet.width_of(0))
    colours = [sheet.style.negative if value < 0 else sheet.style.positive for value in index]
    marker = {"color": colours, "opacity": opacity, "line": {"width": 0}}
    sheet.add(0, type="bar", x=x, y=index, marker=marker, hovertemplate="%{x}: %{y:.2f}")
    sheet.axis("x", 0, axis.pop("title"), **axis)


def _log_ticks(low: float, high: float) -> dict[str, Any]:
    powers = range(int(np.floor(np.log10(low))), int(np.ceil(np.log10(high))) + 1)
    multiples = (1, 2, 3, 5) if high / low < 30 else (1, 2, 5) if high / low < 1000 else (1,)
    values = [multiple * 10.0**power for power in powers for multiple in multiples]
    return {"type": "log", "tickvals": values, "ticktext": [f"{value:g}" for value in values]}


def spectrum_plot(model: Results, factor: int) -> Plot:
    found = spectrum_of(model, factor)
    period = found["period"].values
    curves = {
        "power": (shortened(factor_title(model, factor), _LONGEST_NAME), LINES[0], "solid"),
        "red_noise": ("Red noise", LINES[1], "solid"),
        "upper": ("95%", LINES[1], "dash"),
        "threshold": ("95% over all periods", LINES[1], "dot"),
    }

    def draw(style: Style) -> go.Figure:
        sheet = _one_panel(style, [name for name, *_ in curves.values()], 0.62)
        for key, (name, colour, dash) in curves.items():
            look = {"color": colour, "dash": dash, "width": (0.14 if key == "power" else 0.09) * style.em}
            hover = "Period %{x:.3g}: %{y:.3g}<extra></extra>"
            sheet.add(
                0,
                x=period,
                y=found[key].values,
                mode="lines",
                line=look,
                hovertemplate=hover,
                **_listed(name),
            )
        peaks = found["power"][found["peak"]]
        if peaks.size:
            marker = {"color": LINES[0], "size": 0.6 * style.em}
            sheet.add(
                0, x=peaks["period"].values, y=peaks.values, mode="markers", marker=marker, hoverinfo="skip"
            )
        title = with_units("Period", found["period"].attrs["units"])
        sheet.axis("x", 0, title, **_log_ticks(period[0], period[-1]))
        highest = 1.3 * float(max(found["power"].max(), found["upper"].max(), found["threshold"].max()))
        lowest = max(float(found["power"].min()), float(found["red_noise"].min()) / 20) / 1.3
        if model.scaling.band is not None:
            # Outside its band a filter leaves next to nothing, which would flatten the rest.
            lowest = max(lowest, highest / 1e4)
        sheet.axis(
            "y",
            0,
            with_units("Spectral density", found["period"].attrs["units"]),
            range=np.log10([lowest, highest]).tolist(),
            **_log_ticks(lowest, highest),
        )
        return sheet.figure()

    return Plot(
        slug("factor", factor, "spectrum"),
        f"Spectrum of {factor_title(model, factor, capital=False)}",
        draw,
        lambda: found.to_dataframe().reset_index(),
    )


def lag_plot(found: xr.Dataset, factor: int) -> Plot:
    """An outside index's correlation with every factor by lag. That of ``factor`` stands out."""
    name, numbers = found.attrs["name"], found["factor"].values.tolist()

    def draw(style: Style) -> go.Figure:
        sheet = _one_panel(style, [f"Factor {number}" for number in numbers], 0.62)
        for number in numbers:
            row, colour = found.sel(factor=number), LINES[(number - 1) % len(LINES)]
            symbols = ["circle" if p < LEVEL else "circle-open" for p in row["p_value"].values]
            sheet.add(
                0,
                x=found["lag"].values,
                y=row["correlation"].values,
                customdata=row["p_value"].values,
                mode="lines+markers",
                line={"color": colour, "width": (0.18 if number == factor else 0.07) * style.em},
                marker={
                    "color": colour,
                    "symbol": symbols,
                    "size": (0.6 if number == factor else 0.4) * style.em,
                },
                hovertemplate="Lag %{x}: r = %{y:.2f}, p = %{customdata:.2g}",
                **_listed(f"Factor {number}"),
            )
        title = (
            f"{step_word(found['time'].values).capitalize()} by which {shortened(name, _LONGEST_NAME)} leads"
        )
        sheet.axis("x", 0, title, zeroline=True, tickformat="d")
        sheet.axis("y", 0, "Correlation", range=[-1.05, 1.05], zeroline=True)
        return sheet.figure()

    return Plot(
        slug("lags", name),
        f"Correlation with {name}, by lag",
        draw,
        lambda: (
            found[["correlation", "detrended_correlation", "p_value", "effective_size"]]
            .to_dataframe()
            .reset_index()
        ),
    )


def projection_plot(model: Results, found: xr.Dataset, factors: Sequence[int]) -> Plot:
    """The fitted index of each factor, beside that of other data from ``projected``."""
    name = found.attrs["name"]
    labels = ["Fitted", shortened(name, _LONGEST_NAME)]
    clocks = [model.layout["time"].values, found["time"].values]
    both = member_indices(model), found["index"].transpose("factor", ..., "time").values
    indices = [each.reshape(len(each), -1, each.shape[-1]) for each in both]
    labels = [
        label + ", ensemble mean" * (each.shape[1] > 1) for label, each in zip(labels, indices, strict=True)
    ]
    series = {factor: [each[factor - 1].mean(axis=0) for each in indices] for factor in factors}

    def draw(style: Style) -> go.Figure:
        legend = sum(len(label) + _LEGEND_KEY for label in labels)
        sheet = Sheet(style, len(factors), aspect=0.25, shortest=8, tallest=12, most_columns=1, legend=legend)
        places, axis = _shared_time(clocks)
        for panel, factor in enumerate(factors):
            # The fitted line is the wider, so that it shows where the other lies on top of it.
            for label, x, y, colour, width in zip(
                labels, places, series[factor], (_PALE, LINES[0]), (0.36, 0.12), strict=True
            ):
                look = {"color": colour, "width": width * style.em}
                drawn = {"mode": "lines" if len(y) > 24 else "lines+markers", "line": look}
                listed = _listed(label) | {"showlegend": panel == 0}
                sheet.add(panel, x=x, y=y, hovertemplate="%{x}: %{y:.2f}", **drawn, **listed)
            sheet.axis("x", panel, "Time" if sheet.at_bottom(panel) else "", **axis)
            sheet.axis("y", panel, "Fitted s.d.", zeroline=True)
            share = float(found["share"].sel(factor=factor))
            sheet.heading(panel, f"Factor {factor}: {share:.1%} of the other data's variance")
        return sheet.figure()

    def table() -> pd.DataFrame:
        parts = [
            pd.DataFrame(
                {"data": label, "time": times.spell_times(clocks[at])}
                | {f"Factor {factor}": series[factor][at] for factor in factors}
            )
            for at, label in enumerate(["fitted", name])
        ]
        return pd.concat(parts, ignore_index=True)

    return Plot(slug("projection", name), f"{name} on the fitted patterns", draw, table)


def _shared_time(clocks: Sequence[Array]) -> tuple[list[Any], dict[str, Any]]:
    """Positions for time axes that may be in different calendars, and the settings of their axis."""
    if all(clock.dtype.kind == "M" for clock in clocks):
        return [times.stamps_of(clock) for clock in clocks], {"type": "date"}
    return [times.elapsed(clock) for clock in clocks], {"tickformat": "~f"}


def pattern_plot(found: xr.Dataset) -> Plot:
    """The answer of ``compare_patterns``, as a table of coloured cells."""
    rows, columns = ([str(number) for number in found[dim].values] for dim in ("factor", "other_factor"))
    return matrix_plot(
        slug("patterns", found.attrs["name"]),
        f"Pattern correlations with {found.attrs['name']}",
        found["correlation"].values,
        rows,
        columns,
        ("Factor of this fit", "Factor of the other fit"),
        "Correlation",
    )
