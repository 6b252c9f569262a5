"""The look of every figure, and what a user may change about it."""

import html
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from stefa_core import checks
from stefa_core.errors import InputError, unknown

PX_PER_MM = 96 / 25.4
FONT = "Arial, Helvetica, Liberation Sans, sans-serif"
# Okabe and Ito's colours, which stay distinct with any common colour blindness.
LINES = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#8C8C8C", "#B8A600")
GREY, FAINT, COAST = "#858585", "rgba(128,128,128,0.2)", "#303030"
INK, NO_DATA, LAND = "#1A1A1A", "#E4E4E4", "#C9C9C9"
# ColorBrewer's diverging scales, from negative to positive.
_DIVERGING = {
    "blue-red": "#053061 #2166AC #4393C3 #92C5DE #D1E5F0 #F7F7F7 #FDDBC7 #F4A582 #D6604D #B2182B #67001F",
    "brown-teal": "#543005 #8C510A #BF812D #DFC27D #F6E8C3 #F5F5F5 #C7EAE5 #80CDC1 #35978F #01665E #003C30",
    "purple-orange": "#2D004B #542788 #8073AC #B2ABD2 #D8DAEB #F7F7F7 #FEE0B6 #FDB863 #E08214 "
    "#B35806 #7F3B08",
}
# From least to most: two of ColorBrewer's, and viridis.
_SEQUENTIAL = {
    "yellow-red": "#FFFFCC #FFEDA0 #FED976 #FEB24C #FD8D3C #FC4E2A #E31A1C #BD0026 #800026",
    "yellow-blue": "#FFFFD9 #EDF8B1 #C7E9B4 #7FCDBB #41B6C4 #1D91C0 #225EA8 #253494 #081D58",
    "viridis": "#440154 #482878 #3E4989 #31688E #26828E #1F9E89 #35B779 #6ECE58 #B5DE2B #FDE725",
}
SCALES = {name: colours.split() for name, colours in (_DIVERGING | _SEQUENTIAL).items()}
# The scale that stands in for each diverging one where values have no sign.
SEQUENTIAL_FOR = dict(zip(_DIVERGING, _SEQUENTIAL, strict=True))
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
_MOST_LEVELS = 41
_FONT_NAME = re.compile(r"[\w ,.-]{1,100}")
_NOT_FOR_USERS = ("screen", "vector", "cell")


def _check_limit(limit: Any) -> None:
    if isinstance(limit, list | tuple):
        ends = [checks.number("limit", end) for end in limit]
        if len(ends) != 2 or ends[0] >= ends[1]:
            checks.refuse("The colour limits", "two numbers with the lower first", limit)
    elif limit is not None and checks.number("limit", limit) <= 0:
        checks.refuse("The colour limit", "above zero", limit)


def _checked_levels(levels: Any) -> tuple[float, ...]:
    wanted = f"a list of 3 to {_MOST_LEVELS} rising numbers"
    listed = levels.tolist() if isinstance(levels, np.ndarray) else levels
    if not isinstance(listed, list | tuple | range):
        checks.refuse("The colour levels", wanted, levels)
    numbers = tuple(checks.number("Each colour level", level) for level in listed)
    if not 3 <= len(numbers) <= _MOST_LEVELS or (np.diff(numbers) <= 0).any():
        checks.refuse("The colour levels", wanted, levels)
    return numbers


class Verbatim(str):
    """A title that may hold text from a file, so that nothing in it marks a sub- or superscript."""


@dataclass(frozen=True)
class Cell:
    """A chart's part in a composed figure.

    Its letters go on from ``first_letter``. If it has one panel, ``heading`` replaces that panel's own.
    ``key`` is the ``Key`` of a colour bar that it shares, and which is drawn elsewhere.
    """

    first_letter: int = 0
    heading: str = ""
    key: Any = None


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
    levels: Sequence[float] | None = None
    reverse: bool = False
    font: str | None = None
    x_label: str | None = None
    y_label: str | None = None
    cell: Cell | None = None

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> "Style":
        """A style from the keys that a user gave."""
        keys = [field.name for field in fields(cls) if field.name not in _NOT_FOR_USERS]
        for key in settings:
            if key not in keys:
                raise unknown("figure setting", key, keys)
        return cls(**settings)

    def __post_init__(self) -> None:
        checks.choice(SCALES)("colour scale", self.colours)
        checks.choice(PROJECTIONS)("projection", self.projection)
        checks.flag("contours", self.contours)
        checks.flag("letters", self.letters)
        checks.flag("reverse", self.reverse)
        _check_limit(self.limit)
        if self.levels is not None:
            object.__setattr__(self, "levels", _checked_levels(self.levels))
        if self.font is not None and not (isinstance(self.font, str) and _FONT_NAME.fullmatch(self.font)):
            checks.refuse("The font", "the name of a family, such as Times New Roman", self.font)
        if self.panel is not None and (
            type(self.panel) is bool or not isinstance(self.panel, Integral) or self.panel < 1
        ):
            checks.refuse("panel", "a whole number from 1 up", self.panel)
        if not isinstance(self.panel_titles, list | tuple):
            checks.refuse("panel_titles", "a list with a title for each panel", self.panel_titles)
        # A part of a composed figure may be smaller than any whole one.
        for name, (words, low, high) in _RANGES.items() if self.cell is None else ():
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
    def family(self) -> str:
        return FONT if self.font is None else f"{self.font}, {FONT}"

    @property
    def shared_key(self) -> Any:
        return None if self.cell is None else self.cell.key

    def ramp(self, signed: bool = True) -> tuple[str, ...]:
        """The colours from the least value to the most."""
        name = self.colours if signed else SEQUENTIAL_FOR.get(self.colours, self.colours)
        return tuple(SCALES[name][:: -1 if self.reverse else 1])

    @property
    def negative(self) -> str:
        return self.ramp()[2]

    @property
    def positive(self) -> str:
        return self.ramp()[-3]


@dataclass(frozen=True)
class Plot:
    """A figure that is not drawn yet, and the numbers behind it. ``name`` is safe as a file name."""

    name: str
    title: str
    draw: Callable[[Style], go.Figure]
    table: Callable[[], pd.DataFrame]
    needs_webgl: bool = False

    def figure(self, style: Style) -> go.Figure:
        return self.draw(replace(style, title=Verbatim(self.title)) if style.title is None else style)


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
