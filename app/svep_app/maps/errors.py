"""What can be wrong with a user's file."""

import importlib.util
from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import ValidationError

_NAMES_SHOWN = 6


class InputError(ValueError):
    """Input that cannot be used. The message names the place and the cause."""


def require_extra(extra: str, purpose: str, *modules: str) -> None:
    if any(importlib.util.find_spec(module) is None for module in modules):
        raise InputError(f"{purpose} needs the `{extra}` extra: pip install 'svep[{extra}]'")


def listed(names: Iterable[str]) -> str:
    """Names for a message, which must stay short however many there are."""
    distinct = list(dict.fromkeys(names))
    more = len(distinct) - _NAMES_SHOWN
    return ", ".join(distinct[:_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")


def real_faults(errors: Iterable[Mapping[str, Any]]) -> list[Mapping[str, Any]]:
    """Pydantic also calls a list too short when it is only that its items were bad."""
    errors = list(errors)
    with_bad_items = {tuple(error["loc"][:depth]) for error in errors for depth in range(len(error["loc"]))}
    return [error for error in errors if error["type"] != "too_short" or tuple(error["loc"]) not in with_bad_items]


def explain(error: ValidationError) -> str:
    """The first few faults on one line, without the input, which may be huge."""
    causes = [
        (".".join(map(str, e["loc"])), e["msg"].removeprefix("Value error, ")) for e in real_faults(error.errors())[:3]
    ]
    return "; ".join(f"{field}: {cause}" if field else cause for field, cause in causes)
