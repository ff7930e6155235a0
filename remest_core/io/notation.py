"""Numbers and matrices as people write them: 1e-3, 1/3, 0,5 and MATLAB's [1 0.1; 0 1]."""

import re
import reprlib
from typing import Any

from ..checks import InputError

_DECIMAL_COMMA = re.compile(r"[+-]?(0,\d+|[1-9]\d*,(\d{1,2}|\d{4,}))([eE][+-]?\d+)?")  # not 1,000: that may be 1000
_NUMBER = re.compile(r"[+-]?((0|[1-9]\d*)(\.\d*)?|\.\d+)([eE][+-]?\d+)?|[+-]?\.?(nan|inf|infinity)", re.IGNORECASE)


def to_numbers(field: str, value: Any, depth: int = 0) -> Any:
    """Nested lists of floats, from text or nested lists of text."""
    if isinstance(value, str):
        text = value.strip()
        return _number(field, text.replace(",", ".")) if _DECIMAL_COMMA.fullmatch(text) else _matrix(field, text)
    if isinstance(value, list):
        if depth == 2:
            raise InputError(f"{field}: the lists are nested deeper than a matrix")
        if all(isinstance(item, str) for item in value) and any(";" in item for item in value):
            return _matrix(field, f"[{','.join(value)}]")  # YAML split MATLAB's rows at their commas
        items = [to_numbers(field, item, depth + 1) for item in value]
        return items[0] if len(value) == 1 and isinstance(value[0], str) and isinstance(items[0], list) else items
    if isinstance(value, int | float):
        return value
    raise InputError(f"{field}: expected numbers, got {'nothing' if value is None else reprlib.repr(value)}")


def _matrix(field: str, text: str) -> Any:
    """One number, one row, or rows ended by semicolons, line ends or brackets."""
    if re.fullmatch(r"\s*[\d.eE+-]+\s*/\s*[\d.eE+-]+\s*", text):
        return _number(field, text)
    lines = re.split(r"[;\n]|\]\s*,?\s*\[", text)
    rows = [[_number(field, word) for word in words] for line in lines if (words := re.findall(r"[^\s,\[\]]+", line))]
    if len(rows) != 1:
        return rows
    return rows[0][0] if len(rows[0]) == 1 and "[" not in text else rows[0]


def _number(field: str, word: str) -> float:
    parts = [part.strip() for part in word.split("/")]
    if len(parts) > 2 or not all(_NUMBER.fullmatch(part) for part in parts):
        comma = re.fullmatch(r"0\d+([eE][+-]?\d+)?", word)
        hint = "; use a decimal point, and no leading zeros or thousands separators" if comma else ""
        raise InputError(f"{field}: {reprlib.repr(word)} is not a number{hint}")
    values = [float(re.sub(r"\.(?=[nNiI])", "", part)) for part in parts]
    if values[1:] == [0]:
        raise InputError(f"{field}: {word} divides by zero")
    return values[0] / values[1] if len(values) == 2 else values[0]
