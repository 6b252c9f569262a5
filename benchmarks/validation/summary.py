"""The first screen of the validation: a few questions, answered by counting the sections' own verdicts."""

import re
from collections.abc import Iterable, Iterator

_FIGURES = re.compile(r"^(?:All|(\d+) of) (\d+) figures (?:dis)?agree", re.MULTILINE)
_GROUPS = re.compile(r"^(\d+) of (\d+) groups agree", re.MULTILINE)


def _counts(text: str) -> Iterator[str]:
    figures = [(int(apart or 0), int(count)) for apart, count in _FIGURES.findall(text)]
    if figures:
        apart, count = map(sum, zip(*figures, strict=True))
        yield f"{count - apart} of {count} figures agree"
    for agreeing, groups in _GROUPS.findall(text):
        yield f"{agreeing} of {groups} varimax groups are the same"
    met, missed = text.count("| met |"), text.count("| **missed** |")
    if met + missed:
        yield f"{met} of {met + missed} targets met"
    if claims := text.count("**We disagree"):
        yield f"{claims} of the paper's claims not confirmed"


def outcome(texts: Iterable[str]) -> str:
    return "; ".join(_counts("\n".join(texts))) or "no target set"
