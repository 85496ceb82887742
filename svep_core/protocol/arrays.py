"""Arrays in messages: nested lists in JSON, packed little-endian floats in the binary encoding."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import GetCoreSchemaHandler, GetJsonSchemaHandler
from pydantic_core import core_schema

from svep_core.model.compiled import Floats

LARGEST = 1e12
_LARGEST = np.float64(LARGEST)  # or it would be rounded to the precision of the packed numbers


@dataclass(frozen=True)
class Wire:
    """Annotates an array field with its shape: `least` to `most` rows, of `columns` numbers or of one."""

    most: int
    columns: int | None = None
    least: int = 0
    packed: str = "<f8"

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> core_schema.CoreSchema:
        item: core_schema.CoreSchema = core_schema.float_schema(strict=True)
        if self.columns:
            item = core_schema.list_schema(item, min_length=self.columns, max_length=self.columns)
        return core_schema.no_info_wrap_validator_function(
            self._read,
            core_schema.list_schema(item, max_length=self.most, fail_fast=True),
            serialization=core_schema.plain_serializer_function_ser_schema(self._write, info_arg=True),
        )

    def __get_pydantic_json_schema__(self, schema: Any, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        item: dict[str, Any] = {"type": "number"}
        if self.columns:
            item = {"type": "array", "items": item, "minItems": self.columns, "maxItems": self.columns}
        return {"type": "array", "items": item, "minItems": self.least, "maxItems": self.most}

    def _read(self, value: Any, as_lists: core_schema.ValidatorFunctionWrapHandler) -> Floats:
        numbers = np.frombuffer(value, self.packed) if isinstance(value, bytes) else np.array(as_lists(value))
        if np.count_nonzero(np.abs(numbers) <= _LARGEST) < numbers.size:
            raise ValueError(f"every number must be finite and within {LARGEST:g}")
        array = numbers.astype(np.float64).reshape((-1, self.columns) if self.columns else -1)
        if not self.least <= len(array) <= self.most:
            raise ValueError(f"expected {self.least} to {self.most} entries, not {len(array)}")
        return array

    def _write(self, array: Floats, info: core_schema.SerializationInfo) -> Any:
        return array.tolist() if info.mode_is_json() else array.astype(self.packed).tobytes()
