"""Where the panels of a figure go. Every length is in ems, so that a layout follows its font."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Wants:
    """What the panels need. ``aspect`` is a panel's height over its width, which ``snug`` panels keep.

    ``before`` is the room left of each column for its labels (the last value serves all later ones),
    ``below`` that under the last row and ``between`` under the others, and ``after`` that for a colour
    bar. ``shares`` sets unequal widths for a single row. ``legend`` counts the legend's characters.
    """

    aspect: float = 0.62
    narrowest: float = 15
    tallest: float = 22
    shortest: float = 0
    most_columns: int = 3
    before: Sequence[float] = (4.5,)
    below: float = 3.6
    between: float = 2.2
    after: float = 1
    shares: Sequence[float] | None = None
    headings: bool = True
    legend: int = 0
    snug: bool = False


@dataclass(frozen=True)
class Arrangement:
    """Panels of the given widths and one height, the gaps between them, and the margins."""

    rows: int
    widths: list[float]
    gaps: list[float]
    panel_height: float
    row_gap: float
    left: float
    right: float
    top: float
    bottom: float

    @property
    def columns(self) -> int:
        return len(self.widths)

    @property
    def plot_height(self) -> float:
        return self.rows * (self.panel_height + self.row_gap) - self.row_gap

    def domain(self, panel: int) -> dict[str, list[float]]:
        """A panel's place as fractions of the area inside the margins."""
        row, column = divmod(panel, self.columns)
        left, down = (
            sum(self.widths[:column]) + sum(self.gaps[: column + 1]),
            row * (self.panel_height + self.row_gap),
        )
        x = np.array([left, left + self.widths[column]]) / (sum(self.widths) + sum(self.gaps))
        y = 1 - np.array([down + self.panel_height, down]) / self.plot_height
        return {"x": x.clip(0, 1).tolist(), "y": y.clip(0, 1).tolist()}


def arrange(
    panels: int, wants: Wants, width: float, height: float | None, top: float, bottom: float
) -> Arrangement:
    """As many columns as stay wide enough or, if the height is set, as make the panels largest."""
    counts = {math.ceil(panels / rows) for rows in range(1, panels + 1)}
    counts = {1, panels} if wants.shares else counts
    options = [
        _with_columns(n, panels, wants, width, height, top, bottom)
        for n in sorted(counts)
        if n <= wants.most_columns
    ]
    if height is not None and not wants.shares:
        return max(options, key=lambda each: min(each.widths[0], each.panel_height / wants.aspect))
    roomy = [
        each
        for each in options
        if np.mean(each.widths) + (each.right - wants.after) * 2 / each.columns >= wants.narrowest
    ]
    return (roomy or options[:1])[-1]


def _with_columns(
    columns: int, panels: int, wants: Wants, width: float, height: float | None, top: float, bottom: float
) -> Arrangement:
    rows, heading = math.ceil(panels / columns), 1.9 if wants.headings else 0.6
    before = (
        [wants.before[min(column, len(wants.before) - 1)] for column in range(columns)]
        if columns > 1
        else [max(wants.before)]
    )
    shares = np.array(wants.shares if wants.shares and rows == 1 else [1] * columns, float)
    widths = max(width - wants.after - sum(before), 4) * shares / shares.sum()
    row_gap = heading + (wants.below if wants.shares else wants.between)
    top, bottom = top + heading, bottom + wants.below
    tall = max(min(widths[0] * wants.aspect, wants.tallest), wants.shortest)
    if height is not None:
        tall = max((height - top - bottom - (rows - 1) * row_gap) / rows, 1)
    spare = max(widths[0] - tall / wants.aspect, 0) if wants.snug else 0
    unused: float = rows * max(tall - widths[0] * wants.aspect, 0) if wants.snug else 0
    if wants.shares and rows == 1:
        unused = max(tall - max(wants.tallest, wants.shortest), 0)
    aside = spare * columns / 2
    sides = before[0] + aside, wants.after + aside, top + unused / 2, bottom + unused / 2
    return Arrangement(
        rows, (widths - spare).tolist(), [0, *before[1:]], tall - unused / rows, row_gap, *sides
    )
