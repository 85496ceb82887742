"""Changed copies of frozen values."""

from typing import Any, TypeVar

_Value = TypeVar("_Value")


def changed(value: _Value, /, **changes: Any) -> _Value:
    """As `dataclasses.replace`, but several times as fast, since it copies the fields and calls no `__init__`.

    So it is only for a dataclass that holds nothing but its fields: no cached property, and no `__post_init__`.
    """
    fields, copy = vars(value), object.__new__(type(value))
    if not changes.keys() <= fields.keys():
        raise TypeError(f"{type(value).__name__} has no field {min(changes.keys() - fields.keys())}")
    vars(copy).update(fields, **changes)
    return copy
