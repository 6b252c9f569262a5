"""Cubes too large for memory: lazy, cut as the files are stored, and read once."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from stefa_core.reading import describe, limits, open_cube
from stefa_core.reading.formats import netcdf
from stefa_core.reading.values import chunking
from tests.reading.made_up import as_cube, grid, opened, saved

DATA = grid(range(12), range(10), steps=24)


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setenv("STEFA_MEMORY_CELLS", "100")
    monkeypatch.setattr(chunking, "CHUNK_COST_BYTES", 0)
    monkeypatch.setattr(chunking, "BLOCK_BYTES", 4 * 12 * 10 * 7)


@pytest.fixture
def reads(monkeypatch):
    """The number of cells in each read of a data variable."""
    sizes, read = [], netcdf._OnDisk.__getitem__

    def counting(self, key):
        values = read(self, key)
        sizes.append(values.size)
        return values

    monkeypatch.setattr(netcdf._OnDisk, "__getitem__", counting)
    return sizes


def split(folder, steps):
    return [saved(DATA.isel(time=slice(at, at + steps)), folder, f"{at}.nc") for at in range(0, 24, steps)]


def test_a_one_degree_cube_stays_in_memory():
    assert limits.MEMORY_CELLS >= 65_000 * 3 * 480


def test_nothing_is_read_until_asked_and_then_once(tmp_path, reads):
    paths = split(tmp_path, 12)
    describe(paths)
    cube = open_cube(paths)
    assert not reads
    assert_array_equal(cube.values, as_cube(DATA))
    assert sum(reads) == cube.size


def test_subsets_are_applied_before_reading(tmp_path, reads):
    cube = opened(split(tmp_path, 12), variables=["b"], lat=[2, 3], months=[1, 7])
    assert cube.chunks is None
    assert sum(reads) == cube.size == 2 * 10 * 4


@pytest.mark.parametrize(
    ("stored", "places", "steps"),
    [((1, 12, 10), (120,), (7, 7, 7, 3)), ((3, 6, 5), (120,), (6,) * 4), ((24, 2, 2), (20,) * 6, (24,))],
)
def test_blocks_hold_whole_stored_chunks(tmp_path, monkeypatch, stored, places, steps):
    path = saved(DATA, tmp_path, encoding={name: {"chunksizes": stored} for name in "ab"})
    cube = open_cube(path)
    assert cube.chunks == (places, (1, 1), steps)
    assert_array_equal(cube, as_cube(DATA))
    monkeypatch.delenv("STEFA_MEMORY_CELLS")
    assert_array_equal(open_cube(path), as_cube(DATA))


def test_small_files_share_a_block(tmp_path):
    cube = open_cube(split(tmp_path, 2))
    assert cube.chunks[2] == (6, 6, 6, 6)
    assert_array_equal(cube, as_cube(DATA))


def test_bands_of_a_coarsened_grid(tmp_path):
    cube = opened(saved(DATA.transpose("lat", "lon", "time"), tmp_path), coarsen=2)
    assert len(cube.chunks[0]) > 1
    assert_array_equal(cube, as_cube(DATA.coarsen(lat=2, lon=2).mean()))


@pytest.mark.parametrize("chunks", [{"time": 5}, {"lat": 5}, {"lon": 3}])
def test_a_source_on_dask_is_not_computed(chunks):
    import dask

    data = DATA.where(DATA["lat"] > 0).chunk(chunks)
    with dask.config.set(scheduler=lambda *args, **kwargs: pytest.fail("values were computed")):
        cube = open_cube(open_cube(data))
    assert_array_equal(cube, as_cube(data))
    assert np.isnan(cube[0]).all()


@pytest.mark.slow
def test_on_a_cluster_of_processes(tmp_path):
    distributed = pytest.importorskip("distributed")
    cube = open_cube(split(tmp_path, 6))
    options = {"n_workers": 2, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster):
        assert_array_equal(cube.values, as_cube(DATA))
