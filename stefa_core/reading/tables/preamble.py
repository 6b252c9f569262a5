"""What the rows around a header say about the places: in rows of their own, in a block, or in a title."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from stefa_core.errors import InputError
from stefa_core.reading.names import DATE, likeness
from stefa_core.reading.tables import vocabulary as known
from stefa_core.reading.tables.degrees import degrees_in
from stefa_core.reading.tables.heading import SAMPLE_ROWS, count_values, find_header
from stefa_core.reading.time.text import is_date

Rows = Sequence[Sequence[str]]
# A block of positions may be longer than any title.
PREAMBLE_ROWS = 3000
_MOST_POSITION_ROWS = 40
_WIDEST_BLOCK = 30
_FACTS = {"lat": known.LAT, "lon": known.LON, "elevation": known.ELEVATION}
_FACT = re.compile(
    r"([^\W\d_]+)\.?\s*([(\[][^)\]]*[)\]])?[\s:=]+"
    r"([-+−]?\d[\d.,:°º'′\"″ ]*(?:deg(?:rees?)?[ _]?)?(?:(?:[NSEW]|north|south|east|west)\b)?)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Top:
    """The top of a table: its header, and the index of the first row below all that is read here.

    ``places`` is a station list with its own header, and ``across`` says that it describes the columns.
    ``facts`` hold for the whole table, such as a latitude in its title.
    """

    header: list[str]
    start: int
    places: list[list[str]] = field(default_factory=list)
    across: bool = False
    facts: dict[str, str] = field(default_factory=dict)
    units: list[str] = field(default_factory=list)


def _first(row: Sequence[str]) -> str:
    return next((cell for cell in row if cell), "")


def _is_data(row: Sequence[str]) -> bool:
    return bool(count_values([_first(row)])) or is_date(_first(row))


def _position_row(rows: Rows, usual: frozenset[str]) -> int | None:
    """The row that is called latitude, say, and holds one for each of several columns."""
    for at, row in enumerate(rows):
        given = [cell for cell in row if cell]
        if len(given) > 2 and likeness(given[0], usual):
            count = sum(degrees_in(cell) is not None for cell in given[1:])
            if count > 1 and 2 * count >= len(given) - 1:
                return at
    return None


def _with_position_rows(rows: Rows) -> Top | None:
    """Stations across the columns, each with its position and perhaps more above the data."""
    lat, lon = (_position_row(rows[:_MOST_POSITION_ROWS], usual) for usual in (known.LAT, known.LON))
    if lat is None or lon is None:
        return None
    start = next((at for at in range(max(lat, lon) + 1, len(rows)) if _is_data(rows[at])), None)
    if start is None or start > _MOST_POSITION_ROWS:
        return None
    width = max(map(len, rows[: start + 1]))
    padded = [[*row, *[""] * (width - len(row))] for row in rows[:start]]
    # The columns before the stations hold the time, and the rows' own names.
    lead = 1 + padded[lat].index(_first(padded[lat]))
    while any(likeness(row[lead], known.TIME) == 2 for row in padded):
        lead += 1
    count = sum(map(bool, padded[lat][lead:]))
    wide = [row for row in padded if 2 * sum(map(bool, row[lead:])) > count]
    units = next((row for row in wide if likeness(_first(row[:lead]), known.UNITS)), [])
    timed = next((row for row in padded if any(likeness(cell, known.TIME) == 2 for cell in row[:lead])), None)

    def could_name(row: list[str]) -> bool:
        given = [cell for cell in row[lead:] if cell]
        measured = likeness(_first(row[:lead]), known.LAT | known.LON | known.ELEVATION)
        return not measured and len(set(given)) == len(given) >= count

    named = next((row for row in wide if could_name(row)), None)
    spots = zip(padded[lat][lead:], padded[lon][lead:], strict=True)
    labels = named[lead:] if named else [f"{y}, {x}" if y else "" for y, x in spots]
    about = [
        row for row in wide if all(row is not each for each in (named, units, timed)) and any(row[:lead])
    ]
    places = [["station", *(_first(row[:lead]) for row in about)]]
    for at, label in enumerate(labels, lead):
        # A column of remarks has no position.
        if label and any(degrees_in(padded[row][at]) is not None for row in (lat, lon)):
            places.append([label, *(row[at] for row in about)])
    times = timed[:lead] if timed else [""] * (lead - 1) + ["date"]
    return Top([*times, *labels], start, places, True, units=[""] * lead + units[lead:] if units else [])


def _names(row: Sequence[str], usual: frozenset[str]) -> bool:
    return any(likeness(cell, usual) for cell in row)


def _below_a_block(rows: Rows) -> Top | None:
    """A small table of positions, and below it the data with a header of their own."""
    titles = enumerate(rows[:_MOST_POSITION_ROWS])
    first = next((at for at, row in titles if _is_block_header(row)), None)
    if first is None:
        return None
    for at in range(first + 2, len(rows) - 1):
        if _names(rows[at][:_WIDEST_BLOCK], DATE | known.PARTS["year"]) and not count_values(rows[at]):
            width = sum(map(bool, rows[first]))
            block = [list(row) for row in rows[first:at] if 2 * sum(map(bool, row)) > width]
            fits = len(block) > 1 and sum(map(bool, rows[at])) > 1
            return Top(list(rows[at]), at + 1, block) if fits else None
    return None


def _is_block_header(row: Sequence[str]) -> bool:
    row = row[:_WIDEST_BLOCK]
    lat, lon = ([cell for cell in row if likeness(cell, usual)] for usual in (known.LAT, known.LON))
    timed = any(likeness(cell, known.TIME) == 2 for cell in row)
    numbered = count_values(row) or re.search(r"\d", "".join(lat + lon))
    return bool(lat and lon) and lat != lon and not timed and not numbered


def _facts(titles: Rows, joiner: str) -> dict[str, str]:
    """A position in the titles, written as in "Latitude: 52.1". Several different ones are a region."""
    found: dict[str, set[str]] = {}
    for row in titles:
        line = re.sub(r"(?<=\D),|,(?=\D)", " ", joiner.join(cell for cell in row if cell))
        for word, unit, number in _FACT.findall(line):
            # Decimal degrees have no minutes, so a number after them is something else.
            angle = re.sub(r"^([-+−]?\d+\.\d+)[ ,]+\d.*|rees?_?", r"\1", number).strip(" ,.")
            for name in (name for name, usual in _FACTS.items() if likeness(word, usual) == 2):
                found.setdefault(f"{name} {unit}".strip(), set()).add(angle)
    facts = {name: texts.pop() for name, texts in found.items() if len(texts) == 1}
    positions = [text for name, text in facts.items() if name.startswith(("lat", "lon"))]
    return facts if len(positions) == 2 and None not in map(degrees_in, positions) else {}


def _refuse_stray_positions(below: Rows, name: str) -> None:
    """A row of latitudes or longitudes that was not understood must not pass for one of data."""
    if not any(is_date(cell) for row in below for cell in row[:_WIDEST_BLOCK]):
        return
    for row in below[:3]:
        words = [cell for cell in row if cell and not count_values([cell])]
        named = len(words) == 1 and likeness(words[0], known.LAT | known.LON) == 2
        if named and count_values(row) > 1 and not any(map(is_date, row)):
            raise InputError(
                f"{name} has a row of '{words[0]}' below its header. To give the columns their positions, "
                "start one row with 'latitude' and another with 'longitude'."
            )


def _block_in_titles(titles: Rows) -> list[list[str]]:
    """A small table of positions among the comments, its columns parted by spaces."""
    lines = [" ".join(row).lstrip("# ") for row in titles]
    for at, line in enumerate(lines):
        header = line.split()
        if not _is_block_header(header) or not likeness(header[0], known.PLACE):
            continue
        rows = ([cell.rstrip(":") for cell in each.split(None, len(header) - 1)] for each in lines[at + 1 :])
        block = list(itertools.takewhile(lambda row: count_values(row) >= 2, rows))
        return [header, *block] if block else []
    return []


def _below_pairs(rows: Rows, at: int) -> int:
    """The true header, where lines such as "Station,Lima" above it are as wide as the data."""
    if _names(rows[at], known.TIME):
        return at
    for later in range(at + 1, min(len(rows) - 1, _MOST_POSITION_ROWS)):
        if _is_data(rows[later]):
            break
        if likeness(rows[later][0], known.TIME) == 2 and not count_values(rows[later]):
            return later if _is_data(rows[later + 1]) and sum(map(bool, rows[later])) > 1 else at
    return at


def _two_rows(rows: Rows, at: int) -> tuple[list[str], int] | None:
    """A header in this row and the next, such as variables above stations, and the row below it."""
    if not 0 <= at < len(rows) - 2:
        return None
    pairs = list(itertools.zip_longest(rows[at], rows[at + 1], fillvalue=""))
    lower = [cell for _, cell in pairs if cell]
    above = [cell for cell, _ in pairs[1:] if cell]
    dated = all(re.fullmatch(r"\d{4}", cell) for cell in above)
    if len(set(lower)) == len(lower) or len(set(above)) < 2 or (count_values(lower) and not dated):
        return None
    if _is_data(rows[at + 1]) and rows[at + 1][0]:
        return None
    uses = Counter(lower)
    header: list[str] = []
    spanning, is_paired = "", False
    for upper, own in pairs:
        # A merged cell spans the columns to its right.
        spanning = upper or spanning
        is_paired = is_paired or uses[own] > 1
        header.append(f"{spanning} {own}".strip() if is_paired and own else own or upper)
    named = [cell for cell in header if cell]
    # A row of units repeats itself too, but its header needs no second row.
    if len(set(named)) < len(named) or _is_whole_header(rows[at]):
        return None
    # pandas names the first columns in a third row.
    third = [cell for cell in rows[at + 2] if cell]
    if third and 2 * len(third) < len(named) and not count_values(third):
        return [*third, *header[len(third) :]], at + 3
    return header, at + 2


def _is_whole_header(row: Sequence[str]) -> bool:
    named = list(itertools.dropwhile(lambda cell: not cell, row))
    return all(named) and len(set(named)) == len(named)


def find_top(rows: Rows, name: str, separator: str | None = None) -> Top:
    """The top of a table, from its first rows of trimmed cells."""
    rows = [row or [""] for row in rows]
    if top := _with_position_rows(rows) or _below_a_block(rows):
        return top
    at = _below_pairs(rows, find_header(rows[:SAMPLE_ROWS], name))
    header, start = _two_rows(rows, at - 1) or _two_rows(rows, at) or (list(rows[at]), at + 1)
    _refuse_stray_positions(rows[start : start + 8], name)
    if block := _block_in_titles(rows[:at]):
        return Top(header, start, block)
    return Top(header, start, facts=_facts(rows[:at], "," if separator == "," else " "))
