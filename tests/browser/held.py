"""The ``stefa`` command, with work that stands still at each report of progress while a file exists.

A test makes that file, acts on the page during the work, and removes it. So nothing depends on timing.
"""

import os
import sys
import time
from pathlib import Path

from stefa_core import workbench
from stefa_core.cli import main
from stefa_core.engine import progress
from stefa_core.fitting.pipeline import Pipeline

GATE = "STEFA_TEST_GATE"


def hold_work(gate):
    def listening(listener):
        def held(step, fraction):
            listener(step, fraction)
            while gate.exists():
                time.sleep(0.05)
                listener(step, fraction)

        return progress.listening(held)

    def run(*arguments, usual=Pipeline.run, **settings):
        progress.report("Starting the fit", None)
        return usual(*arguments, **settings)

    workbench.listening, Pipeline.run = listening, run


if __name__ == "__main__":
    hold_work(Path(os.environ[GATE]))
    sys.exit(main())
