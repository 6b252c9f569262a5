"""A figure as a grid of panels, laid out from the size of its text."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import plotly.graph_objects as go

from stefa_core.errors import InputError
from stefa_core.figures.arrangement import Arrangement, Page, Wants, alone, arrange
from stefa_core.figures.colours import POINT, Key, Limit, Scale, colour_axis, pointed_ends
from stefa_core.figures.text import CHARACTER, escaped, typed, unmarked, untagged, wrapped
from stefa_core.figures.theme import FAINT, GREY, INK, LINES, PX_PER_MM, Style, letter, plain
from stefa_core.figures.unbuilt import Unbuilt, unchecked

Trace = dict[str, Any]

PAGE_MM = 240
_AXIS = {"automargin": True, "showline": True, "linecolor": GREY, "ticks": "outside", "ticklen": 3}
_AXIS |= {"tickcolor": GREY, "showgrid": False, "gridcolor": FAINT, "zeroline": False, "zerolinecolor": GREY}


def _frame(style: Style, grid: Arrangement, title: str) -> dict[str, Any]:
    em, area = style.em, grid.area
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
        "height": round(grid.height * em if style.height_mm is None else style.height_mm * PX_PER_MM),
        "margin": {
            "l": area.left * em,
            "r": max(grid.width - area.right, 0) * em,
            "t": area.top * em,
            "b": (grid.height - area.bottom) * em,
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
        "hoverdistance": 30,
        "annotations": [],
        "shapes": [],
        "template": {"layout": {}},
    }
    if not style.screen:
        layout |= {"width": style.width, "paper_bgcolor": "white", "plot_bgcolor": "white"}
        # Plotly would put its own template in place of an empty one.
        layout["template"] = {"layout": {"colorway": LINES}}
        layout["font"] |= {"family": style.family, "color": INK}
    return layout


class Sheet:
    """A figure being built. ``wants`` are the fields of ``Wants``.

    Callers draw every panel. If the style asks for one alone, the others are left out at the end.
    ``layout["meta"]`` says what was drawn, for captions and controls. ``sizes`` lists, for each kind of
    overlay, how large it gets in each panel, so that all panels can share one scale.
    """

    def __init__(self, style: Style, panels: int = 1, **wants: Any) -> None:
        if style.panel is not None and style.panel > panels:
            raise InputError(f"There is no panel {style.panel}, because this figure has {panels}.")
        em, needs = style.em, Wants(**wants)
        width, height = style.width / em, style.height_mm and style.height_mm * PX_PER_MM / em
        title = wrapped(typed(style.title or ""), (width - 1) / (CHARACTER * 1.15))
        top = 1.5 * (title.count("<br>") + 1) + 0.5 if title else 0
        bottom = 1.9 * math.ceil(needs.legend * CHARACTER / (width - 5))
        if style.screen:
            # The page's font needs more room, and Plotly draws everything twice if a margin has to grow.
            top, bottom = top + 0.3, bottom + 0.9
        if style.panel is not None:
            needs = alone(needs, style.panel - 1)
        if style.cell or any(style.panel_titles[(style.panel or 1) - 1 : style.panel or panels]):
            needs = replace(needs, headings=True)
        if style.x_label and not needs.snug:
            needs = replace(needs, below=max(needs.below, Wants.below))
        self.style, self.shown = style, panels if style.panel is None else 1
        longest = math.inf if style.screen else PAGE_MM * PX_PER_MM / em
        self.grid = arrange(self.shown, needs, Page(width, height, top, bottom, longest))
        self.boxes = self.grid.boxes * (panels // self.shown)
        self.domains = [self.grid.domain(box) for box in self.boxes]
        self.layout = _frame(style, self.grid, title)
        self.layout["meta"] = {"panels": [""] * panels}
        self._layers: list[tuple[int, Trace | Callable[[], list[Trace]]]] = []
        self._keys: dict[int | None, Key] = {}
        self._fields: dict[int, float] = {}
        self._maps: set[int] = set()
        self._painted: list[tuple[int, Any]] = []
        self._headed: set[int] = set()
        self.sizes: dict[str, list[float]] = {}

    @staticmethod
    def ref(axis: str, panel: int) -> str:
        return f"{axis}{panel + 1}" if panel else axis

    def shows(self, panel: int) -> bool:
        return self.style.panel in (None, panel + 1)

    def width_of(self, panel: int) -> float:
        return self.boxes[panel].width

    def height_of(self, panel: int) -> float:
        return self.boxes[panel].height

    def at_left(self, panel: int) -> bool:
        return self.shown == 1 or panel % (self.grid.columns or 1) == 0

    def at_bottom(self, panel: int) -> bool:
        return self.shown == 1 or not self.grid.columns or panel + self.grid.columns >= self.shown

    def axis(self, which: str, panel: int, title: str = "", /, **settings: Any) -> None:
        """Set up the "x" or "y" axis of a panel. The title is plain text."""
        em, other = self.style.em, "y" if which == "x" else "x"
        chosen = self.style.x_label if which == "x" else self.style.y_label
        outer = self.at_bottom(panel) if which == "x" else self.at_left(panel)
        if chosen is not None and panel not in self._maps and (title or outer):
            title = typed(chosen)
        length = self.width_of(panel) + 2 if which == "x" else self.height_of(panel) + 3
        text = {"text": wrapped(title, length / CHARACTER), "font": {"size": em}, "standoff": 0.5 * em}
        placed = {
            "domain": self.domains[panel][which],
            "anchor": self.ref(other, panel),
            "tickfont": {"size": 0.9 * em},
        }
        # Even an empty title takes room.
        titled: dict[str, Any] = {"title": text} if title else {}
        if self.style.screen:
            # Otherwise Plotly measures every label, to hide any that would cross the figure's edge.
            titled["ticklabeloverflow"] = "allow"
        if self.shows(panel):
            self.layout[self.ref(f"{which}axis", panel)] = _AXIS | placed | titled | settings

    def add(self, panel: int, /, **trace: Any) -> None:
        """A trace whose "coloraxis", if it has one, becomes that of the panel's colour bar."""
        self._layers.append((panel, trace))

    def add_later(self, panel: int, traces: Callable[[], list[Trace]]) -> None:
        """Traces that can be made only once the colour bars are known."""
        self._layers.append((panel, traces))

    def remove(self, panel: int, name: str) -> None:
        self._layers = [
            (at, layer)
            for at, layer in self._layers
            if at != panel or callable(layer) or layer.get("name") != name
        ]

    def heading(self, panel: int, text: str, on_paper: bool = False) -> None:
        style, box = self.style, self.boxes[panel]
        mark = letter(panel) if style.letters and self.shown > 1 else ""
        if style.cell is not None:
            mark = letter(style.cell.first_letter + panel % self.shown) if style.letters else ""
            text = style.cell.heading if self.shown == 1 and style.cell.heading else text
        if panel < len(style.panel_titles) and style.panel_titles[panel] is not None:
            text = typed(style.panel_titles[panel])
        self.layout["meta"]["panels"][panel] = plain(unmarked(text))
        self._headed.add(panel)
        # A narrow map's heading may start in its margin.
        needed = (len(text) + 4 * bool(mark)) * 0.9 * CHARACTER + 0.5
        shift = min(
            max(needed - self.grid.room_from(box), 0), box.left - 0.3 if self.grid.columns == 1 else 0
        )
        most = int((self.grid.room_from(box) + shift - 0.3) / (0.9 * CHARACTER)) - 4 * bool(mark)
        refs = {f"{axis}ref": "paper" if on_paper else f"{self.ref(axis, panel)} domain" for axis in "xy"}
        corner = (
            {"x": self.domains[panel]["x"][0], "y": self.domains[panel]["y"][1]}
            if on_paper
            else {"x": 0, "y": 1}
        )
        note = {
            "text": f"<b>{mark}</b> " * bool(mark) + escaped(text, most),
            "showarrow": False,
            "xanchor": "left",
            "yanchor": "bottom",
            "xshift": -shift * style.em,
            "yshift": box.above * style.em,
            "font": {"size": style.em},
        }
        if self.shows(panel):
            self.layout["annotations"].append(note | refs | corner)

    def colour_bar(
        self,
        values: Any,
        title: str,
        *,
        signed: bool = True,
        beside: int | None = None,
        limit: Limit = None,
    ) -> None:
        """The scale of all panels, or only of the one it is ``beside``. A style's limit comes first."""
        label = title if self.style.colour_label is None else typed(self.style.colour_label)
        if beside is None or self.shows(beside):
            own = Key.of(values, label, signed, self.style.limit or limit)
            self._keys[beside] = self.style.shared_key or own

    def also_painted(self, panel: int, values: Any) -> None:
        """Values that take a panel's colours, but have no say in the ends of its scale."""
        self._painted.append((panel, values))

    def hold_field(self, panel: int, labels: float) -> None:
        """Note that a panel's colour bar goes beneath it, past ``labels`` ems of its labels."""
        self._fields[panel] = labels

    def hold_map(self, panel: int, labels: float, **facts: Any) -> None:
        """Note that a panel is a map, with ``labels`` ems of them between it and any colour bar."""
        self.hold_field(panel, labels)
        self._maps.add(panel)
        self.layout["meta"] |= facts

    def describe(self, overlay: str, sentence: str) -> None:
        """Give the caption a sentence on one kind of overlay."""
        self.layout["meta"].setdefault("overlays", {})[overlay] = untagged(sentence)

    def _owner(self, panel: int) -> int | None:
        return panel if panel in self._keys else None

    def scale_of(self, panel: int, values: Any) -> Scale:
        key = self._keys.get(self._owner(panel)) or Key.of(values, "", True, self.style.limit)
        return key.scale(self.style)

    def _colour_axis_of(self, panel: int | None) -> str:
        return self.ref("coloraxis", list(self._keys).index(panel) if panel in self._keys else 0)

    def _bar(self, beside: int | None, key: Key) -> dict[str, Any]:
        em, area = self.style.em, self.grid.area
        box = area if beside is None else self.boxes[beside]
        x, y = self.grid.domain(box).values()
        if not self._fields:
            length = min(box.height, 18)
            place = {
                "x": x[1],
                "xanchor": "left",
                "xpad": 0.6 * em,
                "y": sum(y) / 2,
                "yanchor": "middle",
                "ypad": 0,
            }
            return colour_axis(
                key, self.style, False, length, wrapped(key.label, (length + 2) / CHARACTER), place
            )
        wide = self.grid.width - 4 if self.grid.columns == 1 or beside is None else box.width + 2
        length = min(max(0.9 * box.width, 18), 32, wide - 2 * POINT)
        title = wrapped(key.label, (wide + 2) / (0.9 * CHARACTER))
        if box.bottom > area.bottom - 0.1:
            self._make_room_below(1.3 * title.count("<br>"))
        down = y[0] - (max(self._fields.values()) + 0.5) / area.height
        self.layout["shapes"] += pointed_ends(key.scale(self.style), em, length, sum(x) / 2, down)
        place = {"orientation": "h", "x": sum(x) / 2, "xanchor": "center", "y": down, "yanchor": "top"}
        return colour_axis(key, self.style, True, length, title, place | {"xpad": 0, "ypad": 0})

    def _make_room_below(self, ems: float) -> None:
        margin, wanted = (
            self.layout["margin"],
            (self.grid.height - self.grid.area.bottom + ems) * self.style.em,
        )
        if wanted > margin["b"] and self.style.height_mm is None:
            self.layout["height"] += round(wanted - margin["b"])
        margin["b"] = max(margin["b"], wanted)

    def _placed(self, panel: int, trace: Trace) -> Trace:
        coloured = {"coloraxis": self._colour_axis_of(self._owner(panel))}
        if "coloraxis" in trace:
            trace = trace | coloured
        if "coloraxis" in trace.get("marker", {}):
            trace = trace | {"marker": trace["marker"] | coloured}
        axes = {} if "scene" in trace else {"xaxis": self.ref("x", panel), "yaxis": self.ref("y", panel)}
        return {"type": "scatter", "showlegend": False, "name": ""} | axes | trace

    def _traces(self) -> list[Trace]:
        traces, first = [], (self.style.panel or 1) - 1
        for panel, layer in self._layers:
            if self.shows(panel):
                traces += [self._placed(panel, each) for each in (layer() if callable(layer) else [layer])]
            elif not callable(layer) and layer.get("showlegend"):
                # The legend is written in one panel, and serves them all.
                traces.append(self._placed(first, layer | {"x": [None], "y": [None]}))
        for beside in self._keys if self._fields else ():
            # Plotly draws a bar only for a trace that uses it, which paths of one colour do not.
            marker = {"color": [0], "coloraxis": "coloraxis"}
            bearer = {"name": "key", "x": [None], "y": [None], "mode": "markers", "marker": marker}
            traces.append(self._placed(first if beside is None else beside, bearer))
        return traces

    def figure(self) -> go.Figure:
        style, meta = self.style, self.layout["meta"]
        if style.cell is not None:
            for panel in set(range(len(self.boxes))) - self._headed:
                self.heading(panel, "")
        if style.panel is not None:
            own = self.ref("x", style.panel - 1)
            self.layout["shapes"] = [s for s in self.layout["shapes"] if s.get("xref", "x").split()[0] == own]
        for panel, values in self._painted:
            if (owner := self._owner(panel)) in self._keys:
                self._keys[owner] = self._keys[owner].painting(values)
        for beside, key in self._keys.items():
            self.layout[self._colour_axis_of(beside)] = {} if style.shared_key else self._bar(beside, key)
        keys = list(self._keys.values())
        meta["pointed"] = any(each.get("name") == "beyond" for each in self.layout["shapes"])
        meta["axes"] = self.shown > len(self._maps) and "scene" not in self.layout
        meta["keys"] = [plain(unmarked(key.label)) for key in keys]
        meta["steps"] = [key.scale(style).step for key in keys if self._fields]
        figure = (Unbuilt if style.screen else unchecked)(self._traces(), self.layout)
        figure._stefa_keys = keys if self._fields else []
        return figure
