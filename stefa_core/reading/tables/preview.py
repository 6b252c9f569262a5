"""How tables are read, for showing to someone who may want to correct it."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from stefa_core.errors import InputError, listing
from stefa_core.reading.header import Header
from stefa_core.reading.tables.arranging import arranged
from stefa_core.reading.tables.columns import numeric_columns
from stefa_core.reading.tables.frames import Table
from stefa_core.reading.tables.keys import Keys, find_keys
from stefa_core.reading.tables.pivot import header_of
from stefa_core.reading.tables.roles import given_roles, with_roles
from stefa_core.reading.tables.stacking import by_columns
from stefa_core.recipe import DataSettings


@dataclass(frozen=True)
class Preview:
    """The first rows of a table as they are written, and the role of each column.

    A role is one of the recipe's, or "axis" for a further key. ``alike`` counts the other tables that have
    these columns.
    """

    name: str
    alike: int
    first_rows: Mapping[str, tuple[str, ...]]
    roles: Mapping[str, str]


@dataclass(frozen=True)
class TableSummary:
    """The sheets and columns of some tables, and the keys in use. ``problem`` says why they give no cube.

    ``columns`` is what the columns of numbers were taken for, and ``joined_as_periods`` says that
    several tables were read as the record of one place.
    """

    sheets: tuple[str, ...] = ()
    sheet: str | None = None
    names: tuple[str, ...] = ()
    problem: str | None = None
    lat_name: str | None = None
    lon_name: str | None = None
    time_name: str | None = None
    keys: tuple[str, ...] = ()
    columns: str | None = None
    joined_as_periods: bool = False
    previews: tuple[Preview, ...] = ()


def _key_roles(table: Table, keys: Keys) -> dict[str, str]:
    """The roles as far as the keys settle them. Other numbers may yet turn out to be covariates."""
    named = {keys.station: "place", keys.lat: "latitude", keys.lon: "longitude"}
    named |= {keys.variable: "variable", keys.value: "variable"}
    return {
        **table.removed,
        **dict.fromkeys(numeric_columns(table.frame), "variable"),
        **dict.fromkeys(keys.further, "axis"),
        **dict.fromkeys(keys.time.values(), "time"),
        **{column: role for column, role in named.items() if column},
    }


def _roles_as_written(tables: Sequence[Table], settings: DataSettings) -> dict[str, str]:
    """What can be told of each table on its own, for those that could not be arranged."""
    roles: dict[str, str] = {}
    for first, *_ in by_columns(tables):
        with contextlib.suppress(InputError):
            table = with_roles(replace(first, headless=False), given_roles(tables, settings), [])
            roles |= _key_roles(table, find_keys(table, settings))
    return roles


def _previews(tables: Sequence[Table], roles: Mapping[str, str]) -> tuple[Preview, ...]:
    folded = {column.casefold(): role for column, role in roles.items()}
    return tuple(
        Preview(
            first.name,
            len(alike),
            first.first_rows,
            {
                column: roles.get(column) or folded.get(column.casefold(), "ignored")
                for column in first.first_rows
            },
        )
        for first, *alike in by_columns(tables)
    )


def summarised(tables: Sequence[Table], settings: DataSettings) -> tuple[list[Header], TableSummary]:
    """The headers of the tables and their summary. Tables that are refused have a summary too."""
    names = tuple(dict.fromkeys(column for table in tables for column in table.columns))
    summary = TableSummary(tables[0].sheets, tables[0].sheet, names)
    roles: dict[str, str] = {}
    headers = []
    try:
        long = arranged(tables, settings, [])
        keyed = [(table, find_keys(table, settings)) for table in long]
        for table, keys in keyed:
            roles |= _key_roles(table, keys)
        first = keyed[0][1]
        summary = replace(
            summary,
            sheet=listing((part.sheet for table in long for part in table.sources if part.sheet), 3) or None,
            lat_name=first.lat,
            lon_name=first.lon,
            time_name=next(iter(first.time.values()), None),
            keys=first.columns,
            columns=long[0].across or "variable",
            joined_as_periods=bool(long[0].parts) and not first.place,
        )
        headers = [header_of(table, keys, settings, roles, []) for table, keys in keyed]
    except InputError as error:
        summary = replace(summary, problem=str(error))
    roles = (roles or _roles_as_written(tables, settings)) | dict(settings.roles or {})
    return headers, replace(summary, previews=_previews(tables, roles))
