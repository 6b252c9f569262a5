"""One cube in many layouts: each stored value is in the result, or in something that a note names."""

import re
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from stefa_core import open_cube
from tests.reading.made_up import grid, notes

# What files hold beside their data, and along which axes.
EXTRAS = {
    "height": ("lat", "lon"),
    "weights": ("lat",),
    "soi": ("time",),
    "zonal": ("time", "lat"),
    "profile": ("sounding",),
    "nobs": ("time", "lat", "lon"),
    "time_vectors": ("time", "part"),
    "climatology": ("season", "lat", "lon"),
    "palette": ("rgb", "colour"),
    "offset_bounds": ("lat", "two"),
    "constant": (),
}


def contents(random):
    """A dataset in which no two values are equal, so that each can be traced."""
    data = grid(names=["a", "b", "c"][: random.integers(1, 4)])
    if random.random() < 0.4:
        data = data.expand_dims(level=[850, 500]).copy(deep=True)
    for name in random.choice(list(EXTRAS), random.integers(5), replace=False).tolist():
        data[name] = EXTRAS[name], np.zeros([data.sizes.get(dim, 2) for dim in EXTRAS[name]])
    numbers = iter(1000.5 + random.permutation(sum(field.size for field in data.values())))
    for field in data.values():
        field.values = np.fromiter(numbers, float, field.size).reshape(field.shape)
    return data.transpose(*random.permutation(list(data.dims)).tolist())


def as_points(data):
    return data.stack(cell=("lat", "lon")).reset_index("cell")


def as_curved(data):
    lat, lon = (values.variable for values in xr.broadcast(data["lat"], data["lon"]))
    return data.assign_coords(nav_lat=lat, nav_lon=lon).drop_vars(["lat", "lon"]).rename(lat="y", lon="x")


def as_gathered(data):
    placed = [name for name, field in data.items() if {"lat", "lon"} <= set(field.dims)]
    listed = data[placed].stack(land=("lat", "lon"), create_index=False).drop_vars(["lat", "lon"])
    land = "land", np.arange(12), {"compress": "lat lon"}
    return data.drop_vars(placed).assign(listed.assign_coords(land=land))


def in_two(data, dim):
    half = data.sizes[dim] // 2
    return [data.isel({dim: slice(half)}), data.isel({dim: slice(half, None)})]


def pieces(data, random):
    match random.integers(6):
        case 0:
            first, second = in_two(data, "time")
            return [first, second + 0.25]
        case 1:
            return [data.isel(time=slice(4)), data.isel(time=slice(3, None))]
        case 2:
            return [data[[name]].assign_coords(data.coords) for name in data]
        case 3 if "level" in data.dims:
            return in_two(data, "level")
        case 4:
            return [data, data + 0.25]
    return [data]


def written(datasets, folder, random):
    paths = [folder / f"part{at}.nc" for at in range(len(datasets))]
    for dataset, path in zip(datasets, paths, strict=True):
        style = random.integers(3)
        dataset.to_netcdf(
            path, group="inner" if style == 0 else None, format="NETCDF3_64BIT" if style == 1 else None
        )
    if random.random() < 0.25:
        with zipfile.ZipFile(folder / "all.zip", "w") as archive:
            for path in paths:
                archive.write(path, path.name)
        return folder / "all.zip"
    return paths


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_every_value_is_in_the_cube_or_named(tmp_path, seed):
    random = np.random.default_rng(seed)
    layout = (xr.Dataset.copy, as_points, as_curved, as_gathered)[random.integers(4)]
    datasets = pieces(layout(contents(random)), random)
    cube = open_cube(written(datasets, tmp_path, random))
    held = [cube, *(values for values in cube.coords.values() if values.dtype.kind == "f")]
    found = pd.Index(np.concatenate([values.values.ravel() for values in held])).unique()
    # A note that a field was kept does not excuse its loss.
    excuses = " ".join(note for note in cube.attrs["notes"] if not re.match("Kept|Two files", note))
    for dataset in datasets:
        for name, field in dataset.items():
            present = np.isin(field, found).all()
            assert present or re.search(rf"\b{name}\b", excuses), (name, notes(cube))
            assert present or name in EXTRAS, notes(cube)
