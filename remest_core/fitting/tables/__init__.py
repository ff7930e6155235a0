"""Step 1: a table of text cells from any usual container. What a file holds decides, never its name."""

import os

from ...checks import InputError
from ..options import Options
from .bits import read_bits
from .delimited import read_delimited
from .pattern import read_pattern
from .ping import read_ping
from .records import read_json
from .sheets import read_frame, read_workbook
from .table import Column, Table
from .unpack import ZIP, as_text, unpacked

__all__ = ["Column", "Table", "read_table"]


def read_table(source: object, options: Options) -> Table:
    """`source` is a path or a DataFrame."""
    data = unpacked(source) if isinstance(source, str | os.PathLike) else None
    if data is None or data.startswith(ZIP):
        table = read_frame(source) if data is None else read_workbook(data, options)
        if options.pattern is not None:
            raise InputError("--pattern is for text files, and this is a table already")
        return table
    if options.pattern is not None:
        return read_pattern(as_text(data, noisy=True), options.pattern)
    text = as_text(data)
    return read_json(text, options) or read_ping(text) or read_bits(text, options) or read_delimited(text, options)
