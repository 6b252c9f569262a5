"""A figure as a grid of panels, laid out from the size of its text."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go

from stefa_core.figures.theme import FAINT, FONT, GREY, LINES, PX_PER_MM, SCALES, Style, plain

CHARACTER = 0.56
_AXIS = {"automargin": True, "showline": True, "linecolor": GREY, "ticks": "outside", "ticklen": 3}
_AXIS |= {"tickcolor": GREY, "showgrid": False, "gridcolor": FAINT, "zeroline": False, "zerolinecolor": GREY}


def wrapped(text: str, characters: float) -> str:
    return "<br>".join(plain(line) for line in textwrap.wrap(text, max(8, int(characters))))


class Sheet:
    """Panels in rows. Lengths other than ``aspect`` (a panel's height over its width) are in ems.

    A panel is never narrower than ``narrowest`` nor taller than ``tallest``. ``before`` is the room left
    of each column for its labels, ``below`` that under each row, and ``after`` that for a colour bar.
    ``legend`` counts the legend's characters. ``snug`` panels keep their aspect, and are centred.
    """

    def __init__(
        self,
        style: Style,
        panels: int = 1,
        *,
        aspect: float = 0.62,
        narrowest: float = 15,
        tallest: float = 22,
        shortest: float = 0,
        most_columns: int = 3,
        before: float | Sequence[float] = 4.5,
        below: float = 3.6,
        after: float = 1,
        shares: Sequence[float] | None = None,
        headings: bool = True,
        legend: int = 0,
        snug: bool = False,
    ) -> None:
        self.style, em = style, style.em
        self.traces: list[dict[str, Any]] = []
        lefts = [before] * panels if isinstance(before, int | float) else list(before)
        room = style.width / em - after
        columns = max(1, min(panels, most_columns, int(room // (narrowest + np.mean(lefts)))))
        columns = math.ceil(panels / math.ceil(panels / columns))
        if shares is not None and columns < panels:
            columns, shares = 1, None
        self.columns, self.rows = columns, math.ceil(panels / columns)
        lefts = lefts if shares else [max(lefts)] * columns
        parts = np.array(shares or [1] * columns, float)
        self.widths = max(room - sum(lefts), 4) * parts / parts.sum()
        title = wrapped(style.title or "", (style.width / em - 1) / (CHARACTER * 1.2))
        heading = 1.9 if headings else 0.6
        top = (1.5 * (title.count("<br>") + 1) + 0.5 if title else 0) + heading
        bottom = below + 1.9 * math.ceil(legend * CHARACTER / (room - 4))
        between = (self.rows - 1) * (below + heading)
        self.panel_height = max(min(self.widths[0] * aspect, tallest), shortest)
        if style.height_mm is not None:
            self.panel_height = max(
                (style.height_mm * PX_PER_MM / em - top - bottom - between) / self.rows, 1
            )
        spare = max(self.widths[0] - self.panel_height / aspect, 0) if snug else 0
        self.widths -= spare
        aside = spare * columns / 2
        self.plot_height, self.plot_width = (
            self.rows * self.panel_height + between,
            self.widths.sum() + sum(lefts[1:]),
        )
        natural = (self.plot_height + top + bottom) * em
        self.layout: dict[str, Any] = {
            "height": round(natural if style.height_mm is None else style.height_mm * PX_PER_MM),
            "margin": {
                "l": (lefts[0] + aside) * em,
                "r": (after + aside) * em,
                "t": top * em,
                "b": bottom * em,
                "pad": 0,
            },
            "title": {
                "text": title,
                "font": {"size": 1.15 * em, "weight": 600},
                "x": 0.005,
                "xanchor": "left",
                "xref": "container",
            }
            | {
                "y": 1,
                "yanchor": "top",
                "yref": "container",
                "pad": {"t": (1.4 if "<br>" in title else 0.5) * em},
            },
            "font": {"size": em},
            "colorway": LINES,
            "showlegend": bool(legend),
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
            self.layout |= {"width": style.width, "paper_bgcolor": "white", "plot_bgcolor": "white"}
            self.layout["font"] |= {"family": FONT, "color": "#1A1A1A"}
        self.domains = []
        for panel in range(panels):
            row, column = divmod(panel, columns)
            x = (
                self.widths[:column].sum() + sum(lefts[1 : column + 1]) + np.array([0, self.widths[column]])
            ) / self.plot_width
            y = (
                1
                - (row * (self.panel_height + below + heading) + np.array([self.panel_height, 0]))
                / self.plot_height
            )
            self.domains.append({"x": x.clip(0, 1).tolist(), "y": y.clip(0, 1).tolist()})

    @staticmethod
    def ref(axis: str, panel: int) -> str:
        return f"{axis}{panel + 1}" if panel else axis

    def width_of(self, panel: int) -> float:
        return float(self.widths[panel % self.columns])

    def at_left(self, panel: int) -> bool:
        return panel % self.columns == 0

    def at_bottom(self, panel: int) -> bool:
        return panel + self.columns >= len(self.domains)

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
        self.layout[self.ref(f"{which}axis", panel)] = _AXIS | placed | {"title": text} | settings

    def add(self, panel: int, /, **trace: Any) -> None:
        placed = {"type": "scatter", "xaxis": self.ref("x", panel), "yaxis": self.ref("y", panel)}
        self.traces.append(placed | {"showlegend": False, "name": ""} | trace)

    def heading(self, panel: int, text: str, on_paper: bool = False) -> None:
        most = int((self.width_of(panel) + 2) / CHARACTER)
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
        length = min((y[1] - y[0]) * self.plot_height, 18)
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
