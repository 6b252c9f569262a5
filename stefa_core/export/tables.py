"""Results as CSV that a spreadsheet opens safely."""

import csv
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from stefa_core.analysis.factors.factor_series import all_indices, factor_numbers, has_indices
from stefa_core.analysis.factors.field import pattern_in_units
from stefa_core.analysis.factors.identity import factor_name, leading_mode, pattern_modes, sample_modes
from stefa_core.analysis.factors.shares import BEST, factor_shares
from stefa_core.cube import times
from stefa_core.cube.times import spell_times
from stefa_core.engine.tucker.decomposition import PARTS
from stefa_core.export.netcdf_codec import legal_names
from stefa_core.results import Results

_FORMULA_STARTS = ("=", "+", "-", "@")
PATTERN = "best estimate of the pattern, per standard deviation of the index"
_ESTIMATES = {"explained_variance": "smooth part (G) alone", "share": "best estimate, as on the screen"}
# The name of each table that ``result_tables`` makes, and how its header starts.
_TABLES = {
    r"(?P<mode>.+)_loadings(?:_covariate|_residual|_full|_shrunk)?": r"(?P<mode>.+),(?P=mode)_factor",
    r"(?P<mode>.+)_coefficients": r"(?P<mode>.+)_function,(?P=mode)_factor",
    r"(?P<mode>.+)_(?:explained_variance|share)": r"(?P<mode>.+?)_factor",
    r"factor_(?:indices|patterns)": r".+_factor",
}


def _as_text(cell: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running a label as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS) else cell


def to_csv(table: pd.DataFrame) -> bytes:
    safe = table.copy(deep=False)
    for at, kind in enumerate(table.dtypes):
        if kind.kind not in "biufM":
            safe.isetitem(at, table.iloc[:, at].astype(object).map(_as_text))
    header = [_as_text(str(name)) for name in table.columns]
    # The byte-order mark is what makes Excel read Γ and ° rightly.
    return safe.to_csv(index=False, header=header, lineterminator="\r\n").encode("utf-8-sig")


def long_table(values: xr.DataArray, name: str) -> pd.DataFrame:
    """A row for each cell: its labels, its position and units if it has them, and its value."""
    described = [
        c
        for c in ("lat", "lon", "variable", "units", "outside")
        if c in values.coords and c not in values.dims
    ]
    bounds = [c for c in ("lower", "upper") if c in values.coords and values[c].dims == values.dims]

    def column(key: Any) -> pd.Series:
        coord = values[key].variable
        if times.is_dated(coord.values) and coord.ndim == 1:
            coord = xr.Variable(coord.dims, np.array(spell_times(coord.values), object))
        return pd.Series(coord.set_dims(dict(values.sizes)).values.ravel(), name=key)

    keys = [column(key) for key in (*values.dims, *described)]
    return pd.concat([*keys, pd.Series(values.values.ravel(), name=name), *map(column, bounds)], axis=1)


def result_arrays(model: Results) -> Iterator[tuple[str, str, xr.DataArray]]:
    """A name, a description and the values of each result that has no units, and last of the core."""
    stems = legal_names(model.modes)
    for mode in model.ranks:
        for part in PARTS if mode in model.covariates else ("full",):
            suffix = f"_{part}" if mode in model.covariates else ""
            yield f"{stems[mode]}_loadings{suffix}", f"{mode} loadings, {part}", model.loadings(mode, part)
        if mode in model.covariates:
            yield f"{stems[mode]}_coefficients", f"{mode} basis coefficients", model.coefficients(mode)
        of_g = model.explained_variance(mode)
        shares = {
            "explained_variance": of_g,
            "share": of_g.copy(data=factor_shares(model, mode, BEST).copy()),
        }
        for kind, values in shares.items():
            estimate = _ESTIMATES[kind] if model.covariates else "plain fit, with no covariates"
            text = f"fraction of variance, by {mode} factor: {estimate}"
            yield f"{stems[mode]}_{kind}", text, values.assign_attrs(estimate=estimate)
    if has_indices(model):
        dims = [f"{leading_mode(model)}_factor", *sample_modes(model)]
        yield "index", "standardised index of each factor", model.labelled(all_indices(model), dims, "index")
    yield "core", "core tensor, in preprocessed units", model.core


def all_patterns(model: Results) -> xr.DataArray:
    """The best estimate of each factor's pattern, in the data's units per standard deviation of its index."""
    patterns = [pattern_in_units(model, factor) for factor in factor_numbers(model)]
    stacked = model.labelled(
        np.stack(patterns), [f"{leading_mode(model)}_factor", *pattern_modes(model)], "pattern"
    )
    return stacked.assign_coords(patterns[0].coords).assign_attrs(patterns[0].attrs, long_name=PATTERN)


def cards_have_units(model: Results) -> bool:
    """Whether the screen leads with ``all_patterns``. Otherwise they only repeat the loadings, many times."""
    return has_indices(model) and (leading_mode(model) == "time" or len(pattern_modes(model)) == 1)


def factor_names(model: Results) -> dict[str, list[str]]:
    """A name or "" for each factor, by the axis of each mode that has named any."""
    named = {
        f"{mode}_factor": [factor_name(model, at + 1, mode) for at in range(rank)]
        for mode, rank in model.ranks.items()
    }
    return {axis: names for axis, names in named.items() if any(names)}


def result_tables(model: Results) -> dict[str, bytes]:
    arrays = {name: values for name, _, values in result_arrays(model)}
    if "index" in arrays:
        # An index has no units, so the variable's own would mislead.
        arrays["factor_indices"] = arrays.pop("index").reset_coords(drop=True)
    if cards_have_units(model):
        arrays["factor_patterns"] = all_patterns(model)
    return {f"{name}.csv": to_csv(named_table(model, values, "value")) for name, values in arrays.items()}


def named_table(model: Results, values: xr.DataArray, name: str) -> pd.DataFrame:
    """``long_table``, with the estimate that a share belongs to, and the factors' names."""
    table = long_table(values, name)
    if "estimate" in values.attrs:
        table["estimate"] = values.attrs["estimate"]
    for axis, names in factor_names(model).items():
        column = "factor" if axis == f"{leading_mode(model)}_factor" and "factor" in table else axis
        if column in table:
            table[f"{column}_name"] = np.array(names)[table[column] - 1]
    return table


def earlier_tables(folder: Path, kept: Collection[str]) -> list[Path]:
    """The tables of another model in a folder: each has the name and the header that we would give it."""
    return [path for path in sorted(folder.glob("*.csv")) if path.name not in kept and _is_ours(path)]


def _is_ours(path: Path) -> bool:
    for name, header in _TABLES.items():
        if named := re.fullmatch(name, path.stem):
            columns = _header(path)
            found = re.match(f"{header}(?:,|$)", ",".join(columns))
            if found is None or "value" not in columns:
                return False
            mode = found.groupdict().get("mode")
            return mode is None or legal_names([mode])[mode] == named["mode"]
    return False


def _header(path: Path) -> list[str]:
    """The columns of a file that starts and ends its first line as ``to_csv`` does; otherwise none."""
    if path.is_symlink() or not path.is_file():
        return []
    try:
        with path.open("rb") as file:
            line = file.readline(10_000).decode()
    except (OSError, UnicodeDecodeError):
        return []
    return next(csv.reader([line[1:]])) if line.startswith("\ufeff") and line.endswith("\r\n") else []
