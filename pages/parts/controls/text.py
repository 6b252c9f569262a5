"""Show text that came from a file or a user without Streamlit reading it as Markdown."""

import re
from typing import Any

_PUNCTUATION = re.compile(r"([!-/:-@\[-`{-~])")
# Streamlit makes links, emoji and arrows even of escaped text, unless an unseen joiner breaks them up.
_PATTERNS = re.compile(r"(:(?=//|[\w/+-]+:)|www(?=\.)|@|[-<>~](?=[->=]))", re.IGNORECASE)


def md(text: Any) -> str:
    return _PUNCTUATION.sub(r"\\\1", _PATTERNS.sub("\\1\u2060", " ".join(str(text).split())))
