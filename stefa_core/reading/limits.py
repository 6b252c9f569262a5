"""How much may be read. Each limit is checked before the values it covers are loaded."""

import os

from stefa_core.errors import InputError

MEMORY_CELLS = 150_000_000
STREAMED_CELLS = 200_000_000_000
UNPACKED_BYTES = 20_000_000_000
TABLE_BYTES = 500_000_000
TABLE_CELLS = 50_000_000
VARIABLES = 5_000
ARCHIVE_MEMBERS = 10_000
PLACES = 30_000_000
AXIS_LENGTH = 2_000_000
DATE_OBJECTS = 500_000

# Deflate packs at most 1,032 to 1, so an array far beyond that was declared but never written.
PACKING_RATIO = 2_000
HARMLESS_CELLS = 5_000_000


def _limit(variable: str, default: int) -> int:
    given = os.environ.get(variable, "").strip()
    try:
        limit = int(float(given)) if given else default
    except (ValueError, OverflowError):
        limit = -1
    if limit < 0:
        raise InputError(f"{variable} must be a number from 0 up, not '{given}'. Correct it or unset it.")
    return limit


def memory_cells() -> int:
    """The most cells held in memory; a larger selection is streamed."""
    return _limit("STEFA_MEMORY_CELLS", MEMORY_CELLS)


def streamed_cells() -> int:
    """The most cells that are read at all."""
    return _limit("STEFA_STREAMED_CELLS", STREAMED_CELLS)


def unpacked_bytes() -> int:
    """The most bytes that the archives of one source may unpack to."""
    return _limit("STEFA_UNPACKED_BYTES", UNPACKED_BYTES)


def check_stored(what: str, cells: int, stored: int | None) -> None:
    """Refuse more cells than ``stored`` bytes on disk can hold. None stands for data in memory."""
    if stored is not None and cells > max(HARMLESS_CELLS, PACKING_RATIO * stored // 2):
        raise InputError(
            f"{what} declares {cells:,} values in only {stored:,} bytes, so it is too large to be real "
            "or was never filled. Check how the file was written."
        )


def check_selection(cells: int, places: int) -> None:
    """Refuse a selection that is too large even to stream."""
    for count, limit, what in ((cells, streamed_cells(), "cells"), (places, PLACES, "places")):
        if count > limit:
            raise InputError(
                f"The selection is too large: {count:,} {what}, against a limit of {limit:,}. "
                "Choose fewer variables, a smaller region or a shorter period."
            )


def check_table(name: str, count: int, limit: int, what: str) -> None:
    """Refuse a table with more than ``limit`` bytes, cells, columns or variables."""
    if count > limit:
        raise InputError(
            f"{name} is too large for a table: over {limit:,} {what}. Save a part of it, "
            "or save it as NetCDF."
        )
