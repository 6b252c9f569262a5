"""All the tables that were given, brought to the long form: a row for each place and time.

The steps are the same for every layout. Tables with the same columns are stacked, station lists are set
aside, labels across the columns come down, files lend their names, and the lists are joined.
"""

from collections.abc import Sequence
from dataclasses import replace

from stefa_core.errors import listing
from stefa_core.reading import names
from stefa_core.reading.tables import across, file_labels, roles, stacking, station_lists
from stefa_core.reading.tables import vocabulary as known
from stefa_core.reading.tables.bookkeeping import without_bookkeeping
from stefa_core.reading.tables.columns import repeats
from stefa_core.reading.tables.compounds import Halves
from stefa_core.reading.tables.frames import Table
from stefa_core.reading.tables.keys import find_keys, find_time
from stefa_core.reading.tables.missing import Marks
from stefa_core.recipe import DataSettings

_OTHER_SHEET = "To read one alone, set sheet in the recipe's [data]."


def _has_time(table: Table, settings: DataSettings) -> bool:
    """Whether a table holds series. A station list may have dates too, such as those of opening."""
    if table.places or across.times_across(table, settings):
        return True
    time = find_time(table, settings)
    place = find_keys(table, settings).place if time else ()
    if not place or table.parts or table.having("time"):
        return bool(time)
    if any(names.likeness(column, known.TIME) == 2 for column in time.values()):
        return repeats(table.frame, place) > 0 or len(table.frame[list(time.values())].drop_duplicates()) == 1
    return repeats(table.frame, place) >= 0.5


def _is_kin(table: Table, main: Table, settings: DataSettings) -> bool:
    """Whether a sheet is laid out as the main one is, rather than being a summary of it."""
    time, own = (set(map(str.casefold, find_time(each, settings).values())) for each in (main, table))
    shared = set(map(str.casefold, main.columns)) & set(map(str.casefold, table.columns))
    named_after_it = table.label.casefold() in map(str.casefold, table.columns)
    return time == own and (bool(shared - time) or named_after_it or settings.columns == "location")


def _chosen_sheets(tables: Sequence[Table], settings: DataSettings, notes: list[str]) -> list[Table]:
    """Of each workbook, the largest sheet of series, those like it, and those that could list stations."""
    books: dict[object, list[Table]] = {}
    for table in tables:
        books.setdefault((table.workbook, table.sheets) if table.workbook else table, []).append(table)
    kept = []
    for sheets in books.values():
        timed = [sheet for sheet in sheets if len(sheets) == 1 or _has_time(sheet, settings)]
        dated = [sheet for sheet in sheets if file_labels.period_in(sheet.label)]
        if timed:
            chosen = [
                each
                for each in sheets
                if each not in timed or each is timed[0] or _is_kin(each, timed[0], settings)
            ]
        else:
            chosen = sheets if len(dated) > 1 else sheets[:1]
        if left := [sheet.sheet for sheet in sheets if sheet not in chosen]:
            main = (timed or sheets)[0].sheet
            notes.append(
                f"Left out, as they are not laid out like the sheet '{main}': {listing(left)}. {_OTHER_SHEET}"
            )
        kept += sorted(chosen, key=lambda sheet: sheet.sheets.index(sheet.sheet) if sheet.sheet else 0)
    return kept


def _long(
    table: Table, lists: Sequence[Table], settings: DataSettings, alone: bool, notes: list[str]
) -> Table:
    """One layout with its labels down the rows, and without the numbers that are no measurements."""
    listed: dict[str, Halves] = {}
    for stations in lists:
        listed |= station_lists.places_among(stations, table.columns)
    if listed and settings.columns is None and find_keys(table, settings).place:
        listed = {}
    if settings.columns == "location" or (listed and settings.columns is None):
        table = replace(table, roles={**dict.fromkeys(listed, "variable"), **table.roles})
        table = across.with_places_down(without_bookkeeping(table, settings, notes), listed, settings, notes)
    else:
        table = across.with_times_down(table, settings, alone, notes)
    return without_bookkeeping(table, settings, notes)


def _with_lists(
    data: list[Table], lists: Sequence[Table], settings: DataSettings, notes: list[str]
) -> list[Table]:
    static = []
    for stations in lists:
        found = [station_lists.with_list(table, stations, settings, notes) for table in data]
        if any(found):
            data = [new or old for new, old in zip(found, data, strict=True)]
            continue
        keys = find_keys(data[0], settings)
        if keys.lat and not keys.station and find_keys(stations, settings).lat:
            static.append(stations)  # Such as the heights of a grid, which share its positions.
        elif station_lists.has_labelled_positions(stations) and not (
            keys.lat or stations.sheet or settings.columns == "variable"
        ):
            raise station_lists.unmatched(stations, data[0], keys)
        else:
            hint = f" {_OTHER_SHEET}" if stations.sheet else ""
            left = listing(part.name for part in stations.sources)
            notes.append(f"Left out, as it has neither times nor the labels of the places: {left}.{hint}")
    return data + static


def _arranged(tables: Sequence[Table], settings: DataSettings, notes: list[str]) -> list[Table]:
    marks = Marks(settings.missing_marks)

    def tidied(table: Table) -> Table:
        return roles.with_plain_degrees(roles.with_marks_read(table, marks), notes)

    groups = [tidied(stacking.stacked(group)) for group in stacking.by_columns(tables)]
    groups = [file_labels.dated_by_name(group, settings, notes) for group in groups]
    data = [group for group in groups if len(groups) == 1 or _has_time(group, settings)] or groups
    lists = [group for group in groups if group not in data]
    if tops := [table.places for table in tables if table.places]:
        lists.insert(0, tidied(replace(stacking.stacked(tops), name="the rows above the data")))
    data = [_long(table, lists, settings, len(data) == 1, notes) for table in data]

    def listed(labels: list[str]) -> bool:
        matches = (station_lists.matched(each, labels, by_word=True) for each in lists)
        return any(match and len(set(match.rows) - {-1}) > 1 for match in matches)

    data = [roles.with_marks_read(table, marks) for table in stacking.joined(data, settings, notes)]
    data = [file_labels.labelled_by_file(table, settings, listed, notes) for table in data]
    for table in data:
        stacking.check_units(table, table.columns)
    data = _with_lists(data, lists, settings, notes)
    notes += marks.notes()
    return data


def _notes_of(tables: Sequence[Table]) -> list[str]:
    """The tables' own notes. What is said of many files is said once."""
    said: dict[tuple[str, ...], list[str]] = {}
    for table in tables:
        for note in table.notes:
            said.setdefault(tuple(note.split(table.name)), []).append(table.name)
    return [listing(files, 3).join(pieces) for pieces, files in said.items()]


def arranged(tables: Sequence[Table], settings: DataSettings, notes: list[str]) -> list[Table]:
    """The tables in long form: one, unless their rows have keys of different kinds."""
    given = roles.given_roles(tables, settings)
    # A sheet of remarks may well have no header.
    tables = [
        table
        if table.headless and table is not tables[0] and table.sheet
        else roles.with_keys_filled_down(roles.with_roles(table, given, notes), notes)
        for table in tables
    ]
    chosen = _chosen_sheets(tables, settings, notes)
    own: list[str] = []
    found = _arranged(chosen, settings, own)
    if versions := next((table for table in found if file_labels.sheets_clash(table, settings)), None):
        largest, *left = sorted(versions.parts, key=lambda part: -part.frame.size)
        gone = {part.name for part in left}
        chosen = [table for table in chosen if table.name not in gone]
        own = [
            f"Read '{largest.sheet}', the largest sheet, and not those that repeat its places and times: "
            f"{listing(part.sheet for part in left)}. {_OTHER_SHEET}"
        ]
        found = _arranged(chosen, settings, own)
    notes += [*_notes_of(chosen), *own]
    return found
