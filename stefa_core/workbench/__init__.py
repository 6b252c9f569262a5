"""What an interactive front end needs beyond the public interface, the topics and the figures.

``Workbench`` refits one cube quickly, and ``choices`` says which settings are valid. ``Facts`` says what
a model has to show, and ``Rows`` names the rows of an axis. The rest is in modules:

``exploring`` a cube's maps by step, and its series by place
``exports``   each download, as bytes
``host``      what the server was started with, and the paths that it may open
``recipes``   edits of a recipe, and the usual analyses to start from
``predicting`` what the Predict page needs to know, and its files

Pages use the names in ``__all__``, here and in those modules. They may change with the dashboard.
"""

from stefa_core.engine.progress import listening
from stefa_core.errors import listing
from stefa_core.fitting.memo import Memo
from stefa_core.workbench.bench import Workbench, cube_as_read, without_data
from stefa_core.workbench.facts import Facts, Rows
from stefa_core.workbench.valid import Choices, choices, preprocess_choices

# Python loads each of the modules when it is first imported by name, so Plotly is not loaded before.
__all__ = [
    "Choices",
    "Facts",
    "Memo",
    "Rows",
    "Workbench",
    "choices",
    "cube_as_read",
    "exploring",
    "exports",
    "host",
    "listening",
    "listing",
    "predicting",
    "preprocess_choices",
    "recipes",
    "without_data",
]
