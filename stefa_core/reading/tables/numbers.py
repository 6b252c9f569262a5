"""Columns of text to numbers, truth values or text, whichever mark they use for decimals."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from stefa_core.errors import InputError, listing
from stefa_core.reading.tables.cells import as_series
from stefa_core.reading.tables.heading import clean

_BLANKS = r"|n/a|#n/a|nan|-nan|null|<na>|nat|#value!|#div/0!|#num!|#ref!|\\n"
_NUMERIC_BLANKS = _BLANKS + r"|na|n\.a\.?|none|nil|missing|nd|n\.d\.|m|[-–—.?*]+"
_TRUTH = {"true": True, "false": False, "wahr": True, "falsch": False, "vrai": True, "faux": False}
_OTHER = {".": ",", ",": "."}
_SPACERS = " '’\xa0\u202f"
_CODE = r"0\d+"
_USUAL_BLANKS = pa.array(["", "NA", "N/A", "n/a", "na", "null", "NULL", "-", "--", "#N/A"], pa.large_string())
_NOTHING = pa.scalar(None, pa.large_string())
_ZERO = pa.scalar("0", pa.large_string())
_SAMPLE = 50


def _pattern(decimal: str) -> str:
    point, group = re.escape(decimal), f"[{_OTHER[decimal]}{_SPACERS}]"
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+)"
    return rf"[-+]?(?:(?:{whole}(?:{point}\d*)?|{point}\d+)(?:[eEdD][-+]?\d+)?|[iI]nf(?:inity)?|INF)"


def _matches(cells: pd.Series, pattern: str, case: bool = True) -> np.ndarray:
    return np.asarray(cells.str.fullmatch(f"(?:{pattern})", case=case).to_numpy(bool, na_value=False))


def _holds(text: pa.Array, mark: str) -> bool:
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


def _bare(cells: pd.Series) -> pd.Series:
    """Cells without the dressing that spreadsheets put on numbers."""
    if not cells.str.contains("[−–%='(]").any():
        return cells
    for pattern, replacement in (
        ("^[−–](.)", r"-\1"),
        (r"(\d)\s?%$", r"\1"),
        ('^="(.*)"$', r"\1"),
        ("^'", ""),
    ):
        cells = cells.str.replace(pattern, replacement, regex=True)
    return cells


def to_numbers(cells: pd.Series, decimal: str = ".") -> tuple[np.ndarray, np.ndarray]:
    """The numbers in a column of text (NaN elsewhere), and which cells are neither a number nor blank."""
    cells = _bare(cells.astype("string[pyarrow]"))
    valid = _matches(cells, _pattern(decimal))
    digits = cells[valid]
    if digits.str.contains(f"[,dD{_SPACERS}]" if decimal == "." else ".").any():
        digits = digits.str.replace(f"[{_OTHER[decimal]}{_SPACERS}]", "", regex=True).str.replace(",", ".")
        digits = digits.str.replace("[dD]", "e", regex=True)
    numbers = np.full(len(cells), np.nan)
    numbers[valid] = digits.str.lstrip("+").astype("float64[pyarrow]").to_numpy(float)
    strays = ~valid
    strays[~valid] = ~_matches(cells[~valid].fillna(""), _NUMERIC_BLANKS, case=False)
    return numbers, strays


def _evidence(text: pa.Array, rows: pd.Index) -> tuple[set[str], pd.Series | None]:
    """The decimal marks that some number needs, and the cells, such as 1,234, that could use either."""
    held = [mark for mark in _OTHER if _holds(text, mark)]
    if not held:
        return set(), None
    sample = [cell for cell in text[:_SAMPLE].to_pylist() if held[0] in cell]
    clear = sum(bool(re.fullmatch(r"-?\d*[.,](\d\d?|\d{4,})", cell)) for cell in sample)
    if len(held) == 1 and 2 * clear > len(sample):
        return set(held), None
    cells = as_series(text, rows)
    marked = _bare(cells[cells.str.contains("^[^<>≤≥]*[.,]").to_numpy(bool)])
    if (
        not marked.str.contains(",", regex=False).any()
        and not _matches(marked.iloc[:_SAMPLE], _pattern(",")).all()
    ):
        marked = marked.iloc[:_SAMPLE]  # The usual case, which the first rows settle.
    fits = {mark: _matches(marked, _pattern(mark)) for mark in _OTHER}
    if not len(marked) or (fits["."] | fits[","]).mean() <= 0.5:
        return set(), None
    needed = {mark for mark in _OTHER if (fits[mark] & ~fits[_OTHER[mark]]).any()}
    return needed, marked[fits["."] & fits[","]]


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
    evidence = {column: _evidence(cells[column], rows) for column in cells}
    if given:
        return {column: "." if needed == {"."} else given for column, (needed, _) in evidence.items()}
    shown = {mark for needed, _ in evidence.values() for mark in needed}
    marks, guessed = {}, {}
    for column, (needed, either) in evidence.items():
        if len(needed) == 1 or either is None or not len(either):
            marks[column] = next(iter(needed)) if len(needed) == 1 else "," if shown == {","} else "."
            continue
        own = "," if "," in either.iloc[0] else "."
        if len(shown) == 1:
            marks[column] = next(iter(shown))
        elif own == "." or separator == ";":
            marks[column] = own
        else:
            raise InputError(
                f"'{either.iloc[0]}' in row {either.index[0]}, "
                f"column '{column}' of {name} could have a decimal "
                'comma or a thousands separator. Set decimal = "," or "." in the recipe\'s [data].'
            )
        if marks[column] != own or len(shown) == 2 or (not shown and separator == ";"):
            guessed[column] = (
                f"{either.iloc[0]} in '{column}' as {to_numbers(either.iloc[:1], marks[column])[0][0]:g}"
            )
    if guessed:
        notes.append(
            f"Read {listing(guessed.values(), 3)}. If that is wrong, set decimal in the recipe's [data]."
        )
    return marks


def _as_text(cells: pd.Series) -> pd.Series:
    rows, labels = pd.factorize(cells)
    texts = pd.Series(
        [clean(re.sub(r"""^="(.*)"$|^'(?=\d+$)""", r"\1", label)) for label in labels],
        dtype="string[pyarrow]",
    )
    blank = _matches(texts, _BLANKS, case=False)
    # NA is missing, except among codes of two letters, where it is Namibia or North America.
    if not _matches(texts[~blank], "[A-Z]{2}").all() or (~blank).sum() < 2:
        blank = blank | _matches(texts, "NA")
    return pd.Series(np.where(blank, None, texts.to_numpy(object))[rows], cells.index)


def typed(cells: pd.Series, decimal: str, identifier: bool) -> pd.Series:
    """A column as integers, floats, truth values or text. An ``identifier`` is never a float."""
    numbers, strays = to_numbers(cells, decimal)
    if strays.any():
        texts = _as_text(cells)
        words = {text: _TRUTH.get(text.lower()) for text in texts.dropna().unique()}
        if words and None not in words.values():
            return texts.map(words).astype("boolean" if texts.isna().any() else bool)
        return texts
    bare = _bare(cells)
    gaps = np.isnan(numbers)
    whole = _matches(bare, rf"[-+]?\d[\d{_OTHER[decimal]}{_SPACERS}]*") | gaps
    lettered = gaps.all() and _matches(cells, "[mM]|[nN]one|ND").any()
    coded = whole.all() and (_matches(bare, _CODE).any() or (abs(numbers) > 2**53).any())
    if lettered or coded or (identifier and not whole.all()):
        return _as_text(cells)
    return pd.Series(_as_whole(numbers) if whole.all() else numbers, cells.index)
