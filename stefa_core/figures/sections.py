"""A field on two ordered axes, contoured: a Hovmöller diagram, or a section of level against position."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from stefa_core.cube import times
from stefa_core.cube.places import Labelled
from stefa_core.cube.positions import compass, is_ordered
from stefa_core.engine.tensor import Array
from stefa_core.figures.arrangement import Slot
from stefa_core.figures.colours import BAR_ROOM
from stefa_core.figures.contours import Contours, measure_lines
from stefa_core.figures.labels import direction
from stefa_core.figures.rulers import Ruler
from stefa_core.figures.sheet import Sheet, Trace
from stefa_core.figures.theme import COAST, NO_DATA, Style, plain

_MOST_STEPS_ON_SCREEN, _MOST_STEPS_IN_PRINT = 400, 1200
_READINGS_ALONG = 32
# A step in time this many times the usual one is a break in the record.
_BREAK = 2.5


def section_modes(cube: Labelled, modes: Sequence[str]) -> tuple[str, str] | None:
    """The two of these modes that make a section, as (across, up), if any do.

    One is latitude or longitude and the other a level, or failing that any ordered mode, such as time or
    lag. Time against level also serves.
    """
    ordered = [mode for mode in modes if is_ordered(cube, mode)]
    along = [mode for mode in ordered if compass(cube, mode)]
    levels = [mode for mode in ordered if direction(cube, mode)]
    others = [mode for mode in ordered if mode not in along + levels]
    if along and (levels or others):
        return along[0], (levels or others)[0]
    return (others[0], levels[0]) if others and levels else None


def _averaged(at: Array, field: Array, most: int) -> tuple[Array, Array]:
    """Means of neighbouring rows, so that there are at most ``most``."""
    first = np.arange(0, len(at), int(np.ceil(len(at) / most)))
    known = np.isfinite(field)
    counts, sums = (np.add.reduceat(each, first) for each in (known * 1, np.where(known, field, 0)))
    middles = np.add.reduceat(at, first) / np.diff(first, append=len(at))
    return middles, np.where(counts > 0, sums / counts.clip(1), np.nan)


def _broken(at: Array, field: Array) -> tuple[Array, Array]:
    """An empty row in each break, so that no contour crosses it."""
    steps = np.diff(at)
    breaks = np.flatnonzero(steps > _BREAK * np.median(steps)) + 1
    return np.insert(at, breaks, at[breaks] - steps[breaks - 1] / 2), np.insert(field, breaks, np.nan, 0)


def _as_cells(at: Array, field: Array) -> tuple[Array, Array]:
    """Each row twice, at the edges of its cell, so that contours are those edges."""
    middles, slack = (at[1:] + at[:-1]) / 2, 1e-4 * np.diff(at)
    edges = np.column_stack([np.r_[at[0], middles + slack], np.r_[middles - slack, at[-1]]])
    return edges.ravel(), field.repeat(2, axis=0)


class Section:
    """Draws values of shape (``across``, ``up``), as ``Places`` draws maps."""

    def __init__(self, cube: Labelled, across: str, up: str) -> None:
        self.x, self.y = Ruler.of(cube, across), Ruler.of(cube, up)

    def slot(self, style: Style) -> Slot:
        """The room that one panel needs, with that for a colour bar beneath."""
        below = 3.6 if self.x.title or style.x_label else 1.9
        before = 5.6 if times.is_dated(self.y.labels) else 4.5
        key = BAR_ROOM * (not style.shared_key)
        return Slot(before, 1.6, below=below, key=key, share=1.3, shortest=20 if self._tall else 13)

    @property
    def _tall(self) -> bool:
        return self.y.mode == "time"

    def sheet(self, style: Style, panels: int = 1, *, own_keys: bool = False, **settings: Any) -> Sheet:
        slot = self.slot(style)
        usual: dict[str, Any] = {
            "aspect": 1.1 if self._tall else 0.55,
            "narrowest": 16 if own_keys else 13,
            "tallest": 28 if self._tall else 20,
            "before": (slot.before, 2.2),
            "after": slot.after,
            "between": slot.below + slot.key + 0.8 if own_keys else 1.9,
            "below": slot.below + slot.key,
        }
        return Sheet(style, panels, **(usual | settings))

    def _contours(self, sheet: Sheet, values: Array, cells: bool = False) -> Contours:
        most = _MOST_STEPS_ON_SCREEN if sheet.style.screen else _MOST_STEPS_IN_PRINT
        field, axes = np.asarray(values, float)[np.ix_(self.x.rows, self.y.rows)], []
        for ruler in (self.x, self.y):
            at, field = _averaged(ruler.at, field, most)
            if len(at) < len(ruler.at):
                each = int(np.ceil(len(ruler.at) / most))
                sheet.describe("means", f"Along {ruler.mode}, each {each} steps are drawn as their mean.")
            at, field = _broken(at, field) if ruler.mode == "time" else (at, field)
            at, field = _as_cells(at, field) if cells else (at, field)
            axes.append(at)
            field = field.T
        return Contours(axes[0], axes[1], field.T)

    def _ems(self, sheet: Sheet, panel: int) -> tuple[float, float]:
        return sheet.width_of(panel) / np.ptp(self.x.at), sheet.height_of(panel) / np.ptp(self.y.at)

    def draw(self, sheet: Sheet, panel: int, values: Array, *, dots: Array | None = None) -> None:
        """Filled contours, grey where ``values`` are NaN, and stippled where ``dots`` is true."""
        if not sheet.shows(panel):
            return
        sheet.hold_field(panel, self.slot(sheet.style).below)
        refs = {f"{axis}ref": f"{sheet.ref(axis, panel)} domain" for axis in "xy"}
        ground = {"type": "rect", "x0": 0, "x1": 1, "y0": 0, "y1": 1, "layer": "below", "line": {"width": 0}}
        sheet.layout["shapes"].append(ground | refs | {"fillcolor": NO_DATA})
        contours = self._contours(sheet, values, cells=not sheet.style.contours)
        sheet.add_later(panel, lambda: contours.filled(sheet.scale_of(panel, values)))
        if dots is not None:
            sheet.add(panel, **self._stipple(sheet, panel, dots))
        sheet.add(panel, **self._readings(values))
        x, y = self.x, self.y
        ticks = x.ticks(sheet.width_of(panel) / 4.6)
        title = x.title if sheet.at_bottom(panel) else ""
        sheet.axis("x", panel, title, range=x.at[[0, -1]].tolist(), mirror=True, **ticks)
        ends = y.at[[-1, 0] if y.runs_down else [0, -1]].tolist()
        ticks = y.ticks(max(sheet.height_of(panel) / 2.4, 3)) | {"showticklabels": sheet.at_left(panel)}
        sheet.axis("y", panel, y.title if sheet.at_left(panel) else "", range=ends, mirror=True, **ticks)

    def lines(self, sheet: Sheet, panel: int, values: Array, label: str) -> None:
        """Contour lines over a panel, which may be that of another section with the same axes."""
        measure_lines(sheet, values)
        contours = self._contours(sheet, values)
        sheet.add_later(panel, lambda: contours.lines(sheet, self._ems(sheet, panel), label))

    def _stipple(self, sheet: Sheet, panel: int, dots: Array) -> Trace:
        """Even dots, half an em apart, wherever the nearest row and column are flagged."""
        rulers, steps = (self.x, self.y), 0.55 / np.array(self._ems(sheet, panel))
        x, y = (np.arange(r.at[0] + step / 2, r.at[-1], step) for r, step in zip(rulers, steps, strict=True))
        nearest = [
            ruler.rows[np.searchsorted((ruler.at[1:] + ruler.at[:-1]) / 2, at)]
            for ruler, at in zip(rulers, (x, y), strict=True)
        ]
        columns, rows = np.nonzero(np.asarray(dots, bool)[np.ix_(*nearest)])
        marker = {"size": 0.15 * sheet.style.em, "color": COAST, "line": {"width": 0}}
        at = {"x": x[columns].astype(np.float32), "y": y[rows].astype(np.float32)}
        return at | {"name": "stipple", "mode": "markers", "marker": marker, "hoverinfo": "skip"}

    def _readings(self, values: Array) -> Trace:
        """Unseen points that tell the pointer their labels and value."""
        x, y = self.x, self.y
        few = [np.arange(0, len(ruler.at), 1 + len(ruler.at) // _READINGS_ALONG) for ruler in (x, y)]
        columns, rows = (each.ravel() for each in np.meshgrid(*few))
        found = values[x.rows[columns], y.rows[rows]]
        across, up = times.labels(x.labels), times.labels(y.labels)
        text = [
            plain(f"{x.mode} {across[column]}, {y.mode} {up[row]}: {value:.3g}")
            for column, row, value in zip(columns, rows, found, strict=True)
        ]
        at = {"x": x.at[columns].astype(np.float32), "y": y.at[rows].astype(np.float32), "text": text}
        return at | {"name": "readings", "mode": "none", "hoveron": "points", "hoverinfo": "text"}
