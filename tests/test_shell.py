"""The command among shells, pipes, terminals and file systems."""

import io
import os
import shlex
import signal
import stat
import subprocess
import sys
from pathlib import Path

import pytest

import stefa_core as stefa
from stefa_core import launcher
from stefa_core.cli import main
from stefa_core.engine import progress
from stefa_core.shell import expanded, quoted
from tests.conftest import SAMPLES
from tests.cubes import gridded

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions, limits or pipes")


@pytest.fixture(scope="module")
def model():
    return stefa.fit(gridded())


def test_patterns_are_expanded_where_the_shell_leaves_them(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    Path("run[1]").mkdir()
    for name in ("b.nc", "a.nc", "._a.nc", "[a].nc", "run[1]/c.nc"):
        Path(name).touch()
    assert expanded(["?.nc", "*.grib"]) == ["a.nc", "b.nc", "*.grib"]
    assert expanded(["*a.nc", "[a].nc", "[ab].nc"]) == ["a.nc", "[a].nc", "a.nc", "b.nc"]
    assert expanded(["run[1]/*.nc", "~/b*"]) == [str(Path("run[1]/c.nc")), str(tmp_path / "b.nc")]


def test_a_pattern_is_fitted_and_guarded_like_its_files(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for year, part in gridded().groupby("time.year"):
        part.to_netcdf(f"{year}.nc")
    assert main(["fit", "20*.nc"]) == 0 and "time: 48" in capsys.readouterr().out
    assert main(["fit", "20*.nc", "-o", "2001.nc"]) == 2 and "overwritten" in capsys.readouterr().err


def test_names_are_quoted_for_either_kind_of_shell():
    names = [r"C:\data\sst.nc", r"C:\My data\R&D's.nc", "a,b.nc", "-x.nc"]
    assert quoted(names, windows=True) == r"""C:\data\sst.nc "C:\My data\R&D's.nc" "a,b.nc" ./-x.nc"""
    assert shlex.split(quoted(names, windows=False)) == [*names[:3], "./-x.nc"]


@pytest.mark.parametrize("output", ["second name.nc", "ages.csv", "store/part"])
def test_an_input_is_known_under_any_name(output, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("store").mkdir()
    for name in ("data.nc", "ages.csv", "store/part"):
        Path(name).write_text("precious")
    Path("second name.nc").hardlink_to("data.nc")
    Path("recipe.toml").write_text('[modes.location]\ncovariate_file = "ages.csv"')
    assert main(["fit", "data.nc", "store", "--recipe", "recipe.toml", "-o", output]) == 2
    assert "would be overwritten" in capsys.readouterr().err


@posix_only
@pytest.mark.parametrize("mode", [0o600, 0o640, 0o664])
def test_a_replaced_file_keeps_its_permissions(mode, model, tmp_path):
    (usual := tmp_path / "usual").touch()
    for write in (model.save, lambda path: stefa.write_results(model, path)):
        write(path := tmp_path / "file.nc")
        assert path.stat().st_mode == usual.stat().st_mode
        path.chmod(mode)
        write(path)
        assert stat.S_IMODE(path.stat().st_mode) == mode
        path.unlink()


@pytest.mark.slow
@posix_only
def test_a_disk_that_fills_is_one_line_and_keeps_the_old_file(tmp_path):
    import resource

    (path := tmp_path / "model.nc").write_text("old")
    done = subprocess.run(
        [sys.executable, "-B", "-m", "stefa_core", "fit", SAMPLES / "stations.csv", "-o", path],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000)),
    )
    assert done.returncode == 2 and done.stderr.count("\n") == 1 and "disk may be full" in done.stderr
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


@pytest.mark.slow
@posix_only
def test_a_reader_that_leaves_early_gets_no_traceback():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "stefa_core", "inspect", SAMPLES / "stations.csv"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def test_the_server_asks_nobody_for_its_address(monkeypatch):
    from streamlit import net_util
    from streamlit.web import bootstrap, cli
    from streamlit.web.server.server_util import is_url_from_allowed_origins

    asked = []
    monkeypatch.setattr(net_util, "_make_blocking_http_get", lambda url, timeout: asked.append(url) or "::1")
    monkeypatch.setattr(net_util, "get_internal_ip", lambda: None)
    monkeypatch.setattr(net_util, "get_external_ip", net_util.get_external_ip.__wrapped__)
    options = {"server.address": "0.0.0.0", "server.headless": True}
    get_option = bootstrap.config.get_option
    monkeypatch.setattr(bootstrap.config, "get_option", lambda key: options.get(key) or get_option(key))

    def serve(**_):
        bootstrap._print_url(False)
        assert not is_url_from_allowed_origins("https://example.invalid")

    serve()
    assert len(asked) == 2
    monkeypatch.setattr(cli, "main", serve)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    monkeypatch.setattr(sys, "argv", [])
    monkeypatch.setenv(launcher.FILES_VARIABLE, "[]")
    assert main(["--no-browser"]) == 0
    assert len(asked) == 2


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


def written_during_work(monkeypatch, output, errors):
    monkeypatch.setattr(sys, "stdout", output)
    monkeypatch.setattr(sys, "stderr", errors)
    with progress.progress_bar():
        progress.report("Reading", 0.25)
        with progress.listening(None), progress.progress_bar():
            progress.report("Detail", 0.5)
    return output.getvalue() + errors.getvalue()


@pytest.mark.parametrize("screens", [(Terminal, Terminal), (Notebook, Notebook)])
def test_slow_work_shows_a_bar_and_wipes_it(screens, monkeypatch):
    assert written_during_work(monkeypatch, *(kind() for kind in screens)) == ""
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    monkeypatch.setattr(progress, "_REDRAW_SECONDS", 0)
    text = written_during_work(monkeypatch, *(kind() for kind in screens))
    assert "Reading:  25%" in text and "Detail" not in text
    assert text.endswith(" \r") and "\n" not in text


@pytest.mark.parametrize("screens", [(io.StringIO, Terminal), (Terminal, io.StringIO)])
def test_a_pipe_gets_no_bar(screens, monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    assert written_during_work(monkeypatch, *(kind() for kind in screens)) == ""
