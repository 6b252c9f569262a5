"""The public ways to get a model's numbers out."""

import xarray as xr

from stefa_core import checks
from stefa_core.analysis.arguments import a_model
from stefa_core.engine.progress import progress_bar
from stefa_core.errors import InputError, unknown
from stefa_core.export.atomic import PathLike, write_all, write_bytes
from stefa_core.export.cf_files import write_cf_prediction, write_cf_projection, write_cf_results
from stefa_core.export.gridded import write_prediction_file, write_result_file
from stefa_core.export.tables import earlier_tables, long_table, named_table, result_tables, to_csv
from stefa_core.results import Results

LAYOUTS = ("cube", "cf")


@progress_bar()
def write_results(model: Results, path: PathLike, layout: str = "cube") -> None:
    """Write a model's loadings, core, coefficients, shares of variance and indices.

    ``MODE_share`` has the shares that the dashboard shows, those of the best estimate.
    ``MODE_explained_variance`` has those of the smooth part G alone.

    Parameters
    ----------
    model : Model
    path : str or path
        A name that ends in ``.nc`` gets one NetCDF file, with maps back on their grid. Any other is
        a folder, which gets a CSV file for each array. Tables that an earlier model left there are removed.
    layout : {"cube", "cf"}
        How a NetCDF file is arranged. "cube" keeps the model's own axes, as xarray users expect. "cf" is
        for CDO, Panoply and the like. It puts time first, and adds each variable's pattern and
        regression maps, in its own units.

    Returns
    -------
    None

    Examples
    --------
    >>> import xarray as xr
    >>> model = stefa.fit("sample_data/global_winds.nc")
    >>> stefa.write_results(model, "results.nc", layout="cf")
    >>> xr.load_dataset("results.nc")["core"].dims
    ('time', 'location_factor', 'variable_factor')
    >>> stefa.write_results(model, "tables")
    """
    _check(model, layout)
    if checks.path(path).suffix.lower() != ".nc":
        _write_tables(model, path)
    elif layout == "cf":
        write_cf_results(model, path)
    else:
        write_result_file(model, path)


def _write_tables(model: Results, folder: PathLike) -> None:
    tables = result_tables(model)
    write_all(folder, tables)
    for table in earlier_tables(checks.path(folder), tables):
        try:
            table.unlink()
        except OSError as error:
            raise InputError(
                f"{table} is an earlier model's, and cannot be removed: {error.strerror}."
            ) from None


def write_prediction(model: Results, predicted: xr.DataArray, path: PathLike, layout: str = "cube") -> None:
    """Write what ``model.predict`` returned.

    Parameters
    ----------
    model : Model
    predicted : xarray.DataArray
        The prediction, with its attributes.
    path : str or path
        A name that ends in ``.nc`` or ``.csv``.
    layout : {"cube", "cf"}
        How a NetCDF file is arranged. "cube" has one array, ``prediction``. "cf" is for CDO, Panoply and
        the like. It puts time first, gives each variable its own name and units, and writes places that
        make a grid as that grid.

    Returns
    -------
    None

    Examples
    --------
    >>> import xarray as xr
    >>> model = stefa.fit("sample_data/stations.csv")
    >>> predicted = model.predict("location", stefa.finer_grid(model, 20))
    >>> stefa.write_prediction(model, predicted, "finer.nc", layout="cf")
    >>> xr.load_dataset("finer.nc")["ozone"].dims
    ('time', 'lat', 'lon')
    """
    _check(model, layout)
    whole = isinstance(predicted, xr.DataArray) and set(predicted.dims) == set(model.modes)
    if not (whole and "outside" in predicted.coords and {"mode", "method"} <= set(predicted.attrs)):
        raise InputError("This is not a whole prediction of this model. Give what model.predict returned.")
    if check_output(path) == ".csv":
        write_bytes(path, to_csv(long_table(predicted, "prediction")))
    elif layout == "cf":
        write_cf_prediction(model, predicted, path)
    else:
        write_prediction_file(model, predicted, path)


def write_projection(model: Results, projected: xr.Dataset, path: PathLike) -> None:
    """Write what ``projected`` returned: all of it as CF NetCDF, or the indices as CSV."""
    if check_output(path) == ".csv":
        # The index has no units, so the variable's own would mislead.
        index = projected["index"].reset_coords(drop=True)
        write_bytes(path, to_csv(named_table(model, index, "index")))
    else:
        write_cf_projection(model, projected, path)


def check_output(path: PathLike) -> str:
    """The suffix of an output that must be NetCDF or CSV."""
    kind = checks.path(path).suffix.lower()
    if kind not in (".nc", ".csv"):
        raise InputError(f"The output {path} must end in .nc or .csv.")
    return kind


def _check(model: Results, layout: str) -> None:
    a_model(model)
    if layout not in LAYOUTS:
        raise unknown("layout", layout, LAYOUTS)
