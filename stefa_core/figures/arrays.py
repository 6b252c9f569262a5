"""Any labelled array as a figure: maps, sections, lines, profiles or bars, in as many panels as it takes."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import xarray as xr

from stefa_core.cube.covariates import names_of
from stefa_core.cube.places import Labelled, has_map
from stefa_core.cube.positions import is_ordered
from stefa_core.errors import InputError, listing
from stefa_core.figures.colours import Limit
from stefa_core.figures.labels import row_headings, scalar, typeset, with_units
from stefa_core.figures.maps import Arrows, Box, Lines, Overlay, Places
from stefa_core.figures.matrices import matrix
from stefa_core.figures.panels import along_mode
from stefa_core.figures.sections import Section, section_modes
from stefa_core.figures.sheet import Sheet
from stefa_core.figures.theme import Plot, Style, sentence_case
from stefa_core.figures.tidying import tidied

MOST_PANELS = 24
# Results that are departures from zero, even where all of them have one sign.
_SIGNED = ("regression", "correlation", "composite", "loading", "pattern", "anomal", "covariance", "index")


def label_of(values: xr.DataArray) -> str:
    """The quantity that an array holds, with its units."""
    name = values.attrs.get("long_name") or scalar(values, "long_name") or str(values.name or "Value")
    return with_units(re.sub(r"^\w+_loadings$", "Loading", str(name)), _units(values))


def _units(values: xr.DataArray) -> str:
    return typeset(values.attrs["units"] if "units" in values.attrs else scalar(values, "units"))


def _is_signed(values: xr.DataArray) -> bool:
    words = f"{values.name} {values.attrs.get('long_name', '')}".lower()
    low, high = np.nanmin(values.values), np.nanmax(values.values)
    # Rain may dip a little below zero, and a polar winter stays far beneath it. Neither has a sign.
    return any(word in words for word in _SIGNED) or bool(low < -0.1 * high and high > 0.25 * low)


def _drawn_axes(values: xr.DataArray) -> tuple[str, ...]:
    """The axes within a panel. Each row of the others gets a panel."""
    dims = [str(dim) for dim in values.dims]
    if "location" in dims and has_map(values):
        return ("location",)
    if section := section_modes(values, dims):
        return section
    longest = sorted(dims, key=lambda dim: -values.sizes[dim])
    if "time" in dims and is_ordered(values, "time") and values.size <= MOST_PANELS * values.sizes["time"]:
        return ("time",)
    if values.size > MOST_PANELS * values.sizes[longest[0]] and all(
        is_ordered(values, d) for d in longest[:2]
    ):
        return longest[0], longest[1]
    return (longest[0],)


@dataclass(frozen=True)
class _Drawing:
    values: xr.DataArray
    label: str | None
    signed: bool | None
    limit: Limit
    dots: bool
    lines: xr.DataArray | None
    arrows: Sequence[xr.DataArray]
    box: Labelled | None

    @cached_property
    def axes(self) -> tuple[str, ...]:
        return _drawn_axes(self.values)

    @cached_property
    def further(self) -> list[str]:
        """The variables come first, so that each has a run of panels."""
        dims = [str(dim) for dim in self.values.dims if dim not in self.axes]
        return sorted(dims, key=lambda dim: dim != "variable")

    @cached_property
    def rows(self) -> dict[str, dict[str, int]]:
        """Each panel's row of each further axis, by the panel's heading."""
        count = int(np.prod([self.values.sizes[dim] for dim in self.further]))
        if count > MOST_PANELS:
            raise InputError(
                f"That makes {count:,} panels along {listing(self.further)}, and a figure holds "
                f"{MOST_PANELS}. Select some rows first, with sel or isel."
            )
        panels = {}
        for rows in itertools.product(*(enumerate(row_headings(self.values, dim)) for dim in self.further)):
            heading = ", ".join(name for _, name in rows)
            # A variable keeps its case: t and T are not the same.
            heading = heading if self.further[:1] == ["variable"] else sentence_case(heading)
            while heading in panels:
                heading += " "
            panels[heading] = {dim: row for dim, (row, _) in zip(self.further, rows, strict=True)}
        return panels

    @cached_property
    def pieces(self) -> dict[str, xr.DataArray]:
        return {name: self.values.isel(rows).transpose(*self.axes) for name, rows in self.rows.items()}

    @cached_property
    def labels(self) -> dict[str, str]:
        return {name: self.label or label_of(piece) for name, piece in self.pieces.items()}

    @cached_property
    def scales(self) -> dict[str, tuple[str, int | None]]:
        """Panels share a scale where these agree. Variables whose units are not stated never do."""
        stated = self.label is not None or "units" in self.values.attrs
        return {
            name: (self.labels[name], None if stated or _units(piece) else self.rows[name].get("variable"))
            for name, piece in self.pieces.items()
        }

    def _part(self, other: xr.DataArray, heading: str) -> xr.DataArray:
        """What a second array shows in one panel. Without a further axis, it serves all its rows."""
        for dim in other.dims:
            if dim in self.further:
                if not np.array_equal(other[dim].values, self.values[dim].values):
                    raise InputError(f"The lines or arrows must have the same {dim} as the array.")
            elif dim not in self.axes:
                raise InputError(f"The lines or arrows run along {dim}, which the array does not.")
        if set(self.axes) - set(other.dims) or has_map(other) != has_map(self.values):
            raise InputError(f"The lines or arrows must run along {listing(self.axes)}, as the array does.")
        return other.isel(self.rows[heading], missing_dims="ignore").transpose(*self.axes)

    def _overlays(self, heading: str) -> list[Overlay]:
        over: list[Overlay] = []
        if self.lines is not None:
            lines = self._part(self.lines, heading)
            over.append(Lines(lines, lines.values, label_of(lines)))
        if self.box is not None:
            over.append(Box(self.box))
        if self.arrows:
            u, v = (self._part(each, heading) for each in self.arrows)
            if not all(np.array_equal(u[name].values, v[name].values) for name in ("lat", "lon")):
                raise InputError("The two components of the arrows must be at the same places.")
            if _units(u) != _units(v):
                raise InputError(f"The arrows' components have unlike units: {_units(u)} and {_units(v)}.")
            over.append(Arrows(u, u.values, v.values, _units(u)))
        return over

    def _dots(self, piece: xr.DataArray) -> Any:
        if not self.dots or "significant" not in piece.coords:
            return None
        return piece["significant"].broadcast_like(piece).transpose(*self.axes).values == 1

    def _is_signed(self, values: xr.DataArray) -> bool:
        return _is_signed(values) if self.signed is None else self.signed

    def _along_one_axis(self, style: Style) -> Sheet:
        columns = {name: piece.values for name, piece in self.pieces.items()}
        labels = set(self.labels.values())
        label = labels.pop() if len(labels) == 1 else self.labels
        return along_mode(
            style, self.values, self.axes[0], columns, label, signed=self._is_signed(self.values)
        )

    def _fields(self, style: Style) -> Sheet:
        pieces, own = self.pieces, len(set(self.scales.values())) > 1
        drawer: Places | Section
        if len(self.axes) == 2:
            drawer = Section(self.values, *self.axes)
        else:
            drawer = Places(self.values, self.values.isnull().all(self.further).values)
        # Up to five lags stand in one row, if they fit.
        most = len(pieces) if len(pieces) <= 5 and "lag" in self.further else 3 + (len(pieces) > 6)
        sheet = drawer.sheet(style, len(pieces), own_keys=own, headings=any(pieces), most_columns=most)
        for panel, (heading, piece) in enumerate(pieces.items()):
            if isinstance(drawer, Places):
                drawer.draw(sheet, panel, piece.values, dots=self._dots(piece), over=self._overlays(heading))
            else:
                drawer.draw(sheet, panel, piece.values, dots=self._dots(piece))
                if self.lines is not None:
                    lines = self._part(self.lines, heading)
                    drawer.lines(sheet, panel, _on_axes_of(piece, lines).values, label_of(lines))
            sheet.heading(panel, heading)
            if own or not panel:
                label = self.labels[heading]
                alike = [
                    each.values for name, each in pieces.items() if self.scales[name] == self.scales[heading]
                ]
                signed = self._is_signed(piece if own else self.values)
                sheet.colour_bar(alike, label, signed=signed, beside=panel if own else None, limit=self.limit)
        return sheet

    def sheet(self, style: Style) -> Sheet:
        mapped = self.axes == ("location",) and has_map(self.values)
        if (self.arrows or self.box is not None) and not mapped:
            raise InputError(
                "Arrows and a box are drawn on maps, and this array has no latitude and longitude."
            )
        if mapped or len(self.axes) == 2:
            return self._fields(style)
        if self.lines is not None:
            raise InputError("Contour lines are drawn on maps and sections, and this array makes neither.")
        return self._along_one_axis(style)

    def table(self) -> pd.DataFrame:
        """A row for each value, with its labels."""
        table = self.values.rename("value").to_dataframe().reset_index()
        return table.drop(columns=["cell_area"], errors="ignore")


def _on_axes_of(piece: xr.DataArray, other: xr.DataArray) -> xr.DataArray:
    if all(np.array_equal(piece[dim].values, other[dim].values) for dim in piece.dims):
        return other
    raise InputError(
        f"On a section, the lines must have the array's own {listing(piece.dims)}. Use interp_like."
    )


def array_plot(
    name: str,
    title: str,
    values: xr.DataArray,
    *,
    label: str | None = None,
    signed: bool | None = None,
    limit: Limit = None,
    dots: bool = True,
    lines: xr.DataArray | None = None,
    arrows: Sequence[xr.DataArray] | None = None,
    box: Labelled | None = None,
    notes: Sequence[str] = (),
) -> Plot:
    """The plot that an array's axes call for.

    Panels of one ``label`` share a scale; by default it is the array's long name and units. ``signed``
    centres the colours on zero. ``dots`` come from the coordinate ``significant``. ``lines`` is a second
    field and ``arrows`` a pair (u, v), on any grid. ``box`` is a cube whose region is outlined. ``notes``
    go into the caption.
    """
    values = tidied(values, "The array")
    if limit is None and values.name == "correlation":
        limit = 1.0
    if arrows is not None and not (isinstance(arrows, list | tuple) and len(arrows) == 2):
        raise InputError("arrows must be a pair of arrays, (u, v): eastward and northward.")
    lines = None if lines is None else tidied(lines, "lines")
    components = [tidied(each, "Each component of arrows") for each in arrows or ()]
    drawing = _Drawing(values, label, signed, limit, dots, lines, components, box)

    def draw(style: Style) -> go.Figure:
        if (
            values.ndim == 2
            and len(drawing.axes) == 1
            and min(values.shape) > MOST_PANELS
            and not has_map(values)
        ):
            rows, columns = (str(dim) for dim in values.dims)
            names, titles = (names_of(values, rows), names_of(values, columns)), (rows, columns)
            return matrix(style, values.values, *names, titles, label or label_of(values))
        sheet = drawing.sheet(style)
        sheet.layout["meta"]["notes"] = list(notes)
        return sheet.figure()

    return Plot(name, title, draw, drawing.table)
