"""The length a classic NetCDF file must have. The library reads zeros past the end of a cut one."""

import math
from pathlib import Path
from typing import BinaryIO

from stefa_core.errors import InputError

_TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}


def _padded(size: int) -> int:
    return size + -size % 4


class _Cursor:
    def __init__(self, file: BinaryIO, length: int) -> None:
        self.file, self.length = file, length
        version = file.read(4)[3]
        self.count_bytes = 8 if version == 5 else 4
        self.offset_bytes = 4 if version == 1 else 8

    def number(self, size: int = 0) -> int:
        size = size or self.count_bytes
        content = self.file.read(size)
        if len(content) < size:
            raise EOFError
        return int.from_bytes(content, "big")

    def skip(self, size: int) -> None:
        if self.file.tell() + size > self.length:
            raise EOFError
        self.file.seek(_padded(size), 1)

    def items(self) -> range:
        self.number(4)
        return range(self.number())

    def skip_name(self) -> None:
        if not (size := self.number()):
            raise EOFError
        self.skip(size)

    def skip_attributes(self) -> None:
        for _ in self.items():
            self.skip_name()
            self.skip(_TYPE_BYTES[self.number(4)] * self.number())


def _declared_length(cursor: _Cursor) -> int:
    records = cursor.number()
    lengths = []
    for _ in cursor.items():
        cursor.skip_name()
        lengths.append(cursor.number())
    cursor.skip_attributes()
    ends, in_records = [0], []
    for _ in cursor.items():
        cursor.skip_name()
        shape = [lengths[cursor.number()] for _ in range(cursor.number())]
        cursor.skip_attributes()
        size = _TYPE_BYTES[cursor.number(4)] * math.prod(filter(None, shape))
        cursor.number()
        begin = cursor.number(cursor.offset_bytes)
        if shape[:1] == [0]:
            in_records.append((begin, size))
        else:
            ends.append(begin + size)
    # All bits set means that the writer left the count of records to the file's length.
    if 0 < records < 256**cursor.count_bytes - 1:
        stride = sum(_padded(size) if len(in_records) > 1 else size for _, size in in_records)
        ends += [begin + (records - 1) * stride + size for begin, size in in_records]
    return max(ends)


def check_complete(path: Path, name: str) -> None:
    """Refuse a classic NetCDF file that is shorter than its header says."""
    length = path.stat().st_size
    try:
        with path.open("rb") as file:
            declared = _declared_length(_Cursor(file, length))
    except (EOFError, LookupError):
        raise InputError(f"{name} is damaged or cut short within its header. Download it again.") from None
    if declared > length:
        raise InputError(
            f"{name} is cut short: it has {length:,} of the {declared:,} bytes it declares. "
            "Download it again."
        )
