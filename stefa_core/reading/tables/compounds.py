"""Labels that name a place and a variable at once, such as ``Lima_tmax``, whether of columns or of files."""

import re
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


def by_quantity(labels: Sequence[str]) -> list[Halves] | None:
    """The labels' halves, if each names a usual quantity, and they name several at shared places."""
    found = []
    for label in labels:
        fitting = [each for each in halves(label) if set(names.words(each.variable)[:1]) & known.QUANTITIES]
        if not fitting:
            return None
        # Of "tmax_New_York", the variable is the least that will do; of "Lima_wind_speed" there is no choice.
        found.append(max(fitting, key=lambda each: len(each.place)))
    places = {each.place for each in found}
    return found if len({each.variable for each in found}) > 1 and len(places) < len(found) else None
