"""Text as Plotly must be given it: escaped, wrapped, and with the sub- and superscripts that a user typed."""

import re
import textwrap

from stefa_core.figures.theme import Verbatim, plain

# The width of a character, in ems.
CHARACTER = 0.56
# CO_{2}, m^{-1} or m^-1, and the same as tags. A bare underscore is common in names, so it stays.
_SCRIPT = re.compile(r"_\{([^{}]+)\}|<sub>([^<>]+)</sub>|\^\{([^{}]+)\}|\^(-?\d+)|<sup>([^<>]+)</sup>")
# Characters of Unicode's private area stand for the tags while text is wrapped and escaped.
_MARKS = {"\ue000": "<sub>", "\ue001": "</sub>", "\ue002": "<sup>", "\ue003": "</sup>"}


class Marked(str):
    """Typed text whose sub- and superscripts have been found."""


def typed(text: object) -> str:
    """A user's own words, ready for ``escaped`` or ``wrapped``."""
    if isinstance(text, Verbatim | Marked):
        return text

    def marked(found: re.Match[str]) -> str:
        opening, closing = "\ue000\ue001" if found[1] or found[2] else "\ue002\ue003"
        inside = found[found.lastindex or 0].replace(" ", "\u00a0").replace("-", "−")
        return opening + inside + closing

    return Marked(_SCRIPT.sub(marked, str(text)))


def _with_tags(text: str, like: str) -> str:
    return text.translate(str.maketrans(_MARKS)) if isinstance(like, Marked) else text


def escaped(text: str, most: int = 1000) -> str:
    """One line of at most ``most`` characters."""
    return _with_tags(plain(shortened(text, most)), text)


def wrapped(text: str, characters: float) -> str:
    lines = textwrap.wrap(text, max(8, int(characters)))
    return _with_tags("<br>".join(plain(line) for line in lines), text)


def untagged(text: str) -> str:
    """A caption is prose, but it travels inside a figure, so nothing in it may open a tag."""
    return re.sub(r"<(?=[A-Za-z/!])", "&lt;", text)


def unmarked(text: str) -> str:
    """Typed text for a caption, which has no markup."""
    return text.translate(dict.fromkeys(map(ord, _MARKS))) if isinstance(text, Marked) else text


def shortened(text: str, most: int) -> str:
    """Cut in the middle, since labels tend to differ at their ends."""
    most = max(most, 8)
    return text if len(text) <= most else f"{text[: most - most // 3 - 1]}…{text[-(most // 3) :]}"
