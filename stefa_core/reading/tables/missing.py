"""What stands among numbers for no measurement: words, marks, and codes such as -999."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from stefa_core.errors import listing
from stefa_core.reading import codes
from stefa_core.reading.names import counted
from stefa_core.reading.tables import vocabulary as known
from stefa_core.reading.tables.numbers import number_in
from stefa_core.reading.time.text import row_name

_LIMIT = re.compile(r"[<>≤≥]=?\s*(-?[\d.,]+([eE][-+]?\d+)?|[A-Za-z]{2,3})")
_MOST_MARKS = 200
_MOST_CLASSES = 8
_LEAST_REPEATS = 3
_MEANINGS = {
    "trace": "of trace were read as zero. To read them as gaps, list the mark in missing_values in the "
    "recipe's [data]",
    "limit": "beyond a limit of detection were read as gaps",
    "given": "listed in missing_values were read as gaps",
}


@dataclass
class Marks:
    """Reads the marks among numbers, and counts them for the notes. ``given`` are the user's own."""

    given: tuple[str, ...]
    counts: Counter[tuple[str, str]] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)

    def _meaning(self, text: str) -> str | None:
        word = text.casefold()
        if word in (mark.strip().casefold() for mark in self.given):
            return "given"
        if word.rstrip(".") in known.TRACE:
            return "trace"
        return "limit" if _LIMIT.fullmatch(text) or word in known.BEYOND_LIMIT else None

    def read(self, column: pd.Series, decimal: str) -> np.ndarray | None:
        """A column of text as numbers, if marks are all that keeps it from being numeric."""
        rows, distinct = pd.factorize(column.to_numpy())
        texts = [str(text) for text in distinct]
        found = [number_in(text, decimal) for text in texts]
        if not 0 < found.count(None) <= _MOST_MARKS:
            return None
        values = np.array(found, float)
        meanings = {at: self._meaning(texts[at]) for at, number in enumerate(found) if number is None}
        # T with no number beside it is a flag, or a category.
        if None in meanings.values() or ("trace" in meanings.values() and np.isnan(values).all()):
            return None
        # A few values between "<10" and ">40" are classes.
        if len(texts) <= _MOST_CLASSES and {"<", ">"} <= {text[:1] for text in texts}:
            return None
        uses = np.bincount(rows[rows >= 0])
        for at, meaning in meanings.items():
            assert meaning
            values[at] = 0 if meaning == "trace" else np.nan
            self.counts[meaning, str(column.name)] += int(uses[at])
            self.examples.setdefault(meaning, texts[at])
        return np.append(values, np.nan)[rows]

    def notes(self) -> Iterator[str]:
        for meaning, example in self.examples.items():
            own = {column: count for (kind, column), count in self.counts.items() if kind == meaning}
            count = sum(own.values())
            outcome = _MEANINGS[meaning] if count > 1 else _MEANINGS[meaning].replace("were", "was")
            yield f"In {listing(own, 4)}, {counted(count, 'mark')} ('{example}') {outcome}."


def _codes_by_place(values: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, list[float]]:
    """The gaps that only show place by place, and the codes that may be real there."""
    gaps, possible = np.zeros(len(values), bool), list[float]()
    lows, highs = np.full((2, places.max() + 1), np.nan)
    np.fmin.at(lows, places, values)
    np.fmax.at(highs, places, values)
    usual = [end for end in {*lows.tolist(), *highs.tolist()} if codes.is_code(end)]
    if not usual:
        return gaps, possible
    rows_of = pd.Series(values).groupby(places).indices
    varied = bool((lows < highs).any())
    for place in np.flatnonzero(np.isin(lows, usual) | np.isin(highs, usual)):
        rows, ends = rows_of[place], (lows[place], highs[place])
        own = values[rows]
        if ends[0] == ends[1]:
            # A place with nothing but a code shows what the code means at the others.
            if varied and np.isfinite(own).sum() >= _LEAST_REPEATS:
                gaps |= values == ends[0]
            continue
        far, near = codes.suspicious(own[np.isfinite(own)])
        gaps[rows] |= np.isin(own, far)
        possible += near + [end for end in ends if end in usual and _stands_out(own, end)]
    return gaps, possible


def _stands_out(values: np.ndarray, code: float) -> bool:
    """Whether a code occurs far more often than any other value but zero."""
    others = pd.Series(values[(values != code) & (values != 0)]).value_counts()
    return bool((values == code).sum() >= _LEAST_REPEATS * max(others, default=1))


def without_codes(
    column: pd.Series,
    missing: tuple[float, ...] | None,
    notes: list[str],
    places: np.ndarray | None = None,
    name: str | None = None,
) -> np.ndarray:
    """The values with missing-value codes as NaN: those given, or else those suspected.

    ``places`` numbers each row's place, as a code may stand out at one place and not among all.
    """
    values = column.to_numpy()
    exact = np.asarray(values, float)
    if missing is not None:
        gaps = codes.matches(exact, missing)
        return np.where(gaps, np.nan, values) if gaps.any() else values
    if not any(abs(end) >= 98 or codes.may_be_scaled_code(end) for end in codes.extremes(exact)):
        return values
    suspects, possible = codes.suspicious(exact[np.isfinite(exact)])
    if not suspects and not possible and places is None:
        return values
    gaps = codes.matches(exact, suspects)
    if places is not None:
        local, unsure = _codes_by_place(np.where(gaps, np.nan, exact), places)
        gaps |= local
        possible = [code for code in dict.fromkeys(possible + unsure) if (exact[~gaps] == code).any()]

    def first(found: np.ndarray) -> str:
        return f"column '{name or column.name}' (first in row {row_name(column.index, found.argmax())})"

    notes += [codes.kept_note(code, first(exact == code)) for code in possible]
    if not gaps.any():
        return values
    found = (f"{code:g} in {first(gaps & (exact == code))}" for code in np.unique(exact[gaps]))
    notes.append(
        f"{listing(found, 4)} looks like a missing-value code and was read as a gap. {codes.OVERRULE}"
    )
    return np.where(gaps, np.nan, values)
