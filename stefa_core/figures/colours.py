"""Colour scales: their limits, their round levels, and the bar that explains them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from stefa_core.engine.tensor import Array
from stefa_core.figures.theme import GREY, SEQUENTIAL_FOR, Style

# Ems under a map for a bar, its numbers and one line of label.
BAR_ROOM = 4.6
# Ems: the length of a pointed end, and the thickness of a bar and of its edge.
POINT, _THICKNESS, _EDGE = 1.1, 0.8, 0.06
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
    def step(self) -> float | None:
        """None if the levels are uneven."""
        steps = np.diff(self.levels)
        return float(steps[0]) if np.allclose(steps, steps[0], rtol=1e-6, atol=0) else None

    def band(self, values: Array) -> Array:
        """The band of each value, or -1 for NaN. The end bands take all that lies beyond."""
        return np.where(np.isnan(values), -1, np.searchsorted(self.levels[1:-1], values))


def round_step(least: float) -> float:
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
        digits = 0 if math.isclose(step, round_step(step)) else len(f"{step:.6e}".split("e")[0].rstrip("0"))
        return on_zero, -digits, -abs(bands - 13)

    return np.linspace(low, high, 1 + max(range(6, _MOST_BANDS + 1), key=merit))


def _covering(low: float, high: float) -> Array:
    step = round_step((high - low) / _MOST_BANDS)
    return np.arange(math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9) + 1) * step


@lru_cache(maxsize=1024)
def _shade(ramp: tuple[str, ...], at: float) -> str:
    """The colour a fraction of the way along a scale. Every panel asks for the same few."""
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
    def of(cls, values: Any, label: str, signed: bool, limit: Limit) -> "Key":
        finite = np.asarray(values, float)
        finite = finite[np.isfinite(finite)] if np.isfinite(finite).any() else np.zeros(1)
        low, high = np.quantile(finite, [0.005, 0.995], method="nearest").tolist()
        whole = float(finite.min()), float(finite.max())
        return cls(*whole, label, signed, limit, (low, high), whole)

    def painting(self, values: Any) -> "Key":
        everything = np.append(self.painted, values)
        return replace(self, painted=(float(np.nanmin(everything)), float(np.nanmax(everything))))

    @classmethod
    def joined(cls, keys: Sequence["Key"], label: str) -> "Key":
        """One bar for all that several bars show."""
        spans = np.array([[(key.least, key.most), key.usual, key.painted] for key in keys])
        whole, usual, painted = zip(spans[..., 0].min(axis=0), spans[..., 1].max(axis=0), strict=True)
        limit = None
        if all(key.limit is not None for key in keys):
            limit = min(key.ends[0] for key in keys), max(key.ends[1] for key in keys)
        return cls(whole[0], whole[1], label, any(key.signed for key in keys), limit, usual, painted)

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

    def _diverges(self, style: Style) -> bool:
        return self.signed and style.colours in SEQUENTIAL_FOR

    def colour_at(self, value: float, style: Style) -> str:
        """On a continuous bar. A diverging scale is palest at zero, wherever its ends are."""
        (low, high), ramp = self.ends, style.ramp(self.signed)
        if self._diverges(style):
            return _shade(ramp, 0.5 + 0.5 * value / max(abs(low), abs(high)))
        return _shade(ramp, (value - low) / (high - low))

    def _levels(self, style: Style) -> Array:
        if style.levels is not None:
            levels = np.array(style.levels)
        else:
            levels = _covering(*self._trimmed_ends) if self.limit is None else _dividing(*self.ends)
        return np.where(np.abs(levels) < 1e-9 * np.diff(levels).min(), 0, levels)

    def scale(self, style: Style) -> Scale:
        levels, palest = self._levels(style), 0
        shares = np.linspace(0, _DARKEST, len(levels) - 1)
        if self._diverges(style):
            # A band takes the colour of its paler edge, so that noise about zero stays white.
            edges = np.clip(0, levels[:-1], levels[1:])
            if style.levels is not None:
                # Chosen levels may be uneven, and each must still have a colour of its own.
                sizes = np.abs(edges / np.abs(levels).max()).round(9)
                edges = np.sign(edges) * np.searchsorted(np.unique(np.r_[0, sizes]), sizes)
            shares = 0.5 + 0.5 * _DARKEST * edges / (np.abs(edges).max() or 1)
            palest = int(np.abs(edges).argmin())
        colours = tuple(_shade(style.ramp(self.signed), share) for share in shares.tolist())
        slack = 1e-6 * (levels[1] - levels[0])
        beyond = bool(self.painted[0] < levels[0] - slack), bool(self.painted[1] > levels[-1] + slack)
        return Scale(tuple(levels.tolist()), colours, palest, *beyond)


def number(value: float) -> str:
    """A level as it is printed: 2.5×10⁶ rather than 2.5e+06."""
    digits, _, power = f"{value:.6g}".replace("-", "−").partition("e")
    return f"{digits}×10<sup>{power[0].strip('+')}{int(power[1:])}</sup>" if power else digits


def _width(level: float) -> float:
    """The ems that a level's number takes, with a space."""
    return len(f"{level:.6g}") * 0.52 + 0.9


def _evenly(levels: Array, step: float, length: float) -> Array:
    """Every nth level, for the least n that leaves round numbers with room for each."""
    bands, zero = len(levels) - 1, np.flatnonzero(levels == 0)
    first = int(zero[0]) if len(zero) else 0
    if not len(zero) and _is_round(step):
        first = -round(levels[0] / step)
    for every in range(1, bands + 1):
        ticks = levels[first % every :: every]
        needed = max(map(_width, ticks)) * bands / length
        if needed <= every and (_is_round(every * step) or not _is_round(step)):
            break
    return ticks


def _unevenly(levels: Array, length: float) -> Array:
    """From the largest level inwards, each that clears those already taken."""
    ems, ticks = length / np.ptp(levels), list(levels[levels == 0])
    for level in sorted(levels, key=abs, reverse=True):
        if all(abs(level - other) * ems >= (_width(level) + _width(other)) / 2 - 0.5 for other in ticks):
            ticks.append(level)
    return np.sort(ticks)


def _numbers(scale: Scale, length: float) -> dict[str, Any]:
    """Ticks at as many levels as fit along ``length`` ems."""
    levels = np.array(scale.levels)
    ticks = _unevenly(levels, length) if scale.step is None else _evenly(levels, scale.step, length)
    return {"tickvals": ticks.tolist(), "ticktext": [number(tick) for tick in ticks], "tickangle": 0}


def pointed_ends(scale: Scale, em: float, length: float, x: float, y: float) -> list[dict[str, Any]]:
    """A triangle at each end that values go beyond, for a level bar whose top middle is at (x, y)."""
    half, thick = round(length * em) / 2, _THICKNESS * em
    at = {"xref": "paper", "yref": "paper", "xsizemode": "pixel", "ysizemode": "pixel"}
    look = {"name": "beyond", "type": "path", "line": {"color": GREY, "width": _EDGE * em}}
    top, shapes = -_EDGE * em / 2, []
    for side, beyond, colour in ((-1, scale.below, scale.colours[0]), (1, scale.above, scale.colours[-1])):
        base, tip = side * half, side * (half + POINT * em)
        path = f"M{base:.2f},{top:.2f}L{tip:.2f},{top - thick / 2:.2f}L{base:.2f},{top - thick:.2f}"
        if beyond:
            shapes.append(at | look | {"xanchor": x, "yanchor": y, "fillcolor": colour, "path": path})
    return shapes


def colour_axis(
    key: Key, style: Style, beneath: bool, length: float, title: str, place: dict[str, Any]
) -> dict[str, Any]:
    """Plotly's colour axis, with a bar ``length`` ems long. A bar ``beneath`` a field is stepped."""
    em = style.em
    bar = {
        "title": {"text": title, "side": "bottom" if beneath else "right", "font": {"size": em}},
        "len": round(length * em),
        "lenmode": "pixels",
        "thickness": _THICKNESS * em,
        "thicknessmode": "pixels",
        "tickfont": {"size": 0.9 * em},
        "ticks": "outside",
        "ticklabeloverflow": "allow",
        "ticklen": 2,
        "tickcolor": GREY,
        "outlinecolor": GREY,
        "outlinewidth": _EDGE * em * beneath,
    }
    if beneath or style.levels is not None:
        scale = key.scale(style)
        low, high = scale.levels[0], scale.levels[-1]
        at = [(level - low) / (high - low) for level in scale.levels]
        stops = [[at[band + end], colour] for band, colour in enumerate(scale.colours) for end in (0, 1)]
        bar |= _numbers(scale, length)
    else:
        low, high = key.ends
        stops = [
            [share, key.colour_at(low + share * (high - low), style)]
            for share in np.linspace(0, 1, 21).tolist()
        ]
        bar["nticks"] = 6
    return {"colorscale": stops, "cmin": low, "cmax": high, "colorbar": bar | place}
