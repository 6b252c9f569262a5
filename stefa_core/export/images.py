"""Figures as PNG, SVG and PDF of a stated physical size, drawn by Kaleido in one batch."""

import asyncio
import io
import os
import re
import struct
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from pathlib import Path
from typing import Any

from stefa_core.engine.progress import report, tracked
from stefa_core.errors import InputError, unknown
from stefa_core.figures.theme import PX_PER_MM, Plot, Style

FORMATS = ("png", "svg", "pdf")
NO_CHROME = (
    "PDF files and batches of figures are drawn by Chrome, which this server lacks. "
    "Install Chromium or Chrome on it, or run plotly_get_chrome."
)
_PNG_HEADER = 33
# Kaleido prints a PDF inside margins, which shrinks the figure and cuts off its foot.
_NO_MARGINS = "<style>@page { margin: 0 } img { display: block }</style>"
# A 3-D scene is the only picture in an SVG or PDF, and Kaleido has no setting for its resolution.
_SCENE_RESOLUTION = """<script>addEventListener("DOMContentLoaded", () => {
  const draw = Plotly.toImage;
  Plotly.toImage = (figure, options) => draw({ ...figure, config: { plotGlPixelRatio: %f } }, options);
})</script>"""
_WIDEST_SCENE = 8000


def scene_ratio(style: Style) -> float:
    """Pixels of a 3-D scene to each CSS pixel: the style's resolution, as far as WebGL goes."""
    return min(style.dpi / 96, _WIDEST_SCENE / style.width)


def chrome() -> str | None:
    """The browser that Kaleido would use; BROWSER_PATH overrules the search."""
    from choreographer.browsers.chromium import Chromium

    found = os.environ.get("BROWSER_PATH") or Chromium.find_browser(skip_local=False)
    return found if found and Path(found).is_file() else None


def render(plots: Sequence[Plot], style: Style, kind: str) -> dict[str, bytes]:
    """Each plot's file by its name. Chrome starts once, since that is most of the cost."""
    if kind not in FORMATS:
        raise unknown("figure format", kind, FORMATS)
    if (browser := chrome()) is None:
        raise InputError(NO_CHROME)
    vector = replace(style, vector=True)
    figures = [plot.figure(vector).to_dict() for plot in tracked(plots, "Laying out the figures")]
    files: list[bytes] = []
    # A thread of its own, because a notebook already runs an event loop in this one.
    with ThreadPoolExecutor(1) as pool:
        work = pool.submit(lambda: asyncio.run(_draw(figures, files, style, kind, browser)))
        try:
            while not wait([work], timeout=0.3).done:
                report("Drawing the figures", len(files) / len(plots))
        finally:
            # If the report was answered with Cancel, Chrome stops after the figure in hand.
            figures.clear()
        work.result()
    return {f"{plot.name}.{kind}": file for plot, file in zip(plots, files, strict=True)}


async def _draw(
    figures: list[dict[str, Any]], files: list[bytes], style: Style, kind: str, browser: str
) -> None:
    """Add each figure's file to ``files``."""
    import kaleido
    from choreographer.errors import BrowserClosedError, BrowserFailedError

    page = kaleido.PageGenerator(mathjax=False)
    page.header += _NO_MARGINS
    if kind != "png":
        page.header += _SCENE_RESOLUTION % scene_ratio(style)
    try:
        async with kaleido.Kaleido(page_generator=page, path=browser) as renderer:
            for figure in figures:
                size = {side: figure["layout"][side] for side in ("width", "height")}
                options: Any = size | {"format": kind, "scale": style.dpi / 96 if kind == "png" else 1}
                file = await renderer.calc_fig(figure, options)
                if kind == "png":
                    file = _with_resolution(file, style.dpi)
                files.append(_in_millimetres(file) if kind == "svg" else file)
    except (BrowserClosedError, BrowserFailedError, OSError):
        raise InputError(
            f"Chrome at {browser} did not draw the figures. Check that it starts, or set "
            "BROWSER_PATH to another."
        ) from None


def _with_resolution(png: bytes, dpi: float) -> bytes:
    """Add the chunk that tells a page layout program how large the pixels are."""
    per_metre = round(dpi / 0.0254)
    chunk = b"pHYs" + struct.pack(">IIB", per_metre, per_metre, 1)
    return (
        png[:_PNG_HEADER]
        + struct.pack(">I", 9)
        + chunk
        + struct.pack(">I", zlib.crc32(chunk))
        + png[_PNG_HEADER:]
    )


def _in_millimetres(svg: bytes) -> bytes:
    def converted(match: re.Match[bytes]) -> bytes:
        return b' %s="%.2fmm"' % (match[1], float(match[2]) / PX_PER_MM)

    return re.sub(rb' (width|height)="([\d.]+)"', converted, svg, count=2)


def zipped(files: Mapping[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()
