"""One declaration for each analysis. Its page, the report, the figures and the notebook all read it.

``catalogue`` lists the topics, and ``settings`` puts a model's settings into words.
"""

from stefa_core.topics.topic import Topic

# Python loads each of the modules when it is first imported by name, so a page pays only for its own.
__all__ = [
    "Topic",
    "choosing",
    "comparing",
    "covariates",
    "diagnostics",
    "factors",
    "indices",
    "loadings",
    "maps",
    "prediction",
    "settings",
]
