"""JSON and YAML, read into plain values within limits."""

import json
import re
from collections.abc import Iterator
from typing import Any

import yaml

from svep_app.formats.text import MAX_BYTES, decode
from svep_app.maps.errors import InputError

MAX_DEPTH = 32
MAX_ALIASED_VALUES = 1_000_000
MAX_TYPED = 2**20  # characters; nobody typed more than that, so a longer text gets no allowances

# YAML 1.2's scalars. PyYAML follows 1.1, where `no` is false, `010` is 8 and `1e3` is text.
_INTEGER = re.compile(r"[-+]?[0-9]{1,100}")
_FLOAT = re.compile(r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?\.(inf|nan)", re.IGNORECASE)
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
# Each takes strings whole, so that what stands in them is left alone.
_STRING = r'"(?:[^"\\\n]|\\.)*+"?'
_COMMENT = re.compile(rf"({_STRING})|//[^\n]*|/\*(?s:.*?)(?:\*/|\Z)")
_LAST_COMMA = re.compile(rf"({_STRING})|,(?=\s*+[]}}])")
_FENCED = re.compile(r"(\s*)```\w*(\n.*)```\s*", re.DOTALL)
_CURLY_QUOTES = "\u201c\u201d\u201e\u2018\u2019"
_SURROGATE = re.compile("[\ud800-\udfff]")


def read_document(data: bytes, name: str, max_bytes: int = MAX_BYTES) -> object:
    """The value of a JSON or YAML file. `name` is for messages."""
    return parse_document(decode(data, name, max_bytes), name)


def parse_document(text: str, name: str) -> object:
    # A code fence comes along when a text is copied from a manual.
    if fenced := text.lstrip().startswith("```") and _FENCED.fullmatch(text):
        text = fenced[1] + fenced[2]
    not_json = None
    if text.lstrip().startswith(("{", "[", "//", "/*")) or name.lower().endswith(".json"):
        try:
            return _lenient_json(text, name)
        except json.JSONDecodeError as error:
            line, column = _json_place(error)
            not_json = InputError(f"{name}, line {line}, column {column}: bad JSON: {_json_cause(error)}")
        if name.lower().endswith((".yaml", ".yml")):
            not_json = not_json if re.match(r'\s*{\s*"', text) else None  # it was meant as JSON, whatever its name
        elif text.lstrip().startswith(("{", "[", "/")):
            raise not_json
    try:
        return _Yaml(text, name).document()
    except yaml.MarkedYAMLError as error:
        line = _yaml_line(error, text)
        raise not_json or InputError(f"{name}, line {line + 1}: bad YAML: {_yaml_cause(error, text, line)}") from None
    except yaml.YAMLError as error:
        raise InputError(f"{name}: neither JSON nor YAML: {str(error).splitlines()[0]}") from None


def _lenient_json(text: str, name: str) -> object:
    try:
        return _parse_json(text, name)
    except json.JSONDecodeError:
        if len(text) > MAX_TYPED:
            raise
    return _parse_json(without_extras(text), name)


def without_extras(text: str) -> str:
    """JSON with spaces in place of comments, and of commas that end a list. All else keeps its line and column."""
    for extra in (_COMMENT, _LAST_COMMA):
        text = extra.sub(lambda found: found[1] or re.sub(r"[^\n]", " ", found[0]), text)
    return text


def _json_place(error: json.JSONDecodeError) -> tuple[int, int]:
    """The line and column. A comma is missed where the next value begins, but belongs where the last one ended."""
    before = error.doc[: error.pos]
    if error.msg.startswith("Expecting ','") and not before.rpartition("\n")[2].strip():
        before = before.rstrip()
    return before.count("\n") + 1, len(before.rpartition("\n")[2]) + 1


def _yaml_line(error: yaml.MarkedYAMLError, text: str) -> int:
    """From 0. The parser misses a quote, colon, comma or bracket only at what follows, often on a later line."""
    context, problem = error.context or "", error.problem or ""
    if error.context_mark and context.endswith(("simple key", "quoted scalar")) and "escape" not in problem:
        return int(error.context_mark.line)
    if not error.problem_mark:
        return 0
    line, column = int(error.problem_mark.line), error.problem_mark.column
    *earlier, own = [row.partition(" #")[0].strip() for row in text.split("\n")[: line + 1]]
    filled = [number for number, row in enumerate(earlier) if row and not row.startswith("#")]
    if not filled:
        return line
    previous = earlier[filled[-1]]
    is_at_first_key = not own or ":" not in text.split("\n")[len(earlier)][:column]
    is_left_open = "flow" in context and not previous.endswith((",", "[", "{"))
    lacks_a_colon = problem.startswith("mapping values") and ":" not in previous
    return filled[-1] if is_at_first_key and (is_left_open or lacks_a_colon) else line


def _json_cause(error: json.JSONDecodeError) -> str:
    before, after = error.doc[max(error.pos - 40, 0) : error.pos], error.doc[error.pos : error.pos + 40]
    if (whole := re.search(r"(\d+),$", before)) and (part := re.match(r"\d+", after)):
        return f"write a decimal point, as in {whole[1]}.{part[0]}"
    if after[:1] and after[0] in f"'{_CURLY_QUOTES}":
        return f'text goes between plain double quotes ("), not {after[0]}'
    if after.startswith("\xa0"):
        return "a no-break space, as text from a web page may have; type a plain one"
    if after.startswith("#"):
        return "a comment in JSON begins with //, not #"
    if word := re.match(r"(True|False|None)\b", after):
        return f"write {word[0].lower().replace('none', 'null')}, not {word[0]}"
    if before.rstrip()[-1:].isdigit() and after[:1].isalpha():
        return 'a number with a unit goes between quotes, as in "50 km/h"'
    return error.msg


def _yaml_cause(error: yaml.MarkedYAMLError, text: str, line: int) -> str:
    rows = text.split("\n", line + 1)[max(line - 1, 0) : line + 1]
    if any(re.match(r"[ -]*\t", row) for row in rows):
        return "a tab indents this line or the one before; indent with spaces"
    if any("\xa0" in row for row in rows):
        return "this line or the one before has a no-break space, as text from a web page may; type a plain one"
    if any(row.lstrip().startswith("//") for row in rows):
        return "a comment in YAML begins with #, not //"
    return str(error.problem)


def _parse_json(text: str, name: str) -> object:
    def mapping(pairs: list[tuple[str, object]]) -> dict[str, object]:
        found: dict[str, object] = {}
        for key, value in pairs:
            if key in found:
                raise InputError(f"{name}: the key {key[:80]!r} is repeated")
            found[key] = value
        return found

    too_deep = InputError(f"{name}: nested more than {MAX_DEPTH} deep")
    try:
        document = json.loads(text, object_pairs_hook=mapping, parse_int=lambda s: int(s) if len(s) < 100 else float(s))
    except RecursionError:
        raise too_deep from None
    level, may_hold_surrogates = [document], "\\u" in text
    for _ in range(MAX_DEPTH + 1):
        if may_hold_surrogates and any(type(value) is str and _SURROGATE.search(value) for value in level):
            raise InputError(f"{name}: a string holds half of a surrogate pair")
        deeper: list[object] = []
        for value in level:
            if type(value) is list:
                deeper += value
            elif type(value) is dict:
                deeper += [*value, *value.values()]
        if not (level := deeper):
            return document
    raise too_deep


class _Yaml:
    """Builds values from the parser's events, so that the limits hold before anything large exists."""

    def __init__(self, text: str, name: str) -> None:
        self._events: Iterator[Any] = yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        self._name = name
        self._anchors: dict[str, tuple[object, int]] = {}
        self._values = 0
        self._aliased = 0

    def document(self) -> object:
        documents = [self._value(event, 0) for event in self._events if isinstance(event, yaml.NodeEvent)]
        documents = [document for document in documents if document is not None]
        if len(documents) != 1:
            raise InputError(f"{self._name}: holds {len(documents)} YAML documents, and must hold one")
        return documents[0]

    def _error(self, event: Any, cause: str) -> InputError:
        return InputError(f"{self._name}, line {event.start_mark.line + 1}: {cause}")

    def _value(self, event: Any, depth: int) -> object:
        if depth > MAX_DEPTH:
            raise self._error(event, f"nested more than {MAX_DEPTH} deep")
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        if event.tag not in (None, "!", "tag:yaml.org,2002:str"):
            raise self._error(event, f"the tag {event.tag[:80]} is not supported")
        before = self._values
        self._values += 1
        value: object
        if isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, depth + 1) for item in self._until_end()]
        elif isinstance(event, yaml.MappingStartEvent):
            value = self._mapping(depth + 1)
        else:
            value = event.value if event.style or event.tag else _scalar(event.value)
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - before
        return value

    def _alias(self, event: Any) -> object:
        if event.anchor not in self._anchors:
            raise self._error(event, f"*{event.anchor[:80]} refers to no finished anchor")
        value, size = self._anchors[event.anchor]
        self._values += size
        self._aliased += size
        if self._aliased > MAX_ALIASED_VALUES:
            raise self._error(event, f"aliases expand to more than {MAX_ALIASED_VALUES} values")
        return value

    def _mapping(self, depth: int) -> dict[str, object]:
        found: dict[str, object] = {}
        merged: dict[str, object] = {}
        for event in self._until_end():
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error(event, "a key must be text")
            if event.value in found:
                raise self._error(event, f"the key {event.value[:80]!r} is repeated")
            value = self._value(next(self._events), depth)
            if event.value != "<<":
                found[event.value] = value
                continue
            for source in value if isinstance(value, list) else [value]:
                if not isinstance(source, dict):
                    raise self._error(event, "<< merges mappings only")
                merged = source | merged
        return merged | found

    def _until_end(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event


def _scalar(text: str) -> object:
    if _INTEGER.fullmatch(text):
        return int(text)
    if _FLOAT.fullmatch(text):
        return float(text)
    if _NOT_FINITE.fullmatch(text):
        return float(text.replace(".", ""))
    return _WORDS.get(text.lower(), text)
