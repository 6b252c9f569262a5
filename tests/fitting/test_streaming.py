import time
import tracemalloc
from collections import Counter

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import stefa_core as stefa
from stefa_core.cli import main
from stefa_core.engine.gaps.refill import MOST_REFILLS
from stefa_core.engine.passes.stream import Stream
from stefa_core.engine.progress import listening
from tests.cubes import gridded

RECIPE = {
    "preprocess": {"detrend": True, "scale": "series"},
    "modes": {
        "location": {"rank": 3},
        "variable": {"rank": 2},
        "time": {"rank": 3, "covariates": ["time"], "order": 9},
    },
}


def masked(gaps):
    cube = stefa.open_cube(gridded())
    cube[10:17] = cube[:, :, 7] = np.nan
    return cube.where(np.random.default_rng(0).random(cube.shape) >= gaps)


def assert_same(lazy, eager):
    assert lazy.sizes == eager.sizes
    assert_allclose(lazy.core, eager.core, atol=1e-6)
    assert_allclose(lazy.loadings("location", "full"), eager.loadings("location", "full"), atol=1e-6)
    assert_allclose(lazy.reconstruct(), eager.reconstruct(), rtol=1e-6)
    assert lazy.relative_error == pytest.approx(eager.relative_error, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "chunks", [{"location": 17}, {"variable": 1}, {"time": 7}, {"location": 30, "variable": 2, "time": 20}]
)
@pytest.mark.parametrize("gaps", [0, 0.05])
@pytest.mark.parametrize("recipe", [None, RECIPE, {"modes": {"location": {"covariates": [], "rank": 2}}}])
def test_streamed_equals_in_memory(chunks, gaps, recipe):
    cube = masked(gaps)
    assert_same(stefa.fit(cube.chunk(chunks), recipe), stefa.fit(cube, recipe))


@pytest.mark.parametrize(("gaps", "most"), [(0, 3), (0.05, 4 + MOST_REFILLS)])
def test_reads_are_counted(gaps, most):
    cube, reads = masked(gaps), Counter()

    def counted(block, block_id=None):
        reads[block_id] += 1
        return block

    lazy = cube.copy(data=cube.chunk(time=12).data.map_blocks(counted, meta=np.empty((0, 0, 0))))
    model = stefa.fit(lazy, recipe := stefa.Recipe().with_mode("location", basis="legendre", order=4))
    model.loadings("location", "residual")
    assert len(reads) == 4
    assert 3 + bool(gaps) <= min(reads.values()) == max(reads.values()) <= most
    if not gaps:
        reads.clear()
        model.refit(recipe.with_mode("location", order=3, rank=2)).loadings("location")
        assert not reads


@pytest.fixture
def files(tmp_path):
    data = gridded().where(lambda data: data.lat < 65)
    for year, part in data.groupby("time.year"):
        part.to_netcdf(tmp_path / f"{year}.nc")
    return sorted(map(str, tmp_path.glob("*.nc")))


def test_files_over_the_limit_stream_and_say_what_is_off(files, monkeypatch):
    eager = stefa.fit(files)
    monkeypatch.setenv("STEFA_MEMORY_CELLS", "5000")
    cube = stefa.open_cube(files)
    assert cube.chunks is not None
    assert_same(lazy := stefa.fit(cube, eager.recipe), eager)
    with pytest.raises(stefa.InputError, match="streamed"):
        stefa.rank_sweep(lazy, "location")
    plain = {"modes": {"location": {"covariates": [], "rank": 2}}}
    assert_same(stefa.fit(cube, plain), stefa.fit(cube.compute(), plain))
    with pytest.raises(stefa.InputError, match="Give its largest mode covariates"):
        stefa.fit(cube, {"modes": {"location": {"rank": "full"}}})


def test_a_listener_can_stop_the_work():
    def stop(step, fraction):
        raise KeyboardInterrupt(step)

    with pytest.raises(KeyboardInterrupt, match="means"), listening(stop):
        stefa.fit(masked(0).chunk(time=4))


@pytest.mark.slow
def test_a_cluster_of_two_gives_the_same_and_survives_losing_one(files, tmp_path, monkeypatch, capsys):
    from distributed import Client, LocalCluster

    cube, fuse = masked(0.02), tmp_path / "fuse"
    fuse.touch()

    def fatal_once(block, block_id=None):
        import os

        if block_id == (0, 0, 5) and fuse.exists():
            fuse.unlink()
            os._exit(1)
        return block

    lazy = cube.copy(data=cube.chunk(time=6).data.map_blocks(fatal_once, meta=np.empty((0, 0, 0))))
    settings = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **settings) as cluster:
        with Client(cluster):
            assert_same(stefa.fit(lazy), stefa.fit(cube))
        assert not fuse.exists()
        assert main(["fit", *files]) == 0
        alone, done = capsys.readouterr().out.splitlines()[:4], cluster.scheduler.n_tasks
        monkeypatch.setenv("STEFA_MEMORY_CELLS", "5000")
        assert main(["fit", *files, "--scheduler", cluster.scheduler_address]) == 0
        assert capsys.readouterr().out.splitlines()[:4] == alone
        assert cluster.scheduler.n_tasks > done


def test_float32_is_neither_doubled_nor_copied():
    random = np.random.default_rng(0)
    coords = {name: ("location", random.uniform(0, 40, 12000)) for name in ("lat", "lon")}
    cube = xr.DataArray(
        random.standard_normal((12000, 4, 480), np.float32), coords, ("location", "variable", "time")
    )
    stefa.fit(cube[:200])
    tracemalloc.start()
    stefa.fit(cube)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < cube.nbytes


def test_a_pass_on_a_cluster_reports_its_progress_and_ends_when_no_worker_is_left(monkeypatch):
    import dask.array
    from distributed import Client

    def slowly(block, index):
        time.sleep(0.03)
        yield "sum", (), block.sum()

    monkeypatch.setattr("stefa_core.engine.passes.cluster.PATIENCE_SECONDS", 0.2)
    stream, fractions = Stream(dask.array.ones((8, 3), chunks=(1, 3))), []
    with Client(processes=False, n_workers=1, threads_per_worker=1, dashboard_address=None) as client:
        with listening(lambda step, fraction: fractions.append(fraction)):
            assert stream.total(slowly, {"sum": ()}, "Adding")["sum"] == 24
        assert any(0 < fraction < 1 for fraction in fractions)
        client.cluster.scale(0)
        with pytest.raises(stefa.InputError, match="no workers"):
            stream.total(slowly, {"sum": ()}, "Adding")
