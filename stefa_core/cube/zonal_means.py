"""A cube averaged over latitude or longitude, for a Hovmöller diagram or a section."""

from typing import Any

import numpy as np
import xarray as xr

from stefa_core.cube.directions import directional_mean
from stefa_core.cube.places import grid_of, has_areas, has_map
from stefa_core.engine.passes.means import row_means
from stefa_core.engine.sphere import unwrap
from stefa_core.errors import InputError

_WORDS = {"lat": "latitude", "lon": "longitude"}
_BAND_WIDTHS = np.array([0.01, 0.02, 0.05, 0.1, 0.25, 0.5, 1, 2, 2.5, 5, 10, 15, 30])


def _rising(cube: xr.DataArray, name: str) -> np.ndarray:
    """Each place's latitude or longitude. The longitudes of a region run on across the seam."""
    degrees = cube[name].values.astype(float)
    if name == "lat":
        return degrees
    rising = unwrap(degrees)
    return rising - 360 if rising.max() >= 360 > degrees.max() else rising


def mean_over(cube: xr.DataArray, over: str, notes: list[str]) -> xr.DataArray:
    """The area-weighted mean over "lat" or "lon", ignoring gaps. The other stands just before time."""
    if not has_map(cube):
        raise InputError(
            f"The data have no places with a latitude and longitude, so they cannot be averaged over "
            f"{_WORDS[over]}. Leave out mean_over."
        )
    kept = "lon" if over == "lat" else "lat"
    degrees, grid = _rising(cube, kept), grid_of(cube)
    if grid is None or not grid.regular:
        # Half as many bands as a square grid of these places has rows, so that few are empty.
        width = _BAND_WIDTHS[abs(_BAND_WIDTHS - 2 * np.ptp(degrees) / np.sqrt(len(degrees))).argmin()]
        degrees = (
            np.minimum(np.floor(degrees / width), 90 / width - 1 if kept == "lat" else np.inf) * width
            + width / 2
        )
        notes.append(f"The places were gathered in bands of {width:g}° of {_WORDS[kept]}.")
    labels, groups = np.unique(degrees, return_inverse=True)
    areas = cube["cell_area"].values.astype(float) if has_areas(cube) else np.ones(len(groups))
    ends = _rising(cube, over)
    notes.append(
        f"Averaged over {_WORDS[over]} from {ends.min():g} to {ends.max():g}, "
        f"{'by area' if has_areas(cube) else 'each place alike'} and leaving out gaps."
    )
    coords: dict[Any, Any] = {
        name: own.variable for name, own in cube.coords.items() if "location" not in own.dims
    }
    coords[kept] = (kept, labels, {"units": "degrees_north" if kept == "lat" else "degrees_east"})
    if has_areas(cube):
        coords["cell_area"] = (kept, np.bincount(groups, areas), cube["cell_area"].attrs)
    attrs = {key: value for key, value in cube.attrs.items() if not key.startswith("grid_")}
    attrs |= {"mean_over": over, "mean_range": [float(ends.min()), float(ends.max())]}
    attrs["dropped_axes"] = [*attrs["dropped_axes"], "location"]
    means = directional_mean(lambda values: row_means(values, groups, areas), cube)
    mean = xr.DataArray(means, coords, (kept, *cube.dims[1:]), attrs=attrs).rename(cube.name)
    return mean.transpose(..., kept, "time", missing_dims="ignore")
