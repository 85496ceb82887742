"""Messages to frames and back. Text frames are JSON and binary frames MessagePack; each carries the version `v`."""

from typing import Annotated, Any, TypeVar

import msgpack
import pydantic_core
from pydantic import Field, TypeAdapter, ValidationError

from svep_core.protocol.messages import VERSION, Error, ErrorCode, ToVehicle, ToZone

_Message = TypeVar("_Message")

_TO_ZONE: TypeAdapter[ToZone] = TypeAdapter(Annotated[ToZone, Field(discriminator="type")])
_TO_VEHICLE: TypeAdapter[ToVehicle] = TypeAdapter(Annotated[ToVehicle, Field(discriminator="type")])


class ProtocolError(Exception):
    """The peer's mistake."""

    def __init__(self, code: ErrorCode, detail: str) -> None:
        super().__init__(detail)
        self.reply = Error(code=code, detail=detail)


def encode(message: ToZone | ToVehicle, *, binary: bool = False) -> str | bytes:
    adapter: TypeAdapter[Any] = _TO_ZONE if isinstance(message, ToZone) else _TO_VEHICLE
    if binary:
        return bytes(msgpack.packb({"v": VERSION} | adapter.dump_python(message)))
    return f'{{"v":{VERSION},{adapter.dump_json(message).decode()[1:]}'


def decode_to_zone(frame: str | bytes) -> ToZone:
    return _decode(frame, _TO_ZONE)


def decode_to_vehicle(frame: str | bytes) -> ToVehicle:
    return _decode(frame, _TO_VEHICLE)


def json_schema() -> dict[str, Any]:
    """One JSON Schema for every message, with a branch for each direction."""
    branches, shared = TypeAdapter.json_schemas([("in", "validation", _TO_ZONE), ("out", "validation", _TO_VEHICLE)])
    for definition in shared["$defs"].values():
        if "type" in definition.get("properties", {}):
            definition["properties"] = {"v": {"const": VERSION}} | definition["properties"]
            definition["required"] = ["v", "type", *definition.get("required", [])]
    shared["$defs"] |= {"ToZone": branches["in", "validation"], "ToVehicle": branches["out", "validation"]}
    return {"title": "svep messages", "oneOf": [{"$ref": "#/$defs/ToZone"}, {"$ref": "#/$defs/ToVehicle"}]} | shared


def _decode(frame: str | bytes, adapter: TypeAdapter[_Message]) -> _Message:
    try:
        fields = pydantic_core.from_json(frame) if isinstance(frame, str) else msgpack.unpackb(frame)
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        encoding = "JSON" if isinstance(frame, str) else "MessagePack"
        raise ProtocolError("malformed", f"not {encoding}: {error}") from None
    if not isinstance(fields, dict):
        raise ProtocolError("malformed", "a message is an object")
    version = fields.pop("v", None)
    if type(version) is not int or version != VERSION:
        raise ProtocolError("version", f"v: must be {VERSION}")
    try:
        return adapter.validate_python(fields)
    except ValidationError as error:
        causes = (f"{'.'.join(map(str, e['loc']))}: {e['msg']}"[:200] for e in error.errors(include_input=False)[:5])
        raise ProtocolError("malformed", "; ".join(causes)) from None
