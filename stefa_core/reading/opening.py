"""Files, datasets and tables to one labelled cube."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from stefa_core.reading import limits
from stefa_core.reading.finish import empties
from stefa_core.reading.finish.labels import is_shaped, labelled
from stefa_core.reading.finish.selection import remembered, selected
from stefa_core.reading.formats.archives import Scratch
from stefa_core.reading.formats.backends import note_time_zones
from stefa_core.reading.locking import NETCDF_LOCK
from stefa_core.reading.sources import Source, open_source
from stefa_core.reading.survey.survey import take_survey
from stefa_core.reading.tables.pivot import headers_of
from stefa_core.reading.values.assembly import assemble
from stefa_core.recipe import DataSettings, RecipeLike, as_recipe


def open_cube(
    source: Source, variables: str | Iterable[str] | None = None, recipe: RecipeLike = None
) -> xr.DataArray:
    """Read files, a Dataset, a DataArray or a DataFrame as a labelled cube.

    Parameters
    ----------
    source
        A path, several paths, a Dataset, a DataArray or a DataFrame.
    variables
        The variables to read, in this order. They win over the recipe's. By default, the largest set
        that shares its axes.
    recipe
        A recipe, as a path, a dict or a Recipe. Its ``[data]`` table chooses a part and overrules guesses.

    Returns
    -------
    xarray.DataArray
        The axes are ``location``, ``variable``, any others, and ``time``, leaving out those of length 1.
        Gaps are NaN, and ``attrs["notes"]`` lists what was guessed or dropped. A selection too large
        for memory, or a source on Dask, gives a cube on Dask.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xarray as xr
    >>> coords = {"time": pd.date_range("2000", periods=24, freq="MS"), "lat": [0, 10], "lon": [0, 10, 20]}
    >>> sst = xr.DataArray(np.ones((24, 2, 3)), coords, name="sst")
    >>> cube = stefa.open_cube(sst, recipe={"data": {"months": [12, 1, 2]}})
    >>> dict(cube.sizes)
    {'location': 6, 'time': 6}
    """
    settings = as_recipe(recipe).data
    if variables is not None:
        settings = replace(settings, variables=_listed(variables))
    return _opened(source, settings, series=False)


def open_values(source: Source, settings: DataSettings) -> xr.DataArray:
    """As ``open_cube``, but a single axis, as of one series or one map, is no error."""
    return _opened(source, settings, series=True)


def _opened(source: Source, settings: DataSettings, *, series: bool) -> xr.DataArray:
    notes: list[str] = []
    if isinstance(source, xr.DataArray | xr.Dataset):
        note_time_zones(source, notes)
    if isinstance(source, xr.DataArray) and is_shaped(source, settings):
        return _finished(source, settings, notes, fresh=False, read=False, series=series)
    scratch, streamed = Scratch(), False
    try:
        opened = open_source(source, settings, scratch, notes)
        survey = take_survey(opened.headers or headers_of(opened.tables, settings, notes), settings, notes)
        # A saved cube knows what was applied to it, so its subsets wait until it is loaded.
        if survey.saved:
            cube = assemble(survey, DataSettings(missing_values=()), notes)
        else:
            cube = remembered(assemble(survey, settings, notes), settings)
        cube = _finished(cube, settings, notes, fresh=True, read=not survey.saved, series=series)
        streamed = cube.chunks is not None
        return cube
    finally:
        if not streamed:
            scratch.remove()


def _listed(variables: Any) -> Any:
    if isinstance(variables, xr.DataArray | np.ndarray):
        return np.ravel(variables).tolist()
    return (
        list(variables) if isinstance(variables, Iterable) and not isinstance(variables, str) else variables
    )


def _is_on_disk(cube: xr.DataArray) -> bool:
    """xarray does not say. But two reads of one cell share their memory only if it is loaded already."""
    corner = (slice(0, 1),) * cube.ndim
    with NETCDF_LOCK:
        return not np.shares_memory(cube.variable[corner].values, cube.variable[corner].values)


def _as_floats(cube: xr.DataArray) -> xr.DataArray:
    """Values in memory or on Dask, as float32 or float64."""
    if cube.chunks is None and _is_on_disk(cube):
        if cube.size > limits.memory_cells():
            cube = cube.chunk(
                {dim: cube.encoding.get("preferred_chunks", {}).get(dim, "auto") for dim in cube.dims}
            )
        else:
            with NETCDF_LOCK:
                cube = cube.compute()
    if cube.dtype in (np.float32, np.float64):
        return cube
    return cube.astype(np.float32 if cube.dtype.itemsize <= 2 else np.float64)


def _finished(
    cube: xr.DataArray, settings: DataSettings, notes: list[str], *, fresh: bool, read: bool, series: bool
) -> xr.DataArray:
    cube = selected(_as_floats(labelled(cube, settings, notes, read=read)), settings, notes)
    if cube.chunks is None and cube.ndim > 1:
        if not fresh and cube.size <= limits.HARMLESS_CELLS and (infinite := np.isinf(cube.values)).any():
            notes.append("Infinite values were read as gaps.")
            cube = cube.copy(deep=False, data=np.where(infinite, np.nan, cube.values))
        cube = empties.without_empty_rows(cube, notes)
        if fresh:
            empties.note_empty_steps(cube, notes)
            cube = cube.copy(deep=False, data=np.ascontiguousarray(cube.values))
    cube = empties.squeezed(cube, notes, series=series)
    return cube.assign_attrs(notes=list(dict.fromkeys(cube.attrs["notes"] + notes)))
