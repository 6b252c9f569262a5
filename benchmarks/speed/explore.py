"""How many frames a second the Explore page plays."""

from argparse import Namespace
from collections.abc import Iterator

from benchmarks.speed.browser import visiting
from benchmarks.speed.timing import Row, scratch

_SECONDS = 4


def run(options: Namespace) -> Iterator[Row]:
    with (
        scratch() as folder,
        visiting(Namespace(checkout=options.checkout, against=None), folder) as (visitor,),
    ):
        for sample in ("central_america", "global_winds", "stations"):
            page = visitor.visit(f"explore?sample={sample}").page
            frames = page.locator(".frames[data-step]")
            frames.wait_for()
            page.get_by_role("button", name="Play").click()
            first = int(frames.get_attribute("data-step"))
            page.wait_for_timeout(1000 * _SECONDS)
            played = int(frames.get_attribute("data-step")) - first
            yield f"frames a second, on {sample}", f"{played / _SECONDS:.1f}"
