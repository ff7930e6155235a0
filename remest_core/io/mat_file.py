"""The numeric matrices in a MATLAB file of version 5 to 7, after MathWorks' "MAT-File Format".

`scipy.io.loadmat` puts no limit on what it unpacks, and a damaged file can crash the interpreter in it.
"""

import struct
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice

import numpy as np

from ..checks import Array, InputError
from ..checks.plant import MAX_PLANT_SIZE

MAX_MATRIX_BYTES = 1_000_000  # unpacked; 100×100 doubles take 80 kB
_COMPRESSED, _MATRIX = 15, 14
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_SPARSE, _NUMERIC, _OBJECT, _LOGICAL, _COMPLEX = 5, range(6, 16), 17, 0x200, 0x800


def variables(data: bytes) -> dict[str, Callable[[], Array]]:
    """Each variable's name, and a function that reads it. Until then only its first bytes are unpacked."""
    order, found = "<" if data[126:128] == b"IM" else ">", {}
    for kind, body in islice(_elements(memoryview(data)[128:], order), 100_000):
        if kind in (_COMPRESSED, _MATRIX) and len(body):
            flags, *rest = (part for _, part in islice(_elements(_unpacked(kind, body, 400), order), 3))
            is_object = struct.unpack_from(order + "I", flags)[0] & 0xFF == _OBJECT  # these have no dimensions
            found[bytes(rest[0 if is_object else 1]).decode("latin-1")] = partial(_matrix, kind, body, order)
    return dict(found)


def require_small(shape: tuple[int, ...]) -> None:
    if len(shape) > 2 or not all(0 <= size <= MAX_PLANT_SIZE for size in shape):
        limit = f"{MAX_PLANT_SIZE}×{MAX_PLANT_SIZE}"
        raise InputError(f"has the shape {'×'.join(map(str, shape[:6]))}; the limit is a matrix of {limit}")


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and the bytes of each element. One of up to 4 bytes shares its 8 with its tag."""
    at = 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(order + "II", data, at)
        if kind >> 16:
            yield kind & 0xFFFF, data[at + 4 : at + 4 + (kind >> 16)]
            at += 8
        else:
            yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _unpacked(kind: int, body: memoryview, most: int) -> memoryview:
    return memoryview(zlib.decompressobj().decompress(body, most))[8:] if kind == _COMPRESSED else body


def _matrix(kind: int, body: memoryview, order: str) -> Array:
    content = _unpacked(kind, body, MAX_MATRIX_BYTES)
    parts = list(islice(_elements(content, order), 6))

    def part(index: int) -> Array:
        return np.frombuffer(parts[index][1], order + _TYPES[parts[index][0]])

    flags = int(part(0)[0])
    if flags & _COMPLEX or flags & 0xFF not in (_SPARSE, *_NUMERIC):
        raise InputError("is not a matrix of real numbers")
    require_small(shape := tuple(part(1).tolist()))
    if kind == _COMPRESSED:
        unpacker = zlib.decompressobj()
        if len(unpacker.decompress(body, MAX_MATRIX_BYTES)) == MAX_MATRIX_BYTES:
            raise InputError(f"unpacks to more than the limit of {MAX_MATRIX_BYTES / 1e6:g} MB")
        if not unpacker.eof:  # so its checksum was never compared
            raise EOFError
    if flags & 0xFF != _SPARSE:
        return part(3).reshape(shape, order="F")
    matrix, rows, starts = np.zeros(shape), part(3), part(4).tolist()
    values = np.ones(len(rows)) if flags & _LOGICAL else part(5)  # MATLAB mislabels the type of logical values
    for column in range(shape[1]):
        entries = slice(starts[column], starts[column + 1])
        matrix[rows[entries], column] = values[entries]
    return matrix
