"""On which line of a JSON or YAML text a value stands."""

import functools
import re

import yaml

from svep_app.formats.documents import MAX_TYPED, without_extras

Path = tuple[str | int, ...]


def line_of(text: str, path: Path) -> int | None:
    """The line of the value at `path`, or of the nearest thing around it. A text of one line has no use for it."""
    if len(text) > MAX_TYPED or "\n" not in text.strip() or (node := _tree(text)) is None:
        return None
    line = node.start_mark.line
    for part in path:
        if isinstance(node, yaml.SequenceNode) and isinstance(part, int) and part < len(node.value):
            node = node.value[part]
            line = node.start_mark.line
        elif isinstance(node, yaml.MappingNode) and (pairs := [p for p in node.value if _is_key(p[0].value, part)]):
            line, node = pairs[0][0].start_mark.line, pairs[0][1]
        else:
            break
    return int(line) + 1


def _is_key(written: object, key: str | int) -> bool:
    """A key's spelling may have been mended since."""
    return re.sub(r"[-_ ]", "", str(written)).lower() == re.sub(r"[-_ ]", "", str(key)).lower()


@functools.lru_cache(1)
def _tree(text: str) -> yaml.Node | None:
    """JSON is YAML too, but for its tabs. The text has been read once, so its depth is within the limit."""
    for candidate in (text, without_extras(text).replace("\t", " ")):
        try:
            node: yaml.Node | None = yaml.compose(candidate, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        except yaml.YAMLError:
            continue
        return node
    return None
