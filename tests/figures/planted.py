"""Fields with a known value at every position, on each kind of places."""

import numpy as np
import xarray as xr

import stefa_core as stefa
from stefa_core.engine.sphere import unit_vectors
from stefa_core.figures.panels import mode_plot
from tests.figures.seen import Panel, drawn

COURSE = np.array([1.0, -1.0, 2.0, -2.0, 0.5, -0.5])


def slope(lat, lon):
    """Smooth over the whole globe, and unlike each of its mirror images."""
    lat, lon = np.broadcast_arrays(lat, lon)
    return (unit_vectors(lat.ravel(), lon.ravel()) @ (1.0, -3.0, 2.0)).reshape(lat.shape)


def blob(middle, radius):
    def field(lat, lon):
        lat, lon = np.broadcast_arrays(lat, lon)
        chord = unit_vectors(lat.ravel(), lon.ravel()) - unit_vectors(*np.array(middle)[:, None])
        return np.exp(-(chord**2).sum(axis=1) / np.radians(radius) ** 2).reshape(lat.shape)

    return field


def _cube(field, lat, lon, dims):
    """``lat`` and ``lon`` are DataArrays."""
    values = field(*(each.transpose(*dims).values for each in xr.broadcast(lat, lon)))
    coords = {"lat": lat, "lon": lon, "time": xr.date_range("2000", periods=len(COURSE), freq="YS")}
    return xr.DataArray(np.multiply.outer(COURSE, values), coords, ("time", *dims), "t", {"units": "K"})


def regular(field, south=-88, north=88, west=0, east=356, step=4):
    lat, lon = np.arange(north, south - 0.01, -step), np.arange(west, east + 0.01, step)
    return _cube(field, xr.DataArray(lat, dims="lat"), xr.DataArray(lon, dims="lon"), ("lat", "lon"))


def curvilinear(field, south, north, west, east):
    """A grid whose rows and columns both bend."""
    up, across = np.meshgrid(np.linspace(0, 1, 36), np.linspace(0, 1, 44), indexing="ij")
    lat = south + (north - south) * (0.9 * up + 0.1 * np.sin(3 * across))
    lon = (west + (east - west) * (0.9 * across + 0.1 * up**2) + 180) % 360 - 180
    return _cube(field, *(xr.DataArray(each, dims=("j", "i")) for each in (lat, lon)), ("j", "i"))


def _scattered(field, south, north, west, east, count):
    # Steps of the golden ratio spread points evenly, and never into rows.
    lat = np.linspace(south, north, count)
    lon = west + (east - west) * (np.arange(count) * (5**0.5 - 1) / 2 % 1)
    return _cube(field, *(xr.DataArray(each, dims="cell") for each in (lat, lon)), ("cell",))


def unstructured(field, *box):
    return _scattered(field, *box, 2100)


def stations(field, *box):
    return _scattered(field, *box, 400)


def first_step(cube):
    """The planted values along the places that the reader finds."""
    return stefa.open_cube(cube).isel(time=0).squeeze()


def map_of(values, **style):
    plot = mode_plot("map", "A map", values, "location", {"": values.values}, "Warmth (K)")
    return Panel(drawn(plot, **{"vector": True, "width_mm": 120} | style))
