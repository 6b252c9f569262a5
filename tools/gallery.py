"""Draw the pictures in docs/ from the sample data: python tools/gallery.py"""

import tempfile
from pathlib import Path
from typing import Any

from PIL import Image

import stefa_core as stefa

ROOT = Path(__file__).parents[1]
AMERICA, WINDS = (ROOT / "sample_data" / name for name in ("central_america.nc", "global_winds.nc"))


def draw(target: str, model: stefa.Model, name: str, **style: Any) -> None:
    with tempfile.TemporaryDirectory() as folder:
        (file,) = stefa.write_figures(model, folder, names=name, dpi=190, letters=True, **style)
        # A palette makes the file a third of the size.
        small = (
            Image.open(file).convert("RGB").quantize(256, Image.Quantize.MEDIANCUT, dither=Image.Dither.NONE)
        )
        small.save(ROOT / "docs" / target, optimize=True)


def main() -> None:
    warmth = stefa.fit(AMERICA, {"data": {"variables": ["surftemp"]}})
    draw(
        "figure-card.png",
        warmth,
        "factor-1-best",
        title="The 1997–98 El Niño",
        panel_titles=["Pattern", "Index"],
    )

    winds = stefa.fit(WINDS, {"modes": {"location": {"rank": 4}}})
    draw("figure-panels.png", winds, "location-maps-shrunk", title="Surface winds, 1982–1992")

    south = stefa.fit(WINDS, {"data": {"lat": [-90, -30]}, "modes": {"location": {"rank": 3}}})
    draw("figure-polar.png", south, "location-maps-shrunk", title="Surface winds south of 30°S, 1982–1992")


if __name__ == "__main__":
    main()
