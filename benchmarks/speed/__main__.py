"""Print the table of docs/performance.md. Name sections to run only those."""

import argparse

from benchmarks.speed import arrays, browser, labelled, streaming

SECTIONS = {
    "arrays": arrays.run,
    "labelled": labelled.run,
    "browser": browser.run,
    "streaming": streaming.run,
}

parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
parser.add_argument("sections", nargs="*", metavar="|".join(SECTIONS))
chosen = parser.parse_args().sections or list(SECTIONS)
if unknown := set(chosen) - set(SECTIONS):
    parser.error(f"no section is called {unknown.pop()}")
print("| work | goal | measured |\n| --- | --- | --- |")
for section in chosen:
    for row in SECTIONS[section]():
        print(f"| {' | '.join(row)} |", flush=True)
