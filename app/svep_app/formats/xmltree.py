"""XML from users: no entities, no outside references, and numbers that are checked."""

import math
import re
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from svep_app.maps.errors import InputError
from svep_core.model.specs import MAX_COORDINATE

MAX_DEPTH = 32
MAX_ELEMENTS = 2_000_000

_DECLARATION = re.compile(r"\s*<\?xml\s[^>]*\?>")


class _BoundedBuilder(TreeBuilder):
    """Also drops namespaces and the spaces around values, which mean nothing in the formats read here."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self._name, self._depth, self._count = name, 0, 0

    def start(self, tag: str, attrs: dict[str, str], /) -> Element:
        self._depth += 1
        self._count += 1
        if self._depth > MAX_DEPTH:
            raise InputError(f"{self._name}: nested more than {MAX_DEPTH} deep")
        if self._count > MAX_ELEMENTS:
            raise InputError(f"{self._name}: more than {MAX_ELEMENTS} elements")
        return super().start(tag.rpartition("}")[2], {key: value.strip() for key, value in attrs.items()})

    def end(self, tag: str, /) -> Element:
        self._depth -= 1
        return super().end(tag.rpartition("}")[2])


def parse_xml(text: str, name: str) -> Element:
    # The text is decoded already, and an editor that changes the encoding leaves the old declaration behind.
    if declaration := _DECLARATION.match(text):
        text = "\n" * declaration[0].count("\n") + text[declaration.end() :]
    parser = DefusedXMLParser(target=_BoundedBuilder(name))
    try:
        parser.feed(text)
        root: Element = parser.close()
    except DefusedXmlException:
        raise InputError(f"{name}: XML entities and outside references are not allowed") from None
    except ParseError as error:
        raise InputError(f"{name}: bad XML: {error}") from None
    return root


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


def attribute(element: Element, key: str) -> str:
    if not (value := element.get(key)):
        raise InputError(f"{described(element)} has no {key}")
    return value


def described(element: Element) -> str:
    return f"{element.tag} {element.get('id')}" if element.get("id") else f"a <{element.tag}>"
