"""Finished Plotly figures, pasted at chosen places into one. All lengths are pixels from the top left."""

import math
import re
from dataclasses import dataclass, field
from typing import Any

import plotly.graph_objects as go

from stefa_core.figures.unbuilt import contents

# Pixels that Plotly gives a legend's entry, besides its text.
_SYMBOL = 48
_NUMBERED = re.compile(r"(xaxis|yaxis|coloraxis|scene|polar|x|y)(\d*)( domain)?")
_REFERRING = {"xaxis", "yaxis", "coloraxis", "scene", "subplot"}
_REFERRING |= {"anchor", "scaleanchor", "overlaying", "matches", "xref", "yref", "axref", "ayref"}


def _renumbered(name: Any, offset: int) -> Any:
    """Such as "x2 domain", for a figure whose parts come after ``offset`` others."""
    if not isinstance(name, str) or not (found := _NUMBERED.fullmatch(name)):
        return name
    number = int(found[2] or 1) + offset
    return f"{found[1]}{number if number > 1 else ''}{found[3] or ''}"


def _referring(part: dict[str, Any], offset: int) -> dict[str, Any]:
    moved = part | {key: _renumbered(part[key], offset) for key in _REFERRING if key in part}
    return moved | {key: _referring(part[key], offset) for key in ("marker", "line") if key in part}


@dataclass
class Collage:
    """With no margins, so that Plotly's "paper" is the whole figure."""

    width: float
    height: float
    traces: list[dict[str, Any]] = field(default_factory=list)
    layout: dict[str, Any] = field(default_factory=lambda: {"annotations": [], "shapes": []})
    _taken: int = 0
    _legends: int = 0

    def paste(self, figure: go.Figure, left: float, top: float) -> int:
        """Returns how far the numbers of its axes have moved."""
        (traces, layout), offset = contents(figure), self._taken
        margin, right, bottom = layout["margin"], left + layout["width"], top + layout["height"]
        spans = {
            "x": ((left + margin["l"]) / self.width, (right - margin["r"]) / self.width),
            "y": (1 - (bottom - margin["b"]) / self.height, 1 - (top + margin["t"]) / self.height),
        }

        def moved(axis: str, share: float) -> float:
            return float(spans[axis][0] + share * (spans[axis][1] - spans[axis][0]))

        def domain(axis: str, ends: Any) -> list[float]:
            return [min(max(moved(axis, end), 0), 1) for end in ends]

        for key, part in layout.items():
            if not (found := _NUMBERED.fullmatch(key)):
                continue
            self._taken = max(self._taken, offset + int(found[2] or 1))
            part = _referring(part, offset)
            if found[1] in ("xaxis", "yaxis"):
                part |= {"domain": domain(key[0], part.get("domain", (0, 1))), "automargin": False}
            elif "colorbar" in part:
                part["colorbar"] = part["colorbar"] | {a: moved(a, part["colorbar"][a]) for a in "xy"}
            elif "domain" in part:
                part["domain"] = {axis: domain(axis, part["domain"][axis]) for axis in "xy"}
            self.layout[_renumbered(key, offset)] = part
        for kind in ("annotations", "shapes"):
            for note in layout.get(kind, ()):
                note = _referring({"xref": "x", "yref": "y"} | note, offset)
                for axis in (axis for axis in "xy" if note[f"{axis}ref"] == "paper"):
                    sized = note.get(f"{axis}sizemode") == "pixel"
                    keys = [f"{axis}anchor"] if sized else [axis, f"{axis}0", f"{axis}1"]
                    note |= {key: moved(axis, note[key]) for key in keys if key in note}
                self.layout[kind].append(note)
        for trace in traces:
            flat = {} if {"scene", "subplot"} & set(trace) else {"xaxis": "x", "yaxis": "y"}
            self.traces.append(_referring(flat | trace, offset))
        self._write_legend(self.traces[len(self.traces) - len(traces) :], layout, left, bottom)
        self.layout |= {key: layout[key] for key in ("barmode",) if key in layout}
        self._write_title(layout.get("title", {}), left, top)
        return offset

    def _write_legend(
        self, traces: list[dict[str, Any]], layout: dict[str, Any], left: float, bottom: float
    ) -> None:
        """A legend for each line of entries, since Plotly would wrap one only at the edge of the whole."""
        em, room = layout["font"]["size"], layout["width"] - 0.5 * layout["margin"]["l"]
        lines: list[list[dict[str, Any]]] = []
        used = math.inf
        for trace in (trace for trace in traces if trace.get("showlegend")):
            width = _SYMBOL + 0.5 * em * len(trace.get("name", ""))
            if used + width > room:
                lines.append([])
                used = 0
            lines[-1].append(trace)
            used += width
        for above, line in enumerate(reversed(lines)):
            self._legends += 1
            name = f"legend{self._legends if self._legends > 1 else ''}"
            x, y = left + layout["width"] - room, bottom - 1.5 * em * above
            at = {"x": x / self.width, "y": 1 - y / self.height, "yref": "paper", "bgcolor": "rgba(0,0,0,0)"}
            self.layout[name] = layout["legend"] | at
            for trace in line:
                trace["legend"] = name

    def _write_title(self, title: dict[str, Any], left: float, top: float) -> None:
        if title.get("text"):
            at = {"x": left / self.width, "y": 1 - top / self.height, "xref": "paper", "yref": "paper"}
            look = {"xanchor": "left", "yanchor": "top", "align": "left", "showarrow": False, "yshift": -3}
            font = title["font"] | {"size": title["font"]["size"] / 1.1}
            self.layout["annotations"].append(at | look | {"text": title["text"], "font": font})

    def use_colour_axis(self, offset: int, shared: int) -> None:
        """Make the figure pasted at ``offset`` take the colours of the one pasted at ``shared``."""
        own, other = _renumbered("coloraxis", offset), _renumbered("coloraxis", shared)
        for part in (part for trace in self.traces for part in (trace, trace.get("marker", {}))):
            if part.get("coloraxis") == own:
                part["coloraxis"] = other
