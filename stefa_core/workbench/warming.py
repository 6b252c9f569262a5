"""Load what the first screen needs while the browser is still loading Streamlit's own page."""

import gc
import threading
from contextlib import suppress

from stefa_core.engine.progress import listening
from stefa_core.errors import InputError
from stefa_core.model import fit
from stefa_core.workbench.host import dashboard_folder

__all__ = ["wait"]

_SMALL = {"data": {"variables": ["surftemp", "ozone"], "period": ["1995", "1997"]}}


def _draw_a_card() -> None:
    """Much is imported only when it is first used, so a small fit is the one list that stays right."""
    from stefa_core.figures import Style, sending
    from stefa_core.topics.factors import Card

    with suppress(InputError), listening(None):
        model = fit(dashboard_folder() / "sample_data" / "central_america.nc", _SMALL)
        sending.chart(Card(model, 1, "shrunk").plot(), Style(title="", screen=True))


_thread = threading.Thread(target=_draw_a_card, name="warming up")


def start() -> None:
    if _thread.ident is None:
        # What is loaded by now lives as long as the server. Searching it for cycles would stall clicks.
        gc.freeze()
        _thread.start()


def wait() -> None:
    """Two threads that import the same packages may each be handed a module that is half loaded."""
    if _thread.is_alive():
        _thread.join()
