import numpy as np
import pytest
import xarray as xr

from stefa_core.cube.axes import level_mode, member_mode, thicknesses, vector_pairs


def variables(names, long_names=None, units=None):
    coords = {"long_name": long_names or names, "units": units or [""] * len(names)}
    return xr.Dataset(coords={"variable": names} | {key: ("variable", each) for key, each in coords.items()})


@pytest.mark.parametrize(
    "names",
    ["u v", "U10 V10", "10u 10v", "uas vas", "UWND VWND", "uo vo", "tauu tauv", "taux tauy", "wind_u wind_v"],
)
def test_components_are_known_by_their_names(names):
    east, north = names.split()
    assert vector_pairs(variables([north, "t", east])) == [(east, north)]


def test_components_are_known_by_their_descriptions_and_must_share_their_units():
    described = ["Sea Water Zonal Velocity", "Sea Water Meridional Velocity"]
    assert vector_pairs(variables(["a", "b"], described)) == [("a", "b")]
    assert not vector_pairs(variables(["u", "v"], units=["m/s", "%"]))
    assert not vector_pairs(variables(["x", "y", "uv", "vv", "sun", "svn"]))


def test_members_and_levels_are_told_apart():
    layout = xr.Dataset(coords={"member_id": [1, 2], "isobaricInhPa": [850.0, 500], "subject": [1, 2]})
    assert (member_mode(layout), level_mode(layout)) == ("member_id", "isobaricInhPa")
    assert (member_mode(layout[["subject"]]), level_mode(layout[["subject"]])) == (None, None)


def test_layers_reach_half_way_to_their_neighbours_and_not_past_zero():
    assert thicknesses(np.array([1000, 850, 500, 100])).tolist() == [150, 250, 375, 300]
    assert thicknesses(np.array([5, 15, 25])).tolist() == [10, 10, 10]
