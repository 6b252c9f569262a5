"""Charts from any fits as one lettered figure. Each is drawn again, for the room that it has there."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from stefa_core import checks
from stefa_core.errors import InputError
from stefa_core.figures.colours import BAR_ROOM, POINT, Key, colour_axis, pointed_ends
from stefa_core.figures.joining import Collage
from stefa_core.figures.sheet import PAGE_MM, Sheet
from stefa_core.figures.text import CHARACTER, typed, wrapped
from stefa_core.figures.theme import PX_PER_MM, Cell, Plot, Style
from stefa_core.figures.unbuilt import contents, unchecked

MOST_CHARTS, MOST_COLUMNS = 12, 4
# Ems: the narrowest chart that can be read.
_NARROWEST = 12
# What the whole figure decides for all its charts.
_COMMON = ("font_pt", "font", "dpi", "vector", "letters")


@dataclass(frozen=True)
class Chart:
    """A plot and the choices that were made for it."""

    plot: Plot
    style: Style


@dataclass
class _Placed:
    plot: Plot
    style: Style
    panels: int
    keys: list[Key]
    mapped: bool
    row: int = 0
    column: int = 0
    span: int = 1

    def figure(self, **style: Any) -> go.Figure:
        return self.plot.figure(replace(self.style, **style))


def _measured(chart: Chart, whole: Style, first: int) -> _Placed:
    """A first drawing tells how many panels a chart has, and what its colours must cover."""
    style = replace(chart.style, height_mm=None, **{key: getattr(whole, key) for key in _COMMON})
    trial = chart.plot.figure(replace(style, vector=False, screen=True))
    drawn = contents(trial)[1]["meta"]
    headings, skipped = drawn["panels"], (style.panel or 1) - 1
    panels = len(headings) if style.panel is None else 1
    cell = Cell(first)
    if panels == 1:
        # One line does for the letter and the title. A panel cut from a chart keeps its own heading.
        own = "" if style.panel and headings[skipped] else chart.plot.title
        cell = Cell(first, own if style.title is None else typed(style.title))
        style = replace(style, title="")
    titles = [*style.panel_titles, *[None] * len(headings)][: len(headings)]
    for at, title in enumerate(whole.panel_titles[first : first + panels]):
        titles[skipped + at] = titles[skipped + at] if title is None else title
    style = replace(style, cell=cell, panel_titles=titles)
    return _Placed(chart.plot, style, panels, getattr(trial, "_stefa_keys", []), "projection" in drawn)


def _in_rows(charts: Sequence[Chart], columns: int, whole: Style) -> list[_Placed]:
    """A chart takes a column for each of its panels, up to a whole row."""
    if whole.width / whole.em / columns < _NARROWEST:
        raise InputError(f"{columns} columns are too many for this width and font size. Use fewer.")
    placed: list[_Placed] = []
    row = column = 0
    for chart in charts:
        each = _measured(chart, whole, sum(before.panels for before in placed))
        each.span = min(each.panels, columns)
        if column + each.span > columns:
            row, column = row + 1, 0
        each.row, each.column, column = row, column, column + each.span
        each.style = replace(each.style, width_mm=whole.width_mm * each.span / columns)
        placed.append(each)
    return placed


def _common_label(labels: list[str], units: str) -> str:
    """Regressions on factors 1 and 2 are "Regression (K)" together."""
    if len(set(labels)) == 1:
        return labels[0]
    names = {re.split(r" (?:on|with|of|for) | ?\(", label)[0] for label in labels}
    return f"{names.pop()} ({units})" if len(names) == 1 else units


def _sharing(placed: Sequence[_Placed]) -> list[list[_Placed]]:
    """Give one scale to each group of charts whose colour bars have the same units."""
    groups: dict[str, list[_Placed]] = {}
    for each in placed:
        if len(each.keys) == 1:
            found = re.search(r"\(([^()]*)\)$", each.keys[0].label)
            groups.setdefault(found[1] if found else each.keys[0].label, []).append(each)
    shared = {units: group for units, group in groups.items() if len(group) > 1}
    if len(groups) > 1 and not shared:
        raise InputError("No two colour bars have the same units, so none can be shared.")
    for units, group in shared.items():
        keys, first = [each.keys[0] for each in group], group[0].style
        key = Key.joined(keys, _common_label([key.label for key in keys], units))
        look = {name: getattr(first, name) for name in ("colours", "reverse", "levels")}
        for each in group:
            each.style = replace(each.style, cell=replace(each.style.cell or Cell(), key=key), **look)
    return list(shared.values())


def _draw_bar(collage: Collage, group: list[_Placed], name: str, top: float, columns: int) -> None:
    """Beneath those of a group that are in its last row."""
    style, last = group[0].style, [each for each in group if each.row == group[-1].row]
    left, right = last[0].column / columns, (last[-1].column + last[-1].span) / columns
    ems = (right - left) * collage.width / style.em
    length, key = min(ems - 4 - 2 * POINT, 32), style.shared_key
    x, y = (left + right) / 2, 1 - (top + 0.4 * style.em) / collage.height
    place = {"orientation": "h", "x": x, "xanchor": "center", "y": y, "yanchor": "top", "xpad": 0, "ypad": 0}
    collage.layout[name] = colour_axis(key, style, True, length, wrapped(key.label, ems / CHARACTER), place)
    collage.layout["shapes"] += pointed_ends(key.scale(style), style.em, length, x, y)


def _figure(charts: Sequence[Chart], columns: int, shared: bool, style: Style) -> go.Figure:
    placed = _in_rows(charts, columns, style)
    groups = _sharing(placed) if shared else []
    figures, rows = [each.figure() for each in placed], range(placed[-1].row + 1)
    heights = [
        max(figure.layout.height for each, figure in zip(placed, figures, strict=True) if each.row == row)
        for row in rows
    ]
    bars = [BAR_ROOM * style.em * any(group[-1].row == row for group in groups) for row in rows]
    frame = Sheet(replace(style, height_mm=None, panel_titles=(), panel=None), headings=False).layout
    title = frame["margin"]["t"] if style.title else 0
    fit = ((style.height_mm or PAGE_MM) * PX_PER_MM - title - sum(bars)) / sum(heights)
    if style.height_mm is None and not 0.7 <= fit < 1:
        fit = 1
    if fit < 0.45:
        raise InputError("That height is too small for these charts. Raise it, or use more columns.")
    tops = [title + fit * sum(heights[:row]) + sum(bars[:row]) for row in range(len(rows) + 1)]
    collage, offsets = Collage(style.width, round(tops[-1])), {}
    for each, figure in zip(placed, figures, strict=True):
        room = fit * heights[each.row]
        # A map keeps its proportions, and any other chart grows to the height of its row.
        if figure.layout.height > room + 1 or (figure.layout.height < room - 1 and not each.mapped):
            figure = each.figure(height_mm=room / PX_PER_MM)
        offsets[id(each)] = collage.paste(figure, style.width * each.column / columns, tops[each.row])
    for group in groups:
        first, row = offsets[id(group[0])], group[-1].row
        for each in group:
            collage.use_colour_axis(offsets[id(each)], first)
        _draw_bar(collage, group, Sheet.ref("coloraxis", first), tops[row + 1] - bars[row], columns)
    parts = [figure.layout.meta for figure in figures]
    headings = [
        heading
        for each, part in zip(placed, parts, strict=True)
        for heading in part["panels"][(each.style.panel or 1) - 1 :][: each.panels]
    ]
    margin = dict.fromkeys("lrtb", 0) | {"autoexpand": False}
    layout = frame | collage.layout | {"height": collage.height, "margin": margin}
    layout["meta"] = {"panels": headings, "keys": [], "parts": parts}
    return unchecked(collage.traces, layout)


def composed(charts: Sequence[Chart], columns: int = 2, shared: bool = False) -> Plot:
    """The plot's own style gives the size, the font, the title, the letters and the panels' titles."""
    checks.count(most=MOST_COLUMNS)("columns", columns)
    checks.flag("shared", shared)
    if not 1 <= len(charts) <= MOST_CHARTS:
        raise InputError(f"A figure is composed of 1 to {MOST_CHARTS} charts, not {len(charts)}.")

    def table() -> pd.DataFrame:
        tables = {f"{at}: {chart.plot.title}": chart.plot.table() for at, chart in enumerate(charts, 1)}
        return pd.concat(tables, names=["chart", None]).reset_index(level=0)

    return Plot("figure", "", lambda style: _figure(charts, columns, shared, style), table)
