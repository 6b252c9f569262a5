"""Where the pipeline treats records that cover different periods."""

from stefa_core.cube.preprocess import Prepared
from stefa_core.engine.compress import Compressed
from stefa_core.recipe import PreprocessSettings


def over_whole_period(prepared: Prepared, settings: PreprocessSettings) -> Prepared:
    """The preparation to fit. A cube without gaps is returned as it is, unread."""
    return prepared


def with_fill(compressed: Compressed, prepared: Prepared) -> Compressed:
    """A fresh compression with any fill that ``over_whole_period`` found."""
    return compressed
