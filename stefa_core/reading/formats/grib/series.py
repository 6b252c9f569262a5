"""Messages sorted into variables, so that no two of a variable are for the same time, level and member."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from stefa_core.reading.formats.grib.grids import Grid, grid_of, values_of
from stefa_core.reading.formats.grib.messages import Message, reopened
from stefa_core.reading.names import counted, free_name

T = TypeVar("T")

# What else can tell apart messages of one parameter. They are read only where some are alike.
_DETAILS = (
    "dataType", "derivedForecast", "percentileValue", "probabilityType", "scaledValueOfLowerLimit",
    "scaledValueOfUpperLimit", "constituentType", "aerosolType", "scaledValueOfFirstWavelength", "tileIndex",
    "centre", "system", "method", "experimentVersionNumber", "parameterNumber", "generatingProcessIdentifier",
)  # fmt: skip


@dataclass(frozen=True)
class Series:
    """The messages of one variable."""

    name: str
    grid: Grid
    messages: tuple[Message, ...]

    @property
    def first(self) -> Message:
        return self.messages[0]


def grouped(items: Iterable[T], key: Callable[[T], Hashable]) -> dict[Hashable, list[T]]:
    groups: dict[Hashable, list[T]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def slot(message: Message) -> Hashable:
    return line(message), message.timing.issued, message.timing.valid


def line(message: Message) -> Hashable:
    """What the messages of one series in time share."""
    return message.member, message.level, message.spectrum


def follows_on(series: Series) -> bool:
    """Whether the forecasts join into one series, as the accumulated fields of a reanalysis do."""
    steps = {(line(message), message.timing.valid) for message in series.messages}
    return len(steps) == len(series.messages)


def _slots(messages: Iterable[Message]) -> int:
    return len(set(map(slot, messages)))


def _details(message: Message) -> dict[str, str]:
    with reopened(message) as keys:
        details = {key: keys.get(key, str, "") for key in _DETAILS}
    return details | {"range": "total" if message.timing.start == message.timing.issued else "part"}


def _by_detail(series: Series) -> Iterator[Series]:
    """Split a series by whichever details tell apart its messages for one slot."""
    if _slots(series.messages) == len(series.messages):
        yield series
        return
    details = {message: _details(message) for message in series.messages}
    for key in (*_DETAILS, "range"):
        groups = grouped(series.messages, {message: own[key] for message, own in details.items()}.get)
        if sum(map(_slots, groups.values())) > _slots(series.messages):
            for value, messages in groups.items():
                yield from _by_detail(Series(f"{series.name}_{value}", series.grid, tuple(messages)))
            return
    yield series


def _without_repeats(series: Series, notes: list[str]) -> Iterator[Series]:
    """Drop exact copies. Other messages for a slot that is taken make further variables."""
    layers: list[list[Message]] = []
    for rivals in grouped(series.messages, slot).values():
        kept = rivals[:1]
        for message in rivals[1:]:
            values = values_of(message)
            if not any(np.array_equal(values, values_of(other), equal_nan=True) for other in kept):
                kept.append(message)
        layers += [[] for _ in kept[len(layers) :]]
        for layer, message in zip(layers, kept, strict=False):
            layer.append(message)
    if copies := len(series.messages) - sum(map(len, layers)):
        notes.append(f"Dropped {counted(copies, 'GRIB message')} of '{series.name}' that only repeat others.")
    for number, layer in enumerate(layers, 1):
        name = series.name if number == 1 else f"{series.name}_{number}"
        if number > 1:
            notes.append(
                f"'{name}' holds {counted(len(layer), 'GRIB message')} with the same labels as others of "
                f"'{series.name}', but with other values."
            )
        yield Series(name, series.grid, tuple(layer))


def _named(found: list[Series]) -> list[Series]:
    """Add to a name that several share whatever differs between them."""
    grids = list(dict.fromkeys(series.grid for series in found))
    suffixes: tuple[Callable[[Series], object], ...] = (
        lambda series: series.first.surface,
        lambda series: series.first.statistic,
        lambda series: f"grid{grids.index(series.grid) + 1}",
        lambda series: series.first.parameter.number,
    )
    for suffix in suffixes:
        kinds = Counter(name for name, _ in {(series.name, suffix(series)) for series in found})
        found = [
            replace(series, name=f"{series.name}_{suffix(series)}") if kinds[series.name] > 1 else series
            for series in found
        ]
    return found


def _grids(messages: Sequence[Message]) -> dict[Hashable, Grid | None]:
    grids: dict[Hashable, Grid | None] = {}
    for mark, alike in grouped(messages, lambda message: message.grid).items():
        grid = grid_of(alike[0])
        grids[mark] = grid and next(
            (known for known in grids.values() if known and known.matches(grid)), grid
        )
    return grids


def _by_month(messages: Sequence[Message]) -> tuple[Message, ...]:
    """Timed in months if all are for one. A running total also spans a month, but only on its way."""
    monthly = [replace(message, timing=message.as_month) for message in messages if message.as_month]
    return tuple(monthly if len(monthly) == len(messages) else messages)


def sorted_into_series(messages: Sequence[Message], notes: list[str]) -> list[Series]:
    """A series for each parameter, kind of level, statistic and grid, in the order of the parameters."""
    grids = _grids(messages)
    if unplaced := [message for message in messages if not grids[message.grid]]:
        shown = ", ".join(dict.fromkeys(message.parameter.name for message in unplaced))
        count = counted(len(unplaced), "GRIB message")
        notes.append(f"Not read, as ecCodes gives them no positions: {count} of {shown}.")
    groups = grouped(
        messages,
        lambda message: (message.parameter[:2], message.surface, message.statistic, grids[message.grid]),
    )
    found = [
        Series(group[0].parameter.name, grid, _by_month(group))
        for group in groups.values()
        if (grid := grids[group[0].grid])
    ]
    return _named(sorted(found, key=lambda series: series.first.parameter.number))


def told_apart(found: Sequence[Series], notes: list[str]) -> list[Series]:
    """Series with one message for each slot, and a name each."""
    taken: set[str] = set()
    result = []
    for series in found:
        for detailed in _by_detail(series):
            for single in _without_repeats(detailed, notes):
                result.append(replace(single, name=free_name(single.name, taken)))
                taken.add(result[-1].name)
    return result
