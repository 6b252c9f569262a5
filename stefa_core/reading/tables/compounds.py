"""Labels that name a place and a variable at once, such as ``Lima_tmax``, whether of columns or of files."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from stefa_core.reading import names
from stefa_core.reading.tables import vocabulary as known


class Halves(NamedTuple):
    place: str
    variable: str


def halves(label: str) -> Iterator[Halves]:
    """Each way to part a label in two. A unit in brackets goes with the variable."""
    if unit := re.fullmatch(r"(.+?)\s*([(\[][^)\]]*[)\]])", label):
        yield Halves(unit[1], "")
        yield from (Halves(place, f"{variable} {unit[2]}") for place, variable in halves(unit[1]))
        return
    for gap in re.finditer(r"(?<=[^ _.-])[ _.-]+(?=[^ _.-])", label):
        before, after = label[: gap.start()], label[gap.end() :]
        yield Halves(before, after)
        yield Halves(after, before)


def _names_quantity(text: str) -> bool:
    return not known.QUANTITIES.isdisjoint(names.words(text))


def _most_shared(labels: Sequence[str], place_first: bool) -> list[Halves]:
    """For each label, the parting whose place and variable most other labels share."""
    ways = [
        [each for each in halves(label) if each.variable and label.startswith(each.place) == place_first]
        or [Halves(label, "")]
        for label in labels
    ]
    places, variables = (Counter(each[half] for own in ways for each in own) for half in (0, 1))

    def merit(each: Halves) -> tuple[int, bool, int]:
        return places[each.place] * variables[each.variable], _names_quantity(each.variable), len(each.place)

    return [max(own, key=merit) for own in ways]


def by_quantity(labels: Sequence[str]) -> list[Halves] | None:
    """The labels' halves, if they name several variables at shared places, half of them usual quantities."""
    found = max(
        (_most_shared(labels, place_first) for place_first in (True, False)),
        key=lambda parted: sum(_names_quantity(each.variable) for each in parted),
    )
    places, variables = zip(*found, strict=True) if found else ((), ())
    usual = all(variables) and 2 * sum(map(_names_quantity, variables)) >= len(found)
    return found if usual and len(set(variables)) > 1 and len(set(places)) < len(found) else None
