"""Tensor factor analysis with covariates (STEFA), fitted by iteratively projected SVD.

The names in ``__all__`` are the public interface. Modules beneath this one may change.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from stefa_core import starting  # noqa: F401  (it must come before the slow imports)

if TYPE_CHECKING:
    from stefa_core.interface import *  # noqa: F403
else:

    def __getattr__(name: str) -> Any:
        """The library is loaded at its first use, so that the dashboard's server can listen before that."""
        if name.isidentifier() and find_spec(f"{__name__}.{name}"):
            return import_module(f"{__name__}.{name}")
        interface = import_module(f"{__name__}.interface")
        if name not in ("__all__", *interface.__all__):
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return globals().setdefault(name, getattr(interface, name))


def __dir__() -> list[str]:
    """Tab completion offers the public names, and not the modules beneath."""
    return list(import_module(f"{__name__}.interface").__all__)
