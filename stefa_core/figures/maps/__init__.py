"""Values at places, drawn on plain Plotly axes in a map projection."""

from stefa_core.figures.maps.graticule import degree_ticks
from stefa_core.figures.maps.places import Places
from stefa_core.figures.maps.sampling import Raster

__all__ = ["Places", "Raster", "degree_ticks"]
