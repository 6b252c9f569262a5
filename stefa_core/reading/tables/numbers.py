"""Columns of text to numbers, truth values or text, whichever mark they use for decimals."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike

from stefa_core.errors import InputError, listing
from stefa_core.reading.tables.heading import clean

_BLANKS = re.compile(r"|n/a|#n/a|nan|-nan|null|<na>|nat|#value!|#div/0!|#num!|#ref!|\\n", re.IGNORECASE)
_NUMERIC_BLANKS = re.compile(_BLANKS.pattern + r"|na|n\.a\.?|none|nil|missing|nd|n\.d\.|m|[-–—.?*]+", re.I)
_TRUTH = {"true": True, "false": False, "wahr": True, "falsch": False, "vrai": True, "faux": False}
_OTHER = {".": ",", ",": "."}
_SPACERS = " '’\xa0\u202f"
_DRESSING = (("^[−–](.)", r"-\1"), (r"(\d)\s?%$", r"\1"), ('^="(.*)"$', r"\1"), ("^'", ""))
_CLEAR = re.compile(r"-?\d*[.,](\d\d?|\d{4,})")
_MARKED = re.compile("[^<>≤≥]*[.,]")
_USUAL_BLANKS = pa.array(["", "NA", "N/A", "n/a", "na", "null", "NULL", "-", "--", "#N/A"], pa.large_string())
_NOTHING = pa.scalar(None, pa.large_string())
_ZERO = pa.scalar("0", pa.large_string())
_SAMPLE = 50
# Below this many rows, a call to Arrow costs more than it saves.
SHORT = 30


def _pattern(decimal: str) -> str:
    point, group = re.escape(decimal), f"[{_OTHER[decimal]}{_SPACERS}]"
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+)"
    return rf"[-+]?(?:(?:{whole}(?:{point}\d*)?|{point}\d+)(?:[eEdD][-+]?\d+)?|[iI]nf(?:inity)?|INF)"


_NUMBER = {decimal: re.compile(_pattern(decimal), re.ASCII) for decimal in _OTHER}
_USUAL = {decimal: re.compile(rf"-?[0-9]+(?:[{decimal}][0-9]*)?") for decimal in _OTHER}
_WHOLE = {decimal: re.compile(rf"[-+]?\d[\d{other}{_SPACERS}]*") for decimal, other in _OTHER.items()}
_PLAINLY = {
    decimal: str.maketrans({**dict.fromkeys(other + _SPACERS), decimal: ".", "d": "e", "D": "e"})
    for decimal, other in _OTHER.items()
}


def _holds(text: pa.Array, mark: str) -> bool:
    if len(text) < SHORT:
        return mark in "".join(text.to_pylist())
    return bool(pc.match_substring(text, mark).true_count)


def plain(text: pa.Array, decimal: str) -> np.ndarray | None:
    """The usual column, of bare numbers and blanks, read without a pattern; None for any other."""
    pointed = _holds(text, decimal)
    if decimal == ",":
        if _holds(text, "."):
            return None
        text = pc.replace_substring(text, ",", ".")
    try:
        numbers = pc.if_else(pc.is_in(text, _USUAL_BLANKS), _NOTHING, text).cast(pa.float64())
    except pa.ArrowInvalid:
        return None
    values = np.array(numbers.to_numpy(zero_copy_only=False))
    if pointed:
        return values
    padded = pc.and_(pc.starts_with(text, "0"), pc.not_equal(text, _ZERO)).true_count
    if padded or ((values > np.floor(values)) | (abs(values) > 2**53)).any():
        return None
    return _as_whole(values)


def _as_whole(values: np.ndarray) -> np.ndarray:
    """Whole numbers as integers, unless that would lose a gap or the sign of "-0" degrees."""
    return (
        values if (np.isnan(values) | ((values == 0) & np.signbit(values))).any() else values.astype(np.int64)
    )


def _bare(cell: str) -> str:
    """A cell without the dressing that spreadsheets put on numbers."""
    if cell[:1] not in "−–='" and cell[-1:] != "%":
        return cell
    for pattern, replacement in _DRESSING:
        cell = re.sub(pattern, replacement, cell)
    return cell


def number_in(cell: str, decimal: str) -> float | None:
    """The number in a cell; NaN if it is blank, and None if it holds anything else."""
    if _USUAL[decimal].fullmatch(cell):
        return float(cell.replace(",", "."))
    cell = _bare(cell)
    if _NUMBER[decimal].fullmatch(cell):
        return float(cell.translate(_PLAINLY[decimal]))
    return np.nan if _NUMERIC_BLANKS.fullmatch(cell) else None


def _distinct(text: pa.Array) -> tuple[np.ndarray, list[str]]:
    """Each cell's position among the distinct ones, and those. A column has few, so each is read alone."""
    if len(text) < SHORT:
        return np.arange(len(text)), text.to_pylist()
    encoded = text.dictionary_encode()
    return np.asarray(encoded.indices), encoded.dictionary.to_pylist()


def to_numbers(cells: pd.Series, decimal: str = ".") -> tuple[np.ndarray, np.ndarray]:
    """The numbers in a column of text (NaN elsewhere), and which cells are neither a number nor blank."""
    rows, texts = pd.factorize(cells)
    found = [*(number_in(str(text), decimal) for text in texts.tolist()), np.nan]
    return np.array(found, float)[rows], np.array([number is None for number in found])[rows]


def _evidence(text: pa.Array) -> tuple[set[str], str | None]:
    """The decimal marks that some number needs, and the first cell, such as 1,234, that could use either."""
    held = [mark for mark in _OTHER if _holds(text, mark)]
    if not held:
        return set(), None
    sample = [cell for cell in text[:_SAMPLE].to_pylist() if held[0] in cell]
    clear = sum(bool(_CLEAR.fullmatch(cell)) for cell in sample)
    if len(held) == 1 and 2 * clear > len(sample):
        return set(held), None
    marked = [cell for cell in text.unique().to_pylist() if _MARKED.match(cell)]
    fits = [{mark for mark in _OTHER if _NUMBER[mark].fullmatch(_bare(cell))} for cell in marked]
    if 2 * sum(map(bool, fits)) <= len(fits):
        return set(), None
    needed = {mark for marks in fits if len(marks) == 1 for mark in marks}
    return needed, next((cell for cell, marks in zip(marked, fits, strict=True) if len(marks) == 2), None)


def decimal_marks(
    cells: Mapping[str, pa.Array],
    rows: pd.Index,
    separator: str | None,
    given: str | None,
    name: str,
    notes: list[str],
) -> dict[str, str]:
    """The decimal mark of each column. ``separator`` is None for a workbook, whose numbers use a point."""
    if given and separator:
        return dict.fromkeys(cells, given)
    if not given and separator != ";" and not any(_holds(cells[column], ",") for column in cells):
        return dict.fromkeys(cells, ".")
    evidence = {column: _evidence(cells[column]) for column in cells}
    if given:
        return {column: "." if needed == {"."} else given for column, (needed, _) in evidence.items()}
    shown = {mark for needed, _ in evidence.values() for mark in needed}
    marks, guessed = {}, {}
    for column, (needed, either) in evidence.items():
        if len(needed) == 1 or either is None:
            marks[column] = next(iter(needed)) if len(needed) == 1 else "," if shown == {","} else "."
            continue
        own = "," if "," in either else "."
        if len(shown) == 1:
            marks[column] = next(iter(shown))
        elif own == "." or separator == ";":
            marks[column] = own
        else:
            raise InputError(
                f"'{either}' in row {rows[cells[column].index(either).as_py()]}, "
                f"column '{column}' of {name} could have a decimal "
                'comma or a thousands separator. Set decimal = "," or "." in the recipe\'s [data].'
            )
        if marks[column] != own or len(shown) == 2 or (not shown and separator == ";"):
            guessed[column] = f"{either} in '{column}' as {number_in(either, marks[column]):g}"
    if guessed:
        notes.append(
            f"Read {listing(guessed.values(), 3)}. If that is wrong, set decimal in the recipe's [data]."
        )
    return marks


def _as_text(cells: list[str]) -> np.ndarray:
    texts = [clean(re.sub(r"""^="(.*)"$|^'(?=\d+$)""", r"\1", cell)) for cell in cells]
    given = [text for text in texts if not _BLANKS.fullmatch(text)]
    # NA is missing, except among codes of two letters, where it is Namibia or North America.
    is_code = len(set(given)) > 1 and all(re.fullmatch("[A-Z]{2}", text) for text in given)
    kept = set(given) if is_code else set(given) - {"NA"}
    return np.array([text if text in kept else None for text in texts], object)


def _as_text_or_truth(cells: list[str], rows: np.ndarray) -> ArrayLike:
    texts = _as_text(cells)
    truths = [_TRUTH.get(text.lower()) if text else None for text in texts]
    blanks = sum(text is None for text in texts)
    if not blanks == truths.count(None) < len(texts):
        return texts[rows]
    return pd.array(truths, "boolean")[rows] if blanks else np.array(truths)[rows]


def typed(text: pa.Array, decimal: str, identifier: bool) -> ArrayLike:
    """A column as integers, floats, truth values or text. An ``identifier`` is never a float."""
    rows, cells = _distinct(text)
    found = [number_in(cell, decimal) for cell in cells]
    if None in found:
        return _as_text_or_truth(cells, rows)
    numbers = np.array(found, float)
    if not identifier and any(number % 1 > 0 for number in found if number):
        return numbers[rows]
    given = [_bare(cell) for cell, gap in zip(cells, np.isnan(numbers), strict=True) if not gap]
    whole = all(map(_WHOLE[decimal].fullmatch, given))
    lettered = not given and any(re.fullmatch("[mM]|[nN]one|ND", cell) for cell in cells)
    coded = whole and (any(re.fullmatch(r"0\d+", cell) for cell in given) or (abs(numbers) > 2**53).any())
    if lettered or coded or (identifier and not whole):
        return _as_text(cells)[rows]
    return (_as_whole(numbers) if whole else numbers)[rows]
