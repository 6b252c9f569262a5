"""The text of ``stefa inspect``: what a source holds and how it is read."""

import re
from collections.abc import Iterator

import xarray as xr

from stefa_core.errors import listing
from stefa_core.reading.contents import Contents, describe
from stefa_core.reading.names import counted
from stefa_core.reading.opening import open_cube
from stefa_core.reading.sources import Source
from stefa_core.recipe import RecipeLike


def _holdings(contents: Contents) -> Iterator[str]:
    yield f"Format: {contents.format}"
    if contents.sheets:
        yield f"Sheet: {contents.sheet} (of {listing(contents.sheets)})"
    if contents.keys:
        yield f"Keys: {listing(contents.keys)}"
    if contents.places:
        yield f"Geometry: {contents.places:,}"
    for meaning, name, ends in (
        ("Latitude", contents.lat_name, contents.lat_range),
        ("Longitude", contents.lon_name, contents.lon_range),
    ):
        if ends:
            yield f"{meaning}: {ends[0]:g} to {ends[1]:g}" + (f", from {name}" if name else "")
    if times := contents.times:
        yield f"Time: {counted(len(times), 'step')}, {times[0]} to {times[-1]}, from {contents.time_name}"
    for axis, labels in contents.axes.items():
        yield f"Axis {axis}: {listing(labels, 12)}"
    yield "Variables (* is read by default):"
    width = max(len(variable.name) for variable in contents.variables)
    for item in contents.variables:
        mark = "*" if item.name in contents.default_variables else " "
        details = [
            item.long_name if item.long_name != item.name else "",
            f"[{item.units}]" if item.units else "",
        ]
        yield " ".join(
            filter(None, [f"  {mark} {item.name:{width}} ", *details, f"({', '.join(item.dims)})"])
        )


def _result(cube: xr.DataArray) -> Iterator[str]:
    sizes = " × ".join(f"{dim} {length}" for dim, length in cube.sizes.items())
    yield f"Cube: {sizes}, {cube.dtype}, {'streamed' if cube.chunks else 'in memory'}"
    for dim in cube.dims:
        along = [
            name
            for name, item in cube.coords.items()
            if item.dims == (dim,) and name not in (dim, "units", "long_name")
        ]
        if along:
            yield f"Coordinates along {dim}: {listing(along, 20)}"
    if cube.attrs["notes"]:
        yield "Notes:"
        yield from (f"  - {note}" for note in cube.attrs["notes"])


def inspect_text(source: Source, recipe: RecipeLike = None) -> str:
    """What the source holds, the cube that it gives under the recipe, and the notes."""
    cube = open_cube(source, recipe=recipe)
    lines = [*_holdings(describe(source, recipe)), "", *_result(cube)]
    # Text from a file must not steer the terminal.
    return "\n".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", line) for line in lines)
