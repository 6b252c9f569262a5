"""Results as CSV that a spreadsheet opens safely."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from stefa_core.cube import times
from stefa_core.cube.times import spell_times
from stefa_core.engine.tucker.decomposition import PARTS
from stefa_core.export.netcdf_codec import legal_names
from stefa_core.results import Results

_FORMULA_STARTS = ("=", "+", "-", "@")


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
    carried = [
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

    keys = [column(key) for key in (*values.dims, *carried)]
    return pd.concat([*keys, pd.Series(values.values.ravel(), name=name), *map(column, bounds)], axis=1)


def result_arrays(model: Results) -> Iterator[tuple[str, str, xr.DataArray]]:
    """A name, a description and the values of each result."""
    stems = legal_names(model.modes)
    for mode in model.ranks:
        for part in PARTS if mode in model.covariates else ("full",):
            suffix = f"_{part}" if mode in model.covariates else ""
            yield f"{stems[mode]}_loadings{suffix}", f"{mode} loadings, {part}", model.loadings(mode, part)
        if mode in model.covariates:
            yield f"{stems[mode]}_coefficients", f"{mode} basis coefficients", model.coefficients(mode)
        yield (
            f"{stems[mode]}_explained_variance",
            f"fraction of variance, by {mode} factor",
            model.explained_variance(mode),
        )
    yield "core", "core tensor, in preprocessed units", model.core


def result_tables(model: Results) -> dict[str, bytes]:
    return {f"{name}.csv": to_csv(long_table(values, "value")) for name, _, values in result_arrays(model)}
