"""Missing values that a file does not declare, against real values that look like them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stefa_core import open_cube
from tests.reading.made_up import as_cube, notes, opened, saved, stored, weather


def with_pile(data, value):
    data["a"].values[::2, 0, :2] = value
    return data


@pytest.mark.parametrize(
    ("low", "high", "code"),
    [
        (-1.8, 30, -1000),
        (250, 310, -9e33),
        (0, 1e-4, 1e15),
        (95_000, 104_000, -8888),
        (-30, 35, -777),
        (0, 1, -9),
        (0, 100, 1000),
        (0, 40, 8888),
        (30, 37, -1e10),
    ],
)
def test_one_repeated_value_far_from_all_others_is_a_gap(tmp_path, low, high, code):
    path = saved(with_pile(weather(low, high), code), tmp_path)
    cube = open_cube(path)
    assert_array_equal(cube, as_cube(with_pile(weather(low, high), np.nan), "a")[:, 0])
    assert f"{code:g} in 'a'" in notes(cube) and "missing_values = []" in notes(cube)
    assert not opened(path, missing_values=[]).isnull().any()


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize(
    ("low", "high", "real"),
    [
        (20, 30, 0),
        (24, 30, -1.8),
        (295, 303, 271.35),
        (0, 5, 100),
        (0, 0.05, 1),
        (0, 20, 360),
        (0, 9000, 24135),
    ],
)
def test_a_real_pile_up_is_data(tmp_path, low, high, real, packed):
    ends = min(low, real), max(high, real)
    packing = {"dtype": "int16", "scale_factor": np.ptp(ends) / 65000, "add_offset": np.mean(ends)}
    encoding = {"a": packing | {"_FillValue": -32767}} if packed else {}
    assert (
        not open_cube(saved(with_pile(weather(low, high), real), tmp_path, encoding=encoding)).isnull().any()
    )


def test_rare_heavy_rain_is_data(tmp_path):
    data = weather(0, 1, steps=60)
    data["a"].values[:] = np.where(data["a"] > 0.9, np.exp(60 * (data["a"] - 0.9)), 0)
    assert not open_cube(saved(data, tmp_path)).isnull().any()


@pytest.mark.parametrize(
    ("dtype", "code", "offset"),
    [("i2", -32768, 273.15), ("i2", -9999, 273.15), ("i2", -30000, 273.15), ("i2", 32767, 0), ("u1", 254, 0)],
)
def test_a_code_that_was_packed_with_the_data(tmp_path, dtype, code, offset):
    numbers = np.array([code] * 3 + list(range(10, 100, 10)), dtype)
    cube = open_cube(stored(tmp_path, numbers, scale_factor=0.01, add_offset=offset))
    assert_allclose(cube.values.ravel(), np.where(numbers == code, np.nan, numbers / 100 + offset), rtol=1e-6)


@pytest.mark.parametrize(("value", "gaps"), [(-1000, 1), (-9e33, 1), (-1034.7, 0), (1000, 0)])
def test_a_value_that_occurs_once(tmp_path, value, gaps):
    data = weather(-2, 30)
    data["a"].values[0, 0, 0] = value
    assert open_cube(saved(data, tmp_path)).isnull().sum() == gaps


def test_two_codes_at_once(tmp_path):
    data = with_pile(weather(-2, 30), -1000)
    data["a"].values[1, 1] = -5000
    cube = open_cube(saved(data, tmp_path))
    assert cube.min() > -2 and int(cube.isnull().sum()) == 16


@pytest.mark.parametrize("streamed", [False, True])
def test_a_file_that_holds_only_the_code(tmp_path, monkeypatch, streamed):
    data = weather(-2, 30)
    data["a"].values[6:] = -1000
    monkeypatch.setenv("STEFA_MEMORY_CELLS", "0" if streamed else "1e9")
    cube = open_cube([saved(data.isel(time=slice(at, at + 6)), tmp_path, f"{at}.nc") for at in (0, 6)])
    assert cube.min() > -2


def test_a_code_that_shows_only_beside_the_other_files(tmp_path):
    data = weather(-2, 30)
    data["a"].values[6:] = -777
    cube = open_cube([saved(data.isel(time=slice(at, at + 6)), tmp_path, f"{at}.nc") for at in (0, 6)])
    assert cube.sizes["time"] == 6 and "-777 in 'a'" in notes(cube)


def test_a_code_among_few_values_and_in_a_static_field(tmp_path):
    data = with_pile(weather(0, 1).round(), -9e33)
    data["height"] = ("lat", "lon"), np.r_[-9e33, -9e33, np.arange(10) * 50].reshape(3, 4)
    cube = open_cube(saved(data, tmp_path))
    assert cube.min() == 0 and cube["height"].min() == 0


@pytest.mark.parametrize(
    ("numbers", "flags", "meanings", "gaps"),
    [
        ([251, 254, *range(0, 250, 25)], [251, 253, 254], "pole coast land", 2),
        ([254, 254, *[0] * 10], [251, 253, 254], "pole coast land", 2),
        ([0, 254, *range(25, 275, 25)], [0, 254], "open_water land", 1),
        ([0, 254, *range(25, 275, 25)], [0, 254], "missing land", 2),
    ],
)
def test_flags_inside_a_measured_variable(tmp_path, numbers, flags, meanings, gaps):
    attrs = {"scale_factor": 0.004, "flag_values": np.uint8(flags), "flag_meanings": meanings}
    path = stored(tmp_path, np.uint8(numbers), **attrs)
    cube = open_cube(path)
    assert cube.count() == 12 - gaps and cube.max() <= 1 and "flag_values" in notes(cube)
    assert opened(path, missing_values=[]).count() == 12


def test_classes_are_not_gaps(tmp_path):
    attrs = {"flag_values": np.int8([1, 2, 3]), "flag_meanings": "land sea lake", "units": "none"}
    assert open_cube(stored(tmp_path, np.int8([0, 1, 2, 3] * 3), **attrs)).count() == 12


@pytest.mark.parametrize(("dtype", "unsigned", "meant"), [("i1", "true", "u1"), ("u1", "false", "i1")])
def test_unsigned_both_ways(tmp_path, dtype, unsigned, meant):
    bits = np.arange(0, 240, 20, dtype="u1")
    path = stored(tmp_path, bits.view(dtype), _Unsigned=unsigned, _FillValue=bits.view(dtype)[-1])
    assert_array_equal(open_cube(path).values.ravel(), [*bits.view(meant)[:-1], np.nan])


@pytest.mark.parametrize(
    "limits", [{"valid_range": np.int16([0, 10])}, {"valid_min": np.int16(0), "valid_max": np.int16(10)}]
)
def test_a_range_under_a_negative_scale(tmp_path, limits):
    cube = open_cube(stored(tmp_path, np.arange(12, dtype="i2"), scale_factor=-0.5, **limits))
    assert_array_equal(cube.values.ravel(), [*(-0.5 * np.arange(11)), np.nan])
