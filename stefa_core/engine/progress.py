"""Tell whoever is waiting how far long work has got."""

import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TextIO, TypeVar

T = TypeVar("T")
Listener = Callable[[str, float | None], None]

QUIET_SECONDS = 1.0
_REDRAW_SECONDS = 0.1
_MEASURED = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}"
_UNMEASURED = "{desc}: {elapsed}"

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Send this thread's progress to ``listener(step, fraction)``, or nowhere. If it raises, work stops."""
    token = _listener.set(listener or _ignore)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def part_of(step: str, done: int, count: int) -> Iterator[None]:
    """Report whatever runs inside as part ``done`` of ``count`` of one step, so that it can be cancelled."""
    outer = _listener.get() or _ignore
    outer(step, done / count)
    with listening(lambda *_: outer(step, done / count)):
        yield


def _ignore(step: str, fraction: float | None) -> None:
    pass


def report(step: str, fraction: float | None) -> None:
    listener = _listener.get()
    if listener is not None:
        listener(step, fraction)


def tracked(items: Sequence[T], step: str) -> Iterator[T]:
    for done, item in enumerate(items):
        report(step, done / len(items))
        yield item


@contextmanager
def progress_bar() -> Iterator[None]:
    """Show slow work in a terminal or notebook, unless someone already listens. Also a decorator."""
    screen = _screen() if _listener.get() is None else None
    if screen is None:
        yield
        return
    bar = _Bar(screen)
    try:
        with listening(bar.show):
            yield
    finally:
        bar.close()


def _screen() -> TextIO | None:
    """Where a person is watching. Other threads, such as the dashboard's, work for someone else."""
    if threading.current_thread() is not threading.main_thread():
        return None
    if type(sys.stdout).__module__.startswith("ipykernel"):
        return sys.stdout
    on_terminal = all(hasattr(stream, "isatty") and stream.isatty() for stream in (sys.stdout, sys.stderr))
    return sys.stderr if on_terminal else None


class _Bar:
    """One line that appears once work has proved slow, names each step in turn, and is wiped at the end."""

    def __init__(self, screen: TextIO) -> None:
        self._screen = screen
        self._due = time.monotonic() + QUIET_SECONDS
        self._line: Any = None

    def show(self, step: str, fraction: float | None) -> None:
        if time.monotonic() < self._due:
            return
        self._due = time.monotonic() + _REDRAW_SECONDS
        if self._line is None:
            from tqdm import tqdm

            self._line = tqdm(desc=step, total=1.0, file=self._screen, leave=False, bar_format=_UNMEASURED)
        self._line.bar_format = _UNMEASURED if fraction is None else _MEASURED
        self._line.n = min(fraction or 0.0, 1.0)
        self._line.set_description_str(step)

    def close(self) -> None:
        if self._line is not None:
            self._line.close()
