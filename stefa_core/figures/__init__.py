"""Results in, Plotly figures out, in one theme.

The modules in ``__all__`` make charts, by topic. A chart is a ``Plot``, which draws itself in a ``Style`` and
gives its numbers as a table. The other modules do the drawing, and are not for pages.
"""

from stefa_core.figures.theme import (
    PRESETS,
    PROJECTIONS,
    PX_PER_MM,
    SCALES,
    Plot,
    Style,
    letter,
    sentence_case,
)

# Python loads each of the modules when it is first imported by name, so a page pays only for its own.
__all__ = [
    "PRESETS",
    "PROJECTIONS",
    "PX_PER_MM",
    "SCALES",
    "Plot",
    "Style",
    "arrays",
    "cards",
    "choosing",
    "comparisons",
    "composing",
    "coverage",
    "diagnostics",
    "factor_maps",
    "indices",
    "letter",
    "loadings",
    "network",
    "sending",
    "sentence_case",
    "series",
    "surfaces",
]
