"""Starting points, half-open ranges, and what follows a factor from one fit to the next."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from eofs.standard import Eof

import stefa_core as stefa
from stefa_core.workbench import Workbench, host, recipes
from tests.cubes import gridded

NONE = stefa.Recipe()


def two_patterns():
    """A wave in latitude leads in the first five years, and a wave in longitude in the next five."""
    lat, lon, random = np.linspace(-20, 20, 9), np.linspace(0, 40, 9), np.random.default_rng(0)
    waves = np.broadcast_arrays(np.sin(lat / 7)[:, None], np.cos(lon / 7)[None])
    series = random.normal(size=(2, 120)) * np.repeat([[3, 1], [1, 3]], 60, axis=1)
    values = np.einsum("kt,kij->tij", series, waves) + 0.3 * random.normal(size=(120, 9, 9))
    coords = {"time": pd.date_range("2000", periods=120, freq="MS"), "lat": lat, "lon": lon}
    return xr.DataArray(values, coords, name="t")


def test_a_name_and_a_flip_follow_their_pattern_or_are_dropped():
    early = stefa.Recipe({"period": ["2000", "2004"]}).with_mode("location", flip=[1, 5], names=["Bands"])
    late = recipes.patched(early, {"period": ["2005", "2009"]})
    shown, workbench = Workbench(two_patterns(), early).fit(early), Workbench(two_patterns(), late)
    recipe, lost = workbench.followed(late, shown, late)
    assert recipe.modes["location"].names == ("", "Bands")
    old, new = shown.loadings("location")[:, 0], workbench.fit(recipe).loadings("location")[:, 1]
    assert np.corrcoef(old, new)[0, 1] > 0.95
    assert lost == ["No new factor of location has the pattern of factor 5, so its flip was dropped."]
    assert set(recipe.modes["location"].flip or ()) <= {2}


def test_answers_survive_a_trip_through_many_ranks():
    workbench = Workbench(gridded(["t"]), NONE)
    stefa.rank_rules(workbench.fit(NONE), "location")
    asked = list(workbench.fit(NONE).findings)
    for rank in (1, 2, 3, 4, 5, 7, 8):
        assert not workbench.fit(NONE.with_mode("location", rank=rank)).findings
    assert asked and list(workbench.fit(NONE.with_mode("location", rank=6)).findings) == asked


@pytest.mark.parametrize("names", [["t"], ["t", "p"], ["u", "v"]])
def test_each_starting_point_is_reached_from_the_last(names):
    cube = gridded(["t", "p"][: len(names)]).rename(dict(zip("tp", names, strict=False)))
    workbench = Workbench(cube, NONE)
    start = recipe = workbench.starting(NONE)
    model = first = workbench.fit(recipe)
    points = recipes.starting_points(model)
    assert ("multivariate" in points) == (len(names) > 1) and {"eofs", "rotated", "slow"} <= set(points)
    for point in reversed(points):
        recipe = workbench.suited(recipes.with_starting_point(recipe, point, model, start), "location")
        assert recipes.starting_point_of(model := workbench.fit(recipe)) == point
    assert model.recipe == first.recipe and bool(first.recipe.modes["time"].lead) == ("u" in names)


def test_plain_eofs_are_those_of_eofs():
    plain = stefa.Recipe(preprocess={"center": "mean", "area_weight": False})
    workbench = Workbench(cube := two_patterns(), plain)
    model = workbench.fit(recipes.with_starting_point(plain, "eofs", workbench.fit(plain), NONE))
    theirs = Eof(cube.values.reshape(120, -1)).eofs(neofs=3)
    cosines = theirs @ model.loadings("location").values[:, :3] / 9
    np.testing.assert_allclose(np.abs(np.diag(cosines)), 1, atol=1e-5)


def test_members_start_pooled_and_days_with_harmonics():
    cube = two_patterns().isel(lat=[0, 4], lon=[0, 4])
    members = xr.concat([cube, -cube], pd.Index([1, 2], name="member"))
    assert Workbench(members, NONE).starting(NONE).modes["member"].pooled
    daily = cube.resample(time="D").interpolate()
    assert Workbench(daily, NONE).starting(NONE).preprocess.harmonics == 3
    assert Workbench(cube, NONE).starting(NONE) == NONE


@pytest.mark.parametrize(
    ("name", "ends", "whole", "filled"),
    [
        ("lat", [80.0, None], (0.0, 60.0), [80, 90]),
        ("lon", [-150.0, None], (150.0, 240.0), [-150, -120]),
        ("lon", [100.0, None], (150.0, 240.0), [100, 240]),
        ("lon", [250.0, None], (150.0, 240.0), [250, 250]),
        ("lon", [None, 10.0], (-180.0, 177.5), [-180, 10]),
        ("lon", [-180.0, 180.0], (0.0, 357.5), [-180, 180]),
        ("period", [None, "2000"], ("2000-06-01", "2003-12-01"), ["2000-06-01", "2000"]),
        ("period", ["2010", None], ("2000-06-01", "2003-12-01"), ["2010", "2010"]),
    ],
)
def test_an_open_end_is_filled_and_found_again(name, ends, whole, filled):
    assert recipes.filled_ends(name, ends, whole) == filled
    assert recipes.chosen_ends(name, filled, whole) == ends


def test_the_list_of_files_stays_within_the_allowed_folder(tmp_path):
    (shared := tmp_path / "shared" / "runs").mkdir(parents=True)
    for path in (shared / "a.nc", shared / "notes.md", shared.parent / "b.csv", tmp_path / "out.nc"):
        path.touch()
    (shared / "link.nc").symlink_to(tmp_path / "out.nc")
    (shared / "up").symlink_to(tmp_path)
    assert host.Access(False, shared.parent).listed() == ["b.csv", "runs/a.nc"]
    assert host.Access(False, None).listed() == []
