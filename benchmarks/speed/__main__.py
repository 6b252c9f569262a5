"""Print the tables of docs/performance.md. Name sections to run only those."""

import argparse
from pathlib import Path

from benchmarks.speed import (
    analyses,
    arrays,
    browser,
    comparing,
    explore,
    grid,
    labelled,
    overview,
    stations,
    streaming,
    tables,
)

SECTIONS = {
    "grid": grid.run,
    "labelled": labelled.run,
    "overview": overview.run,
    "analyses": analyses.run,
    "comparing": comparing.run,
    "arrays": arrays.run,
    "tables": tables.run,
    "stations": stations.run,
    "explore": explore.run,
    "start": browser.start,
    "samples": browser.samples,
    "browser": browser.large,
    "streaming": streaming.half_degree,
    "compressed": streaming.compressed,
    "quarter": streaming.quarter_degree,
}

parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
parser.add_argument("sections", nargs="*", metavar="|".join(SECTIONS))
parser.add_argument(
    "--against",
    type=lambda name: Path(name).resolve(),
    metavar="FOLDER",
    help="another checkout, timed beside this one in browser, samples, start, stations and the streamed fits",
)
parser.add_argument("--keep", type=Path, metavar="FOLDER", help="keep the streamed files here for later runs")
parser.add_argument("--repeats", type=int, default=2, help="how often each streamed fit is run")
parser.set_defaults(checkout=Path(__file__).resolve().parents[2])
options = parser.parse_args()
chosen = options.sections or list(SECTIONS)
if unknown := set(chosen) - set(SECTIONS):
    parser.error(f"no section is called {unknown.pop()}")
print("| work | measured |\n| --- | --- |")
for section in chosen:
    for row in SECTIONS[section](options):
        print(f"| {' | '.join(row)} |", flush=True)
