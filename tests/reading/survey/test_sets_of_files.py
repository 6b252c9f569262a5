"""A file as a member or as a step, steps that files share, and what is stored beside the data."""

import zipfile

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from stefa_core import InputError, open_cube
from tests.reading.made_up import as_cube, days, grid, notes, opened, saved


def saved_at(data, folder, name):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    return saved(data, folder, name)


@pytest.mark.parametrize(
    ("pattern", "key", "labels"),
    [
        ("tas_Amon_r{}i1p1f1_gn.nc", None, ["r1i1p1f1", "r2i1p1f1"]),
        ("b.e11.00{}.cam.h0.nc", None, ["e11_001", "e11_002"]),
        ("tas_ens0{}.nc", None, ["ens01", "ens02"]),
        ("tas_{}.nc", None, ["1", "2"]),
        ("tas_model{}_v3.nc", None, ["model1", "model2"]),
        ("try{}/tas.nc", None, ["try1", "try2"]),
        ("download{}.nc", "realization", ["7", "14"]),
        ("download{}.nc", "source_id", ["7", "14"]),
    ],
)
def test_one_file_for_each_member(tmp_path, pattern, key, labels):
    members = [(grid() + 100 * at).assign_attrs({key: 7 * at} if key else {}) for at in (1, 2)]
    paths = [saved_at(data, tmp_path, pattern.format(at)) for at, data in enumerate(members, 1)]
    cube = open_cube(paths[::-1])
    assert cube["member"].values.tolist() == labels and "taken for members" in notes(cube)
    assert_array_equal(cube.sel(member=labels[1]), as_cube(members[1]))
    assert_array_equal(opened(paths, select={"member": labels[:1]}), as_cube(members[0]))


@pytest.mark.parametrize("labels", [("r1i1p1", "r2i1p1"), ("warm", "wet")])
def test_members_split_by_variable_and_period_in_an_archive(tmp_path, labels):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for at, label in enumerate(labels):
            for name, start in (("a", 0), ("a", 3), ("b", 0), ("b", 3)):
                piece = (grid() + 100 * at)[[name]].isel(time=slice(start, start + 3))
                archive.write(saved(piece, tmp_path), f"{label}/{name}_{start}.nc")
    cube = open_cube(tmp_path / "all.zip")
    assert_array_equal(cube.sel(member=labels[1]), as_cube(grid() + 100))


def test_files_of_different_levels_or_copies_are_no_members(tmp_path):
    data = grid().expand_dims(level=[1, 2, 3, 4]) * np.arange(1, 5).reshape(-1, 1, 1, 1)
    paths = [saved(data.isel(level=[at, at + 1]), tmp_path, f"levels_{at}.nc") for at in (0, 2)]
    assert_array_equal(open_cube(paths), as_cube(data))
    cube = open_cube([saved(grid(), tmp_path, name) for name in ("data.nc", "data (1).nc")])
    assert_array_equal(cube, as_cube(grid()))
    assert "one copy was kept" in notes(cube)


@pytest.mark.parametrize(
    ("name", "key", "stated"),
    [
        ("sst_%Y%m%d.nc", None, None),
        ("sst.v2.%Y-%m.nc", None, None),
        ("A%Y%j.L3m.nc", None, None),
        ("sst_v2019_%Y_%m_c20230405.nc", None, None),
        ("sst_%b%Y.nc", None, None),
        ("sst_%Y_%B.nc", None, None),
        ("sst_y%Ym%m.nc", None, None),
        ("%Y/%m/%d/sst.nc", None, None),
        ("map%m.nc", "time_coverage_start", "%Y-%m-%dT00:00:00.000Z"),
        ("map%m.nc", "RangeBeginningDate", "%Y-%m-%d"),
        ("map%m.nc", "start_date", "%Y%m%d"),
        ("sst_%Y%m.nc", "date", "2023-05-%m"),
    ],
)
def test_one_map_in_each_file(tmp_path, name, key, stated):
    data = grid(steps=3)
    paths = []
    for step, time in enumerate(data.indexes["time"]):
        piece = data.isel(time=step, drop=True).assign_attrs({key: time.strftime(stated)} if key else {})
        paths.append(saved_at(piece, tmp_path, time.strftime(name)))
    if name.startswith("%Y/"):
        paths.append(saved_at(piece, tmp_path, "2001/03/01/sst.nc"))
    cube = open_cube(paths)[..., :3]
    assert days(cube) == ["2000-01-01", "2000-02-01", "2000-03-01"] and "time_name" in notes(cube)
    assert_array_equal(cube, as_cube(data))


def test_maps_at_a_dummy_time_and_dates_that_are_overruled(tmp_path):
    maps = [grid().isel(time=[step]).assign_coords(time=[0]) for step in range(2)]
    paths = [
        saved(data.assign_attrs(Observed=f"1990-0{at}-15"), tmp_path, f"x_200{at}.nc")
        for at, data in enumerate(maps, 1)
    ]
    assert days(open_cube(paths)) == ["2001-01-01", "2002-01-01"]
    assert days(opened(paths, time_name="Observed")) == ["1990-01-15", "1990-02-15"]


def test_years_that_each_count_their_steps_are_no_members(tmp_path):
    data = grid().assign_coords(time=range(6))
    with pytest.raises(InputError, match="with different values"):
        open_cube([saved(data + year, tmp_path, f"sst_{year}.nc") for year in (1990, 1991)])


def test_maps_that_nothing_dates_are_refused(tmp_path):
    paths = [saved(grid().isel(time=at, drop=True), tmp_path, f"{name}.nc") for at, name in enumerate("xy")]
    with pytest.raises(InputError, match="say so in their names"):
        open_cube(paths)


def test_a_step_shared_at_the_join(tmp_path):
    first = saved(grid().isel(time=slice(4)), tmp_path, "first.nc")
    later = grid().isel(time=slice(3, None))
    cube = open_cube([first, saved(later, tmp_path)])
    assert_array_equal(cube, as_cube(grid()))
    assert "at 2000-04-01, so one copy was kept" in notes(cube)
    later["a"].values[0, 0, 0] += 1
    paths = [first, saved(later, tmp_path)]
    with pytest.raises(InputError, match="'a' at 2000-04-01, with different values"):
        open_cube(paths)
    assert_array_equal(opened(paths, months=[1, 2, 5, 6]), as_cube(grid())[..., [0, 1, 4, 5]])
    assert_array_equal(opened(paths, variables=["b"]), as_cube(grid())[:, 1])


@pytest.mark.parametrize(
    ("name", "attrs"), [("stn", {}), ("n", {"long_name": "number of observations"}), ("quality", {})]
)
def test_counts_in_every_file_do_not_block_a_join(tmp_path, name, attrs):
    data = grid()
    pieces = [data[[own]].assign({name: (data[own] % 3).assign_attrs(attrs)}) for own in "ab"]
    cube = open_cube([saved(piece, tmp_path, f"{at}.nc") for at, piece in enumerate(pieces)])
    assert_array_equal(cube, as_cube(data))
    assert f"{name} (location, time)" in notes(cube)


@pytest.mark.parametrize("name", ["a_count", "num_stations", "number_of_gauges"])
def test_counts_are_read_only_when_asked_for(tmp_path, name):
    path = saved(grid().rename(b=name), tmp_path)
    assert open_cube(path)["variable"] == "a" and open_cube(path, [name])["variable"] == name


@pytest.mark.parametrize("name", ["time_vectors", "ymd"])
def test_a_calendar_beside_the_data_does_not_win(tmp_path, name):
    data = grid(names=["a"])
    data[name] = data["a"].expand_dims(part=6).astype("int16")
    data["a"].attrs["units"] = "K"
    cube = open_cube(saved(data, tmp_path))
    assert cube["variable"] == "a" and name in notes(cube)
