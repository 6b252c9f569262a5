"""The sections of docs/validation.md, and the page put together from them."""

import os
import platform
import re
import time
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from benchmarks.validation import (
    artefacts,
    eofs,
    false_alarms,
    field,
    loadings,
    orders,
    paper_accuracy,
    prediction,
    ranks,
    real_data,
    records,
    stations,
)
from benchmarks.validation.summary import outcome
from benchmarks.validation.tables import DIFFERS_AT, table

SECTIONS: dict[str, tuple[str, Callable[[int], Iterator[str]]]] = {
    "dimension": ("Dimension and signal", paper_accuracy.dimension),
    "functions": ("Loading functions", paper_accuracy.functions),
    "fitted-order": ("The number of basis functions", paper_accuracy.fitted_order),
    "residual": ("Loadings that the covariates miss", paper_accuracy.residual),
    "multiplicative": ("A multiplicative truth", paper_accuracy.multiplicative),
    "unequal": ("Unequal sizes", paper_accuracy.unequal),
    "regression": ("Linear tensor regression", paper_accuracy.regression),
    "chosen-order": ("Choice of J in the paper", orders.chosen),
    "ccds": ("The CCDS climate data", real_data.climate),
    "hcp": ("The HCP brain networks", real_data.brains),
    "ranks": ("Rank rules on made-up cubes", ranks.made_up),
    "real-ranks": ("Rank rules on real cubes", ranks.real),
    "auto-order": ("Automatic choice of J", orders.automatic),
    "sweep-cost": ("The cost of a sweep over J", orders.sweep_cost),
    "shrunk": ("Shrunk loadings", loadings.shrunk),
    "eofs": ("Beside EOFs", eofs.beside_eofs),
    "artefacts": ("Warnings of artefacts", artefacts.warnings),
    "gaps": ("Gaps", loadings.gaps),
    "records": ("Records of different periods", records.different_periods),
    "cycles": ("Seasonal cycles", records.seasonal_cycles),
    "false-alarms": ("False alarms", false_alarms.false_alarms),
    "prediction": ("Prediction on CCDS at fixed ranks", prediction.at_paper_ranks),
    "tuned-prediction": ("Prediction on CCDS at tuned ranks", prediction.tuned),
    "skill": ("Prediction on other cubes", prediction.other_cubes),
    "field": ("The field method on every real cube", field.on_real_cubes),
    "stations": ("Filled records and elevation", stations.on_colorado),
}
# Each question of the summary is answered by the sections from the one named up to the next question's.
QUESTIONS = {
    "dimension": "Does it repeat the paper's simulations?",
    "ccds": "Does it repeat the paper's real data?",
    "ranks": "Does it find the rank and J?",
    "shrunk": "Are its patterns better than EOFs, and are artefacts flagged?",
    "gaps": "Does it cope with gaps?",
    "false-alarms": "Can its tests and bands be believed?",
    "prediction": "Does it predict new places?",
}
NOT_MEASURED = "Not measured yet."

_INTRODUCTION = """# Validation

How this program compares with [the paper](../README.md#credit), and how well its own additions work. Each
count below is taken from the sections that it links to, where every miss is marked in bold."""

_METHOD = f"""## How this page is made

One command measures everything and writes the page. Each section ends with its name for that command.

```sh
python -m benchmarks.validation                        # everything, on one core
python -m benchmarks.validation ranks gaps             # these sections; the others stay as they are
python -m benchmarks.validation --runs 10 -o quick.md  # a tenth of the runs, to another file
```

Sections on outside data need `STEFA_REFERENCE_DATA` to name a folder with `NA-1990-2002-Monthly.csv`,
`hcp.nc`, `hcp_subjects.csv` and `cubes/`. Without it they stay as they are. Every run is seeded.

Simulated cubes come from `stefa_core.simulate`: rank 3, two uniform covariates per mode and unit Gaussian
noise. The core's smallest singular value is I^α, and Γ has columns of length μ. The losses are the Frobenius
norm of sin Θ, and the signal error ‖Ŝ − S‖ / ‖S‖. A figure after ± is a standard error. Beside the paper, a
cell reads "the paper's / ours". It is **bold** when the two differ by more than {DIFFERS_AT} standard errors
of their difference, counting the paper's own 100 runs and its rounding."""


def measure(name: str, runs: int) -> str:
    start, parts = time.process_time(), list(SECTIONS[name][1](runs))
    machine = f"{platform.machine()}, {os.cpu_count()} cores, NumPy {np.__version__}"
    return "\n\n".join(
        [*parts, f"*`{name} --runs {runs}`: {time.process_time() - start:.0f} s of CPU ({machine}).*"]
    )


def read_sections(page: str) -> dict[str, str]:
    """The text of each section of a page written earlier."""
    parts = re.split(r"^## (.*)\n", page, flags=re.MULTILINE)
    by_title = dict(zip(parts[1::2], parts[2::2], strict=True))
    return {name: by_title[title].strip() for name, (title, _) in SECTIONS.items() if title in by_title}


def _summary(sections: Mapping[str, str]) -> str:
    groups: dict[str, list[str]] = {}
    for name in SECTIONS:
        if name in QUESTIONS:
            members = groups.setdefault(QUESTIONS[name], [])
        members.append(name)
    rows = []
    for question, names in groups.items():
        title = SECTIONS[names[0]][0]
        measured = [sections[name] for name in names if sections.get(name, NOT_MEASURED) != NOT_MEASURED]
        link = f"[{question}](#{title.lower().replace(' ', '-')})"
        rows.append([link, outcome(measured) if measured else "not measured"])
    return table(["question", "outcome"], rows)


def write_page(sections: Mapping[str, str]) -> str:
    body = (f"## {title}\n\n{sections.get(name, NOT_MEASURED)}" for name, (title, _) in SECTIONS.items())
    return "\n\n".join([_INTRODUCTION, _summary(sections), _METHOD, *body]) + "\n"
