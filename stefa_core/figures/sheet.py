"""A figure as a grid of panels, laid out from the size of its text."""

import math
import textwrap
from typing import Any

import numpy as np
import plotly.graph_objects as go

from stefa_core.figures.arrangement import Arrangement, Wants, arrange
from stefa_core.figures.theme import FAINT, FONT, GREY, LINES, PX_PER_MM, SCALES, Style, plain

CHARACTER = 0.56
_AXIS = {"automargin": True, "showline": True, "linecolor": GREY, "ticks": "outside", "ticklen": 3}
_AXIS |= {"tickcolor": GREY, "showgrid": False, "gridcolor": FAINT, "zeroline": False, "zerolinecolor": GREY}


def wrapped(text: str, characters: float) -> str:
    return "<br>".join(plain(line) for line in textwrap.wrap(text, max(8, int(characters))))


def _frame(style: Style, grid: Arrangement, title: str) -> dict[str, Any]:
    em = style.em
    natural = (grid.top + grid.plot_height + grid.bottom) * em
    corner = {
        "x": 0.005,
        "xanchor": "left",
        "xref": "container",
        "y": 1,
        "yanchor": "top",
        "yref": "container",
    }
    # Plotly hangs a title of several lines from its first baseline.
    drop = {"t": (1.4 if "<br>" in title else 0.5) * em}
    layout: dict[str, Any] = {
        "height": round(natural if style.height_mm is None else style.height_mm * PX_PER_MM),
        "margin": {
            "l": grid.left * em,
            "r": grid.right * em,
            "t": grid.top * em,
            "b": grid.bottom * em,
            "pad": 0,
        },
        "title": {"text": title, "font": {"size": 1.15 * em, "weight": 600}, "pad": drop, **corner},
        "font": {"size": em},
        "colorway": LINES,
        "showlegend": True,
        "legend": {
            "orientation": "h",
            "x": 0,
            "y": 0,
            "yref": "container",
            "yanchor": "bottom",
            "font": {"size": em},
        },
        "hovermode": "closest",
        "annotations": [],
        "shapes": [],
        "template": {"layout": {}},
    }
    if not style.screen:
        layout |= {"width": style.width, "paper_bgcolor": "white", "plot_bgcolor": "white"}
        layout["font"] |= {"family": FONT, "color": "#1A1A1A"}
    return layout


class Sheet:
    """A figure being built. ``wants`` are the fields of ``Wants``."""

    def __init__(self, style: Style, panels: int = 1, **wants: Any) -> None:
        em, needs = style.em, Wants(**wants)
        width, height = style.width / em, style.height_mm and style.height_mm * PX_PER_MM / em
        title = wrapped(style.title or "", (width - 1) / (CHARACTER * 1.15))
        top = 1.5 * (title.count("<br>") + 1) + 0.5 if title else 0
        bottom = 1.9 * math.ceil(needs.legend * CHARACTER / (width - 5))
        if style.screen:
            # The page's font needs more room, and Plotly draws everything twice if a margin has to grow.
            top, bottom = top + 0.3, bottom + 0.9
        self.style, self.grid = style, arrange(panels, needs, width, height, top, bottom)
        self.domains = [self.grid.domain(panel) for panel in range(panels)]
        self.traces: list[dict[str, Any]] = []
        self.layout = _frame(style, self.grid, title)

    @property
    def panel_height(self) -> float:
        return self.grid.panel_height

    @staticmethod
    def ref(axis: str, panel: int) -> str:
        return f"{axis}{panel + 1}" if panel else axis

    def width_of(self, panel: int) -> float:
        return float(self.grid.widths[panel % self.grid.columns])

    def at_left(self, panel: int) -> bool:
        return panel % self.grid.columns == 0

    def at_bottom(self, panel: int) -> bool:
        return panel + self.grid.columns >= len(self.domains)

    def axis(self, which: str, panel: int, title: str = "", /, **settings: Any) -> None:
        """Set up the "x" or "y" axis of a panel. The title is plain text."""
        em, other = self.style.em, "y" if which == "x" else "x"
        length = self.width_of(panel) + 2 if which == "x" else self.panel_height + 3
        text = {"text": wrapped(title, length / CHARACTER), "font": {"size": em}, "standoff": 0.5 * em}
        placed = {
            "domain": self.domains[panel][which],
            "anchor": self.ref(other, panel),
            "tickfont": {"size": 0.9 * em},
        }
        # Even an empty title takes room.
        titled = {"title": text} if title else {}
        self.layout[self.ref(f"{which}axis", panel)] = _AXIS | placed | titled | settings

    def add(self, panel: int, /, **trace: Any) -> None:
        placed = {"type": "scatter", "xaxis": self.ref("x", panel), "yaxis": self.ref("y", panel)}
        self.traces.append(placed | {"showlegend": False, "name": ""} | trace)

    def heading(self, panel: int, text: str, on_paper: bool = False) -> None:
        room = self.grid.gaps[-1] if self.grid.columns > 1 else self.grid.right
        most = int((self.width_of(panel) + min(room, 4) - 0.3) / (0.9 * CHARACTER))
        where: dict[str, Any] = {
            "xref": f"{self.ref('x', panel)} domain",
            "yref": f"{self.ref('y', panel)} domain",
            "x": 0,
            "y": 1,
        }
        if on_paper:
            where = {
                "xref": "paper",
                "yref": "paper",
                "x": self.domains[panel]["x"][0],
                "y": self.domains[panel]["y"][1],
            }
        note = {
            "text": plain(shortened(text, most)),
            "showarrow": False,
            "xanchor": "left",
            "yanchor": "bottom",
        }
        self.layout["annotations"].append(note | where | {"font": {"size": self.style.em}})

    def colour_bar(self, values: Any, title: str, *, signed: bool = True, beside: int | None = None) -> None:
        """The shared colour axis: centred on zero, or from least to most for values that have no sign."""
        finite = np.asarray(values, float)
        finite = finite[np.isfinite(finite)] if np.isfinite(finite).any() else np.zeros(1)
        limit, em = float(np.abs(finite).max()) or 1.0, self.style.em
        colours = SCALES[self.style.colours] if signed else SCALES[self.style.colours][5:]
        x, y = self.domains[beside].values() if beside is not None else ([0, 1], [0, 1])
        length = min((y[1] - y[0]) * self.grid.plot_height, 18)
        bar = {
            "title": {"text": wrapped(title, (length + 2) / CHARACTER), "side": "right", "font": {"size": em}}
        }
        self.layout["coloraxis"] = {
            "colorscale": [[at / (len(colours) - 1), colour] for at, colour in enumerate(colours)],
            "cmin": -limit if signed else float(finite.min()),
            "cmax": limit if signed else float(finite.max()),
            "colorbar": bar
            | {
                "x": x[1],
                "xanchor": "left",
                "xpad": 0.6 * em,
                "y": sum(y) / 2,
                "yanchor": "middle",
                "ypad": 0,
            }
            | {"len": length * em, "lenmode": "pixels", "thickness": 0.8 * em, "thicknessmode": "pixels"}
            | {
                "outlinewidth": 0,
                "tickfont": {"size": 0.9 * em},
                "nticks": 6,
                "ticks": "outside",
                "ticklen": 2,
            },
        }

    def figure(self) -> go.Figure:
        # Plotly's checks cost more than the fit; the tests run them on every figure instead.
        return go.Figure(data=self.traces, layout=self.layout, _validate=False)


def shortened(text: str, most: int) -> str:
    """Cut in the middle, since labels tend to differ at their ends."""
    most = max(most, 8)
    return text if len(text) <= most else f"{text[: most - most // 3 - 1]}…{text[-(most // 3) :]}"
