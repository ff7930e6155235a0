"""Packet logs: a column of outcomes, or the sequence numbers of the frames that were received."""

import reprlib
from pathlib import Path

import numpy as np

from ..checks import Array, InputError, choice, whole
from ..io.files import DATA, PathLike, read_text
from .cells import as_flag, as_whole, is_sequence_name, name_means_lost, says_lost
from .columns import counter_columns, find_column, holds_outcomes, in_words, pick_column
from .counters import MAX_PACKETS, from_counter
from .fit import PacketLog
from .table import Table, read_table

MAX_LOG_BYTES = 200_000_000
BUILT_IN_LOG = "sigfox"


def read_log(
    source: PathLike,
    *,
    column: str | int | None = None,
    one_means: str | None = None,
    wrap: int | None = None,
    max_gap: int | None = None,
) -> PacketLog:
    """Read a log file, or the built-in `sigfox`. The result's `reading` says how it was read.

    `column` is a name, or a position from 1. `one_means` is "lost" or "received". `wrap` is the value at which
    the counter goes back to 0 (0 for never), and a jump over more than `max_gap` packets is a restart.
    """
    one_is_lost = None if one_means is None else choice("one_means", one_means, ["lost", "received"]) == "lost"
    wrap = None if wrap is None else whole("wrap", wrap, 0, 2**64)
    max_gap = None if max_gap is None else whole("max_gap", max_gap, 0, MAX_PACKETS)
    path = DATA / f"{source}.csv" if source == BUILT_IN_LOG else source
    text = read_text(path, MAX_LOG_BYTES)
    try:
        table = read_table(
            text, lambda name: name == column or is_sequence_name(name) or name_means_lost(name) is not None
        )
        index = pick_column(table) if column is None else find_column(table, str(column))
        if holds_outcomes(table, index):
            pieces, remarks = _read_outcomes(table, index, one_is_lost)
        elif one_is_lost is not None:
            raise InputError(f"--one-means is for outcomes, but column '{table.names[index]}' holds other values")
        else:
            pieces, remarks = from_counter(_read_counter(table, index), wrap, max_gap)
            remarks.insert(0, "the sequence numbers of received frames")
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    lost = np.concatenate(pieces)
    where = f"column '{table.names[index]}'" + " (no header)" * (not table.header)
    reading = f"{where} as {', '.join(remarks)}: {len(lost):,} packets, {lost.sum():,} lost"
    return PacketLog(lost, tuple(map(len, pieces)), Path(path).name, reading)


def _read_outcomes(table: Table, index: int, one_is_lost: bool | None) -> tuple[list[Array], list[str]]:
    name, words = table.names[index], in_words(table, index)
    if one_is_lost is None:
        one_is_lost = name_means_lost(name)
    if one_is_lost is None and not words:
        raise InputError(
            f"it is unclear whether 1 in column '{name}' means lost; say so with --one-means lost or "
            "--one-means received (one_means in Python)"
        )
    meanings: dict[str, bool] = {}
    lost, line = bytearray(), 0
    for line, cell in table.column(index):
        if cell not in meanings:
            flag, word = as_flag(cell), says_lost(cell)
            if word is None and (flag is None or one_is_lost is None):
                raise InputError(f"{_place(line, name, cell)} is not an outcome such as 0/1, true/false or ACK/NACK")
            meanings[cell] = flag == one_is_lost if word is None else word
        lost.append(meanings[cell])
        if len(lost) > MAX_PACKETS:
            raise InputError(f"holds more than the limit of {MAX_PACKETS:,} packets")
    counters = counter_columns(table)
    backwards = len(counters) == 1 and np.sign(np.diff([as_whole(c) or 0 for c in table.sample[counters[0]]])).sum() < 0
    remarks = ["outcomes in words" if words else f"outcomes with 1 for {'lost' if one_is_lost else 'received'}"]
    remarks.append("newest first" if backwards else "from top to bottom")
    if skipped := line - table.first_line + 1 - len(lost):
        remarks.append(f"passing over {skipped:,} line(s) with no outcome")
    return [np.array(lost, dtype=bool)[:: -1 if backwards else 1]], remarks


def _read_counter(table: Table, index: int) -> list[int]:
    """A row with no sequence number, such as a join request, stands for no packet."""
    values = []
    for line, cell in table.column(index):
        if (value := as_whole(cell)) is not None:
            values.append(value)
        elif cell:
            raise InputError(
                f"{_place(line, table.names[index], cell)} is not a sequence number: "
                "expected a whole number from 0, without thousands separators"
            )
        if len(values) > MAX_PACKETS:
            raise InputError(f"holds more than the limit of {MAX_PACKETS:,} packets")
    if not values:
        raise InputError(f"column '{table.names[index]}' is empty")
    return values


def _place(line: int, name: str, cell: str) -> str:
    return f"line {line}, column '{name}': {reprlib.repr(cell) if cell else 'an empty cell'}"
