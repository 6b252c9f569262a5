"""Run a page of the manual as its reader would, for the tests and for the script that draws its pictures."""

import re
import shlex
import subprocess
from pathlib import Path

from stefa_core import Recipe
from stefa_core.cli import main

ROOT = Path(__file__).parents[1]
EXAMPLE = re.compile(r"```(python|toml|sh(?=\nstefa ))\n(.*?)```", re.DOTALL)


def run_examples(page):
    """Run every example in the working folder. A TOML block is saved as recipe.toml."""
    Path("sample_data").symlink_to(ROOT / "sample_data")
    names = {}
    for language, code in EXAMPLE.findall(page.read_text("utf-8")):
        if language == "python":
            exec(code, names)
        elif language == "toml":
            assert Recipe.from_toml(code) != Recipe()
            Path("recipe.toml").write_text(code, "utf-8")
        else:
            for line in code.splitlines():
                assert _run_command(line) == 0, line


def _run_command(line):
    return main(shlex.split(line)[1:]) if line.startswith("stefa ") else subprocess.call(line, shell=True)
