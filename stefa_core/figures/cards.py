"""One factor at a glance: its pattern, and its index."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from stefa_core.analysis.diagnostics.effects import effect_names, effect_on_loadings
from stefa_core.analysis.factors.factor_series import has_indices, index_of
from stefa_core.analysis.factors.field import Field, strongest
from stefa_core.analysis.factors.identity import leading_mode, member_modes, pattern_modes
from stefa_core.analysis.factors.shares import best_part, shown_loadings
from stefa_core.analysis.factors.summary import has_fields, summary_of
from stefa_core.cube.covariates import row_names
from stefa_core.cube.places import has_map
from stefa_core.engine.tensor import Array
from stefa_core.figures.arrangement import Slot
from stefa_core.figures.hovmoeller import has_hovmoeller
from stefa_core.figures.labels import label_room, typeset, without_units
from stefa_core.figures.panels import band, bars, draw_along, line, positions, row_table, slot_along
from stefa_core.figures.patterns import (
    Panels,
    field_axes,
    heading_of,
    label_of,
    pattern_fields,
    pattern_table,
    share_title,
    unitless,
)
from stefa_core.figures.sheet import Sheet
from stefa_core.figures.theme import GREY, Plot, Style, sentence_case, slug
from stefa_core.results import Results

MEMBERS_CAPTION = "The index is the members' mean, in a band of one standard deviation among them."
_HEADINGS = {"location": "Where", "variable": "What moves"}
_MOST_FIELDS, _MOST_IN_A_ROW = 8, 4
_MOST_MEMBER_LINES = 12
_MOST_EFFECTS = 12
# Ems: the width that a share of 1 needs to stay legible, and the height of what stands beside a map.
_LEAST_WIDTH = 12
_TALLEST_STACK = 38


@dataclass(frozen=True)
class _Panel:
    heading: str
    slot: Callable[[Style], Slot]
    draw: Callable[[Sheet, int], None]


def _field_panel(panels: Panels, field: Field, heading: str, label: str) -> _Panel:
    return _Panel(heading, panels.slot, partial(panels.draw, field=field, label=label))


def card_fields(model: Results, factor: int, part: str) -> list[Field]:
    """The fields that the card of a multivariate factor has room for."""
    return strongest(pattern_fields(model, factor, part), _MOST_FIELDS)


def _one_pattern_each(model: Results, factor: int, part: str, patterns: dict[str, Array]) -> list[_Panel]:
    """A panel for each mode, or one for the two of a section. Alone, the best estimate is in its units."""
    cube, axes, modes = model.layout, field_axes(model), pattern_modes(model)
    alone = len(axes) == len(modes) and axes != ("variable",)
    groups: list[tuple[str, ...]] = [axes] if len(axes) == 2 else []
    # A mode of one row has no pattern to show, unless it turns the sign.
    groups += [(m,) for m in modes if (len(axes) < 2 or m not in axes) and _shows(patterns[m])]
    found = []
    for group in groups:
        heading = "Where" if len(group) == 2 else _HEADINGS.get(group[0], sentence_case(group[0]))
        if alone and part == best_part(model) and has_indices(model) and index_of(model, factor).any():
            (field,) = pattern_fields(model, factor, part)
            name = without_units(field.name, field.units) or "Anomaly"
            label = f"{name} ({f'{typeset(field.units)} per s.d.'.strip()})"
        else:
            field = unitless(reduce(np.outer, [patterns[mode] for mode in group]))
            label = "Loading" if len(group) == 2 or has_map(cube, group[0]) else "Weight"
        found.append(_field_panel(Panels(model, group), field, heading, label))
        if len(group) == 1 and not has_map(cube, group[0]) and group[0] in model.covariates:
            found += _effects(model, group[0], patterns[group[0]], part)
        if len(modes) == 1 and has_hovmoeller(model, modes[0]) and not member_modes(model):
            both = unitless(np.outer(field.values, _index(model, factor, patterns)))
            label = label.replace(" per s.d.", "").replace(" (per s.d.)", "")
            found.append(_field_panel(Panels(model, (modes[0], "time")), both, "Where and when", label))
    return found


def _shows(pattern: Array) -> bool:
    return len(pattern) > 1 or bool(pattern[0] < 0)


def _effects(model: Results, mode: str, pattern: Array, part: str) -> list[_Panel]:
    """What each covariate adds to the weights of rows that have no map, unless it is their own axis."""
    if list(model.covariates[mode].columns) == [mode]:
        return []
    mixture = np.linalg.lstsq(shown_loadings(model, mode, part), pattern)[0]
    effects = {name: effect_on_loadings(model, mode, name) @ mixture for name in effect_names(model, mode)}
    largest = sorted(effects, key=lambda name: -abs(effects[name]))[:_MOST_EFFECTS]
    names = [name for name in effects if name in largest]
    label = "Change in weight" + f", the largest {len(names)}" * (len(names) < len(effects))

    def slot(style: Style) -> Slot:
        return Slot(before=label_room(names, style), share=0.55, shortest=max(3, 1.15 * len(names)))

    def draw(sheet: Sheet, panel: int) -> None:
        values = np.array([effects[name] for name in names])
        bars(sheet, panel, names, values, label, label_room(names, sheet.style))

    return [_Panel("Effects", slot, draw)]


def _index(model: Results, factor: int, patterns: dict[str, Array]) -> Array:
    return index_of(model, factor) if has_indices(model) else patterns["time"]


def _index_panel(model: Results, index: Array) -> _Panel:
    """Pooled members are thin lines, under their mean and a band of one standard deviation about it."""
    cube, members = model.layout, index.reshape(-1, index.shape[-1])
    label = "Index (s.d.)" if has_indices(model) else "Weight"

    def draw(sheet: Sheet, panel: int) -> None:
        mean = members.mean(axis=0)
        if len(members) > 1:
            thin = {"color": GREY, "width": 0.04 * sheet.style.em}
            for series in members if len(members) <= _MOST_MEMBER_LINES else ():
                line(
                    sheet,
                    panel,
                    cube,
                    "time",
                    series,
                    line=thin,
                    mode="lines",
                    hoverinfo="skip",
                    name="member",
                )
            spread, at = members.std(axis=0, ddof=1), positions(cube, "time", sheet.width_of(panel))[0]
            band(sheet, panel, at, mean - spread, mean + spread, name="spread")
            sheet.describe("members", MEMBERS_CAPTION)
        draw_along(sheet, panel, cube, "time", mean, label, shared=False)

    heading = "When" if len(members) == 1 else f"When: mean of {len(members)} members ± 1 s.d."
    return _Panel(heading, lambda style: slot_along(style, cube, "time"), draw)


def _needs(row: list[Slot]) -> float:
    return sum(slot.before + slot.after + _LEAST_WIDTH * slot.share for slot in row)


def _rows(slots: list[Slot], style: Style) -> list[list[Slot]]:
    """A map or section is large, with the rest stacked beside it if they fit, and otherwise in rows below."""
    width, (first, *rest) = style.width / style.em, slots
    if first.key or first.aspect:
        first = replace(first, share=1.9, tallest=30)
        stack = [replace(slot, share=1.25, tallest=13, stacked=True) for slot in rest]
        height = sum(slot.shortest + slot.margins + 2 for slot in stack)
        widest = max(slot.before for slot in slots)
        if height <= _TALLEST_STACK and _needs([first, Slot(before=widest, share=0.8)]) <= width:
            return [[first, *stack]]
        # Beside many bars, the index would grow larger than the map.
        rest = [*rest[:-1], *(replace(slot, tallest=13, stacked=True) for slot in rest[-1:])]
    elif _needs(slots) <= width:
        return [slots]
    rows = [[first]]
    for slot in rest:
        if len(rows) > (1 if first.key or first.aspect else 0) and _needs([*rows[-1], slot]) <= width:
            rows[-1].append(slot)
        else:
            rows.append([slot])
    return rows


def _rows_of_fields(slots: list[Slot], style: Style) -> list[list[Slot]]:
    """Fields of one size in even rows, above the index."""
    *fields, index = slots
    width, one = style.width / style.em, fields[0]
    # A wide map needs more of the row to be tall enough.
    least = one.before + one.after + max(_LEAST_WIDTH - 1, 8 / (one.aspect or 1))
    count = math.ceil(len(fields) / int(np.clip(width // least, 1, _MOST_IN_A_ROW)))
    columns = math.ceil(len(fields) / count)
    tallest = min(22, (width / columns - one.before - one.after) * (one.aspect or 1))
    fields = [replace(slot, tallest=tallest) for slot in fields]
    return [
        *(fields[at : at + columns] for at in range(0, len(fields), columns)),
        [replace(index, shortest=6)],
    ]


def _table(model: Results, factor: int, part: str, patterns: dict[str, Array]) -> pd.DataFrame:
    """What the panels show, one below another."""
    cube, modes, parts = model.layout, pattern_modes(model), {}
    alone = len(field_axes(model)) == len(modes) and modes != ("variable",) and part == best_part(model)
    if has_fields(model, leading_mode(model)) or (alone and has_indices(model)):
        parts[modes[0]] = pattern_table(model, factor, part).rename(columns={modes[0]: "label"})
    else:
        parts = {m: row_table(cube, m, {"pattern": patterns[m]}).rename(columns={m: "label"}) for m in modes}
    if "time" in model.modes:
        axes = {mode: row_names(cube, mode) for mode in member_modes(model)}
        samples = pd.MultiIndex.from_product(
            [*axes.values(), row_names(cube, "time")], names=[*axes, "label"]
        )
        index = _index(model, factor, patterns).ravel()
        parts["time"] = samples.to_frame(index=False).assign(pattern=index)
    return pd.concat(parts, names=["mode", None]).reset_index(level=0)


def factor_card(model: Results, factor: int, part: str = "covariate") -> Plot:
    mode = leading_mode(model)
    summary = summary_of(model, mode, factor, part)
    fields = card_fields(model, factor, part) if has_fields(model, mode) else []
    drawn = summary.drawn * (sum(field.fraction for field in fields) if fields else 1)

    def draw(style: Style) -> go.Figure:
        if fields:
            drawer = Panels(model, field_axes(model))
            panels = [_field_panel(drawer, each, heading_of(model, each), label_of(each)) for each in fields]
        else:
            panels = _one_pattern_each(model, factor, part, summary.patterns)
        if "time" in model.modes and _shows(summary.patterns["time"].ravel()):
            panels.append(_index_panel(model, _index(model, factor, summary.patterns)))
        slots, together = [panel.slot(style) for panel in panels], style.panel is None
        rows = _rows_of_fields(slots, style) if len(fields) > 1 else _rows(slots, style)
        sheet = Sheet(style, len(panels), rows=rows, headings=together or bool(fields))
        for at, panel in enumerate(panels):
            panel.draw(sheet, at)
            sheet.heading(at, panel.heading if together or fields else "")
        return sheet.figure()

    name = slug("factor", factor, {"covariate": "", "shrunk": "best"}.get(part, part))
    table = partial(_table, model, factor, part, summary.patterns)
    return Plot(name, share_title(model, factor, part, drawn), draw, table)
