"""Which column of a packet log is meant, and what it holds."""

import re
from itertools import pairwise

from ..checks import InputError, suggestion
from .cells import as_flag, as_whole, is_sequence_name, kind_of, name_means_lost, says_lost
from .table import Table


def find_column(table: Table, wanted: str) -> int:
    names = table.names
    matches = [i for i, name in enumerate(names) if name == wanted]
    matches = matches or [i for i, name in enumerate(names) if name.lower() == wanted.strip().lower()]
    if len(matches) > 1:
        raise InputError(f"--column: {len(matches)} columns are named '{wanted}'; give its position, from 1")
    if not matches and wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    if not matches:
        raise InputError(f"--column: there is no column '{wanted}'; {suggestion(wanted, names)}")
    return matches[0]


def pick_column(table: Table) -> int:
    """The one column that can be meant. Every doubt is an error that names the option."""
    filled = [i for i, cells in enumerate(table.sample) if any(cells)]
    if len(filled) == 1:
        return filled[0]
    outcomes = [i for i in filled if holds_outcomes(table, i)]
    named = [i for i in outcomes if name_means_lost(table.names[i]) is not None or in_words(table, i)]
    counters = counter_columns(table)
    with_gaps = [i for i in counters if _has_gaps(table, i)]
    if with_gaps:  # the missing rows are the losses, unless a column claims to list them
        candidates = named + [i for i in counters if i in with_gaps or is_sequence_name(table.names[i])]
    else:
        varying = [i for i in outcomes if len(set(table.sample[i])) > 1]
        candidates = named or varying
        if not candidates and counters:  # nothing was lost, unless a column says so in words that we don't know
            candidates = [i for i in counters if is_sequence_name(table.names[i])]
            candidates += [i for i in filled if _has_few_words(table.sample[i])]
    if len(candidates) != 1:
        options = ", ".join(f"'{table.names[i]}'" for i in sorted(candidates or filled)[:20])
        raise InputError(f"it is unclear which column is meant; name one of {options} with --column (column in Python)")
    return candidates[0]


def counter_columns(table: Table) -> list[int]:
    """Columns named like a counter, or else those that mostly step by one and are not named like a clock."""
    named, stepping = [], []
    for i, (name, cells) in enumerate(zip(table.names, table.sample, strict=True)):
        values = [value for cell in cells if (value := as_whole(cell)) is not None]
        steps = [b - a for a, b in pairwise(values) if a != b]
        if is_sequence_name(name) and values:
            named.append(i)
        elif len(values) == len(cells) and 2 * max(steps.count(1), steps.count(-1)) > max(len(steps), 3):
            stepping += [i] * (max(values) > 1 and not re.search(r"(?i)time|date|sec|^ts?$", name))
    return named or stepping


def in_words(table: Table, index: int) -> bool:
    return any(says_lost(cell) is not None for cell in table.sample[index])


def holds_outcomes(table: Table, index: int) -> bool:
    """Judged by most cells, so that one bad cell is reported as such."""
    cells = [cell for cell in table.sample[index] if cell]
    good = sum(as_flag(cell) is not None or says_lost(cell) is not None for cell in cells)
    named = name_means_lost(table.names[index]) is not None
    if is_sequence_name(table.names[index]) and not in_words(table, index):
        return False
    return good > len(cells) / 2 or (named and len(table.sample) == 1)


def _has_gaps(table: Table, index: int) -> bool:
    values = {value for _, cell in table.column(index) if (value := as_whole(cell)) is not None}
    return max(values) - min(values) >= len(values)


def _has_few_words(cells: list[str]) -> bool:
    return 1 < len({cell for cell in cells if kind_of(cell) != "number"}) < min(len(cells), 6)
