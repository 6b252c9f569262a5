"""A server that runs for long leaves nothing behind, on disk or in memory."""

import os
import signal
import socket
import subprocess
import sys

import numpy as np
import psutil
import pytest

from tests.browser.conftest import ROOT
from tests.browser.driver import serving
from tests.conftest import SAMPLES
from tests.cubes import gridded

COMMAND = [sys.executable, "-m", "stefa_core"]


def upload_folders(temporary):
    return list(temporary.glob("stefa-upload-*"))


def test_twenty_uploads_leave_one_folder_and_memory_stops_growing(arrive, tmp_path):
    fine = {"lat": np.linspace(0, 70, 40), "lon": np.linspace(150, 240, 50)}
    gridded(["t"], steps=600).interp(fine).to_netcdf(path := tmp_path / "field.nc")
    with serving(COMMAND, tmp_path, PYTHONPATH=str(ROOT), TMPDIR=str(tmp_path)) as url:
        (server,) = (each for each in psutil.Process().children() if url.split(":")[-1] in each.cmdline())
        visitor, memory = arrive(url).visit("data").open(path), []
        for number in range(2, 21):
            path = path.rename(tmp_path / f"field-{number}.nc")
            visitor.upload(path)
            memory.append(server.memory_info().rss)
        (folder,) = upload_folders(tmp_path)
        assert [each.name for each in folder.iterdir()] == ["field-20.nc"]
    # To keep either the bytes or the cubes would add ten times the file's size.
    assert min(memory[-4:]) - min(memory[-14:-10]) < 4 * path.stat().st_size
    assert not upload_folders(tmp_path)


def test_the_first_visitors_upload_goes_with_their_tab(arrive, tmp_path):
    soon = {"STREAMLIT_SERVER_DISCONNECTED_SESSION_TTL": "1"}
    with serving(COMMAND, tmp_path, PYTHONPATH=str(ROOT), TMPDIR=str(tmp_path), **soon) as url:
        first = arrive(url).visit("data").open(SAMPLES / "central_america.nc")
        assert upload_folders(tmp_path)
        first.page.close()
        for _ in range(2):
            # Streamlit drops a closed tab as later ones close, and opening data collects its cycles.
            later = arrive(url).visit("data")
            later.page.wait_for_timeout(1000)
            later.open(SAMPLES / "global_winds.nc").page.close()
        assert not list(tmp_path.glob("stefa-upload-*/central_america.nc"))


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGHUP")
def test_a_closed_terminal_removes_the_uploads(arrive, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = str(probe.getsockname()[1])
    window, terminal = os.openpty()
    server = subprocess.Popen(
        [*COMMAND, "--port", port, "--no-browser"],
        stdout=terminal,
        stderr=terminal,
        env=os.environ | {"PYTHONPATH": str(ROOT), "TMPDIR": str(tmp_path)},
        # The tests themselves may be running under nohup.
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),
    )
    os.close(terminal)
    try:
        greeting = b""
        while port.encode() not in greeting:
            greeting += os.read(window, 1000)
        arrive(f"http://127.0.0.1:{port}").visit("data").open(SAMPLES / "stations.csv")
        assert len(upload_folders(tmp_path)) == 1
        os.close(window)
        server.send_signal(signal.SIGHUP)
        assert server.wait(30) == 0
    finally:
        server.kill()
    assert not upload_folders(tmp_path)
