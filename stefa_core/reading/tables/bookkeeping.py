"""Numbers that are no measurements: row counters, quality flags, and the time spelled once more."""

import contextlib
import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from stefa_core.cube.times import elapsed
from stefa_core.errors import InputError, listing
from stefa_core.reading import names
from stefa_core.reading.tables import vocabulary as known
from stefa_core.reading.tables.columns import is_text, is_whole, numeric_columns, repeats
from stefa_core.reading.tables.frames import Table
from stefa_core.reading.tables.heading import UNNAMED
from stefa_core.reading.tables.keys import find_time
from stefa_core.reading.tables.steps import row_times
from stefa_core.reading.tables.time_columns import is_timing
from stefa_core.recipe import DataSettings

_MOST_FLAG_VALUES = 20
_FEWEST_DATES = 3
_SAMPLE_ROWS = 1000
_ABOUT_A_SIBLING = re.compile(rf"q[ _]?(.{{2,}})|(.+?)[ _.-]?(?:{'|'.join(sorted(known.FLAG_ENDINGS))})")


def _counts_rows(table: Table, column: str, timed: bool, first: bool) -> bool:
    name = column.lower()
    parts = names.words(column)
    words = set(parts)
    named = "".join(parts) in known.ROW_NUMBERS or name == "#" or (timed and name == "id")
    unnamed = name.startswith((UNNAMED, "unnamed")) and not table.headless
    hinted = timed and bool(words) and words <= known.COUNTING
    comes_first = timed and first and not words & (known.STATION | known.QUANTITIES)
    if not (named or unnamed or hinted or comes_first) or table.frame[column].dtype.kind not in "iu":
        return False
    numbers = table.frame[column]
    rising = (numbers.diff() == 1).mean() > 0.7
    if pd.DataFrame({"file": table.origins, "n": numbers.to_numpy()}).duplicated().any():
        # It starts again at each station. Under a name such as "No", it might number the stations.
        return bool(rising and hinted and words & known.RECORDS)
    # NO is also a gas, whose readings do not count up.
    return bool(rising or ((named or unnamed) and column != "NO") or (hinted and "id" in words))


def _is_flag(table: Table, column: str, siblings: set[str]) -> bool:
    """Whether a column says how good another is: by a word such as flag, or by adding to the other's name."""
    words = set(names.words(column))
    named = (words & known.FLAGS or column.lower().endswith("flag")) and not words & known.MEASURED_QUALITY
    about = _ABOUT_A_SIBLING.fullmatch(column.casefold())
    if not (named or (about and (about[1] or about[2]) in siblings)):
        return False
    values = table.frame[column]
    if is_text(values) or (is_whole(values) and values.nunique() <= _MOST_FLAG_VALUES):
        return True
    stems = (column[:at].casefold() for at, char in enumerate(column) if char in "_ .-")
    return bool(named) and any(stem in siblings for stem in stems)


def _repeats_time(table: Table, column: str, time: list[str]) -> bool:
    """Whether a column spells the time once more, or the end of each step."""
    words = set(names.words(column))
    calendar = words & known.CALENDAR and words <= known.CALENDAR | known.END | known.OF_TIME
    if calendar or names.likeness(column, known.TIME) == 2:
        return repeats(table.frame, [*time, column]) == repeats(table.frame, time)
    return bool(names.likeness(column, known.TIME | known.END)) and is_timing(table.frame[column])


def _spells(numbers: np.ndarray, dates: np.ndarray) -> bool:
    """Whether numbers are these sorted dates again: as 1991.01, as 199101, or as a count of days."""
    dates, numbers = dates[~np.isnan(numbers)], numbers[~np.isnan(numbers)]
    if (np.diff(numbers) < 0).any() or len(set(numbers)) < _FEWEST_DATES:
        return False
    years = numbers / 10 ** (len(f"{numbers[-1]:.0f}") - 4)
    days = (dates - dates[0]) / np.timedelta64(1, "D")
    counts_days = numbers[0] > 10_000 and any(np.ptp(numbers / unit - days) < 1e-3 for unit in (1, 86_400))
    return bool(counts_days or (abs(years - elapsed(dates)) < 1.01).all())


def _dates_again(table: Table, time: Mapping[str, str], settings: DataSettings) -> set[str]:
    """The columns, under any name, whose numbers spell the dates of a sample of the rows."""
    sample = table.frame.iloc[:: 1 + len(table.frame) // _SAMPLE_ROWS]
    large = [column for column in numeric_columns(sample) if sample[column].min() >= 1000]
    # A time that cannot be read is refused later, with all of its rows at hand.
    with contextlib.suppress(InputError):
        dates = row_times(replace(table, frame=sample), time, settings, [])[0] if time and large else None
        if dates is not None and dates.dtype.kind == "M":
            order = dates.argsort()
            return {each for each in large if _spells(sample[each].to_numpy(float)[order], dates[order])}
    return set()


def without_bookkeeping(table: Table, settings: DataSettings, notes: list[str]) -> Table:
    """The table without its row counters, quality flags and second spellings of the time."""
    parts = find_time(table, settings)
    time = list(parts.values())
    asked = {name.casefold() for name in (*(settings.variables or ()), *(settings.keys or ()))}
    siblings = {column.casefold() for column in table.columns if not names.likeness(column, known.PLACE)}
    kept = {*table.roles, *table.measured[:1], *time}
    dates_again = _dates_again(table, parts, settings)
    counters, flags, times = [], [], []
    for at, column in enumerate(table.columns):
        if column in kept or column.casefold() in asked:
            continue
        if _counts_rows(table, column, bool(time), at == 0):
            counters.append(column)
        elif (time or table.measured) and _is_flag(table, column, siblings):
            flags.append(column)
        elif time and (column in dates_again or _repeats_time(table, column, time)):
            times.append(column)
    found = {"row counters": counters, "quality flags": flags, "repeats or ends of the time": times}
    if shown := [f"as {kind}: {listing(columns, 20)}" for kind, columns in found.items() if columns]:
        notes.append(
            f"Left out {'; '.join(shown)}. To keep one, make it a variable with roles in the recipe's [data]."
        )
    return table.without([*counters, *flags, *times])
