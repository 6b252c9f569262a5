"""A filled cube as CSV, Excel or CF NetCDF."""

import io
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from stefa_core import checks
from stefa_core.analysis.arguments import a_model
from stefa_core.analysis.prediction.fill import neighbours_of
from stefa_core.cube import times
from stefa_core.cube.covariates import row_labels, row_names
from stefa_core.engine.progress import progress_bar, tracked
from stefa_core.errors import InputError, unknown
from stefa_core.export.atomic import PathLike, write_bytes
from stefa_core.export.cf import write_cf
from stefa_core.export.gridded import CREDITS
from stefa_core.export.tables import long_table, to_csv
from stefa_core.results import Results

TABLE_LAYOUTS = ("long", "wide")
EXCEL_ROWS, EXCEL_COLUMNS = 1_048_575, 16_384
_MARKS = {
    "filled": "filled rather than observed",
    "lower": "lower end of the 95% interval",
    "upper": "upper end of the 95% interval",
}
_CELLS_AT_ONCE = 200_000


def filled_suffix(path: PathLike) -> str:
    suffix = checks.path(path).suffix.lower()
    if suffix not in (".csv", ".xlsx", ".nc"):
        raise InputError(f"The output {path} must end in .csv, .xlsx or .nc.")
    return suffix


@progress_bar()
def write_filled(model: Results, filled: xr.DataArray, path: PathLike, layout: str = "long") -> None:
    """Write what ``model.fill`` returned, with its flags and intervals.

    Parameters
    ----------
    model : Model
    filled : xarray.DataArray
        The filled cube, or some of its rows, variables or times.
    path : str or path
        A name that ends in ``.csv``, ``.xlsx``, or ``.nc`` for CF NetCDF.
    layout : {"long", "wide"}
        Whether a table has a row for each value, or a column for each station. A long workbook has a
        sheet for each variable. A wide one has the flags and the interval on sheets of their own.

    Returns
    -------
    None

    Examples
    --------
    >>> import pandas as pd
    >>> model = stefa.fit("sample_data/stations.csv")
    >>> stefa.write_filled(model, model.fill(), "filled.csv", layout="wide")
    >>> list(pd.read_csv("filled.csv"))[:5]
    ['variable', 'time', 'units', 'Albuquerque', 'Arica']
    """
    a_model(model)
    if layout not in TABLE_LAYOUTS:
        raise unknown("layout", layout, TABLE_LAYOUTS)
    whole = isinstance(filled, xr.DataArray) and filled.dims == model.modes
    if not (whole and set(_MARKS) <= set(filled.coords)):
        raise InputError("This is not a filled cube of this model. Give what model.fill returned.")
    suffix, mode = filled_suffix(path), neighbours_of(model)[0]
    if suffix == ".nc":
        _write_netcdf(model, filled, path)
    elif suffix == ".xlsx":
        write_bytes(path, _workbook(_long_sheets(filled, mode) if layout == "long" else _wide(filled, mode)))
    elif layout == "long":
        write_bytes(path, csv_in_pieces(_long(filled, mode)))
    else:
        (_, values), *marks = _wide(filled, mode).items()
        further = [table.iloc[:, -filled.sizes[mode] :].add_suffix(f" {name}") for name, table in marks]
        write_bytes(path, csv_in_pieces(pd.concat([values, *further], axis=1)))


def csv_in_pieces(table: pd.DataFrame) -> bytes:
    """``to_csv`` of a long table, with progress."""
    step, header = max(1, _CELLS_AT_ONCE // table.shape[1]), to_csv(table[:0])
    starts = tracked(range(0, len(table), step), "Writing the table")
    return header + b"".join(to_csv(table[start : start + step])[len(header) :] for start in starts)


def _long(filled: xr.DataArray, mode: str) -> pd.DataFrame:
    table = long_table(filled, "value")
    table.insert(table.columns.get_loc("value") + 1, "filled", filled["filled"].values.ravel())
    if (names := row_names(filled, mode)) != row_labels(filled, mode):
        column = xr.Variable(mode, np.array(names, object)).set_dims(dict(filled.sizes))
        table.insert(table.columns.get_loc(mode) + 1, "name", column.values.ravel())
    return table


def _long_sheets(filled: xr.DataArray, mode: str) -> dict[str, pd.DataFrame]:
    several = "variable" in filled.dims and mode != "variable"
    parts = [filled.isel(variable=[at]) for at in range(filled.sizes["variable"])] if several else [filled]
    _check_sheet(parts[0].size, 0)
    return {str(part["variable"].item()) if several else "values": _long(part, mode) for part in parts}


def _wide(filled: xr.DataArray, mode: str) -> dict[str, pd.DataFrame]:
    """The values, the flags and the interval's ends, each with a column for every row of ``mode``."""
    first = filled.drop_vars(_MARKS).isel({mode: 0}, drop=True)
    keys = long_table(first, "value").drop(columns="value")
    numbered = filled[mode].dtype.kind in "iu" and "grid_lat" in filled.attrs
    labels = _positions(filled) if numbered else times.labels(filled[mode].values)
    tables = {}
    for name, array in {"values": filled, **{name: filled[name] for name in _MARKS}}.items():
        matrix = array.transpose(..., mode).values.reshape(len(keys), -1)
        tables[name] = pd.concat([keys, pd.DataFrame(matrix, columns=labels)], axis=1)
    return tables


def _positions(filled: xr.DataArray) -> list[str]:
    return [
        f"lat {lat:g} lon {lon:g}"
        for lat, lon in zip(filled["lat"].values, filled["lon"].values, strict=True)
    ]


def _check_sheet(rows: int, columns: int) -> None:
    if rows > EXCEL_ROWS or columns > EXCEL_COLUMNS:
        size = f"{rows:,} rows" if rows > EXCEL_ROWS else f"{columns:,} columns"
        raise InputError(
            f"A sheet would have {size}, too many for Excel. Choose the other layout, CSV or NetCDF."
        )


def _workbook(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    for table in sheets.values():
        _check_sheet(*table.shape)
    book, content = Workbook(write_only=True), io.BytesIO()

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return None if isinstance(value, float) and not math.isfinite(value) else value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("", value))
        # Otherwise a label that starts with = would be a formula.
        text.data_type = "s"
        return text

    for name, table in sheets.items():
        sheet = book.create_sheet("".join(c if c.isalnum() else "_" for c in name)[:28])
        sheet.append([cell(str(heading)) for heading in table.columns])
        step = max(1, _CELLS_AT_ONCE // 10 // table.shape[1])
        for start in tracked(range(0, len(table), step), f"Writing the sheet {name}"):
            for row in _rows(table[start : start + step]):
                sheet.append([cell(value) for value in row])
    book.save(content)
    return content.getvalue()


def _rows(table: pd.DataFrame) -> Iterator[tuple[Any, ...]]:
    """Plain values. Single precision goes by way of its digits, so that 20.2 is not 20.2000008."""
    columns = (column.to_numpy() for _, column in table.items())
    plain = (each.astype(str).astype(float) if each.dtype == np.float32 else each for each in columns)
    return zip(*(each.tolist() for each in plain), strict=True)


def _write_netcdf(model: Results, filled: xr.DataArray, path: PathLike) -> None:
    arrays = []
    several = "variable" in filled.dims
    for one in [filled.isel(variable=at) for at in range(filled.sizes["variable"])] if several else [filled]:
        labels = {str(key): str(coord.values) for key, coord in one.coords.items() if not coord.ndim}
        name, units = labels.get("variable", "value"), labels.get("units", "")
        own = [key for key in labels if key == "variable" or "variable" in filled[key].dims]
        plain, title = one.drop_vars([*_MARKS, *own]).drop_attrs(deep=False), labels.get("long_name") or name
        arrays.append(plain.rename(name).assign_attrs(long_name=title, units=units))
        for mark, text in _MARKS.items():
            attrs = {"long_name": f"{title}, {text}", "units": "" if mark == "filled" else units}
            arrays.append(plain.copy(data=one[mark].values).rename(f"{name}_{mark}").assign_attrs(attrs))
    attrs = {name: str(filled.attrs[name]) for name in (*CREDITS, "comment") if filled.attrs.get(name)}
    history = {"history": "Gaps filled by STEFA Explorer", "stefa_recipe": model.recipe.to_toml()}
    write_cf(arrays, model.layout, {"title": "Filled data"} | attrs | history, path)
