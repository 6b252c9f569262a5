"""Measure side by side, as medians."""

import statistics
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

Row = tuple[str, str]


def medians(works: Mapping[str, Callable[[], object]], repeats: int = 7) -> dict[str, float]:
    """Seconds for each work. They take turns, so that a slow spell of the machine falls on all."""
    seconds: dict[str, list[float]] = {name: [] for name in works}
    for _ in range(repeats):
        for name, work in works.items():
            # BLAS threads spin for a while after a call, and would slow whatever comes next.
            time.sleep(0.25)
            start = time.perf_counter()
            work()
            seconds[name].append(time.perf_counter() - start)
    return {name: statistics.median(each) for name, each in seconds.items()}


def peak_bytes(work: Callable[[], object]) -> int:
    """The most that NumPy and Python held at once beyond what they held before."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="stefa-bench-") as folder:
        yield Path(folder)


def require(condition: bool, what: str) -> None:
    if not condition:
        raise SystemExit(f"A benchmarked answer is wrong: {what}")
