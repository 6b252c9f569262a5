"""Start the dashboard, from a checkout or from an installed wheel."""

import json
import os
import signal
import socket
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from stefa_core.errors import InputError
from stefa_core.handover import DATA_DIR_VARIABLE, FILES_VARIABLE, dashboard_folder


def connect(address: str) -> Any:
    """A Dask client, which every streamed fit in this process then uses."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'A cluster needs the "cluster" extra. Install it: pip install ".[cluster]"'
        ) from None
    try:
        return Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address} ({error}). Check the address.") from None


def _check_port(host: str, port: int) -> None:
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except (OSError, OverflowError) as error:
        raise InputError(
            f"Cannot listen on {host}, port {port} ({error}). Choose another --port or --host."
        ) from None


def _ask_nobody_for_the_address() -> None:
    """Streamlit would ask an outside service, both for its greeting and to judge a visitor's origin.

    None of its settings turns off both.
    """
    from streamlit import net_util

    net_util.get_external_ip = lambda: None  # type: ignore[assignment]


def _always_run_the_app() -> None:
    """Streamlit would run a page without app.py, if its address were the server's first request.

    The pages cope with that, but Plotly would begin to load late.
    """
    from streamlit.runtime.pages_manager import PagesManager

    PagesManager.uses_pages_directory = False


def _stop_on_hangup() -> None:
    """A closed terminal then ends the server in good order, which removes the uploads."""

    def stop(number: int, frame: Any) -> None:
        # Streamlit prints as it stops, and would fail on a terminal that is gone.
        nowhere = os.open(os.devnull, os.O_WRONLY)
        for stream in (sys.stdout, sys.stderr):
            os.dup2(nowhere, stream.fileno())
        signal.raise_signal(signal.SIGTERM)

    # Windows has no such signal, and nohup asks that it be ignored.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
        signal.signal(signal.SIGHUP, stop)


def launch(
    files: Sequence[str],
    host: str,
    port: int | None,
    data_dir: str | None,
    scheduler: str | None,
    browser: bool,
) -> None:
    for name in files:
        if not Path(name).exists():
            raise InputError(f"{name} was not found. Check its path, or see stefa --help for the commands.")
    if data_dir is not None:
        if not Path(data_dir).is_dir():
            raise InputError(f"--data-dir {data_dir} is not a folder. Check its path.")
        os.environ[DATA_DIR_VARIABLE] = str(Path(data_dir).resolve())
    _check_port(host, port or 0)
    os.environ[FILES_VARIABLE] = json.dumps([str(Path(name).resolve()) for name in files])
    client = connect(scheduler) if scheduler else None

    from streamlit.web import cli

    _ask_nobody_for_the_address()
    _always_run_the_app()
    _stop_on_hangup()
    # Streamlit reads .streamlit/config.toml beside app.py; flags also overrule a user's own settings.
    flags = [f"--server.address={host}", "--browser.gatherUsageStats=false", "--server.showEmailPrompt=false"]
    flags += [f"--server.port={port}"] * (port is not None) + ["--server.headless=true"] * (not browser)
    sys.argv = ["streamlit", "run", str(dashboard_folder() / "app.py"), *flags]
    try:
        cli.main(prog_name="streamlit")
    finally:
        if client is not None:
            client.close()
