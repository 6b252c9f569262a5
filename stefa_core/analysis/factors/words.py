"""A factor's patterns in words. Signs are those of a positive index, so they follow a flip."""

import math

import numpy as np

from stefa_core.analysis.factors.field import Field, fields_of, variable_name
from stefa_core.analysis.factors.identity import member_modes, pattern_modes
from stefa_core.cube import times
from stefa_core.cube.covariates import names_of, row_names
from stefa_core.cube.places import has_map
from stefa_core.cube.positions import is_ordered, position_names, stretches
from stefa_core.engine.tensor import Array, leading_signs
from stefa_core.results import Results

_WORTH_NAMING = 0.5
_MOST_NAMED = 3
_COMPASS = ("east", "north-east", "north", "north-west", "west", "south-west", "south", "south-east")


def and_list(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def mid_sentence(name: str) -> str:
    """A phrase such as Surface pressure loses its capital; a code or a proper name keeps its own."""
    return name.lower() if " " in name and name[1:].islower() else name


def patterns_in_words(model: Results, patterns: dict[str, Array]) -> list[str]:
    """A sentence for each mode of a factor that is one pattern along each."""
    modes, timed = pattern_modes(model), "time" in model.modes
    signs = {mode: float(leading_signs(patterns[mode][:, None])[0]) for mode in modes}
    there = "Where it is strongest, a positive index" if len(modes) > 1 else "A positive index"
    sentences = []
    for mode in modes:
        # Where the other modes are strongest, their signs multiply this one's.
        turn = math.prod(signs.values()) * signs[mode] if timed else 1
        if has_map(model.layout, mode):
            sentences.append(_where(model, mode, patterns[mode]))
            has_opposite = (
                -(signs[mode] * patterns[mode]).min() > _WORTH_NAMING * np.abs(patterns[mode]).max()
            )
            there = "At the first, a positive index" if has_opposite else "There a positive index"
            if timed and "variable" not in modes:
                verb = "raises" if turn * signs[mode] > 0 else "lowers"
                sentences.append(f"{there} {verb} {mid_sentence(variable_name(model)) or 'the values'}.")
        elif mode == "variable":
            sentences.append(f"{there if timed else 'It'} {_moves(model, turn * patterns[mode])}.")
        else:
            sentences.append(f"Along {mode} it is {_along(model, mode, turn * patterns[mode])}.")
    return [*sentences, when(model, patterns["time"])] if timed else sentences


def fields_in_words(model: Results, factor: int, part: str) -> str:
    """Where each of the main variables changes most, for a factor that has a pattern for each."""
    axes = tuple(mode for mode in pattern_modes(model) if mode != "variable")
    fields = sorted(fields_of(model, factor, part, axes), key=lambda field: -field.fraction)
    main = [field for field in fields if field.fraction >= _WORTH_NAMING**2 * fields[0].fraction]
    changes = [_largest_change(model, field, axes) for field in main[:_MOST_NAMED]]
    listed = and_list(changes) if len(changes) < 3 else f"{'; '.join(changes[:-1])}; and {changes[-1]}"
    return f"A positive index {listed}."


def when(model: Results, series: Array) -> str:
    at = "at" if times.is_dated(model.layout["time"].values) else "at time"

    def sample(position: np.intp) -> str:
        *members, step = np.unravel_index(position, series.shape)
        pairs = zip(member_modes(model), members, strict=False)
        whose = "".join(f" in {mode} {row_names(model.layout, mode, [row])[0]}" for mode, row in pairs)
        return f"{at} {row_names(model.layout, 'time', [step])[0]}{whose}"

    return f"It peaks {sample(series.argmax())} and is lowest {sample(series.argmin())}."


def _largest_change(model: Results, field: Field, axes: tuple[str, ...]) -> str:
    peak = np.unravel_index(np.nan_to_num(np.abs(field.values)).argmax(), field.values.shape)
    place = ", ".join(_position(model, mode, int(row)) for mode, row in zip(axes, peak, strict=True))
    name = mid_sentence(field.name) or "the values"
    if not field.is_vector:
        return f"{'raises' if field.values[peak] > 0 else 'lowers'} {name} most {place}"
    east, north = (component[peak] for component in field.components)
    towards = _COMPASS[round(math.atan2(north, east) / (math.pi / 4)) % 8]
    return f"changes {name} most {place}, towards the {towards}"


def _is_measured(model: Results, mode: str) -> bool:
    """Whether a mode's labels are positions. Whole numbers without units may only count its rows."""
    axis = model.layout[mode]
    numbers = axis.dtype.kind == "f" or (axis.dtype.kind in "iu" and "units" in axis.attrs)
    return numbers and is_ordered(model.layout, mode)


def _position(model: Results, mode: str, row: int) -> str:
    if _is_measured(model, mode):
        return f"at {position_names(model.layout, mode)[row]}"
    name = row_names(model.layout, mode, [row])[0]
    return f"near {name}" if has_map(model.layout, mode) else f"at {mode} {name}"


def _where(model: Results, mode: str, pattern: Array) -> str:
    # Γ, or a flipped sign, can make the largest loading a negative one.
    negative = -pattern.min() > pattern.max() * (1 + 1e-9)
    upright = -pattern if negative else pattern
    strongest, opposite = row_names(model.layout, mode, [int(upright.argmax()), int(upright.argmin())])
    sentence = f"It is strongest{', and negative,' * bool(negative)} near {strongest}"
    if -upright.min() > _WORTH_NAMING * upright.max():
        sentence += f", and opposite near {opposite}"
    return f"{sentence}."


def _named(model: Results, mode: str, pattern: Array) -> str:
    """The rows that stand out on the positive side, the largest first."""
    names, rows = names_of(model.layout, mode), np.argsort(-pattern)[:_MOST_NAMED]
    threshold = _WORTH_NAMING * np.abs(pattern).max()
    return and_list([mid_sentence(names[row]) for row in rows if pattern[row] > threshold])


def _moves(model: Results, pattern: Array) -> str:
    sides = {"raises": _named(model, "variable", pattern), "lowers": _named(model, "variable", -pattern)}
    return ", and ".join(f"{verb} {names}" for verb, names in sides.items() if names)


def _along(model: Results, mode: str, pattern: Array) -> str:
    parts = []
    for word, side in (("high", pattern), ("low", -pattern)):
        marked = side > _WORTH_NAMING * np.abs(pattern).max()
        if marked.any() and _is_measured(model, mode):
            parts.append(f"{word} {and_list(stretches(model.layout, mode, marked))}")
        elif marked.any():
            parts.append(f"{word} at {_named(model, mode, side)}")
    return ", and ".join(parts)
