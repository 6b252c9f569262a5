"""Files that are open elsewhere. A crash would end the test run, so each is tried in its own process."""

import subprocess
import sys

import numpy as np
import pytest

from stefa_core import InputError, open_cube
from tests.reading.made_up import saved, weather

BESIDE_XARRAY = """
import sys, xarray as xr, stefa_core as stefa
data, model = sys.argv[1:]
held = xr.open_dataset(data)
cubes = [stefa.open_cube(data) for _ in range(3)]
assert held["expver"].values[0] == "0001" and cubes[2].max() == held["a"].max()
stefa.fit(cubes[0]).save(model)
groups = xr.open_groups(model)
assert all(stefa.load(model).modes for _ in range(3))
"""
WRITER = """
import sys, netCDF4
file = netCDF4.Dataset(sys.argv[1], "a")
print(flush=True)
sys.stdin.read()
"""


@pytest.mark.slow
def test_xarray_may_hold_a_file_with_strings(tmp_path):
    data = weather().assign_coords(expver=("time", np.array(["0001"] * 12, object)))
    command = [sys.executable, "-c", BESIDE_XARRAY, saved(data, tmp_path), tmp_path / "model.nc"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr


def test_a_locked_file_is_not_called_damaged(tmp_path, monkeypatch):
    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
    path = saved(weather(), tmp_path)
    command = [sys.executable, "-c", WRITER, path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        with pytest.raises(InputError, match="data.nc is locked"):
            open_cube(path)
