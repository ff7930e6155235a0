"""A table of text cells, from a file as programs, people and spreadsheets save it."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice, takewhile

from ..checks import InputError
from .cells import kind_of

SAMPLE_ROWS = 2000
TITLE_ROWS = 50  # the header is looked for this far down
SEPARATORS = ("\t", ";", "|", ",", " ")  # commas late, since they may be decimal commas
ONE_COLUMN = "\x1f"
_COMMENT = re.compile(r"#(?![\t;|,]|N/A|[A-Z/0]+[!?])")  # but not a column named #, nor a spreadsheet's #DIV/0!
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt|average|mean):?", re.IGNORECASE)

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
    start = _data_start([cells for _, cells in rows], is_name)
    header = rows[start - 1][1] if start else _commented_header(text, separator, is_name)
    data = [row for row in rows[start:] if row[1] != header]
    if data and _is_units(data[0][1]):
        del data[0]
    if not data:
        raise InputError("has a header but no packets")
    usual = Counter(len(cells) for _, cells in data).most_common(1)[0][0]
    if len(header) == usual - 1 and header and all(cells[0] == str(n) for n, (_, cells) in enumerate(data, start=1)):
        header = ["", *header]  # R leaves the column of row numbers out of the header
    if 1 < len(header) < usual:
        raise InputError(f"its header has {len(header)} columns and its rows have {usual}; quote any decimal commas")
    if len(header) < usual:
        header = []  # it was only a title
    sample = [[_cell(cells, i) for _, cells in data] for i in range(len(header) or max(len(c) for _, c in data))]
    return Table(text, separator, header, data[0][0], sample)


def _data_start(rows: list[list[str]], is_name: Callable[[str], bool]) -> int:
    """The index of the row after the header. A data row has a number or an outcome where most rows have one."""
    bulk = rows[min(len(rows) // 2, TITLE_ROWS) :]
    columns = (
        Counter(kind_of(cells[i]) for cells in bulk if _cell(cells, i)) for i in range(max(map(len, bulk), default=0))
    )
    kinds = {i: kind for i, found in enumerate(columns) if found and (kind := found.most_common(1)[0][0])}
    if not kinds:
        raise InputError("holds no column of outcomes or sequence numbers")
    is_data = [any(kind_of(_cell(cells, i)) == kind for i, kind in kinds.items()) for cells in rows]
    first = is_data.index(True)
    named = [  # a title such as "Device;17" can look like data, so in a wide table the header may come later
        at
        for at, cells in enumerate(rows[: TITLE_ROWS if len(bulk[0]) > 1 else first])
        if not is_data[at] and any(is_name(_cell(cells, i)) for i in kinds)
    ]
    if named:
        return max(named, key=lambda at: len(rows[at])) + 1
    return first or int(_first_is_a_name(rows))


def _commented_header(text: str, separator: str, is_name: Callable[[str], bool]) -> list[str]:
    """NumPy and gnuplot put the header in a comment, the last one before the data."""
    comments = list(takewhile(_COMMENT.match, _lines(text.lstrip())))
    cells = next(_rows(comments[-1].lstrip("# "), separator), (0, []))[1] if comments else []
    return cells if any(map(is_name, cells)) else []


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
    """The rows that hold something, without empty cells at the end. Comments and rows of totals are left out."""
    lines = ("\n" if _COMMENT.match(line) else line.lstrip(" ") for line in _lines(text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells and not _TOTAL.fullmatch(cells[0]):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: can't be split into cells: {error}") from None


def _cell(cells: list[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""


def _first_is_a_name(rows: list[list[str]]) -> bool:
    """Whether a first row that reads as an outcome, such as `ack`, heads a column spelt otherwise: ACK and NACK."""
    first, rest = rows[0][-1], {cells[-1] for cells in rows[1:]}
    return kind_of(first) == "outcome" and first not in rest and len(rest) == len({*map(str.lower, rest)}) <= 2


def _is_units(cells: list[str]) -> bool:
    return len(cells) > 1 and not any(re.search(r"\d", cell) or kind_of(cell) for cell in cells)
