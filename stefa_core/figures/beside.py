"""Figures of model runs beside a fit, of coupled pairs, and of travelling patterns."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import xarray as xr

from stefa_core.analysis.comparing.travelling import PHASES, Pair, phase_maps, phases
from stefa_core.analysis.factors.identity import factor_title, member_modes
from stefa_core.cube.covariates import names_of
from stefa_core.cube.matching import without_side
from stefa_core.figures.arrays import MOST_PANELS, array_plot
from stefa_core.figures.factor_maps import for_drawing, row_labels, single_rows
from stefa_core.figures.indices import signed
from stefa_core.figures.panels import line
from stefa_core.figures.sheet import Sheet
from stefa_core.figures.text import shortened
from stefa_core.figures.theme import FAINT, GREY, LINES, Plot, Style, plain
from stefa_core.results import Results

_LONGEST_NAME = 28
_CORRELATIONS = (0, 0.2, 0.4, 0.6, 0.8, 0.9, 0.95, 0.99)
_SYMBOLS = ("circle", "square", "diamond", "triangle-up")
_MOST_STEPS_DRAWN = 2000


def _strongest(maps: xr.DataArray, panels: str = "") -> tuple[xr.DataArray, str]:
    """The maps at one variable and level, where the pattern is most coherent, and the words for those."""
    modes, words = [str(dim) for dim in maps.dims if dim != panels], ""
    for mode in [*["variable"] * ("variable" in modes[1:]), *single_rows(maps, modes)]:
        # Variables have unlike units, so the first serves.
        size = (maps**2).sum([dim for dim in maps.dims if dim != mode]).values
        row = 0 if mode == "variable" else int(size.argmax())
        words += f", {'' if mode == 'variable' else mode + ' '}{row_labels(maps, mode)[row]}"
        maps = maps.isel({mode: row})
    return maps, words


def _by_variable(maps: xr.DataArray, variable: int | None) -> xr.DataArray:
    return maps.isel(variable=[variable]) if variable is not None and "variable" in maps.dims else maps


def run_maps(name: str, model: Results, found: xr.Dataset, variable: int | None) -> Plot:
    """The answer of ``compare_runs``: the fit's map, and then each run's, on one scale."""
    which = "each run" if found.sizes["run"] < MOST_PANELS else f"the first {MOST_PANELS - 1} runs"
    found = found.isel(run=slice(MOST_PANELS - 1))
    pairs = zip(found["run"].values, found["pattern_correlation"].values, strict=True)
    headings = [f"In {shortened(str(run), _LONGEST_NAME)} (r = {signed(r)})" for run, r in pairs]
    headings.insert(0, "In this fit")
    maps = found["observed"].expand_dims(run=headings)
    maps = maps.copy(data=np.concatenate([maps.values[:1], found["pattern"].values]))
    maps, words = _strongest(_by_variable(maps, variable), "run")
    title = f"{factor_title(model, found.attrs['factor'])} in this fit and in {which}{words}"
    return array_plot(name, title, for_drawing(maps.rename("regression")), signed=True)


def _guide(sheet: Sheet, x: Any, y: Any, colour: str = FAINT, dash: str = "solid") -> None:
    sheet.add(0, x=x, y=y, mode="lines", line={"color": colour, "width": 1, "dash": dash}, hoverinfo="skip")


def _words(sheet: Sheet, x: Any, y: Any, text: list[str], **look: Any) -> None:
    font = {"size": 0.9 * sheet.style.em}
    sheet.add(0, x=x, y=y, text=text, mode="text", textfont=font, hoverinfo="skip", cliponaxis=False, **look)


def taylor_diagram(name: str, model: Results, found: xr.Dataset) -> Plot:
    """Each run at the radius of its spatial standard deviation, and the angle arccos of its correlation.

    By the law of cosines, its distance from the fit's own point is then the centred RMS difference.
    """
    table = found[["pattern_correlation", "spread_ratio", "amplitude_ratio", "share"]].reset_coords(drop=True)
    runs = [str(run) for run in found["run"].values]
    correlation, radius = found["pattern_correlation"].values, found["spread_ratio"].values
    angles, edge = (
        np.arccos(np.clip(correlation, -1, 1)),
        max(1.5, np.ceil(4.2 * np.nanmax([*radius, 1])) / 4),
    )
    both_sides = bool((correlation < 0).any())
    arc = np.linspace(0, np.pi if both_sides else np.pi / 2, 91)
    marks = np.array([*_CORRELATIONS, *(-each for each in _CORRELATIONS[1:] if both_sides)])
    across, up = marks, np.sqrt(1 - marks**2)

    def draw(style: Style) -> go.Figure:
        legend = sum(min(len(run), _LONGEST_NAME) + 9 for run in [*runs, "This fit"])
        sheet = Sheet(
            style, aspect=0.5 if both_sides else 1, snug=True, tallest=26, headings=False, legend=legend
        )
        for x, y in zip(across, up, strict=True):
            _guide(sheet, [0, edge * x], [0, edge * y])
        _guide(sheet, edge * np.cos(arc), edge * np.sin(arc), GREY)
        _guide(sheet, np.cos(arc), np.sin(arc), GREY, "dash")
        for distance in (0.25, 0.5, 0.75, 1):
            circle = 1 + distance * np.exp(1j * np.linspace(0, np.pi, 91))
            circle = circle[np.abs(circle) <= edge]
            _guide(sheet, circle.real, circle.imag, GREY, "dot")
        _words(
            sheet, 1.06 * edge * across, 1.05 * edge * up, [f"{each:g}".replace("-", "−") for each in marks]
        )
        _words(sheet, [0.8 * edge], [0.8 * edge], ["Correlation"], textposition="top right")
        own = {"symbol": "star", "color": GREY, "size": 1.2 * style.em}
        sheet.add(
            0, x=[1], y=[0], mode="markers", marker=own, name="This fit", showlegend=True, cliponaxis=False
        )
        looks = itertools.cycle(itertools.product(_SYMBOLS, LINES))
        for run, point, (symbol, colour) in zip(runs, radius * np.exp(1j * angles), looks, strict=False):
            marker = {"symbol": symbol, "color": colour, "size": 0.8 * style.em}
            listed = {"name": plain(shortened(run, _LONGEST_NAME)), "showlegend": True, "hoverinfo": "name"}
            sheet.add(
                0, x=[point.real], y=[point.imag], mode="markers", marker=marker, cliponaxis=False, **listed
            )
        ticks, reach = np.arange(0, edge + 0.01, 0.5 * np.ceil(edge / 3)), 1.12 * edge
        label = "Spatial s.d., over this fit's"
        sheet.axis("x", 0, label, range=[-reach * both_sides, reach], tickvals=ticks, constrain="domain")
        sheet.axis("y", 0, "", range=[0, reach], tickvals=ticks, scaleanchor="x", constrain="domain")
        return sheet.figure()

    title = f"Taylor diagram of {factor_title(model, found.attrs['factor'], capital=False)}"
    return Plot(name, title, draw, lambda: table.to_dataframe().reset_index())


def coupled_map(name: str, found: xr.Dataset, pair: int, side: str) -> Plot:
    """``side`` is "pattern" or "other_pattern", of the answer of ``couple``."""
    maps = without_side(found[side].sel(pair=pair, drop=True))
    if "units" in maps.attrs:
        maps = maps.assign_coords(units=maps.attrs["units"])
    whose, words = "this fit" if side == "pattern" else found.attrs["name"], ""
    if maps.ndim > 1 + ("variable" in maps.dims) or maps.sizes.get("variable", 1) > MOST_PANELS:
        maps, words = _strongest(maps)
    return array_plot(
        name, f"Pair {pair} in {whose}{words}", for_drawing(maps.rename("regression")), signed=True
    )


def coupled_indices(name: str, found: xr.Dataset, pair: int) -> Plot:
    """The two indices of a pair. Of pooled members, the first is drawn."""
    both = found[["index", "other_index"]].sel(pair=pair, drop=True)
    members = {str(dim): 0 for dim in both.dims if dim != "time"}
    labels = {"index": "This fit", "other_index": shortened(found.attrs["name"], _LONGEST_NAME)}

    def draw(style: Style) -> go.Figure:
        legend = sum(len(label) + 9 for label in labels.values())
        sheet = Sheet(style, aspect=0.3, shortest=11, tallest=14, headings=False, legend=legend)
        for (key, label), colour in zip(labels.items(), LINES, strict=False):
            line(
                sheet,
                0,
                both,
                "time",
                both[key].isel(members).values,
                colour,
                name=plain(label),
                showlegend=True,
            )
        sheet.axis("y", 0, "Standard deviations", zeroline=True)
        return sheet.figure()

    title = f"Indices of pair {pair}" + "".join(f", {dim} {names_of(both, dim)[0]}" for dim in members)
    return Plot(name, title, draw, lambda: both.reset_coords(drop=True).to_dataframe().reset_index())


def phase_diagram(name: str, model: Results, pair: Pair) -> Plot:
    """The path of the two indices through the eight phases. Of a long record, the last steps are drawn."""
    turning, phase = (each[0] for each in phases(model, pair))
    steps = names_of(model.layout, "time")
    path, shown = turning[-_MOST_STEPS_DRAWN:], steps[-_MOST_STEPS_DRAWN:]
    edge = max(3.0, float(np.ceil(np.abs([path.real, path.imag]).max())))

    def draw(style: Style) -> go.Figure:
        sheet = Sheet(style, aspect=1, snug=True, tallest=26, headings=False, legend=50)
        circle = np.exp(1j * np.linspace(0, 2 * np.pi, 91))
        _guide(sheet, circle.real, circle.imag, GREY)
        spokes = np.exp(1j * (np.arange(PHASES) * 2 * np.pi / PHASES - np.pi))
        for spoke in spokes:
            _guide(
                sheet, [spoke.real, 2 * edge * spoke.real], [spoke.imag, 2 * edge * spoke.imag], GREY, "dot"
            )
        middles = 0.95 * edge * spokes * np.exp(1j * np.pi / PHASES)
        _words(sheet, middles.real, middles.imag, [str(number + 1) for number in range(PHASES)])
        hover = {"text": [plain(step) for step in shown], "hovertemplate": "%{text}<extra></extra>"}
        stroke = {"color": LINES[0], "width": (0.12 if len(path) < 500 else 0.05) * style.em}
        sheet.add(0, x=path.real, y=path.imag, mode="lines", line=stroke, name="path", **hover)
        for at, word, colour in ((0, "From", LINES[2]), (-1, "To", LINES[1])):
            end = {"marker": {"color": colour, "size": 0.7 * style.em}, "name": plain(f"{word} {shown[at]}")}
            sheet.add(0, x=[path[at].real], y=[path[at].imag], mode="markers", showlegend=True, **end)
        square = {"range": [-edge, edge], "constrain": "domain", "mirror": True}
        sheet.axis("x", 0, f"{factor_title(model, pair.first)} (s.d.)", **square)
        sheet.axis("y", 0, f"{factor_title(model, pair.second)} (s.d.)", scaleanchor="x", **square)
        return sheet.figure()

    def table() -> pd.DataFrame:
        indices = {f"factor {pair.first}": turning.real, f"factor {pair.second}": turning.imag}
        return pd.DataFrame({"time": steps, **indices, "amplitude": np.abs(turning), "phase": phase})

    title = f"Phase diagram of factors {pair.first} and {pair.second}"
    title += "".join(f", {mode} {names_of(model.layout, mode)[0]}" for mode in member_modes(model))
    return Plot(name, title, draw, table)


def phase_plot(name: str, model: Results, pair: Pair, variable: int | None) -> Plot:
    maps, words = _strongest(_by_variable(phase_maps(model, pair), variable), "phase")
    return array_plot(name, f"The eight phases of factors {pair.first} and {pair.second}{words}", maps)
