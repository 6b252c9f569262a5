"""Labelled arrays as a CF NetCDF file, in shapes that CDO can read."""

from collections.abc import Iterable, Iterator, Mapping

import xarray as xr

from stefa_core.cube.gridding import on_grid
from stefa_core.cube.places import Labelled, grid_of, has_map
from stefa_core.export.atomic import PathLike, replacing
from stefa_core.export.cf_rules import POSITION, SPAN, as_flags, conforming, is_text
from stefa_core.reading import NETCDF_LOCK, cell_methods

# These describe the cube that was read, and would mislead about what is written.
_ANCILLARY = ("filled", "lower", "upper")
_NOT_WRITTEN = ("units", "long_name", "cell_area", "standard_name", "valid_min", "valid_max")


def write_cf(
    arrays: Iterable[xr.DataArray], layout: Labelled, attrs: Mapping[str, str | float], path: PathLike
) -> None:
    """Write named arrays. Those along location go on the grid of ``layout``, if it has one."""
    dataset = _gathered([each.assign_attrs(cell_methods=cell_methods(layout, each.dims)) for each in arrays])
    placed = [name for name in POSITION if has_map(dataset)]
    dataset = _with_other_coordinates_as_data(dataset, keep=[*placed, *SPAN])
    across = ["location"] if placed else []
    if placed and grid_of(layout) is not None:
        dataset, across = _gridded(dataset, layout)
    pieces = [piece for array in dataset.data_vars.values() for piece in _readable(array, across)]
    dataset = conforming(_gathered(pieces))
    for name, array in dataset.data_vars.items():
        # So that a reader does not take an interval's ends for further data.
        if linked := [f"{name}_{mark}" for mark in _ANCILLARY if f"{name}_{mark}" in dataset]:
            array.attrs["ancillary_variables"] = " ".join(linked)
    dataset.attrs = {"Conventions": "CF-1.8", **attrs}
    with replacing(path) as scratch, NETCDF_LOCK:
        dataset.to_netcdf(scratch, format="NETCDF4_CLASSIC", engine="netcdf4")


def _gathered(arrays: list[xr.DataArray]) -> xr.Dataset:
    """One dataset of arrays that share their axes. A name that is taken gets an underscore."""
    coords = {name: coord.variable for array in arrays for name, coord in array.coords.items()}
    coords = {name: coord for name, coord in coords.items() if name not in _NOT_WRITTEN}
    taken = {*coords, *(dim for array in arrays for dim in array.dims)}
    variables = {}
    for array in arrays:
        name = str(array.name)
        while name in taken:
            name += "_"
        taken.add(name)
        variables[name] = array.variable
    return xr.Dataset(variables, coords).drop_encoding()


def _with_other_coordinates_as_data(dataset: xr.Dataset, keep: list[str]) -> xr.Dataset:
    """CDO can place only an axis's own labels, so covariates and the like become variables."""
    dataset = dataset.drop_vars([name for name, c in dataset.coords.items() if not c.ndim and is_text(c)])
    others = [name for name, c in dataset.coords.items() if c.ndim and name not in (*dataset.dims, *keep)]
    return dataset.reset_coords(others)


def _gridded(dataset: xr.Dataset, layout: Labelled) -> tuple[xr.Dataset, list[str]]:
    """The dataset on its map, and the names of the map's two axes."""
    arrays, across = [], []
    for array in dataset.data_vars.values():
        if "location" in array.dims:
            # As numbers, flags can be missing where there is no place.
            array = on_grid(as_flags(array) if array.dtype.kind == "b" else array, layout)
            across = [str(dim) for dim in array.dims[-2:]]
        arrays.append(array)
    return _gathered(arrays), across


def _readable(array: xr.DataArray, across: list[str]) -> Iterator[xr.DataArray]:
    """Time first and the map last. CDO allows one axis between them, so others become part of the name."""
    places = [dim for dim in across if dim in array.dims]
    between = [dim for dim in array.dims if dim not in ("time", *places)]
    if len(between) <= (1 if places else 3):
        yield array.transpose("time", *between, *places, missing_dims="ignore")
        return
    axis = between[0]
    for at, label in enumerate(array[axis].values):
        piece = array.isel({axis: at}, drop=True).rename(f"{array.name}_{axis}_{label}")
        described = f"{array.attrs.get('long_name', array.name)}, {axis} {label}"
        yield from _readable(piece.assign_attrs(long_name=described), across)
