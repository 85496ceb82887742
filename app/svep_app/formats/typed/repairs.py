"""Validates a document, mending what can mean only one thing.

Pydantic's own errors say where to look, so a document that is right costs nothing more, and any model is served.
"""

import re
import typing
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import InitErrorDetails, PydanticCustomError

from svep_app.formats import units
from svep_app.formats.typed.lines import Path, line_of
from svep_app.maps.errors import listed, real_faults, same_word, suggestion

_Model = TypeVar("_Model", bound=BaseModel)

_ROUNDS = 6  # mending a key can uncover a fault beneath it
_MOST_MENDED = 20_000
_EXPLAINED = 20
_DECIMAL_COMMA = re.compile(r"\s*([-+]?\d+),(\d+)(.*)")
_SWITCHES = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
# A field's units, by a word of its name. The first that matches holds, and other fields take none.
_UNITS: tuple[tuple[str, dict[str, float]], ...] = (
    (r"_ms$|_rate$|weights|^state$|^terminal$|^control$|^trajectory$", {}),
    ("acceleration", units.ACCELERATION),
    ("speed|velocity", units.SPEED),
    ("_lag$|_delay$|duration|enter|begin|^end$|dwell|clock_error|time_gap|green|clearance|^from$|^to$", units.TIME),
    ("yaw|steering|rotation", units.ANGLE),
    ("length|width|wheelbase|overhang|distance|radius|position|tracking_error|centerline|^[xy]$|^at$", units.LENGTH),
)


def validated(model: type[_Model], document: Any, text: str = "") -> _Model:
    """The `document` is mended in place. `text` is what it was read from, for the lines in errors."""
    for _ in range(_ROUNDS):
        try:
            return model.model_validate(document)
        except ValidationError as error:
            faults = real_faults(error.errors(include_url=False))
        if len(faults) > _MOST_MENDED or not sum(_mend(model, document, fault) for fault in faults):
            break
    raise _explained(model, document, faults, text)


def _mend(model: type[BaseModel], document: Any, fault: Mapping[str, Any]) -> bool:
    path, holder = _located(document, fault)
    if not path or holder is None:
        return False
    key, kind = path[-1], fault["type"]
    if kind == "extra_forbidden":
        field = same_word(re.sub(r"(?<=[a-z])(?=[A-Z])|[- ]", "_", str(key)), _fields(model, path[:-1]))
        if field is None or field in holder:
            return False
        holder[field] = holder.pop(key)
        return True
    if fault["loc"][-1] == "[key]" and (word := same_word(str(key), _choices(fault))) and word not in holder:
        holder[word] = holder.pop(key)
        return True
    if holder[key] is not fault["input"] or (meant := _meant(holder[key], fault, path)) is None:
        return False
    holder[key] = meant
    return True


def _meant(value: object, fault: Mapping[str, Any], path: Path) -> object:
    kind = fault["type"]
    if kind == "string_type" and type(value) is int:
        return str(value)
    if kind == "int_type" and type(value) is float and value.is_integer():
        return int(value)
    if not isinstance(value, str):
        return None
    if kind == "float_type":
        return units.quantity(value, _units(path))
    if kind == "int_type":
        return int(value) if re.fullmatch(r"\s*[-+]?[0-9]{1,30}\s*", value) else None
    if kind == "bool_type":
        return _SWITCHES.get(value.strip().lower())
    return same_word(value, _choices(fault)) if kind == "literal_error" else None


def _explained(model: type[BaseModel], document: Any, faults: list[Mapping[str, Any]], text: str) -> ValidationError:
    """Each fault once, at the path as it was written, with its line and a hint."""
    located = [(_located(document, fault)[0], fault) for fault in faults[: 10 * _EXPLAINED]]
    # A misspelt key also makes its field missing, and a union fails once for each of its forms.
    unknown = [path for path, fault in located if fault["type"] == "extra_forbidden"]
    meant = {(path[:-1], suggestion(str(path[-1]), _fields(model, path[:-1]))) for path in unknown}
    deeper = {path[:depth] for path, _ in located for depth in range(len(path))}
    details: dict[Path, InitErrorDetails] = {}
    for path, fault in located:
        is_misspelt = fault["type"] == "missing" and (path[:-1], suggestion(str(path[-1]), [str(path[-1])])) in meant
        is_other_form = path in deeper and fault["type"].endswith(("_type", "literal_error"))
        if not (is_misspelt or is_other_form or path in details or len(details) == _EXPLAINED):
            line = line_of(text, path) if path else None
            message = _cause(model, fault, path) + (f" (line {line})" if line else "")
            error = PydanticCustomError(fault["type"], "{message}", {"message": message})
            details[path] = InitErrorDetails(type=error, loc=path, input=None)
    return ValidationError.from_exception_data(model.__name__, list(details.values()))


def _cause(model: type[BaseModel], fault: Mapping[str, Any], path: Path) -> str:
    kind, value, message = fault["type"], fault["input"], str(fault["msg"]).removeprefix("Value error, ")
    if kind == "extra_forbidden":
        key, fields = str(path[-1])[:80], _fields(model, path[:-1])
        if value is None and key[:1].isdigit():
            return f"a comma has cut a number in two before {key}; write a decimal point, as in 10.5"
        if value is None and ":" in key:
            return f"write a space after the colon in {key!r}"
        return f"unknown field {key!r}{suggestion(key, fields) or f'; the fields here are {listed(fields, 30)}'}"
    if kind == "literal_error" and isinstance(value, str):
        return f"{message}, not {value[:80]!r}{suggestion(value, _choices(fault))}"
    if kind == "float_type" and isinstance(value, str):
        if comma := _DECIMAL_COMMA.fullmatch(value[:80]):
            return f"{value[:80]!r} is not a number; write a decimal point, as in {comma[1]}.{comma[2]}{comma[3]}"
        known = _units(path)
        return f"{value[:80]!r} is not a number" + f", alone or with one of {listed(known, 10)}" * bool(known)
    if kind == "less_than_equal" and _units(path) is units.SPEED and isinstance(value, int | float):
        return f"{message}; speeds are in m/s, and `{value:g} km/h` may be written"
    if kind in ("less_than_equal", "greater_than_equal") and _units(path) is units.ANGLE and value:
        return f"{message}; angles are in radians, and `{value:g} deg` may be written"
    return message


def _located(document: Any, fault: Mapping[str, Any]) -> tuple[Path, Any]:
    """The path to a fault without the names of unions' forms, and what holds its last key if that is there."""
    path: list[str | int] = []
    holder, value = None, document
    for number, part in enumerate(fault["loc"], start=1):
        in_mapping = isinstance(value, dict) and part in value
        if in_mapping or (isinstance(value, list) and isinstance(part, int) and part < len(value)):
            path.append(part)
            holder, value = value, value[part]
        elif number == len(fault["loc"]) and fault["type"] == "missing":
            return (*path, part), None
    return tuple(path), holder


def _choices(fault: Mapping[str, Any]) -> list[str]:
    return re.findall(r"'([^']*)'", str(fault.get("ctx", {}).get("expected", "")))


def _units(path: Path) -> dict[str, float]:
    name = next((part for part in reversed(path) if isinstance(part, str)), "")
    return next((known for pattern, known in _UNITS if re.search(pattern, name)), {})


def _fields(model: type[BaseModel], path: Path) -> list[str]:
    """The keys that a mapping at this path may have, in any of its forms."""
    models = [model]
    for key in (part for part in path if isinstance(part, str)):
        fields = [field for one in models for name, field in one.model_fields.items() if (field.alias or name) == key]
        models = [inner for field in fields for inner in _models_in(field.annotation)]
    return list(dict.fromkeys(field.alias or name for one in models for name, field in one.model_fields.items()))


def _models_in(annotation: object) -> Iterator[type[BaseModel]]:
    if typing.get_origin(annotation) is None and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _models_in(argument)
