"""XML from users: no entities, no outside references, and numbers that are checked."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any
from xml.etree.ElementTree import Element, ParseError, TreeBuilder, XMLPullParser

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from svep_app.maps.errors import InputError
from svep_core.model.specs import MAX_COORDINATE

MAX_DEPTH = 32
MAX_ELEMENTS = 2_000_000

_PIECE = 2**16  # characters
_DECLARATION = re.compile(r"\s*<\?xml\s[^>]*\?>")


def parse_xml(text: str, name: str) -> Element:
    """The tree, without namespaces and the spaces around values, which mean nothing in the formats read here."""
    # The text is decoded already, and an editor that changes the encoding leaves the old declaration behind.
    if declaration := _DECLARATION.match(text):
        text = "\n" * declaration[0].count("\n") + text[declaration.end() :]
    try:
        _refuse_entities(text)
        return _tree(text, name)
    except DefusedXmlException:
        raise InputError(f"{name}: XML entities and outside references are not allowed") from None
    except ParseError as error:
        raise InputError(f"{name}: bad XML: {error}") from None


class _RootReachedError(Exception):
    pass


class _Prologue(TreeBuilder):
    def start(self, tag: str, attrs: dict[str, str], /) -> Element:
        raise _RootReachedError


def _refuse_entities(text: str) -> None:
    """They can be declared only before the root, so the careful parser, which is slow, need go no further."""
    parser = DefusedXMLParser(target=_Prologue())
    with suppress(_RootReachedError):
        parser.feed(text)
        parser.close()


def _tree(text: str, name: str) -> Element:
    if text.count("<") - text.count("</") > MAX_ELEMENTS:
        raise InputError(f"{name}: more than {MAX_ELEMENTS} elements")
    depth = 0
    for event, element in _events(text):
        depth += 1 if event == "start" else -1
        if depth > MAX_DEPTH:
            raise InputError(f"{name}: nested more than {MAX_DEPTH} deep")
        if event == "start":
            if element.tag[0] == "{":
                element.tag = element.tag.rpartition("}")[2]
            for key, value in element.items():
                if value != (bare := value.strip()):
                    element.set(key, bare)
    return element


def _events(text: str) -> Iterator[tuple[str, Element]]:
    parser: Any = XMLPullParser(("start", "end"))
    start, size = 0, _PIECE
    while start < len(text):
        parser.feed(text[start : start + size])
        events = list(parser.read_events())
        # Expat reads an unfinished tag or comment anew with each piece, so the pieces of a huge one must grow.
        start, size = start + size, _PIECE if events else 2 * size
        yield from events
    parser.close()
    yield from parser.read_events()


def number(text: str | None, place: str) -> float:
    if text is None:
        raise InputError(f"{place} is missing")
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not abs(value) <= MAX_COORDINATE:
        raise InputError(f"{place} is {text.strip()[:40]!r}, not a number within ±{MAX_COORDINATE:g}")
    return value


def positive(text: str | None, place: str) -> float:
    if (value := number(text, place)) <= 0:
        raise InputError(f"{place} is {value:g}, and must be above 0")
    return value


def number_in(element: Element, key: str, default: float | None = None) -> float:
    """An attribute's value. With no default it must be there."""
    if default is not None and not element.get(key):
        return default
    return number(element.get(key), f"{described(element)}: {key}")


def attribute(element: Element, key: str) -> str:
    if not (value := element.get(key)):
        raise InputError(f"{described(element)} has no {key}")
    return value


def described(element: Element) -> str:
    return f"{element.tag} {element.get('id')}" if element.get("id") else f"a <{element.tag}>"
