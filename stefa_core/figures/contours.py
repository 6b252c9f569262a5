"""Filled contours and labelled contour lines of a field on a rectangular lattice, for maps and sections."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stefa_core.engine.tensor import Array
from stefa_core.figures.colours import Scale, number, round_step
from stefa_core.figures.sheet import Sheet, Trace
from stefa_core.figures.theme import INK

_MOST_LINES = 12
# Ems: the shortest line that gets a label, and the least distance between two labels.
_LABELLED, _APART = 8, 2.6
_LABEL_SIZE = 0.72
_PEN_UP = np.full((1, 2), np.nan)


def as_path(x: Array, y: Array, ends: Array) -> dict[str, Array]:
    return {name: np.insert(each.astype(np.float32), ends, np.nan) for name, each in (("x", x), ("y", y))}


def filled(path: dict[str, Array], colour: str, edge: float = 0) -> Trace:
    line = {"width": edge, "color": colour, "simplify": False}
    look = {"mode": "lines", "fill": "toself", "fillcolor": colour, "line": line}
    return path | look | {"name": "field", "hoverinfo": "skip"}


def stroke(name: str, points: Array, width: float, **line: Any) -> Trace:
    """Dark lines through (points, 2), which NaN parts."""
    at = {"x": points[:, 0].astype(np.float32), "y": points[:, 1].astype(np.float32)}
    line = {"color": INK, "width": width, "simplify": False} | line
    return at | {"name": name, "mode": "lines", "line": line, "hoverinfo": "skip"}


@dataclass(frozen=True)
class Contours:
    """A ``field`` of shape (y, x), whose lattice ``project`` puts on a panel's axes."""

    x: Array
    y: Array
    field: Array
    project: Callable[[Array, Array], tuple[Array, Array]] = lambda x, y: (x, y)
    corner_mask: bool = False

    @cached_property
    def _generator(self) -> Any:
        from contourpy import contour_generator

        kinds: dict[str, Any] = {"fill_type": "ChunkCombinedOffset", "line_type": "Separate"}
        return contour_generator(self.x, self.y, self.field, corner_mask=self.corner_mask, **kinds)

    def filled(self, scale: Scale) -> list[Trace]:
        """Traces that each fill all beyond one level, from the palest out, so that no gaps show."""
        palest, traces = scale.palest, []
        for band in (*range(palest, len(scale.colours)), *range(palest - 1, -1, -1)):
            low = scale.levels[band] if band > palest else -np.inf
            high = scale.levels[band + 1] if band < palest else np.inf
            (points,), (starts,) = self._generator.filled(low, high)
            if points is not None:
                path = as_path(*self.project(*points.T), starts[1:-1].astype(int))
                traces.append(filled(path, scale.colours[band]))
        return traces

    def lines(self, sheet: Sheet, ems: tuple[float, float], label: str) -> list[Trace]:
        """Lines at round levels, which ``sheet.sizes["lines"]`` must span. Negative ones are dashed.

        ``ems`` are the drawn lengths of a unit of x and of y.
        """
        low, high = min(sheet.sizes["lines"]), max(sheet.sizes["lines"])
        if high <= low:
            return []
        step = round_step((high - low) / _MOST_LINES)
        drawn: dict[str, list[Array]] = {"solid": [], "dash": []}
        labels = _Labels(np.array(ems))
        # The zero line of an anomaly wanders through the noise.
        for level in (step * n for n in range(int(np.ceil(low / step)), int(high // step) + 1) if n):
            for line in self._generator.lines(level):
                points = labels.written_into(np.column_stack(self.project(*line.T)), level)
                drawn["dash" if level < 0 else "solid"] += [points, _PEN_UP]
        signs = "; negative ones are dashed, and zero is left out" if low < 0 else ""
        sheet.describe("lines", f"Lines show {label} in steps of {step:.3g}{signs}.")
        em = sheet.style.em
        dashes = {"solid": "solid", "dash": f"{0.35 * em:.1f}px,{0.22 * em:.1f}px"}
        traces = [
            stroke("lines", np.vstack(pieces), 0.07 * em, dash=dashes[kind])
            for kind, pieces in drawn.items()
            if pieces
        ]
        return [*traces, labels.trace(em)]


def measure_lines(sheet: Sheet, values: Array) -> None:
    """Tell a sheet of one panel's second field, so that all its panels have lines at the same levels."""
    finite = values[np.isfinite(values)]
    sheet.sizes.setdefault("lines", []).extend([finite.min(), finite.max()] if finite.size else [0])


class _Labels:
    """The numbers on contour lines. Each stands in a gap in its line, clear of the others."""

    def __init__(self, ems: Array) -> None:
        self.ems = ems
        self.points: list[Array] = []
        self.texts: list[str] = []

    def written_into(self, line: Array, level: float) -> Array:
        """The line, with a gap if it has room for a label."""
        along = np.r_[0, np.cumsum(np.hypot(*(np.diff(line, axis=0) * self.ems).T))]
        if not along[-1] >= _LABELLED:
            return line
        # Points a fifth of an em apart, so that the gap is no wider than the label.
        fine = np.union1d(along, np.arange(0, along[-1], 0.2))
        dense = np.column_stack([np.interp(fine, along, each) for each in line.T])
        half = _LABEL_SIZE * np.array([0.3 * len(f"{level:.6g}") + 0.15, 0.6])
        for share in (0.5, 0.3, 0.7, 0.2, 0.8):
            point = dense[np.searchsorted(fine, share * along[-1])]
            if all(np.hypot(*((point - other) * self.ems)) > _APART for other in self.points):
                self.points.append(point)
                self.texts.append(number(level))
                hidden = (np.abs(dense - point) * self.ems < half).all(axis=1)
                needed = np.isin(fine, along) | hidden | np.roll(hidden, 1) | np.roll(hidden, -1)
                return np.where(hidden[:, None], np.nan, dense)[needed]
        return line

    def trace(self, em: float) -> Trace:
        x, y = np.reshape(self.points, (-1, 2)).T
        font = {"size": _LABEL_SIZE * em, "color": INK}
        look = {"name": "levels", "mode": "text", "textfont": font, "hoverinfo": "skip"}
        return {"x": x, "y": y, "text": self.texts} | look
