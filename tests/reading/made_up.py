"""Made-up data in which every cell has its own value, so that a misplaced one shows."""

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from stefa_core.reading import open_cube

LAT = np.array([10.0, 20.0, 30.0])
LON = np.array([0.0, 10.0, 20.0, 30.0])


def grid(lat=LAT, lon=LON, steps=6, names=("a", "b")):
    """Monthly fields of shape (time, lat, lon) from January 2000."""
    shape = (steps, len(lat), len(lon))
    values = np.arange(np.prod(shape), dtype="float32").reshape(shape)
    fields = {name: (("time", "lat", "lon"), values + 0.25 * at) for at, name in enumerate(names)}
    coords = {
        "time": pd.date_range("2000-01-01", periods=steps, freq="MS"),
        "lat": ("lat", np.asarray(lat, float), {"units": "degrees_north"}),
        "lon": ("lon", np.asarray(lon, float), {"units": "degrees_east"}),
    }
    return xr.Dataset(fields, coords)


def as_cube(dataset, names=("a", "b")):
    """The values of a grid with axes (location, variable, any others, time)."""
    array = dataset[list(names)].to_dataarray().transpose("lat", "lon", "variable", ..., "time")
    return array.values.reshape(-1, *array.shape[2:])


def saved(dataset, folder, name="data.nc", **options):
    dataset.to_netcdf(folder / name, **options)
    return folder / name


def stored(folder, values, **attrs):
    """A file whose one variable, of shape (3, 4), is written exactly as given."""
    with netCDF4.Dataset(folder / "raw.nc", "w") as file:
        file.createDimension("row", 3)
        file.createDimension("column", 4)
        variable = file.createVariable(
            "a", values.dtype, ("row", "column"), fill_value=attrs.pop("_FillValue", None)
        )
        variable.set_auto_maskandscale(False)
        variable[:] = values.reshape(3, 4)
        for key, value in attrs.items():
            netCDF4.Variable.setncattr(variable, key, value)
    return folder / "raw.nc"


def stations():
    """A long table of three stations and four months."""
    places = [("Açaí", 10.5, -20.25, 1200), ("Berg", 12.25, 7.5, 15), ("Côte", -3.5, 101.75, 430)]
    rows = [(*place, f"2000-{month:02d}-15") for place in places for month in range(1, 5)]
    table = pd.DataFrame(rows, columns=["station", "lat", "lon", "elevation", "date"])
    return table.assign(temp=np.arange(12) * 1.5 - 4.25, rain=np.arange(12) * 300.5)


def opened(source, **data):
    return open_cube(source, recipe={"data": data})


def notes(cube):
    return " ".join(cube.attrs["notes"])


def days(cube):
    return [str(time)[:10] for time in cube["time"].values]


def weather(low=280.0, high=300.0, steps=12, name="a"):
    """One variable on the grid with random values in a range, to which a test adds its oddities."""
    data = grid(steps=steps, names=[name])
    data[name].values[:] = np.random.default_rng(0).uniform(low, high, data[name].shape)
    return data


def grib(path, messages, sample="regular_ll_sfc_grib2"):
    """A message for each set of keys, on a grid of 2 × 3. Its cells count up by 1/8 from ``value``."""
    eccodes = pytest.importorskip("eccodes")
    corners = {"latitudeOfFirst": 10, "latitudeOfLast": 0, "longitudeOfFirst": 0, "longitudeOfLast": 20}
    small = {"Ni": 3, "Nj": 2, "iDirectionIncrementInDegrees": 10, "jDirectionIncrementInDegrees": 10}
    small |= {f"{corner}GridPointInDegrees": degrees for corner, degrees in corners.items()}
    base = eccodes.codes_grib_new_from_samples(sample)
    with path.open("wb") as file:
        for key, value in (small | {"dataDate": 20000101, "dataTime": 0, "bitsPerValue": 24}).items():
            eccodes.codes_set(base, key, value)
        for number, keys in enumerate(messages):
            message = eccodes.codes_clone(base)
            for key, value in keys.items():
                if key != "value":
                    eccodes.codes_set(message, key, value)
            eccodes.codes_set_values(message, keys.get("value", number) + np.arange(6) / 8)
            eccodes.codes_write(message, file)
            eccodes.codes_release(message)
    eccodes.codes_release(base)
    return path
