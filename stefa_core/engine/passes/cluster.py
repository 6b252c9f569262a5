"""Wait for a Dask cluster, with progress, and not for ever."""

import sys
import time
from collections.abc import Sequence
from typing import Any

from stefa_core.engine.progress import report
from stefa_core.errors import InputError

# Long enough for a worker that died to be started again.
PATIENCE_SECONDS = 20.0
_POLL_SECONDS = 0.05
_COUNT_SECONDS = 1.0


def active_client() -> Any:
    """The ``distributed.Client`` in use, if there is one."""
    if "distributed" not in sys.modules:
        return None
    try:
        return sys.modules["distributed"].default_client()
    except ValueError:
        return None


def wait_for(client: Any, futures: Sequence[Any], step: str, parts: Sequence[Any] = ()) -> None:
    """Return once the futures are done. Progress is the share of them, or of their ``parts``, that is."""
    parts = parts or futures
    counted = staffed = time.monotonic()
    while not all(future.done() for future in futures):
        report(step, sum(part.done() for part in parts) / len(parts))
        time.sleep(_POLL_SECONDS)
        if time.monotonic() - counted < min(_COUNT_SECONDS, PATIENCE_SECONDS):
            continue
        counted = time.monotonic()
        if _has_workers(client):
            staffed = counted
        elif counted - staffed > PATIENCE_SECONDS:
            raise InputError(
                f"The cluster has had no workers for {PATIENCE_SECONDS:g} seconds. "
                "Start some and try again, or fit without the cluster."
            )


def _has_workers(client: Any) -> bool:
    try:
        return bool(client.nthreads())
    except OSError:
        return False
