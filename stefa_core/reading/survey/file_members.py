"""A file as a member of an ensemble, named by its attributes or its name."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from stefa_core.cube.calendar import month_numbers
from stefa_core.cube.times import date_parts, elapsed
from stefa_core.errors import listing
from stefa_core.reading.header import Field, Header
from stefa_core.reading.survey.timeline import own_steps
from stefa_core.reading.survey.variables import SPLITS, Part, Variable, first_times
from stefa_core.reading.time.bounds import are_months
from stefa_core.reading.time.encodings import holds_dates
from stefa_core.recipe import DataSettings

MEMBER = "member"

_NAMED_MEMBER = re.compile(
    r"(?<![a-z0-9])(r\d+i\d+p\d+(?:f\d+)?|(?:member|mem|ensemble|ens|realization|run|r|e|m)[-_]?\d+)(?![a-z0-9])"
    r"|(?<=[._])(0\d\d)(?=[._])",
    re.IGNORECASE,
)
_PERIOD = re.compile(r"(1[89]|2[01])\d\d[-_\d]*")
_MEMBER_KEYS = (
    "variant_label", "member_id", "ensemble_member", "member", "realization", "realization_index",
    "driving_model_ensemble_member", "driving_realization", "perturbation_number",
)  # fmt: skip
_MODEL_KEYS = ("source_id", "model_id", "model", "driving_model_id", "driving_source_id")
_EXPERIMENT_KEYS = ("experiment_id", "scenario", "driving_experiment_id")


def _if_telling(labels: list[str]) -> np.ndarray | None:
    return np.array(labels) if all(labels) and len(set(labels)) > 1 else None


def _by_attribute(parts: Sequence[Part], keys: Sequence[str]) -> np.ndarray | None:
    """The labels in the first of some attributes on which the files differ."""
    stated = (key for key in keys if parts[0].attribute(key))
    found = (_if_telling([part.attribute(key) for part in parts]) for key in stated)
    return next((labels for labels in found if labels is not None), None)


def _members(parts: Sequence[Part]) -> np.ndarray | None:
    named = ["_".join(match[0] for match in _NAMED_MEMBER.finditer(part.header.name)) for part in parts]
    labels = _if_telling(named)
    return _by_attribute(parts, _MEMBER_KEYS) if labels is None else labels


def _spans(times: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The first and last step of each file. Months count as such, however they are stamped."""
    steps = list(map(month_numbers if all(map(are_months, times)) else elapsed, times))
    return np.array([own.min() for own in steps]), np.array([own.max() for own in steps])


def _stamp_months_differently(one: np.ndarray, other: np.ndarray) -> bool:
    if not (are_months(one) and are_months(other)):
        return False
    _, own, theirs = np.intersect1d(month_numbers(one), month_numbers(other), return_indices=True)
    return len(own) > 1 and not np.array_equal(date_parts(one[own]), date_parts(other[theirs]))


def _last_values(part: Part) -> bytes:
    field = part.field
    key = tuple(slice(-1, None) if dim == part.roles.time_dim else slice(None) for dim in field.dims)
    return field.read(key).tobytes()


def _by_file_name(parts: Sequence[Part], times: Sequence[np.ndarray], rivals: np.ndarray) -> list[str] | None:
    """The words in which the names differ, if each file has a twin over the same dates or months."""
    if not parts[0].roles.time or not holds_dates(parts[0].roles.time):
        return None  # Steps that every file counts from 0 may as well follow one another.
    starts, ends = _spans(times)
    twins = (starts[:, None] == starts) & (ends[:, None] == ends) & ~np.eye(len(parts), dtype=bool)
    for one, other in np.argwhere(rivals & ~twins):
        twins[one, other] = twins[other, one] = _stamp_months_differently(times[one], times[other])
    if not twins.any(axis=1).all() or (starts == ends).any():
        return None
    # A copy is no member. Members may start from one state, but do not end in one.
    if _last_values(parts[0]) == _last_values(parts[twins[0].argmax()]):
        return None
    stems = [re.sub(r"\.[a-z]\w{1,3}( in .*)?$", "", part.header.name) for part in parts]
    words = [re.split(r"[_./\s]+", stem) for stem in stems]
    if len(set(map(len, words))) > 1:
        return stems if twins.sum() == len(parts) * (len(parts) - 1) else None
    columns = [np.array(column) for column in zip(*words, strict=True)]
    telling = [column for column in columns if (twins & (column[:, None] != column)).any()]
    labels = ["_".join(row) for row in zip(*telling, strict=True)]
    return None if all(map(_PERIOD.fullmatch, labels)) else labels


def _labels(parts: Sequence[Part], settings: DataSettings, notes: list[str]) -> list[str] | None:
    member = _members(parts)
    model = _by_attribute(parts, _MODEL_KEYS)
    experiment = _by_attribute(parts, _EXPERIMENT_KEYS)
    unlabelled = member is None and model is None and experiment is None
    single = not parts[0].roles.time or parts[0].roles.time.size == 1
    if unlabelled and single and len(set(first_times(parts))) == len(parts):
        return None
    times = [own_steps(part, settings, []).times if part.roles.timed else np.zeros(1) for part in parts]
    starts, ends = _spans(times)
    # Files that share only the step at which they join are no rivals.
    rivals = np.triu((starts[:, None] < ends) & (ends[:, None] > starts) | (starts[:, None] == starts), 1)
    if not rivals.any():
        if member is not None and re.search(r"r\d+i\d+p", member[0]):
            notes.append(f"Files of different members were joined in time: {listing(dict.fromkeys(member))}.")
        return None
    # A historical run before several scenarios is no member beside them.
    side_by_side = (rivals.any(axis=0) | rivals.any(axis=1)).all()
    telling = []
    for labels in (model, member, experiment if side_by_side else None):
        if labels is not None and (rivals & (labels[:, None] != labels)).any():
            rivals &= labels[:, None] == labels
            telling.append(labels)
    stated = [" ".join(row) for row in zip(*telling, strict=True)] or None
    return (rivals.any() and _by_file_name(parts, times, rivals)) or stated


def _may_repeat(variable: Variable) -> bool:
    """Whether two files may hold the variable for one time, with nothing yet to tell them apart."""
    first = variable.parts[0]
    if len(variable.parts) < 2 or variable.ancillary or variable.split or first.header.settled:
        return False
    # Files of different levels or members are told apart by the labels of that axis.
    own = [
        tuple(index.values().tolist() for dim in first.roles.others if (index := part.header.index(dim)))
        for part in variable.parts
    ]
    return MEMBER not in variable.axes and all(labels == own[0] for labels in own)


def members_of_files(
    variables: Mapping[str, Variable], settings: DataSettings, notes: list[str]
) -> dict[Header, Header]:
    """New headers, with a member, for files that hold one variable over the same time."""
    labelled: dict[Header, str] = {}
    judged = set()
    timed = any(variable.timed for variable in variables.values())
    for variable in variables.values():
        headers = tuple(part.header for part in variable.parts)
        if variable.timed == timed and headers not in judged and _may_repeat(variable):
            judged.add(headers)
            labelled |= dict(zip(headers, _labels(variable.parts, settings, notes) or (), strict=False))
    if labelled:
        notes.append(
            "Files over the same time were taken for members, named by their file names or attributes: "
            f"{listing(dict.fromkeys(labelled.values()))}. "
            f"To choose among them, set select = {{ {MEMBER} = [...] }}."
        )
    return {
        header: replace(
            header,
            fields={**header.fields, MEMBER: Field.of(MEMBER, (), np.array(label), **{SPLITS: True})},
            coords=header.coords | {MEMBER},
        )
        for header, label in labelled.items()
    }
