"""Fields that describe the data and are not themselves data: bounds, flags, counts and calendars."""

import re

from stefa_core.reading import names
from stefa_core.reading.header import SECONDARY, Field, Header
from stefa_core.reading.packing import GAP_FLAGS

_HELPERS = ("bounds", "climatology", "grid_mapping", "edges")
_MOST_VERTICES = 8
_COUNTS = names.vocabulary(
    "stn nstn nobs numobs nsamples count counts nstations numstations ngauges numgauges"
)
_COUNTING = re.compile(
    r"\b(number|count)[ _]of[ _](\w+ )?(stations|observations|obs|measurements|samples|retrievals|gauges)\b"
    r"|\b(station|observation|gauge) counts?\b|\bstatus_flag\b",
    re.IGNORECASE,
)
_CALENDAR = names.DATE | names.YEAR | names.vocabulary("month day doy datesec calendar")
_CALENDAR_PARTS = _CALENDAR | names.vocabulary("vector vectors components parts written of index")


def linked_helpers(header: Header) -> set[str]:
    """Bounds and grid mappings that the file marks as such."""
    fields = () if header.settled else header.fields.values()
    named = {
        helper.name
        for field in fields
        for key in _HELPERS
        if key in field.attrs
        for helper in header.named_by(field, key)
    }
    return named | {field.name for field in fields if "grid_mapping_name" in field.attrs}


def helper_names(header: Header) -> set[str]:
    """Bounds, grid mappings and the like, which are neither data nor covariates."""
    fields = () if header.settled else header.fields.values()
    edges = {
        field.name
        for field in fields
        if 0 < sum(field.shape[-1:]) <= _MOST_VERTICES and names.likeness(field.name, names.BOUNDS)
    }
    return linked_helpers(header) | edges


def only_describes(field: Field, header: Header) -> bool:
    """Whether a field holds flags, counts of observations, or the parts of dates."""
    if SECONDARY in field.attrs or ("flag_meanings" in field.attrs and GAP_FLAGS not in field.attrs):
        return True
    texts = (field.text(key) for key in ("standard_name", "long_name", "description"))
    owner, _, suffix = field.name.rpartition("_")
    counts_another = owner in header.fields and suffix.lower() in _COUNTS
    if (
        counts_another
        or names.likeness(field.name, _COUNTS) == 2
        or _COUNTING.search(" ".join([field.name, *texts]))
    ):
        return field.text("units").lower() in ("", "1", "count", "counts", "number", "none", "stations")
    words = set(names.words(field.name))
    return bool(words & _CALENDAR) and words <= _CALENDAR_PARTS and not field.text("units")
