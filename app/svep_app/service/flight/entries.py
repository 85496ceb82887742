"""Entries as bytes. Every number is kept exactly, which the messages' own encodings do not do."""

import dataclasses
from typing import Any, BinaryIO

import msgpack
import numpy as np
from pydantic import BaseModel

_ARRAY = 1
_LARGEST_ENTRY = 256 * 2**20


def packed(*entry: object) -> bytes:
    return bytes(msgpack.packb(entry, default=_plain))


def unpacker(file: BinaryIO) -> Any:
    """It yields each entry, with arrays as lists."""
    return msgpack.Unpacker(file, read_size=2**12, ext_hook=_as_lists, max_buffer_size=_LARGEST_ENTRY)


def _plain(value: Any) -> object:
    if isinstance(value, np.ndarray):
        columns = value.shape[1] if value.ndim > 1 else 0
        return msgpack.ExtType(_ARRAY, bytes([columns]) + value.astype("<f8", copy=False).tobytes())
    if isinstance(value, BaseModel):
        return value.model_dump()
    if isinstance(value, frozenset):
        return sorted(value)
    if isinstance(value, np.generic):
        return value.item()
    return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}


def _as_lists(_: int, data: bytes) -> object:
    values = np.frombuffer(data, "<f8", offset=1)
    return (values.reshape(-1, data[0]) if data[0] else values).tolist()
