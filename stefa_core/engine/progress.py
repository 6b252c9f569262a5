"""Tell whoever is waiting how far long work has got."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")
Listener = Callable[[str, float | None], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Send this thread's progress to ``listener(step, fraction)``. If it raises, the work stops."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report(step: str, fraction: float | None) -> None:
    listener = _listener.get()
    if listener is not None:
        listener(step, fraction)


def tracked(items: Sequence[T], step: str) -> Iterator[T]:
    for done, item in enumerate(items):
        report(step, done / len(items))
        yield item
