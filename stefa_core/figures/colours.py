"""Colour scales: their limits, their round levels, and the bar that explains them."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from stefa_core.engine.tensor import Array
from stefa_core.figures.theme import GREY, SCALES, Style

# Ems under a map for a bar, its numbers and one line of label.
BAR_ROOM = 4.6
# Ems: the length of a pointed end, and the thickness of a bar and of its outline.
POINT, _THICKNESS, _OUTLINE = 1.1, 0.8, 0.06
_ROUND = (1, 2, 2.5, 5, 10)
_MOST_BANDS = 20
# The very ends of a scale would hide a coastline.
_DARKEST = 0.86

Limit = float | tuple[float, float] | None


@dataclass(frozen=True)
class Scale:
    """A colour for each band between rising levels. ``below`` and ``above`` say if values go beyond them."""

    levels: tuple[float, ...]
    colours: tuple[str, ...]
    palest: int
    below: bool
    above: bool

    @property
    def step(self) -> float:
        return self.levels[1] - self.levels[0]

    def band(self, values: Array) -> Array:
        """The band of each value, or -1 for NaN. The end bands take all that lies beyond."""
        return np.where(np.isnan(values), -1, np.searchsorted(self.levels[1:-1], values))


def _round_step(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * each for each in _ROUND if power * each >= least * (1 - 1e-9))


def _is_round(step: float) -> bool:
    """Whether a step has one digit, or is a quarter of a power of ten."""
    return f"{step:.6e}".split("e")[0].rstrip("0.") in ("2.5", *"123456789")


def _dividing(low: float, high: float) -> Array:
    """Levels from low to high exactly: round ones, with zero among them, where that can be."""

    def merit(bands: int) -> tuple[bool, float, int]:
        step = (high - low) / bands
        on_zero = math.isclose(low / step, round(low / step), abs_tol=1e-6)
        digits = 0 if math.isclose(step, _round_step(step)) else len(f"{step:.6e}".split("e")[0].rstrip("0"))
        return on_zero, -digits, -abs(bands - 13)

    return np.linspace(low, high, 1 + max(range(6, _MOST_BANDS + 1), key=merit))


def _covering(low: float, high: float) -> Array:
    step = _round_step((high - low) / _MOST_BANDS)
    return np.arange(math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9) + 1) * step


@lru_cache(maxsize=1024)
def _shade(scale: str, at: float) -> str:
    """The colour a fraction of the way along a scale. Every panel asks for the same few."""
    ramp = SCALES[scale]
    channels = np.array([list(bytes.fromhex(colour[1:])) for colour in ramp]).T
    return "#" + "".join(
        f"{round(np.interp(at, np.linspace(0, 1, len(ramp)), each)):02X}" for each in channels
    )


@dataclass(frozen=True)
class Key:
    """What a colour bar is asked to show. ``least`` and ``most`` are those of the values, and
    ``usual`` holds all but 1% of them. ``painted`` is the range of all that takes its colours from the bar.
    """

    least: float
    most: float
    label: str
    signed: bool
    limit: Limit
    usual: tuple[float, float]
    painted: tuple[float, float]

    @classmethod
    def of(cls, values: Any, label: str, signed: bool, limit: Limit, others: Any = ()) -> "Key":
        finite = np.asarray(values, float)
        finite = finite[np.isfinite(finite)] if np.isfinite(finite).any() else np.zeros(1)
        low, high = np.quantile(finite, [0.005, 0.995], method="nearest").tolist()
        everything = np.append(finite, others)
        painted = float(np.nanmin(everything)), float(np.nanmax(everything))
        return cls(float(finite.min()), float(finite.max()), label, signed, limit, (low, high), painted)

    @property
    def ends(self) -> tuple[float, float]:
        """Centred on zero, or from least to most for values that have no sign."""
        if isinstance(self.limit, list | tuple):
            return float(self.limit[0]), float(self.limit[1])
        if self.signed:
            limit = self.limit or max(-self.least, self.most) or 1.0
            return -limit, limit
        if self.limit is not None:
            return (0.0 if self.least >= 0 else -self.limit), self.limit
        return self.least, self.most if self.most - self.least > 1e-9 * abs(self.most) else self.least + 1

    @property
    def _trimmed_ends(self) -> tuple[float, float]:
        """The ends, drawn in if a few extreme places would leave the rest of a map pale."""
        low, high = self.ends
        origin = 0 if self.signed else low
        usual = (max(map(abs, self.usual)) if self.signed else self.usual[1]) - origin
        if high - origin <= 1.5 * usual:
            return low, high
        reach = max(usual, (high - origin) / 3)
        return (-reach if self.signed else low), origin + reach

    def colour_at(self, value: float, ends: tuple[float, float], style: Style) -> str:
        """A signed scale is palest at zero, wherever its ends are."""
        if self.signed:
            return _shade(style.colours, 0.5 + 0.5 * value / max(map(abs, ends)))
        return _shade(style.colours, 0.5 + 0.5 * (value - ends[0]) / (ends[1] - ends[0]))

    def scale(self, style: Style) -> Scale:
        levels = _covering(*self._trimmed_ends) if self.limit is None else _dividing(*self.ends)
        levels = np.where(np.abs(levels) < 1e-9 * (levels[1] - levels[0]), 0, levels)
        # A band takes the colour of its paler edge, so that noise about zero stays white.
        origin = 0 if self.signed else levels[0]
        edges = np.clip(origin, levels[:-1], levels[1:])
        reach = max(np.abs(edges - origin).max(), levels[1] - levels[0]) / _DARKEST
        colours = tuple(self.colour_at(edge, (origin, origin + reach), style) for edge in edges)
        slack = 1e-6 * (levels[1] - levels[0])
        beyond = bool(self.painted[0] < levels[0] - slack), bool(self.painted[1] > levels[-1] + slack)
        return Scale(tuple(levels.tolist()), colours, int(np.abs(edges - origin).argmin()), *beyond)


def _numbers(scale: Scale, length: float) -> dict[str, Any]:
    """Ticks at as many round levels as fit along ``length`` ems."""
    levels = np.array(scale.levels)
    texts = [f"{level:.6g}".replace("-", "−") for level in levels]
    bands, zero = len(levels) - 1, np.flatnonzero(levels == 0)
    first = int(zero[0]) if len(zero) else 0
    if not len(zero) and _is_round(scale.step):
        first = -round(levels[0] / scale.step)
    for every in range(1, bands + 1):
        at = np.arange(first % every, bands + 1, every)
        needed = (max(len(texts[each]) for each in at) * 0.52 + 0.9) * bands / length
        if needed <= every and (_is_round(every * scale.step) or not _is_round(scale.step)):
            break
    return {"tickvals": levels[at].tolist(), "ticktext": [texts[each] for each in at], "tickangle": 0}


def pointed_ends(scale: Scale, em: float, length: float, x: float, y: float) -> list[dict[str, Any]]:
    """A triangle at each end that values go beyond, for a level bar whose top middle is at (x, y)."""
    half, thick = round(length * em) / 2, _THICKNESS * em
    at = {"xref": "paper", "yref": "paper", "xsizemode": "pixel", "ysizemode": "pixel"}
    look = {"name": "beyond", "type": "path", "line": {"color": GREY, "width": _OUTLINE * em}}
    top, shapes = -_OUTLINE * em / 2, []
    for side, beyond, colour in ((-1, scale.below, scale.colours[0]), (1, scale.above, scale.colours[-1])):
        base, tip = side * half, side * (half + POINT * em)
        path = f"M{base:.2f},{top:.2f}L{tip:.2f},{top - thick / 2:.2f}L{base:.2f},{top - thick:.2f}"
        if beyond:
            shapes.append(at | look | {"xanchor": x, "yanchor": y, "fillcolor": colour, "path": path})
    return shapes


def colour_axis(
    key: Key, style: Style, stepped: bool, length: float, title: str, place: dict[str, Any]
) -> dict[str, Any]:
    """Plotly's colour axis, with a bar ``length`` ems long. A map's is stepped, and lies beneath it."""
    em = style.em
    bar = {
        "title": {"text": title, "side": "bottom" if stepped else "right", "font": {"size": em}},
        "len": round(length * em),
        "lenmode": "pixels",
        "thickness": _THICKNESS * em,
        "thicknessmode": "pixels",
        "tickfont": {"size": 0.9 * em},
        "ticks": "outside",
        "ticklen": 2,
        "tickcolor": GREY,
        "outlinecolor": GREY,
        "outlinewidth": _OUTLINE * em * stepped,
    }
    if stepped:
        scale = key.scale(style)
        low, high, bands = scale.levels[0], scale.levels[-1], len(scale.colours)
        stops = [
            [(band + end) / bands, colour] for band, colour in enumerate(scale.colours) for end in (0, 1)
        ]
        bar |= _numbers(scale, length)
    else:
        low, high = key.ends
        stops = [
            [at, key.colour_at(low + at * (high - low), key.ends, style)]
            for at in np.linspace(0, 1, 21).tolist()
        ]
        bar["nticks"] = 6
    return {"colorscale": stops, "cmin": low, "cmax": high, "colorbar": bar | place}
