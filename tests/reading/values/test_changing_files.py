"""Files that change under a streamed cube, or lie where netCDF4 cannot name them."""

import os
import shutil

import netCDF4
import numpy as np
import pytest

import stefa_core as stefa
from stefa_core.reading import limits
from tests.reading.made_up import as_cube, grib, grid, saved, weather


def write(kind, folder, shift):
    if kind == "grib":
        return grib(folder / "data", [{"dataDate": 20000101 + day, "value": day + shift} for day in range(4)])
    if kind == "zarr":
        pytest.importorskip("zarr")
        (grid() + shift).to_zarr(folder / "data", mode="w", consolidated=False)
        return folder / "data"
    return saved(grid() + shift, folder, "data", format=kind)


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_64BIT", "grib", "zarr"])
def test_a_file_that_changes_or_goes_is_named(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "memory_cells", lambda: 10)
    path = write(kind, tmp_path, 0)
    cube = stefa.open_cube(path)
    assert cube.chunks and np.isfinite(cube.values).all()
    write(kind, tmp_path, 1)
    with pytest.raises(stefa.InputError, match="data has changed since it was opened"):
        stefa.fit(cube)
    shutil.rmtree(path) if path.is_dir() else path.unlink()
    with pytest.raises(stefa.InputError, match="data is gone"):
        cube.compute()


@pytest.mark.slow
@pytest.mark.parametrize("refused", [(), ("symlink",), ("symlink", "link")])
def test_folders_with_accents(refused, tmp_path, monkeypatch):
    folder = tmp_path / "José"
    folder.mkdir()
    data = weather()
    files = [saved(data, folder, f"{kind}.nc", format=kind) for kind in ("NETCDF4", "NETCDF3_64BIT")]
    dataset, names = netCDF4.Dataset, []

    class AsOnWindows(type):
        def __call__(cls, name, *args, **options):
            names.append(str(name))
            if not str(name).isascii():
                raise FileNotFoundError(2, "No such file or directory")
            return dataset(name, *args, **options)

        def __instancecheck__(cls, other):
            return isinstance(other, dataset)

    def forbidden(*_):
        raise PermissionError

    for name in refused:
        monkeypatch.setattr(os, name, forbidden)
    with monkeypatch.context() as patch:
        patch.setattr(netCDF4, "Dataset", AsOnWindows("Dataset", (), {}))
        for file in files:
            np.testing.assert_array_equal(stefa.open_cube(file), as_cube(data, "a")[:, 0])
        model = stefa.fit(files[0])
        model.save(folder / "model.nc")
        assert stefa.load(folder / "model.nc").ranks == model.ranks
        stefa.write_results(model, folder / "results.nc", layout="cf")
    assert names and (folder / "results.nc").read_bytes().startswith(b"\x89HDF")
    assert not list(folder.rglob("*.partial"))
