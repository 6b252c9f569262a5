"""The one error a user can cause, and helpers for wording it."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file, setting or argument cannot be used. The message names the cause and the way out.

    Examples
    --------
    >>> try:
    ...     stefa.Recipe(rank=3)
    ... except stefa.InputError as error:
    ...     print(error)
    Unknown recipe table 'rank'. That key belongs in [modes.NAME].
    """


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items with commas, counting those past ``most``."""
    names = [str(item) for item in items]
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def unknown(what: str, name: object, known: Iterable[object]) -> InputError:
    """The error for a name that is not among ``known``, suggesting the nearest."""
    by_lower = {str(item).lower(): str(item) for item in known}
    nearest = get_close_matches(str(name).lower(), by_lower, n=1)
    hint = f" Did you mean '{by_lower[nearest[0]]}'?" if nearest else ""
    choices = f" Choose from: {listing(by_lower.values(), 20)}." if by_lower else " There are none."
    return InputError(f"Unknown {what} '{name}'.{hint}{choices}")
