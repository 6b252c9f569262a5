"""A list of stations beside the data, joined to them by label."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stefa_core.errors import InputError, listing
from stefa_core.reading import names
from stefa_core.reading.tables import vocabulary as known
from stefa_core.reading.tables.columns import as_labels, is_text, is_whole
from stefa_core.reading.tables.compounds import Halves, halves
from stefa_core.reading.tables.frames import Table
from stefa_core.reading.tables.keys import Keys, find_keys, open_columns, position_columns
from stefa_core.reading.tables.positions import degrees
from stefa_core.recipe import DataSettings


@dataclass(frozen=True)
class Match:
    """For each of some labels, its row in a list (-1 for none), found by the list's ``column``."""

    column: str
    rows: np.ndarray

    @property
    def count(self) -> int:
        return int((self.rows >= 0).sum())


def _loosely(label: str) -> str:
    """A label without what programs change: case, punctuation, leading zeros and the X that R adds."""
    label = re.sub(r"\.(csv|tsv|txt|dat|xlsx?)$", "", label)
    return re.sub(r"^x?0*(?=\d)", "", re.sub(r"[\W_]+", " ", label.casefold()).strip())


def _rows(listed: pd.Series, labels: Sequence[str], by_word: bool) -> np.ndarray:
    exact: dict[str, int] = {}
    loose: dict[str, set[str]] = {}
    for row, label in enumerate(as_labels(listed).tolist()):
        if isinstance(label, str):
            exact[label] = row
            loose.setdefault(_loosely(label), set()).add(label)

    def row_of(label: str) -> int:
        alike = {label} if label in exact else loose.get(_loosely(label), set())
        if not alike and by_word:
            alike = {each for word in _loosely(label).split() for each in loose.get(_loosely(word), ())}
        return exact[next(iter(alike))] if len(alike) == 1 else -1

    return np.array([row_of(label) for label in labels], int)


def _label_columns(stations: Table) -> list[str]:
    """The columns that could label the rows: text or whole numbers, most of them different."""
    position = position_columns(stations)

    def could_label(column: str) -> bool:
        values = stations.frame[column]
        named = is_text(values) or (
            is_whole(values) and (at[column] == 0 or names.likeness(column, known.PLACE | known.NUMBER))
        )
        return (
            bool(named)
            and column not in position
            and 2 * values.nunique() > len(values) // len(stations.sources)
        )

    at = {column: number for number, column in enumerate(stations.columns)}
    return stations.having("place") or [column for column in open_columns(stations) if could_label(column)]


def matched(stations: Table, labels: Sequence[str], by_word: bool = False) -> Match | None:
    """The list's column that has most of the labels. A file's name may hold a label as one word."""
    matches = [
        Match(column, _rows(stations.frame[column], labels, by_word)) for column in _label_columns(stations)
    ]

    def merit(match: Match) -> tuple[int, bool]:
        """A column that counts the rows may hold the same numbers as the stations' own."""
        return match.count, bool(names.likeness(match.column, known.IDENTIFIER))

    best = max(matches, key=merit, default=None)
    return best if best and best.count else None


def places_among(stations: Table, columns: Sequence[str]) -> dict[str, Halves]:
    """The columns that the list names as places. A list of variables names them too, but has no places."""
    readings = [(column, Halves(column, "")) for column in columns]
    match = matched(stations, columns)
    if not match or match.count < 2:
        readings = [(column, each) for column in columns for each in halves(column)]
        # The longest name wins, as in "Lima_Alta_tmax" beside "Lima_tmax".
        readings.sort(key=lambda reading: len(reading[1].place))
        match = matched(stations, [each.place for _, each in readings])
    if not match or len(set(match.rows) - {-1}) < 2:
        return {}
    says_places = names.likeness(match.column, known.PLACE - known.LABEL) or match.column in stations.roles
    if not (says_places or position_columns(stations)[0]):
        return {}
    return dict(reading for reading, row in zip(readings, match.rows, strict=True) if row >= 0)


def _best_match(table: Table, keys: Keys, stations: Table) -> tuple[str, np.ndarray, list[str], Match] | None:
    """The data's column that the list labels, with each row's number among its labels, and those labels."""
    shared = {column.casefold() for column in _label_columns(stations)}
    others = [
        column
        for column in open_columns(table)
        if column.casefold() in shared or (is_text(table.frame[column]) and not keys.station)
    ]
    taken = (keys.variable, *keys.time.values())
    for column in dict.fromkeys(each for each in (keys.station, *others) if each and each not in taken):
        rows, values = pd.factorize(table.frame[column])
        labels = names.as_text(np.asarray(values, object)).tolist()
        by_file = column == keys.station and bool(table.parts) and table.across != "location"
        match = matched(stations, labels, by_file and column not in table.parts[0].frame)
        if match and (column == keys.station or 2 * match.count >= len(labels)):
            return column, rows, labels, match
    return None


def _check_repeats(stations: Table, match: Match, notes: list[str]) -> None:
    different = stations.frame.drop_duplicates()[match.column]
    used = stations.frame[match.column].iloc[match.rows[match.rows >= 0]]
    if len(twice := different[different.duplicated() & different.isin(used)].unique()):
        notes.append(f"{stations.name} has several rows for {listing(twice)}, so the last was taken.")


def with_list(table: Table, stations: Table, settings: DataSettings, notes: list[str]) -> Table | None:
    """The table with the list's positions and covariates on its rows; None if the list has none of them."""
    keys = find_keys(table, settings)
    if not (found := _best_match(table, keys, stations)):
        return None
    column, rows, labels, match = found
    _check_repeats(stations, match, notes)
    used = np.unique(match.rows[match.rows >= 0])
    own = replace(stations, frame=stations.frame.iloc[used])
    at = np.append(np.where(match.rows >= 0, np.searchsorted(used, match.rows), -1), -1)[rows]
    if not keys.station:
        table = replace(table, roles={**table.roles, column: "place"})
    lat, lon = position_columns(stations)
    for name, given, role in ((lat, keys.lat, "latitude"), (lon, keys.lon, "longitude")):
        if name:
            values = np.append(degrees(own, name, role, False, notes), np.nan)[at]
            if given:
                mine = degrees(table, given, role, False, notes)
                values = np.where(np.isnan(mine), values, mine)
                table = table.without([given], role)
            table = table.adding(table.free(role), values, role)
    added = [each for each in own.columns if each not in (match.column, lat, lon)]
    held = {each.casefold() for each in table.columns}
    doubled = [each for each in added if each.casefold() in held or own.frame[each].dtype.kind in "Mm"]
    for name in (each for each in added if each not in doubled):
        values = own.frame[name].reset_index(drop=True).reindex(at).array
        # A list's other columns are constant for a place, unless it was joined on another column.
        table = table.adding(
            name, values, "covariate" if column == keys.station or not keys.station else None
        )
    roles = {match.column: "place", lat or "": "latitude", lon or "": "longitude"}
    removed = {**stations.removed, **dict.fromkeys(doubled, "ignored"), **roles, **table.removed}
    notes += _join_notes(stations, match, labels, doubled)
    table = replace(table, units={**own.units, **table.units}, removed=removed)
    # The list's own labels and names must not take over as the key.
    return replace(table, roles={**table.roles, keys.station: "place"}) if keys.station else table


def _join_notes(stations: Table, match: Match, labels: list[str], doubled: list[str]) -> list[str]:
    notes = [f"Positions and covariates come from {stations.name}, joined on '{match.column}'."]
    if absent := [label for label, row in zip(labels, match.rows, strict=True) if row < 0]:
        notes.append(f"These places are not in {stations.name}: {listing(absent)}.")
    listed = as_labels(stations.frame[match.column])
    if len(spare := listed[~listed.isin(listed.iloc[match.rows[match.rows >= 0]])].dropna().unique()):
        notes.append(f"These places of {stations.name} have no data: {listing(spare)}.")
    if doubled:
        notes.append(
            f"Left out of {stations.name}, as dates or as the data have them too: {listing(doubled)}."
        )
    return notes


def unmatched(stations: Table, table: Table, keys: Keys) -> InputError:
    """The error for a list with positions that fits none of the places."""
    listed = listing(stations.frame[_label_columns(stations)[0]].dropna().unique(), 3)
    own = table.frame[keys.station].dropna().unique() if keys.station else table.columns
    return InputError(
        f"{stations.name} looks like a list of stations, but its labels ({listed}) are not those of "
        f"{table.name} ({listing(own, 3)}). Use the same labels in both, or leave the list out."
    )


def has_labelled_positions(stations: Table) -> bool:
    return bool(position_columns(stations)[0] and _label_columns(stations))
