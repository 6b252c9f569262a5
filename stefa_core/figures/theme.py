"""The look of every figure, and what a user may change about it."""

import html
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from stefa_core import checks
from stefa_core.errors import InputError

PX_PER_MM = 96 / 25.4
FONT = "Arial, Helvetica, Liberation Sans, sans-serif"
# Okabe and Ito's colours, which stay distinct with any common colour blindness.
LINES = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#8C8C8C", "#B8A600")
GREY, FAINT, COAST = "#858585", "rgba(128,128,128,0.2)", "#303030"
NO_DATA, LAND = "#E4E4E4", "#C9C9C9"
# ColorBrewer's diverging scales, from negative to positive.
_SCALES = {
    "blue-red": "#053061 #2166AC #4393C3 #92C5DE #D1E5F0 #F7F7F7 #FDDBC7 #F4A582 #D6604D #B2182B #67001F",
    "brown-teal": "#543005 #8C510A #BF812D #DFC27D #F6E8C3 #F5F5F5 #C7EAE5 #80CDC1 #35978F #01665E #003C30",
    "purple-orange": "#2D004B #542788 #8073AC #B2ABD2 #D8DAEB #F7F7F7 #FEE0B6 #FDB863 #E08214 "
    "#B35806 #7F3B08",
}
SCALES = {name: colours.split() for name, colours in _SCALES.items()}
PRESETS = {"One column": (89.0, 7.0), "Two columns": (183.0, 8.0), "Slide": (300.0, 14.0)}
PROJECTIONS = {
    "auto": "To suit the region",
    "flat": "Equirectangular",
    "robinson": "Robinson",
    "equal-earth": "Equal Earth",
    "lambert": "Lambert conformal conic",
    "north-polar": "North polar stereographic",
    "south-polar": "South polar stereographic",
}
_RANGES = {
    "width_mm": ("width in mm", 50, 600),
    "height_mm": ("height in mm", 30, 600),
    "dpi": ("resolution", 72, 1200),
    "font_pt": ("font size", 5, 36),
    "centre": ("central longitude", -360, 360),
}
_MOST_PIXELS = 120e6


def _check_limit(limit: Any) -> None:
    if isinstance(limit, list | tuple):
        ends = [checks.number("limit", end) for end in limit]
        if len(ends) != 2 or ends[0] >= ends[1]:
            checks.refuse("The colour limits", "two numbers with the lower first", limit)
    elif limit is not None and checks.number("limit", limit) <= 0:
        checks.refuse("The colour limit", "above zero", limit)


@dataclass(frozen=True)
class Style:
    """A figure's size and look. With no height, it takes the one that suits its panels.

    On ``screen`` the width is the page's, roughly, and ink and paper come from the page's theme.
    A ``vector`` figure is for a file: it is all paths, however many that takes. ``panel`` counts from 1.
    """

    title: str | None = None
    width_mm: float = 183.0
    height_mm: float | None = None
    dpi: float = 300
    font_pt: float = 8.0
    colours: str = "blue-red"
    screen: bool = False
    vector: bool = False
    projection: str = "auto"
    centre: float | None = None
    contours: bool = True
    limit: float | tuple[float, float] | None = None
    panel: int | None = None
    letters: bool = False
    panel_titles: Sequence[str | None] = ()
    colour_label: str | None = None

    def __post_init__(self) -> None:
        checks.choice(SCALES)("colour scale", self.colours)
        checks.choice(PROJECTIONS)("projection", self.projection)
        checks.flag("contours", self.contours)
        checks.flag("letters", self.letters)
        _check_limit(self.limit)
        if self.panel is not None and (
            type(self.panel) is bool or not isinstance(self.panel, Integral) or self.panel < 1
        ):
            checks.refuse("panel", "a whole number from 1 up", self.panel)
        if not isinstance(self.panel_titles, list | tuple):
            checks.refuse("panel_titles", "a list with a title for each panel", self.panel_titles)
        for name, (words, low, high) in _RANGES.items():
            if (value := getattr(self, name)) is not None and not low <= checks.number(name, value) <= high:
                raise InputError(f"The {words} is {value:g}. Give a value from {low} to {high}.")
        if self.width_mm * (self.height_mm or self.width_mm) * (self.dpi / 25.4) ** 2 > _MOST_PIXELS:
            raise InputError("That size and resolution make too many pixels. Lower one of them.")

    @property
    def width(self) -> int:
        """In CSS pixels, 96 to the inch, as all of a figure's layout is."""
        return round(self.width_mm * PX_PER_MM)

    @property
    def em(self) -> float:
        return self.font_pt * 96 / 72

    @property
    def negative(self) -> str:
        return SCALES[self.colours][2]

    @property
    def positive(self) -> str:
        return SCALES[self.colours][-3]


@dataclass(frozen=True)
class Plot:
    """A figure that is not drawn yet, and the numbers behind it. ``name`` is safe as a file name."""

    name: str
    title: str
    draw: Callable[[Style], go.Figure]
    table: Callable[[], pd.DataFrame]
    needs_webgl: bool = False

    def figure(self, style: Style) -> go.Figure:
        return self.draw(replace(style, title=self.title) if style.title is None else style)


def plain(text: Any) -> str:
    """Text that Plotly shows as it is, rather than as tags, templates or mathematics."""
    return html.escape(str(text), quote=False).replace("%{", "&#37;{").replace("$", "&#36;")


def letter(panel: int) -> str:
    """(a), (b) and so on, and numbers once the letters run out."""
    return f"({chr(ord('a') + panel) if panel < 26 else panel + 1})"


def slug(*parts: Any) -> str:
    joined = "-".join(map(str, parts)).lower()
    return "-".join("".join(c if c.isalnum() else " " for c in joined).split())[:80]


def sentence_case(name: str) -> str:
    return name[:1].upper() + name[1:]
