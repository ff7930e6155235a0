"""A table of text cells, from a file as programs, people and spreadsheets save it."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

from ..checks import InputError
from .cells import kind_of

SAMPLE_ROWS = 2000
TITLE_ROWS = 50  # the header is looked for this far down
SEPARATORS = ("\t", ";", "|", ",", " ")  # commas late, since they may be decimal commas
ONE_COLUMN = "\x1f"

Row = tuple[int, list[str]]  # the line number and the cells


@dataclass(frozen=True)
class Table:
    text: str
    separator: str
    header: list[str]  # empty when the file has none
    first_line: int  # of the data
    sample: list[list[str]]  # the first cells of each column, for telling what it holds

    @property
    def names(self) -> list[str]:
        """The header's names, with the position from 1 for a column that has none."""
        return [_cell(self.header, i) or str(i + 1) for i in range(len(self.sample))]

    def column(self, index: int) -> Iterator[tuple[int, str]]:
        """Line numbers and cells, read as they are needed. A header that comes again is passed over."""
        for line, cells in _rows(self.text, self.separator):
            if line >= self.first_line and cells != self.header:
                if len(cells) > len(self.sample):
                    raise InputError(f"line {line}: has {len(cells)} cells; the table has {len(self.sample)} columns")
                yield line, _cell(cells, index)


def read_table(text: str, is_name: Callable[[str], bool]) -> Table:
    """Find the separator, the header and the data. `is_name` tells a header from the titles above it."""
    separator = _separator(text)
    rows = list(islice(_rows(text, separator), SAMPLE_ROWS))
    bulk = [cells for _, cells in rows[min(len(rows) // 2, TITLE_ROWS) :]]
    kinds = {
        i: kind
        for i in range(max(map(len, bulk), default=0))
        if (found := Counter(kind_of(cells[i]) for cells in bulk if _cell(cells, i)))
        and (kind := found.most_common(1)[0][0])
    }
    if not kinds:
        raise InputError("holds no column of outcomes or sequence numbers")

    def is_data(cells: list[str]) -> bool:
        return any(kind_of(_cell(cells, i)) == kind for i, kind in kinds.items())

    top = [cells for _, cells in rows[:TITLE_ROWS]]
    first = next((at for at, (_, cells) in enumerate(rows) if is_data(cells)), 0)
    named = (
        at
        for at, cells in enumerate(top)
        if not is_data(cells) and any(is_name(_cell(cells, i)) for i in kinds) and (len(bulk[0]) > 1 or at < first)
    )
    header = max(named, key=lambda at: len(top[at]), default=first - 1)
    if header < 0 and _first_is_a_name(rows):
        header = 0
    if header + 1 < len(rows) and _is_units(rows[header + 1][1]):
        del rows[header + 1]
    names, data = rows[header][1] if header >= 0 else [], rows[header + 1 :]
    data = [row for row in data if row[1] != names]
    if not data:
        raise InputError("has a header but no packets")
    width = len(names) if len(names) > max(kinds) else max(len(cells) for _, cells in data)
    if 1 < len(names) < Counter(len(cells) for _, cells in data).most_common(1)[0][0] and separator == " ":
        raise InputError("its header has fewer columns than its rows; separate the columns with commas or tabs")
    if len(names) == width - 1 and all(cells[0] == str(n) for n, (_, cells) in enumerate(data, start=1)):
        names = ["", *names]  # R leaves the column of row numbers out of the header
    return Table(text, separator, names, data[0][0], [[_cell(cells, i) for _, cells in data] for i in range(width)])


def _separator(text: str) -> str:
    declared = re.match(r'\s*"?sep=(.)"?\n', text)  # Excel's own marker
    if declared:
        return declared[1]
    lines = [re.sub(r'"[^"]*"', "x", line).strip(" \n") for line in islice(_lines(text), SAMPLE_ROWS)]
    lines = [line for line in lines if line and not line.startswith("#")]
    data = lines[min(len(lines) // 2, TITLE_ROWS) :]
    if lines and "," not in lines[0] and all(re.fullmatch(r"\d+,0+", line) for line in data):
        return ONE_COLUMN  # whole numbers with a decimal comma
    return next((mark for mark in SEPARATORS if 2 * sum(mark in line for line in data) > len(data)), ONE_COLUMN)


def _lines(text: str) -> Iterator[str]:
    return (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", text))


def _rows(text: str, separator: str) -> Iterator[Row]:
    """The rows that hold something, without empty cells at the end. A line that starts with # is a comment."""
    lines = ("\n" if line[0] == "#" and line[1:2] != separator.strip() else line for line in _lines(text))
    reader = csv.reader(
        map(str.lstrip, lines) if separator == " " else lines, delimiter=separator, skipinitialspace=True
    )
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: can't be split into cells: {error}") from None


def _cell(cells: list[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""


def _first_is_a_name(rows: list[Row]) -> bool:
    """Whether a first row that reads as an outcome, such as `ack`, heads a column spelt otherwise: ACK and NACK."""
    first, rest = rows[0][1][-1], {cells[-1] for _, cells in rows[1:]}
    return kind_of(first) == "outcome" and len(rest) == 2 and first not in rest and len({*map(str.lower, rest)}) == 2


def _is_units(cells: list[str]) -> bool:
    return len(cells) > 1 and not any(re.search(r"\d", cell) or kind_of(cell) for cell in cells)
