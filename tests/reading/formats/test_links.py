import h5py
import numpy as np
import pytest

import stefa_core as stefa
from tests.cubes import gridded


@pytest.mark.parametrize("kind", ["link", "storage", "virtual"])
def test_a_file_that_draws_on_another_is_refused(tmp_path, kind):
    other, path = str(tmp_path / "other.nc"), tmp_path / "upload.nc"
    gridded().to_netcdf(other)
    with h5py.File(path, "w") as file:
        if kind == "link":
            file["t"] = h5py.ExternalLink(other, "t")
        elif kind == "storage":
            file.create_dataset("t", (10, 10), np.uint8, external=[(other, 0, 100)])
        else:
            layout = h5py.VirtualLayout((48, 8, 10), float)
            layout[:] = h5py.VirtualSource(other, "t", shape=(48, 8, 10))
            file.create_virtual_dataset("t", layout)
    with pytest.raises(stefa.InputError, match="'t' in upload.nc is stored in another file"):
        stefa.open_cube(path)


def test_a_file_that_is_open_elsewhere_in_the_process_can_be_read(tmp_path):
    import xarray as xr

    gridded().to_netcdf(path := tmp_path / "data.nc")
    with xr.open_dataset(path):
        assert stefa.open_cube(path).shape == (80, 3, 48)
