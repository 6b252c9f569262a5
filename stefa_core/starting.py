"""Imported before all else, so that the command loads quickly, and Ctrl-C ends it quietly meanwhile.

Python would print a traceback through NumPy or pandas, before ``cli.main`` can catch anything.
"""

import gc
import os
import signal
import sys
import threading
from pathlib import PurePath


def _is_the_command() -> bool:
    """Whether this process is ``stefa`` or ``python -m stefa_core``, and not a program that imports us."""
    program = next(iter(sys.argv), "")
    if program == "-m":
        return sys.orig_argv[-len(sys.argv)].removeprefix("-m") == "stefa_core"
    return PurePath(program).name in ("stefa", "stefa.exe")


_LOADING_QUIETLY = (
    _is_the_command()
    and threading.current_thread() is threading.main_thread()
    and signal.getsignal(signal.SIGINT) is signal.default_int_handler
)
if _LOADING_QUIETLY:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    # Modules hold no garbage, and searching them for it takes a tenth of the time to load them.
    gc.disable()
    # OpenBLAS's idle threads would spin for 2²⁸ cycles after each product, on the cores that a browser needs.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "20")


def loaded() -> None:
    """From here on Ctrl-C raises KeyboardInterrupt again, since there may be files to remove."""
    if _LOADING_QUIETLY:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        gc.freeze()
        gc.enable()
