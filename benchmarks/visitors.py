"""Ten visitors at once on loopback: the server's memory, and how long a click takes.

Run it with ``python -m benchmarks.visitors [sample] [globe]``. The visitors speak Streamlit's protocol
without a browser, since ten browsers would take the processor from the server that is being measured.
"""

import asyncio
import json
import random
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import AsyncExitStack
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs

import psutil
from streamlit.proto.BackMsg_pb2 import BackMsg
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg
from websockets.asyncio.client import connect

from benchmarks.speed.cubes import globe
from benchmarks.speed.timing import require
from tests.browser.driver import serving

# Each column's heading, and its address's query. With none, the server's own file is opened.
CUBES = {"sample": ("the first sample", "sample=central_america"), "globe": ("16,380 × 3 × 240", "")}
VISITORS = 10
MEAN_PAUSE_SECONDS = 10.0
# Each click asks for a rank that its visitor has not fitted before.
RANKS_AT_ONCE = ("2", "5", "7")
RANKS_AT_LEISURE = ("3", "4", "8")


class Visitor:
    """One tab, on the Overview page."""

    def __init__(self, socket: Any, query: str) -> None:
        self._socket = socket
        self._query = query
        self._rank_menu = ""

    async def show(self, rank: str | None = None) -> float:
        """The seconds until the server has sent the whole page, after any change of the first rank."""
        request = BackMsg()
        request.rerun_script.query_string = self._query
        if rank is not None:
            request.rerun_script.widget_states.widgets.add(id=self._rank_menu, string_value=rank)
        start = time.perf_counter()
        await self._socket.send(request.SerializeToString())
        await self._read_page()
        seconds = time.perf_counter() - start
        require(rank is None or self._fitted_rank() == int(rank), "the rank was not fitted")
        return seconds

    def _fitted_rank(self) -> int:
        """The page's address holds the recipe of the last fit that succeeded."""
        (recipe,) = parse_qs(self._query)["recipe"]
        return int(json.loads(recipe)["modes"]["location"]["rank"])

    async def _read_page(self) -> None:
        menus = []
        while True:
            message = ForwardMsg.FromString(await self._socket.recv())
            element = message.delta.new_element
            require(not element.HasField("exception"), element.exception.message)
            if element.selectbox.label == "Rank":
                menus.append(element.selectbox.id)
            if message.HasField("page_info_changed"):
                self._query = message.page_info_changed.query_string
            finished = message.HasField("script_finished")
            if finished and message.script_finished == ForwardMsg.FINISHED_SUCCESSFULLY:
                self._rank_menu = menus[0]
                return


async def _at_leisure(visitor: Visitor, chance: random.Random) -> list[float]:
    seconds = []
    for rank in RANKS_AT_LEISURE:
        await asyncio.sleep(chance.uniform(0, 2 * MEAN_PAUSE_SECONDS))
        seconds.append(await visitor.show(rank))
    return seconds


def _spread(seconds: list[float]) -> str:
    return f"{statistics.median(seconds):.2f} s ({max(seconds):.2f})"


async def _measure(url: str, query: str, server: psutil.Process) -> dict[str, str]:
    def memory() -> str:
        return f"{server.memory_info().rss / 1e6:,.0f} MB"

    async with AsyncExitStack() as tabs:
        visitors = []
        for _ in range(VISITORS):
            tab = connect(f"ws{url.removeprefix('http')}/_stcore/stream", max_size=None, proxy=None)
            visitors.append(Visitor(await tabs.enter_async_context(tab), query))
        first, *others = visitors
        await first.show()
        found = {"a click, alone": _spread([await first.show(rank) for rank in ("9", "10", "11")])}
        found["memory, one visitor"] = memory()
        found["nine more arrive at once"] = _spread(await asyncio.gather(*(each.show() for each in others)))
        together: list[float] = []
        for rank in RANKS_AT_ONCE:
            together += await asyncio.gather(*(each.show(rank) for each in visitors))
        found["a click, all ten at the same instant"] = _spread(together)
        leisure = (_at_leisure(each, random.Random(seed)) for seed, each in enumerate(visitors))
        apart = [seconds for each in await asyncio.gather(*leisure) for seconds in each]
        found["a click, each of ten about every 10 s"] = _spread(apart)
        found["memory, ten visitors"] = memory()
    return found


def run(cubes: list[str]) -> Iterator[tuple[str, dict[str, str]]]:
    command = [sys.executable, "-m", "stefa_core"]
    root = str(Path(__file__).parents[1])
    with tempfile.TemporaryDirectory(prefix="stefa-bench-") as folder:
        globe(2, range(240)).to_netcdf(path := Path(folder) / "globe.nc")
        for name, query in (CUBES[cube] for cube in cubes):
            with serving(command, folder, path, PYTHONPATH=root) as url:
                (server,) = psutil.Process().children()
                yield name, asyncio.run(_measure(url, query, server))


def main() -> None:
    columns = dict(run(sys.argv[1:] or list(CUBES)))
    print(f"| median (slowest) | {' | '.join(columns)} |")
    print("| --- " * (1 + len(columns)) + "|")
    for row in next(iter(columns.values())):
        print(f"| {row} | {' | '.join(column[row] for column in columns.values())} |")


if __name__ == "__main__":
    main()
