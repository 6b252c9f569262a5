"""Each header brought to one plain form: a field for each variable, on axes that have labels."""

from dataclasses import replace
from typing import Any

import numpy as np

from stefa_core.errors import InputError
from stefa_core.reading import limits, names
from stefa_core.reading.header import Field, Header
from stefa_core.reading.names import as_text
from stefa_core.reading.packing import GAP_FLAGS
from stefa_core.reading.survey.spreading import ungathered, with_common_times
from stefa_core.reading.time.encodings import holds_dates, is_encoded
from stefa_core.reading.time.units import DIGITS

# The attribute in which a row of a variable axis keeps the coordinates along that axis.
ROW_COORDINATES = "_row_coordinates"
_OF_A_VARIABLE = names.vocabulary("variable units long_name standard_name valid_min valid_max")
_SAMPLE_CELLS = 300_000
_MOST_CATEGORIES = 8
_NO_UNITS = names.vocabulary("1 none n a na unitless dimensionless flag flags class category code")
_NO_MEASUREMENT = names.vocabulary("missing fill nodata invalid land")
_DATE_PARTS = (
    names.YEAR,
    names.vocabulary("month months mon mo"),
    names.vocabulary("day days"),
    names.vocabulary("hour hours"),
)


def _split_variable_axis(header: Header) -> Header:
    """Make each row of an axis called ``variable`` a field, as in a cube that was saved."""
    holders = [
        field for field in header.fields.values() if len(field.dims) > 1 and field.name not in header.coords
    ]
    labels = header.fields.get("variable")
    if len(holders) != 1:
        return header
    (whole,) = holders
    if "variable" in whole.dims:
        if whole.sizes["variable"] > limits.VARIABLES:
            raise InputError(f"{header.name} is too large: over {limits.VARIABLES:,} variables. Save fewer.")
        rows = [whole.at("variable", row) for row in range(whole.sizes["variable"])]
        along = header.along("variable")
    elif labels and not labels.dims:
        rows, along = [whole], [field for field in header.fields.values() if not field.dims]
        along = [field for field in along if field.name in _OF_A_VARIABLE]
    else:
        return header
    columns = {field.name: field.values().ravel() for field in along}
    fields = {name: field for name, field in header.fields.items() if field not in (whole, *along)}
    names = as_text(columns.pop("variable", np.arange(len(rows)))).tolist()
    texts = {key: as_text(columns.pop(key)).tolist() for key in ("units", "long_name") if key in columns}
    for at, (name, row) in enumerate(zip(names, rows, strict=True)):
        if name in fields:
            raise InputError(f"{header.name} uses the name '{name}' twice. Give each variable its own name.")
        attrs: dict[str, Any] = {key: column[at] for key, column in texts.items()}
        attrs[ROW_COORDINATES] = {key: column[at] for key, column in columns.items()}
        fields[name] = replace(row, name=name, attrs={**whole.attrs, **attrs})
    return replace(header, fields=fields, coords=header.coords - set(names))


def _sample(field: Field) -> np.ndarray:
    """Distinct values from the start, the middle and the end of a field."""
    lengths: list[int] = []
    room = _SAMPLE_CELLS
    for length in reversed(field.shape):
        lengths.insert(0, max(1, min(length, room)))
        room //= lengths[0]
    spare = np.subtract(field.shape, lengths)
    corners = {tuple((spare * share).astype(int).tolist()) for share in (0, 0.5, 1)}
    keys = [
        tuple(slice(at, at + length) for at, length in zip(corner, lengths, strict=True))
        for corner in corners
    ]
    values = np.unique([field.packing.unpack(field.read(key), np.dtype(float)) for key in keys])
    return values[np.isfinite(values)]


def _with_gap_flags(field: Field) -> Field:
    """Mark the ``flag_values`` of a measured variable, such as land in sea ice, to be read as gaps."""
    if "flag_values" not in field.attrs or "flag_masks" in field.attrs or not (field.numeric and field.size):
        return field
    flags = field.packing.declared_flags(field.attrs)
    sample = _sample(field)
    measured = sample[~np.isclose(sample[:, None], flags, rtol=1e-6, atol=0).any(axis=1)]
    physical = field.packing.packed or not set(names.words(field.text("units"))) <= _NO_UNITS
    if len(measured) <= (0 if physical else _MOST_CATEGORIES):
        return field
    meanings = dict(zip(flags, field.text("flag_meanings").split(), strict=False))
    gaps = []
    for flag in flags:
        # A flag among the measured values, or at zero, names a real state, such as open water.
        real = not flag or measured[0] < flag < measured[-1]
        if not real or names.likeness(meanings.get(flag, ""), _NO_MEASUREMENT):
            gaps.append(flag)
    return replace(field, attrs={**field.attrs, GAP_FLAGS: gaps})


def _with_date_from_parts(header: Header, notes: list[str]) -> Header:
    """Add the dates that series of years and months spell along an axis without any."""
    for year in header.fields.values():
        if len(year.dims) != 1 or not year.numeric or names.likeness(year.name, names.YEAR) < 2:
            continue
        along = header.along(year.dims[0])
        parts = []
        for usual in _DATE_PARTS:
            found = [field for field in along if field.numeric and names.likeness(field.name, usual) == 2]
            if not found:
                break
            parts.append(found[0])
        if len(parts) < 2 or "date" in header.fields or any(map(holds_dates, along)):
            continue
        columns = [part.values().astype(float) for part in parts]
        valid = all(
            np.isin(column, range(low, high)).all()
            for column, (low, high) in zip(columns, ((1, 10_000), (1, 13), (1, 32), (0, 24)), strict=False)
        )
        digits = sum(column * 100**power for power, column in enumerate(reversed(columns)))
        if valid and np.min(columns[0]) >= 1000 and len(np.unique(digits)) == year.size:
            date = Field.of("date", year.dims, np.asarray(digits), units=DIGITS, standard_name="time")
            notes.append(
                f"The dates were made from {' and '.join(repr(part.name) for part in parts)}. "
                "To overrule this, set time_name in the recipe's [data]."
            )
            return replace(header, fields={**header.fields, "date": date})
    return header


def _with_time_of_day(header: Header, notes: list[str]) -> Header:
    """Add ``datesec`` to the ``date`` beside it, where those are all that dates an axis."""
    date, seconds = header.fields.get("date"), header.fields.get("datesec")
    if not (date and seconds and seconds.numeric and len(date.dims) == 1 and seconds.dims == date.dims):
        return header
    if not date.numeric or is_encoded(header.index(date.dims[0]) or date) or not seconds.values().any():
        return header
    notes.append("The time of day was taken from 'datesec'.")
    exact = Field.of("date", date.dims, date.values() + seconds.values() / 86400, units=DIGITS)
    return replace(header, fields={**header.fields, "date": exact})


def prepared(header: Header, notes: list[str]) -> Header:
    """The header in plain form. No values of data are read, but for a sample of those with flags."""
    if header.settled:
        return header
    header = _split_variable_axis(header)
    if header.saved:
        return header
    header = replace(header, fields={name: _with_gap_flags(field) for name, field in header.fields.items()})
    for step in (ungathered, with_common_times, _with_date_from_parts, _with_time_of_day):
        header = step(header, notes)
    return header
