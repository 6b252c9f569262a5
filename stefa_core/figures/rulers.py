"""An ordered axis of a section: where its rows lie, which way it runs, and its ticks."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stefa_core.cube import times
from stefa_core.cube.places import Labelled
from stefa_core.cube.positions import compass
from stefa_core.engine.sphere import unwrap
from stefa_core.engine.tensor import Array
from stefa_core.figures.labels import direction, with_units
from stefa_core.figures.maps import degree_ticks
from stefa_core.figures.theme import sentence_case

# Months from one tick to the next.
_MONTHS = (1, 2, 3, 6, 12, 24, 60, 120, 240, 600, 1200, 2400, 6000, 12000)
# Pressures that span more than this ratio reach the stratosphere, and are spaced by their logarithm.
_DEEP = 50


@dataclass(frozen=True)
class Ruler:
    """``rows`` of a mode in the order of their rising positions, ``at``."""

    cube: Labelled
    mode: str
    rows: Array
    at: Array
    logarithmic: bool = False

    @classmethod
    def of(cls, cube: Labelled, mode: str) -> "Ruler":
        labels = cube[mode].values
        at = np.asarray(times.elapsed(labels), float)
        pressure = direction(cube, mode) == "down" and cube[mode].attrs.get("units") not in ("m", "km", "cm")
        deep = bool(pressure and 0 < _DEEP * at.min() < at.max())
        if compass(cube, mode) == "WE":
            at = unwrap(at)
        elif times.is_dated(labels):
            # Single precision would not tell hours apart beside a year's number.
            at = at - at.min()
        rows = np.argsort(at)
        return cls(cube, mode, rows, np.log(at[rows]) if deep else at[rows], deep)

    @property
    def labels(self) -> Array:
        return self.cube[self.mode].values[self.rows]

    @property
    def title(self) -> str:
        """None where the ticks say it all."""
        if compass(self.cube, self.mode) or times.is_dated(self.labels):
            return ""
        return with_units(sentence_case(self.mode), self.cube[self.mode].attrs.get("units"))

    @property
    def runs_down(self) -> bool:
        """Time runs down a Hovmöller diagram, as do pressure and depth down a section."""
        return self.mode == "time" or direction(self.cube, self.mode) == "down"

    def ticks(self, most: float) -> dict[str, Any]:
        if letters := compass(self.cube, self.mode):
            return degree_ticks(self.at[0], self.at[-1], most, letters)
        if times.is_dated(self.labels):
            rows, texts = _round_dates(self.labels, most)
        elif self.logarithmic:
            even = np.linspace(self.at[0], self.at[-1], int(most))
            rows = np.unique(np.abs(self.at - even[:, None]).argmin(axis=1))
            texts = [f"{label:g}" for label in self.labels[rows]]
        else:
            return {"nticks": int(most) + 1}
        return {"tickvals": self.at[rows].tolist(), "ticktext": texts, "tickangle": 0}


def _round_dates(dates: Array, most: float) -> tuple[Array, list[str]]:
    """The rows that begin round months or years, and their labels. A short record gets even rows."""
    year, month = times.date_parts(dates).T[:2]
    months = 12 * year + month - 1
    every = next((every for every in _MONTHS if np.ptp(months) / every <= most), _MONTHS[-1])
    rows = np.flatnonzero(np.diff(months // every, prepend=months[0] // every))
    if len(rows) < 2:
        rows = np.arange(0, len(dates), int(np.ceil(len(dates) / most)))
        return rows, np.array(times.labels(dates))[rows].tolist()
    yearly = every >= 12 or (np.diff(months) >= 12).all()
    return rows, [f"{year[row]}" if yearly else f"{year[row]}-{month[row]:02}" for row in rows]
