"""Draw the figures of docs/figures.md from the sample data: python -m tools.gallery"""

import tempfile
from pathlib import Path
from typing import Any

from PIL import Image

import stefa_core as stefa

ROOT = Path(__file__).parents[1]
AMERICA, WINDS = (ROOT / "sample_data" / name for name in ("central_america.nc", "global_winds.nc"))


def keep_small(picture: Path, target: Path) -> None:
    """A palette makes the file a third of the size."""
    colours = Image.open(picture).convert("RGB")
    colours.quantize(256, Image.Quantize.MEDIANCUT, dither=Image.Dither.NONE).save(target, optimize=True)


def draw(target: str, model: stefa.Model, name: str, **style: Any) -> None:
    with tempfile.TemporaryDirectory() as folder:
        (file,) = stefa.write_figures(model, folder, names=name, dpi=190, letters=True, **style)
        keep_small(file, ROOT / "docs" / target)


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
