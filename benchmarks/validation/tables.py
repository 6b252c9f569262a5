"""Measured figures as Markdown, with verdicts that are computed from them."""

import math
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

PAPER_RUNS = 100
DIFFERS_AT = 3
_TRUSTED_RUNS = 30


@dataclass(frozen=True)
class Mean:
    """The mean of some runs, and their standard deviation."""

    value: float
    deviation: float
    runs: int

    @property
    def error(self) -> float:
        return self.deviation / math.sqrt(self.runs)

    def __format__(self, spec: str) -> str:
        return f"{self.value:{spec or '.3f'}} ± {self.error:{spec or '.3f'}}"


def mean(values: Any) -> Mean:
    return Mean(float(np.mean(values)), float(np.std(values, ddof=1)), len(values))


def repeat(run: Callable[[int], Any], runs: int, first_seed: int = 0) -> list[Mean]:
    """The mean of each figure that ``run(seed)`` returns."""
    return [mean(column) for column in np.array([run(first_seed + n) for n in range(runs)], float).T]


def share_of(runs: int, share: float) -> int:
    return max(2, round(runs * share))


def paragraph(text: str) -> str:
    indent = "  " if text.startswith("- ") else ""
    return textwrap.fill(" ".join(text.split()), 118, subsequent_indent=indent, break_on_hyphens=False)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join(
        "| " + " | ".join(map(str, row)) + " |" for row in [header, ["---"] * len(header), *rows]
    )


def targets(*rows: tuple[str, str, bool]) -> str:
    """A table of (target, what was measured, whether that meets it)."""
    return table(
        ["target", "measured", "verdict"],
        [(target, found, "met" if met else "**missed**") for target, found, met in rows],
    )


def printed(text: str) -> list[tuple[str, float]]:
    """Figures copied from the paper as "mean/deviation", or as the mean alone where it gives no spread."""
    pairs = [item.partition("/") for item in text.split()]
    return [(value, float(deviation or "nan")) for value, _, deviation in pairs]


def differs(paper: tuple[str, float], ours: Mean) -> bool:
    """Whether two means are further apart than chance and the paper's rounding explain."""
    value, deviation = paper
    # Without a printed spread the figures are means of whole numbers, whose fraction bounds it from below.
    fraction = float(value) % 1
    theirs = max(ours.deviation, math.sqrt(fraction * (1 - fraction))) if math.isnan(deviation) else deviation
    # A handful of runs can understate their own spread.
    own = ours.deviation if ours.runs >= _TRUSTED_RUNS else max(ours.deviation, theirs)
    error = math.sqrt(own**2 / ours.runs + theirs**2 / PAPER_RUNS)
    return abs(ours.value - float(value)) > DIFFERS_AT * error + 0.5 * 10.0 ** -_decimals(value)


def _decimals(value: str) -> int:
    return len(value.partition(".")[2])


def against_paper(
    columns: Sequence[str],
    rows: Mapping[str, tuple[Sequence[tuple[str, float]], Sequence[Mean]]],
    reasons: Mapping[str, str] | None = None,
) -> str:
    """A table of the paper's figures beside ours, then the disagreements.

    ``reasons`` maps part of a row's or column's name to what is known about a disagreement there.
    """
    lines, apart = [], []
    for setting, (paper, ours) in rows.items():
        cells = []
        for column, theirs, found in zip(columns, paper, ours, strict=True):
            cell = f"{theirs[0]} / {found:.{_decimals(theirs[0])}f}"
            if differs(theirs, found):
                apart.append(f"{setting}: {column}, {'above' if found.value > float(theirs[0]) else 'below'}")
            cells.append(f"**{cell}**" if differs(theirs, found) else cell)
        lines.append([setting, *cells, ours[0].runs])
    parts = [table(["setting", *columns, "runs"], lines)]
    if not apart:
        return "\n\n".join([*parts, f"All {len(rows) * len(columns)} figures agree with the paper."])
    parts.append(f"{len(apart)} of {len(rows) * len(columns)} figures disagree with the paper.")
    for key, reason in {**(reasons or {}), "": "The cause is not known."}.items():
        if named := [each for each in apart if key in each]:
            parts.append(paragraph(f"- Ours against the paper's: {'; '.join(named)}. {reason}"))
            apart = [each for each in apart if each not in named]
    return "\n\n".join(parts)
