"""A factor's pattern in the data's units: a map or section for each variable, and arrows for a vector."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from stefa_core.analysis.factors.field import Field, fields_of, pattern_in_units, strongest
from stefa_core.analysis.factors.identity import factor_title, leading_mode, pattern_modes
from stefa_core.analysis.factors.shares import best_part
from stefa_core.analysis.factors.summary import summary_of
from stefa_core.figures.arrangement import Slot
from stefa_core.figures.labels import row_headings, typeset
from stefa_core.figures.loadings import PART_NAMES
from stefa_core.figures.maps import Arrows
from stefa_core.figures.networks import FittedPlaces
from stefa_core.figures.panels import along_mode, draw_along, kind_of, slot_along
from stefa_core.figures.sections import Section, section_modes
from stefa_core.figures.sheet import Sheet
from stefa_core.figures.theme import Plot, Style, sentence_case, slug
from stefa_core.results import Results

MOST_FIELDS = 24


def field_axes(model: Results) -> tuple[str, ...]:
    """The axes within one panel of a pattern: those of a section, or else the first."""
    modes = pattern_modes(model)
    if "location" not in modes and (section := section_modes(model.layout, modes)):
        return section
    return (next((mode for mode in modes if mode != "variable"), "variable"),)


@dataclass(frozen=True)
class Panels:
    """Draws values along ``axes``: as a map, as a section, or as their one mode calls for."""

    model: Results
    axes: tuple[str, ...]

    @cached_property
    def painter(self) -> FittedPlaces | Section | None:
        if len(self.axes) == 2:
            return Section(self.model.layout, *self.axes)
        return FittedPlaces.of(self.model) if kind_of(self.model.layout, self.axes[0]) == "map" else None

    def slot(self, style: Style) -> Slot:
        if self.painter is None:
            return slot_along(style, self.model.layout, self.axes[0])
        return self.painter.slot(style)

    def draw(self, sheet: Sheet, panel: int, field: Field, label: str) -> None:
        values, painter = field.values, self.painter
        if painter is None:
            draw_along(sheet, panel, self.model.layout, self.axes[0], values, label, shared=False)
            return
        if isinstance(painter, Section):
            painter.draw(sheet, panel, values)
        else:
            cube, parts, units = self.model.layout, field.components, typeset(field.units)
            arrows = [Arrows(cube, parts[0], parts[1], units)] if field.is_vector else []
            painter.draw(sheet, panel, values, over=arrows)
            values = values[painter.shown]
        sheet.colour_bar(values, label, signed=not field.is_vector, beside=panel)


def heading_of(model: Results, field: Field) -> str:
    rows = [row_headings(model.layout, mode)[row] for mode, row in field.rows.items()]
    heading = ", ".join(filter(None, [field.name, *rows]))
    # A phrase starts with a capital, but a name such as t2m is left as it is written.
    return sentence_case(heading) if " " in field.name or not field.name else heading


def label_of(field: Field) -> str:
    return f"{typeset(field.units) or 'Change'} per s.d."


def share_title(model: Results, factor: int, part: str, drawn: float) -> str:
    """The factor's share of the variance, and beside it the share that a figure draws, if that is less."""
    share = summary_of(model, leading_mode(model), factor, part).share
    estimate = "" if part == best_part(model) else f", {PART_NAMES[part]}"
    title = f"{factor_title(model, factor)}{estimate}: {share:.1%} of the variance"
    return title if f"{drawn:.1%}" == f"{share:.1%}" else f"{title} ({drawn:.1%} drawn here)"


def pattern_table(model: Results, factor: int, part: str) -> pd.DataFrame:
    table = pattern_in_units(model, factor, part).to_dataframe().reset_index()
    kept = [*pattern_modes(model), *(name for name in ("lat", "lon", "units") if name in table), "pattern"]
    return table[list(dict.fromkeys(kept))]


def pattern_fields(model: Results, factor: int, part: str) -> list[Field]:
    return fields_of(model, factor, part, field_axes(model))


def pattern_plot(model: Results, factor: int, part: str, most: int = MOST_FIELDS) -> Plot:
    """A panel for each field, or for the ``most`` strongest, each on its own scale."""
    panels = Panels(model, field_axes(model))
    fields = strongest(pattern_fields(model, factor, part), most)

    def draw(style: Style) -> go.Figure:
        headings = [heading_of(model, field) for field in fields]
        if panels.painter is None:
            columns = {heading: field.values for heading, field in zip(headings, fields, strict=True)}
            labels = {heading: label_of(field) for heading, field in zip(headings, fields, strict=True)}
            return along_mode(style, model.layout, panels.axes[0], columns, labels).figure()
        wants: dict[str, Any] = {"headings": any(headings), "most_columns": 3 + (len(fields) > 6)}
        sheet = panels.painter.sheet(style, len(fields), own_keys=True, **wants)
        for panel, field in enumerate(fields):
            panels.draw(sheet, panel, field, label_of(field))
            sheet.heading(panel, headings[panel])
        return sheet.figure()

    drawn = summary_of(model, leading_mode(model), factor, part).drawn * sum(each.fraction for each in fields)
    title = share_title(model, factor, part, drawn)
    return Plot(slug("factor", factor, "pattern"), title, draw, lambda: pattern_table(model, factor, part))


def unitless(values: np.ndarray) -> Field:
    """Loadings or weights, to be drawn as a field is."""
    return Field("", "", {}, (values,), 1.0)
