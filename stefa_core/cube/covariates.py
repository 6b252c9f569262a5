"""A mode's covariates: its coordinates and its clock, and the basis that they make."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from stefa_core.cube import times
from stefa_core.cube.places import Labelled, has_map, place_name
from stefa_core.engine.bases.functions import Basis, Categorical, Numeric
from stefa_core.engine.sphere import unwrap
from stefa_core.engine.tensor import Array
from stefa_core.errors import InputError, listing, unknown
from stefa_core.recipe import ModeSettings

TIME_OF_YEAR = "time_of_year"
MOST_CATEGORIES = 30
LONGEST_LABEL = 30
_NAMED_ROWS = 4
_BOOKKEEPING: tuple[str, ...] = ("location", "variable", "units", "long_name", "cell_area")
_BOOKKEEPING += ("standard_name", "valid_min", "valid_max")
_NAME = re.compile(r"((station|stn|site|place|location|region|country)[ _]?)?name", re.IGNORECASE)
_ELEVATION = re.compile(
    r"((station|stn|site|surface)[ _]?)?(elev(ation)?|alt(itude)?|height|orog(raphy)?)([ _]?(m|ft|masl))?",
    re.IGNORECASE,
)


def row_names(cube: Labelled, mode: str, rows: Any = slice(None)) -> list[str]:
    """Rows as a person would name them: a station by its name and not its id, a grid cell by its position."""
    names = _given_names(cube, mode)
    return row_labels(cube, mode, rows) if names is None else names[rows].tolist()


def _given_names(cube: Labelled, mode: str) -> Array | None:
    """The text of a coordinate called "name" or the like. A label stands in for a blank, and parts twins."""
    along = (coord for name, coord in cube.coords.items() if name != mode and _NAME.fullmatch(str(name)))
    coord = next((each for each in along if each.dims == (mode,) and each.dtype.kind in "OU"), None)
    if coord is None or mode in ("time", "variable"):
        return None
    names = pd.Series(coord.values).fillna("").astype(str).str.strip()
    labels = pd.Series(cube[mode].values).astype(str)
    names = names.mask(names.duplicated(keep=False) & (names != ""), names + " (" + labels + ")")
    return np.asarray(names.mask(names == "", labels).to_numpy(str))


def row_labels(cube: Labelled, mode: str, rows: Any = slice(None)) -> list[str]:
    """Rows as a table would refer to them: by their labels, and a grid cell by its position."""
    if has_map(cube, mode) and cube[mode].dtype.kind in "iu":
        return [
            place_name(*at) for at in zip(cube["lat"].values[rows], cube["lon"].values[rows], strict=True)
        ]
    values = cube[mode].values
    if values.dtype.kind == "M":
        return _date_labels(values.tobytes(), values.dtype)[rows].tolist()
    return np.array(times.labels(values))[rows].tolist()


@lru_cache(maxsize=4)
def _date_labels(dates: bytes, dtype: np.dtype) -> Array:
    """Kept, because one label depends on the whole axis, and a page asks for dozens."""
    return np.array(times.labels(np.frombuffer(dates, dtype)))


def some_rows(cube: Labelled, mode: str, marked: Array) -> str:
    """The first few of the rows that a mask marks, for a note. A fine grid has too many to name them all."""
    rows = np.flatnonzero(marked)
    names = row_names(cube, mode, rows[:_NAMED_ROWS])
    return listing(names + [""] * (len(rows) - len(names)), _NAMED_ROWS)


def names_of(cube: Labelled, mode: str) -> list[str]:
    """Rows as they are shown: variables by their long names where those are short and distinct."""
    if mode == "variable" and "long_name" in cube.coords:
        names = [str(name) for name in cube["long_name"].values]
        if len(set(names)) == len(names) and all(0 < len(name) <= LONGEST_LABEL for name in names):
            return names
    return row_names(cube, mode)


def clock(dates: Array, per_year: float) -> dict[str, Array]:
    """The covariates that a time axis gives: elapsed time, and time of year if it is sub-annual."""
    columns = {"time": times.elapsed(dates)}
    return columns | {TIME_OF_YEAR: times.time_of_year(dates, per_year)} if per_year > 1.2 else columns


def own_covariates(cube: Labelled, mode: str) -> pd.DataFrame:
    """Every coordinate along a mode, a row for each of its labels; dates as elapsed years."""
    along = {str(name): coord.values for name, coord in cube.coords.items() if coord.dims == (mode,)}
    along = {name: values for name, values in along.items() if name not in times.BOUNDS}
    timed = {name for name, values in along.items() if times.is_dated(values) or values.dtype.kind == "m"}
    columns = {name: times.elapsed(values) if name in timed else values for name, values in along.items()}
    if mode == "time":
        columns = clock(along[mode], times.steps_per_year(along[mode])) | columns
    return pd.DataFrame(columns)


def is_numeric(column: pd.Series) -> bool:
    return bool(column.dtype.kind in "iuf")


def _missing(column: pd.Series) -> Array:
    if is_numeric(column):
        return ~np.isfinite(column.to_numpy(float, na_value=np.nan))
    return np.asarray(column.isna() | (column.astype(str).str.strip() == ""))


def _why_unusable(column: pd.Series, most_missing: float) -> str | None:
    missing = _missing(column)
    if missing.mean() > most_missing:
        return f"it has no value in {missing.sum():,} of the {len(column):,} rows"
    distinct, most = column[~missing].nunique(), min(MOST_CATEGORIES, len(column) // 2)
    if distinct < 2:
        return "it is the same in every row"
    if is_numeric(column) or distinct <= most:
        return None
    if (strays := _words_among_numbers(column)).any():
        return f"it holds '{column[strays].iloc[0]}' among its numbers"
    return f"it is text with {distinct:,} different values, and at most {most} can be categories"


def usable(columns: pd.DataFrame, *, complete: bool = True) -> list[str]:
    """The covariates worth offering: they vary, and their categories are few."""
    own = (name for name in columns if name not in _BOOKKEEPING)
    return [str(name) for name in own if not _why_unusable(columns[name], 0 if complete else 0.2)]


def not_offered(columns: pd.DataFrame, mode: str) -> dict[str, str]:
    """A sentence for each column that is not ``usable``, but for those that only label the rows."""
    own = (str(name) for name in columns if name not in (*_BOOKKEEPING, mode))
    reasons = {name: _why_unusable(columns[name], 0) for name in own if not _NAME.fullmatch(name)}
    return {name: f"'{name}' is not offered, because {why}." for name, why in reasons.items() if why}


def elevation_among(names: Sequence[str]) -> str | None:
    """The covariate that is the places' elevation, if one is called so."""
    return next((name for name in names if _ELEVATION.fullmatch(name)), None)


def values_of(column: pd.Series) -> Array:
    return column.to_numpy(float, na_value=np.nan) if is_numeric(column) else column.to_numpy().astype(str)


def _words_among_numbers(column: pd.Series) -> Array:
    """One stray word must not turn a measurement into categories. A few codes may mix, as 1, 2 and X."""
    if is_numeric(column) or column.nunique() <= min(6, len(column) // 2):
        return np.zeros(len(column), bool)
    strays = np.asarray(pd.to_numeric(column.astype(str).str.replace(",", "."), errors="coerce").isna())
    return strays & (strays.mean() < 0.5)


def chosen_columns(
    cube: Labelled, mode: str, columns: pd.DataFrame, names: Sequence[str]
) -> dict[str, Array]:
    """The named covariates as floats or text, refused if any value is missing."""
    chosen = {}
    for name in names:
        if name not in columns:
            raise unknown(f"covariate of {mode}", name, usable(columns, complete=False))
        if (missing := _missing(columns[name])).any():
            raise InputError(
                f"The covariate '{name}' has no value for {mode} {listing(row_labels(cube, mode, missing))}. "
                "Fill these in, or leave the covariate out."
            )
        if (strays := _words_among_numbers(columns[name])).any():
            raise InputError(
                f"The covariate '{name}' holds '{columns[name][strays].iloc[0]}' for {mode} "
                f"{row_labels(cube, mode, strays)[0]}, where the others are numbers. Correct it."
            )
        chosen[name] = values_of(columns[name])
    return chosen


def make_basis(columns: dict[str, Array], settings: ModeSettings) -> Basis:
    """The basis that filled-in settings describe, scaled to these covariates."""
    numeric, categorical = [], []
    placed = all(name in columns and columns[name].dtype.kind == "f" for name in ("lat", "lon"))
    for name, values in columns.items():
        if values.dtype.kind != "f":
            categorical.append(Categorical(name, tuple(np.unique(values).tolist())))
            continue
        longitude = name == "lon" and np.ptp(values) <= 360
        span = unwrap(values) if longitude else values
        period = 1.0 if name == TIME_OF_YEAR else settings.period
        linear = placed and settings.other_covariates == "linear" and name not in ("lat", "lon")
        numeric.append(Numeric(name, float(span.min()), float(span.max()), period, bool(longitude), linear))
    assert settings.basis is not None and isinstance(settings.order, int)
    return Basis(
        settings.basis, settings.order, bool(settings.interactions), tuple(numeric), tuple(categorical)
    )
