"""One factor at a glance: its pattern along every mode."""

from dataclasses import replace

import pandas as pd
import plotly.graph_objects as go

from stefa_core.analysis.factors.factor_maps import has_factor_maps, keep_factor_maps, map_of, maps_are_known
from stefa_core.analysis.factors.factor_series import index_of
from stefa_core.analysis.factors.shares import BEST
from stefa_core.analysis.factors.summary import factor_summary, leading_mode
from stefa_core.cube.places import Labelled, has_map
from stefa_core.engine.tensor import Array
from stefa_core.figures.arrangement import Slot
from stefa_core.figures.blanks import never_varying
from stefa_core.figures.labels import label_room, listed, typeset
from stefa_core.figures.maps import Places
from stefa_core.figures.panels import draw_along, kind_of, row_table
from stefa_core.figures.sheet import Sheet
from stefa_core.figures.theme import Plot, Style, sentence_case, slug
from stefa_core.results import Results

_HEADINGS = {"location": "Where", "variable": "What moves", "time": "When"}
# The ems of width that a share of 1 needs to stay legible.
_LEAST_WIDTH = 12
_LONGEST_NAME = 45


def _slot(style: Style, cube: Labelled, mode: str, places: Places | None) -> Slot:
    if places is not None and mode == "location":
        slot = places.slot(style)
        share = min(max(1.15 / (slot.aspect or 1), 1.2), 2.2)
        return replace(slot, share=share, tallest=22 if style.screen else 30)
    if kind_of(cube, mode) == "bars":
        names = listed(cube, mode)[1]
        return Slot(before=label_room(names, style), share=0.55, shortest=max(3, 1.15 * len(names)))
    return Slot(before=4.2, share=1.25) if kind_of(cube, mode) == "line" else Slot(share=0.6, shortest=12)


def _rows(slots: list[Slot], width: float) -> list[list[Slot]]:
    """All in one row if they fit. Else the first has a row to itself, and the rest fill rows below."""

    def fit(row: list[Slot]) -> bool:
        return sum(slot.before + slot.after + _LEAST_WIDTH * slot.share for slot in row) <= width

    if fit(slots):
        return [slots]
    rows = [slots[:1]]
    for slot in slots[1:]:
        if len(rows) > 1 and fit([*rows[-1], slot]):
            rows[-1].append(slot)
        else:
            rows.append([slot])
    return rows


def _in_units(model: Results, factor: int) -> tuple[Array, str] | None:
    """The regression map of a cube with one variable, and its label, unless that takes a slow read."""
    if model.modes != ("location", "time") or leading_mode(model) != "location":
        return None
    keep_factor_maps(model)
    if not has_factor_maps(model) or not maps_are_known(model):
        return None
    found = map_of(model, factor, "regression")
    names = [str(found[key].item()) for key in ("long_name", "variable") if key in found.coords]
    name = next((name for name in names if 0 < len(name) <= _LONGEST_NAME), "Anomaly")
    units = f"{typeset(found.attrs.get('units'))} per s.d.".strip()
    return found.values, f"{name} ({units})"


def factor_card(model: Results, factor: int, part: str = "covariate") -> Plot:
    """With one variable, the card of the best estimate has its map in that variable's units."""
    summary, cube = factor_summary(model, factor, part=part), model.layout
    patterns = {mode: summary[f"{mode}_pattern"].values for mode in model.modes}
    labels = dict.fromkeys(model.modes, "Weight") | {"time": "Index (RMS 1)"}
    if has_map(cube):
        labels["location"] = "Loading"
    if part == BEST and (scaled := _in_units(model, factor)):
        patterns["location"], labels["location"] = scaled
        patterns["time"], labels["time"] = index_of(model, factor), "Index (s.d.)"
    # A mode of one row has no pattern to show, unless it turns the sign.
    modes = [mode for mode in model.modes if cube.sizes[mode] > 1 or patterns[mode][0] < 0]

    def draw(style: Style) -> go.Figure:
        places = Places(cube, never_varying(model)) if kind_of(cube, modes[0]) == "map" else None
        slots = [_slot(style, cube, mode, places) for mode in modes]
        together = style.panel is None
        sheet = Sheet(style, len(modes), rows=_rows(slots, style.width / style.em), headings=together)
        for panel, mode in enumerate(modes):
            if places is not None and mode == "location":
                places.draw(sheet, panel, patterns[mode])
                sheet.colour_bar(patterns[mode][places.shown], labels[mode], beside=panel)
            else:
                draw_along(sheet, panel, cube, mode, patterns[mode], labels[mode])
            sheet.heading(panel, _HEADINGS.get(mode, sentence_case(mode)) if together else "")
        return sheet.figure()

    def table() -> pd.DataFrame:
        parts = [
            row_table(cube, mode, {"pattern": values}).rename(columns={mode: "label"})
            for mode, values in patterns.items()
        ]
        return pd.concat(parts, keys=list(patterns), names=["mode", None]).reset_index(level=0)

    name = slug("factor", factor, {"covariate": "", "shrunk": "best"}.get(part, part))
    return Plot(name, f"Factor {factor}: {float(summary['share']):.1%} of the variance", draw, table)
