"""Values at places, drawn on plain Plotly axes in a map projection."""

from stefa_core.figures.maps.graticule import degree_ticks
from stefa_core.figures.maps.overlays import Arrows, Box, Lines, Overlay
from stefa_core.figures.maps.places import Places
from stefa_core.figures.maps.sampling import Raster

__all__ = ["Arrows", "Box", "Lines", "Overlay", "Places", "Raster", "degree_ticks"]
