"""Values that add up from the start of each forecast, and so make a sawtooth."""

import itertools

from stefa_core.reading.formats.grib.grids import Earlier
from stefa_core.reading.formats.grib.messages import Message
from stefa_core.reading.formats.grib.series import Series, follows_on, grouped, line
from stefa_core.reading.names import counted, vocabulary

# Old files do not mark these as accumulations.
_TOTALS = vocabulary("tp cp lsp sf e pev ro sro ssro ssrd strd ssr str tsr ttr tisr slhf sshf")
_RUNNING = {"accum": "accumulated", "avg": "averaged", "max": "a maximum", "min": "a minimum"}


def _predecessors(series: Series) -> dict[Message, Message]:
    """For each message, the one before it that counts from the same start."""
    runs = grouped(series.messages, lambda item: (line(item), item.timing.issued, item.timing.start))
    return {
        later: before
        for run in runs.values()
        for before, later in itertools.pairwise(sorted(run, key=lambda message: message.timing.valid))
    }


def _reduced(series: Series, earlier: dict[Message, Message], notes: list[str]) -> Earlier:
    name = series.name
    notes.append(
        f"'{name}' is accumulated from the start of each forecast, so each step was reduced to its own "
        f'amount. For the totals as stored, set variables = ["{name}_accumulated"].'
    )
    lengths = {later.timing.valid - before.timing.valid for later, before in earlier.items()}
    longest = max(lengths)
    firsts = {item: item.timing.valid - item.timing.start for item in series.messages if item not in earlier}
    # A download that begins at midnight begins with the total of the whole day before.
    orphans = [message for message, length in firsts.items() if length > longest]
    if len(orphans) == len(firsts):
        orphans = []
    if orphans:
        notes.append(
            f"'{name}' is a gap in {counted(len(orphans), 'GRIB message')}, as the total before is missing."
        )
    if len(lengths | {firsts[message] for message in firsts.keys() - orphans}) > 1:
        notes.append(f"The amounts of '{name}' are for intervals of unequal length.")
    return {**earlier, **dict.fromkeys(orphans)}


def earlier_totals(series: Series, notes: list[str]) -> Earlier:
    """What to subtract from totals that start again and again. Other running values get a note."""
    first, earlier = series.first, _predecessors(series)
    restarts = len({message.timing.start for message in series.messages}) > 1
    steps = {message.timing.valid - message.timing.issued for message in series.messages}
    if earlier and first.statistic == "accum" and restarts and follows_on(series):
        return _reduced(series, earlier, notes)
    if earlier and first.statistic in _RUNNING:
        notes.append(
            f"'{series.name}' is {_RUNNING[first.statistic]} from the start of its forecast or interval "
            "up to each step, and was kept so."
        )
    elif first.statistic == "instant" and series.name in _TOTALS and len(steps) > 1 and not first.timing.lead:
        notes.append(
            f"'{series.name}' may be accumulated from the start of each forecast. The file does not say so, "
            "and it was kept as stored."
        )
    return {}
