"""Protobuf's wire format, read by field number.

commonroad-io's generated classes would pin protobuf to 3.20, and no one release of it reads both of its layouts.
"""

import struct
from collections import defaultdict
from collections.abc import Iterator

from svep_app.formats.xmltree import MAX_DEPTH, MAX_ELEMENTS
from svep_app.maps.errors import InputError

_VARINT, _DOUBLE, _BYTES, _FLOAT = 0, 1, 2, 5
_MOST_FIELDS = 200_000  # a map has one for each lanelet, and a trajectory one for each step
_DAMAGED = "damaged protobuf data"


class Message:
    """One message. Those within it are parsed when they are asked for, and a field that is absent is None or empty."""

    def __init__(self, data: bytes | memoryview, parent: "Message | None" = None) -> None:
        self._depth: int = parent._depth + 1 if parent else 0
        self._count: list[int] = parent._count if parent else [0]
        if self._depth > MAX_DEPTH:
            raise InputError(f"nested more than {MAX_DEPTH} deep")
        self._fields: dict[tuple[int, int], list[int | memoryview]] = defaultdict(list)
        for count, (number, kind, value) in enumerate(_fields(memoryview(data))):
            if count == _MOST_FIELDS:
                raise InputError(f"more than {_MOST_FIELDS} fields in one message")
            self._fields[number, kind].append(value)
            self._counted()

    def has(self, number: int) -> bool:
        return any(found == number for found, _ in self._fields)

    def messages(self, number: int) -> list["Message"]:
        return [Message(chunk, self) for chunk in self._chunks(number, _BYTES)]

    def message(self, number: int) -> "Message | None":
        return Message(chunks[-1], self) if (chunks := self._chunks(number, _BYTES)) else None

    def texts(self, number: int) -> list[str]:
        return [bytes(chunk).decode(errors="replace") for chunk in self._chunks(number, _BYTES)]

    def text(self, number: int) -> str:
        return "".join(self.texts(number)[-1:])

    def real(self, number: int) -> float | None:
        return struct.unpack("<d", chunks[-1])[0] if (chunks := self._chunks(number, _DOUBLE)) else None

    def wholes(self, number: int) -> list[int]:
        """Whether they were packed or not."""
        values = [value for value in self._fields.get((number, _VARINT), ()) if isinstance(value, int)]
        for chunk in self._chunks(number, _BYTES):
            at = 0
            while at < len(chunk):
                value, at = _varint(chunk, at)
                values.append(value)
                self._counted()
        return [value - 2**64 if value >= 2**63 else value for value in values]

    def whole(self, number: int) -> int | None:
        return values[-1] if (values := self.wholes(number)) else None

    def _chunks(self, number: int, kind: int) -> list[memoryview]:
        return [value for value in self._fields.get((number, kind), ()) if isinstance(value, memoryview)]

    def _counted(self) -> None:
        self._count[0] += 1
        if self._count[0] > MAX_ELEMENTS:
            raise InputError(f"more than {MAX_ELEMENTS} fields")


def _fields(data: memoryview) -> Iterator[tuple[int, int, int | memoryview]]:
    at = 0
    while at < len(data):
        key, at = _varint(data, at)
        number, kind = divmod(key, 8)
        if kind == _VARINT:
            value, at = _varint(data, at)
            yield number, kind, value
            continue
        size, at = _varint(data, at) if kind == _BYTES else ({_DOUBLE: 8, _FLOAT: 4}.get(kind, -1), at)
        if not 0 <= size <= len(data) - at:
            raise InputError(_DAMAGED)
        yield number, kind, data[at : at + size]
        at += size


def _varint(data: memoryview, at: int) -> tuple[int, int]:
    """Seven bits to a byte, the least first. The eighth says that more follow."""
    value = 0
    for count, byte in enumerate(data[at : at + 10]):
        value |= (byte & 0x7F) << 7 * count
        if byte < 0x80:
            return value, at + count + 1
    raise InputError(_DAMAGED)
