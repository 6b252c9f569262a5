"""``python -m benchmarks.validation``: measure the named sections, or all, and write the page."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from benchmarks.validation.cubes import ROOT, NoReferenceData
from benchmarks.validation.page import SECTIONS, measure, read_sections, write_page
from benchmarks.validation.tables import PAPER_RUNS
from stefa_core.engine.threads import one_blas_thread


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.validation", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of: {', '.join(SECTIONS)}")
    parser.add_argument(
        "--runs", type=int, default=PAPER_RUNS, help="runs of a usual setting; the others scale"
    )
    parser.add_argument("-o", "--output", type=Path, default=ROOT / "docs" / "validation.md")
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.sections if name not in SECTIONS]:
        parser.error(f"unknown section {unknown[0]}; choose from {', '.join(SECTIONS)}")
    if options.runs < 2:
        parser.error("a standard error needs --runs 2 or more")
    for name in options.sections or SECTIONS:
        try:
            with one_blas_thread():
                text = measure(name, options.runs)
        except NoReferenceData:
            print(f"{name}: skipped, because STEFA_REFERENCE_DATA is not set")
            continue
        # Written after each section, so that a run cut short keeps what it has measured.
        before = read_sections(options.output.read_text("utf-8")) if options.output.exists() else {}
        options.output.write_text(write_page(before | {name: text}), "utf-8")
        print(f"{name}: done", flush=True)


if __name__ == "__main__":
    main()
