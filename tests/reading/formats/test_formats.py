"""Formats and archives, told by their content, and the files that are refused."""

import errno
import gc
import gzip
import sys
import tempfile
import zipfile
from concurrent.futures import ThreadPoolExecutor

import netCDF4
import pytest
from numpy.testing import assert_array_equal

from stefa_core.errors import InputError
from stefa_core.reading import describe, open_cube
from tests.reading.made_up import as_cube, grid, opened, saved


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    return tmp_path / "scratch"


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def era5_download(folder):
    data = grid().rename(time="valid_time", lat="latitude", lon="longitude")
    data = data.assign_coords(number=0, expver=("valid_time", ["0001"] * 5 + ["0005"]))
    members = {f"../{name}.nc": saved(data[[name]], folder).read_bytes() for name in "ab"}
    return zipped(
        folder / "download.nc", members | {"README.txt": "About, and so on", "__MACOSX/._a.nc": "x"}
    )


def test_a_zip_named_nc(tmp_path, scratch):
    path = era5_download(tmp_path)
    assert_array_equal(open_cube(path), as_cube(grid()))
    assert describe(path).time_name == "valid_time"
    with pytest.raises(InputError):
        open_cube(path, ["absent"])
    assert not list(scratch.iterdir())


def test_a_streamed_zip_stays_unpacked_while_its_cube_lives(tmp_path, scratch, monkeypatch):
    monkeypatch.setenv("STEFA_MEMORY_CELLS", "0")
    cube = open_cube(era5_download(tmp_path))[:, 1]
    gc.collect()
    assert_array_equal(cube, as_cube(grid())[:, 1])
    del cube
    gc.collect()
    assert not list(scratch.iterdir())


def test_no_room_to_unpack_is_not_damage(tmp_path, scratch, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = era5_download(tmp_path)
    monkeypatch.setattr("stefa_core.reading.formats.archives._copy", full)
    with pytest.raises(InputError, match="no room to unpack download.nc.*TMPDIR"):
        open_cube(path)
    assert not list(scratch.iterdir())


def test_gzip_and_misleading_names(tmp_path):
    (tmp_path / "data.csv").write_bytes(gzip.compress(saved(grid(), tmp_path).read_bytes()))
    assert_array_equal(open_cube(tmp_path / "data.csv"), as_cube(grid()))


@pytest.mark.parametrize("version", [2, 3])
def test_zarr_as_a_folder_or_a_zip(tmp_path, version):
    pytest.importorskip("zarr")
    store = tmp_path / "store"
    packing = {"a": {"dtype": "int16", "scale_factor": 0.5, "_FillValue": 7}}
    data = grid().where(lambda data: data != 20)
    data.to_zarr(store, zarr_format=version, consolidated=False, encoding={"a": packing["a"]})
    members = {
        str(path.relative_to(tmp_path)): path.read_bytes() for path in store.rglob("*") if path.is_file()
    }
    for source in (store, zipped(tmp_path / "store.zip", members)):
        assert_array_equal(open_cube(source), as_cube(data))


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "cfgrib", None)
    (tmp_path / "data").write_bytes(b"GRIB\0\0\0\x02")
    with pytest.raises(InputError, match=r"pip install '\.\[grib\]'.*cfgrib"):
        open_cube(tmp_path / "data")


@pytest.mark.parametrize("format", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF3_64BIT_DATA", "NETCDF4"])
@pytest.mark.parametrize("records", [[], ["time"]])
def test_a_cut_file_is_refused(tmp_path, format, records):
    path = saved(grid(), tmp_path, format=format, unlimited_dims=records, engine="netcdf4")
    assert_array_equal(open_cube(path), as_cube(grid()))
    content = path.read_bytes()
    for length in (20, len(content) // 2, len(content) - 1):
        path.write_bytes(content[:length])
        with pytest.raises(InputError, match="cut short"):
            open_cube(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\x89PNG\r\n\x1a\n" + bytes(range(256)), "is not a NetCDF"),
        (b"<!DOCTYPE html><p>Not found, sorry</p>", "is not a NetCDF"),
        (b'{"error": "expired", "code": 403}', "is not a NetCDF"),
        (b"PK\x03\x04 and no more", "cut short"),
        (b"PAR1\x15 and no more", "cut short"),
        (b"\x1f\x8b\x08 and no more", "cut short"),
        (b"Just one line of text", "no rows of data"),
    ],
)
def test_foreign_files(tmp_path, content, message):
    (tmp_path / "data.nc").write_bytes(content)
    with pytest.raises(InputError, match=message):
        open_cube(tmp_path / "data.nc")


def test_paths_that_are_not_files(tmp_path):
    for path, message in (
        (tmp_path / "absent.nc", "no file at"),
        (tmp_path, "is a folder"),
        (f"file://{tmp_path}", "not opened"),
    ):
        with pytest.raises(InputError, match=message):
            open_cube(path)


@pytest.mark.parametrize(
    "shape", [(100, 1000, 1000), (1000, 2000, 2000), (10**5, 10**5, 10**5), (3, 4, 2 * 10**9), (10**9, 2, 2)]
)
def test_a_tiny_file_that_declares_a_huge_array(tmp_path, shape):
    with netCDF4.Dataset(tmp_path / "huge.nc", "w") as file:
        for name, length in zip(("time", "lat", "lon"), shape, strict=True):
            file.createDimension(name, length)
        file.createVariable("a", "f4", ("time", "lat", "lon"), zlib=True, chunksizes=(1, 2, 2))
    with pytest.raises(InputError, match="too large"):
        open_cube(tmp_path / "huge.nc")


def test_limits_on_unpacking_and_streaming(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="too large once unpacked"):
        open_cube(zipped(tmp_path / "bomb.zip", {"a.nc": bytes(60_000_000)}))
    monkeypatch.setenv("STEFA_STREAMED_CELLS", "100")
    with pytest.raises(InputError, match="144 cells, against a limit of 100"):
        open_cube(saved(grid(), tmp_path))
    assert opened(tmp_path / "data.nc", months=[1, 2]).size == 48
    monkeypatch.setenv("STEFA_UNPACKED_BYTES", "1000")
    with pytest.raises(InputError, match="too large once unpacked"):
        open_cube(era5_download(tmp_path))


def test_visitors_in_threads_get_their_own_data(tmp_path):
    paths = [saved(grid() + at, tmp_path, f"{at}.nc") for at in range(4)]
    with ThreadPoolExecutor(8) as pool:
        assert [cube[0, 0, 0] for cube in pool.map(open_cube, paths * 8)] == [0, 1, 2, 3] * 8


@pytest.mark.parametrize(("offset", "value"), [(10, 9), (6, 99)], ids=["Deflate64", "a later version"])
def test_a_zip_that_python_cannot_unpack(tmp_path, offset, value):
    path = zipped(tmp_path / "a.zip", {"a.csv": b"station,date,t"})
    content = bytearray(path.read_bytes())
    content[content.rindex(b"PK\x01\x02") + offset] = value
    path.write_bytes(content)
    with pytest.raises(InputError, match="a.zip"):
        open_cube(path)
