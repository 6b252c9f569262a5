"""What the rows around a header say about the places: in rows of their own, in a block, or in a title."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from stefa_core.errors import InputError
from stefa_core.reading.names import DATE, WHOLE_NAME, likeness
from stefa_core.reading.tables import vocabulary as known
from stefa_core.reading.tables.degrees import degrees_in
from stefa_core.reading.tables.heading import SAMPLE_ROWS, count_values, filled, find_header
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


def _is_time(cell: str) -> bool:
    return likeness(cell, known.TIME) == WHOLE_NAME


def _is_data(row: Sequence[str]) -> bool:
    return bool(count_values([_first(row)])) or is_date(_first(row))


def _position_row(rows: Rows, usual: frozenset[str]) -> int | None:
    """The row that starts with a name such as "latitude", and whose other cells are mostly degrees."""
    for at, row in enumerate(rows):
        name, *cells = [cell for cell in row if cell] or [""]
        if likeness(name, usual):
            angles = sum(degrees_in(cell) is not None for cell in cells)
            if angles >= max(2, len(cells) / 2):
                return at
    return None


def _with_position_rows(rows: Rows) -> Top | None:
    """A column for each station, with rows of names, latitudes and longitudes above the data."""
    lat, lon = (_position_row(rows[:_MOST_POSITION_ROWS], usual) for usual in (known.LAT, known.LON))
    if lat is None or lon is None:
        return None
    start = next((at for at in range(max(lat, lon) + 1, len(rows)) if _is_data(rows[at])), None)
    if start is None or start > _MOST_POSITION_ROWS:
        return None
    width = max(map(len, rows[: start + 1]))
    padded = [[*row, *[""] * (width - len(row))] for row in rows[:start]]
    # The stub is the columns before the stations: they hold the time, and the names of these rows.
    stub = 1 + padded[lat].index(_first(padded[lat]))
    while stub < width and any(_is_time(row[stub]) for row in padded):
        stub += 1
    stations = filled(padded[lat][stub:])
    # A title fills a cell or two; a row that describes the stations fills those of most.
    describing = [row for row in padded if filled(row[stub:]) > stations / 2]
    units = next((row for row in describing if likeness(_first(row[:stub]), known.UNITS)), [])
    timed = next((row for row in padded if any(map(_is_time, row[:stub]))), None)

    def names_each_station(row: list[str]) -> bool:
        given = [cell for cell in row[stub:] if cell]
        measured = likeness(_first(row[:stub]), known.LAT | known.LON | known.ELEVATION)
        return not measured and len(set(given)) == len(given) >= stations

    named = next(filter(names_each_station, describing), None)
    positions = zip(padded[lat][stub:], padded[lon][stub:], strict=True)
    labels = named[stub:] if named else [f"{y}, {x}" if y else "" for y, x in positions]
    about = [row for row in describing if row not in (named, units, timed) and any(row[:stub])]
    places = [["station", *(_first(row[:stub]) for row in about)]]
    for at, label in enumerate(labels, stub):
        # A column of remarks has no position.
        if label and any(degrees_in(padded[row][at]) is not None for row in (lat, lon)):
            places.append([label, *(row[at] for row in about)])
    times = timed[:stub] if timed else [""] * (stub - 1) + ["date"]
    return Top([*times, *labels], start, places, True, units=[""] * stub + units[stub:] if units else [])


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
            # Lines of text between the two tables fill less than half of the block's columns.
            block = [list(row) for row in rows[first:at] if filled(row) > filled(rows[first]) / 2]
            fits = len(block) > 1 and filled(rows[at]) > 1
            return Top(list(rows[at]), at + 1, block) if fits else None
    return None


def _is_block_header(row: Sequence[str]) -> bool:
    """Whether a row names a latitude and a longitude, but no time, and holds no position itself."""
    row = row[:_WIDEST_BLOCK]
    lat, lon = ([cell for cell in row if likeness(cell, usual)] for usual in (known.LAT, known.LON))
    timed = any(map(_is_time, row))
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
            for name in (name for name, usual in _FACTS.items() if likeness(word, usual) == WHOLE_NAME):
                found.setdefault(f"{name} {unit}".strip(), set()).add(angle)
    facts = {name: texts.pop() for name, texts in found.items() if len(texts) == 1}
    positions = [text for name, text in facts.items() if name.startswith(("lat", "lon"))]
    return facts if len(positions) == WHOLE_NAME and None not in map(degrees_in, positions) else {}


def _refuse_stray_positions(below: Rows, name: str) -> None:
    """A row of latitudes or longitudes that was not understood must not pass for one of data."""
    if not any(is_date(cell) for row in below for cell in row[:_WIDEST_BLOCK]):
        return
    for row in below[:3]:
        words = [cell for cell in row if cell and not count_values([cell])]
        named = len(words) == 1 and likeness(words[0], known.LAT | known.LON) == WHOLE_NAME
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
        if _is_time(rows[later][0]) and not count_values(rows[later]):
            return later if _is_data(rows[later + 1]) and filled(rows[later]) > 1 else at
    return at


def _two_rows(rows: Rows, at: int) -> tuple[list[str], int] | None:
    """A header in this row and the next, such as variables above stations, and the row below it."""
    if not 0 <= at < len(rows) - 2:
        return None
    pairs = list(itertools.zip_longest(rows[at], rows[at + 1], fillvalue=""))
    lower = [cell for _, cell in pairs if cell]
    above = [cell for cell, _ in pairs[1:] if cell]
    # The lower row repeats its names under each of several groups. They are numbers only under years.
    grouped = len(set(lower)) < len(lower) and len(set(above)) >= 2
    under_years = all(re.fullmatch(r"\d{4}", cell) for cell in above)
    if not grouped or (count_values(lower) and not under_years):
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
    if third and len(third) < len(named) / 2 and not count_values(third):
        return [*third, *header[len(third) :]], at + 3
    return header, at + 2


def _is_whole_header(row: Sequence[str]) -> bool:
    named = list(itertools.dropwhile(lambda cell: not cell, row))
    return all(named) and len(set(named)) == len(named)


def find_top(rows: Rows, name: str, separator: str | None = None) -> Top:
    """The top of a table, from its first rows of trimmed cells.

    The layouts are tried from the most particular to the plainest: positions in rows above the stations, a
    block of positions above the data, a header of two rows, and a header of one row under any titles.
    """
    rows = [row or [""] for row in rows]
    if top := _with_position_rows(rows) or _below_a_block(rows):
        return top
    at = _below_pairs(rows, find_header(rows[:SAMPLE_ROWS], name))
    header, start = _two_rows(rows, at - 1) or _two_rows(rows, at) or (list(rows[at]), at + 1)
    _refuse_stray_positions(rows[start : start + 8], name)
    if block := _block_in_titles(rows[:at]):
        return Top(header, start, block)
    return Top(header, start, facts=_facts(rows[:at], "," if separator == "," else " "))
