"""What can be wrong with a user's file."""

import difflib
import importlib.util
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from pydantic import ValidationError

ALL_NAMES = 100  # for a list that must be whole, unless its file is absurd
_NAMES_SHOWN = 6
_ALIKE = 0.7  # by difflib's measure, `wset` is 0.75 like `west`, and `north` 0.6 like `south`
_MOST_COMPARED = 5000  # names; a town has too many to compare with each


class InputError(ValueError):
    """Input that cannot be used. The message names the place and the cause."""


def require_extra(extra: str, purpose: str, *modules: str) -> None:
    if any(importlib.util.find_spec(module) is None for module in modules):
        raise InputError(f"{purpose} needs the `{extra}` extra: pip install 'svep[{extra}]'")


def listed(names: Iterable[str], shown: int = _NAMES_SHOWN) -> str:
    """Names for a message, which must stay short however many there are."""
    distinct = list(dict.fromkeys(names))
    more = len(distinct) - shown
    return ", ".join(distinct[:shown]) + (f" and {more} more" if more > 0 else "")


def same_word(word: str, choices: Iterable[str]) -> str | None:
    """The choice that `word` is, or the only one from which it differs by capitals and surrounding spaces alone."""
    wanted = _folded(word.strip())
    matches = [choice for choice in choices if _folded(choice) == wanted]
    return word if word in matches else matches[0] if len(matches) == 1 else None


def _folded(word: str) -> str:
    """macOS stores an accent as a character of its own."""
    return unicodedata.normalize("NFC", word).casefold()


def suggestion(word: str, choices: Collection[str]) -> str:
    """` (did you mean 'west'?)`, or nothing if no choice is near."""
    folded = {choice.casefold(): choice for choice in choices} if len(choices) <= _MOST_COMPARED else {}
    nearest = difflib.get_close_matches(word[:200].casefold(), folded, n=1, cutoff=_ALIKE)
    return f" (did you mean {folded[nearest[0]]!r}?)" if nearest else ""


def chosen(word: str, choices: Collection[str], kind: str, kinds: str) -> str:
    """The choice that `word` names."""
    if word in choices:
        return word
    if (found := same_word(word, choices)) is None:
        others = f"the {kinds} are {listed(choices)}" if choices else f"the file has no {kinds}"
        raise InputError(f"there is no {kind} {word[:200]!r}{suggestion(word, choices)}; {others}")
    return found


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
