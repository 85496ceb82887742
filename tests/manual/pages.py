"""The manual's pages, and the blocks of code in them."""

import re
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", ROOT / "clients/node/README.md", *sorted(ROOT.glob("docs/**/*.md"))]
}
_BLOCK = re.compile(
    r"(?:[Ss]ave\s+(?:this|it)\s+as\s+`([^`]+)`[^`]*\n)?^```(\w*)\n(.*?)^```\n", re.DOTALL | re.MULTILINE
)


class Block(NamedTuple):
    saved_as: str  # the name of the file, if the page says "Save this as"
    language: str
    text: str


def blocks(page):
    return [Block(*found) for found in _BLOCK.findall(PAGES[page])]


def prose(page):
    return re.sub(r"^```.*?^```\n", "", PAGES[page], flags=re.DOTALL | re.MULTILINE)


def commands(block):
    """Each command of a shell block on one line, without its comment."""
    lines = re.sub(r"\s*\\\n\s*", " ", block.text).splitlines()
    return [command for line in lines if (command := re.sub(r"(^|\s+)# .*", "", line))]


def quoted(page):
    """All that the page has as code: each span between backticks, and each command of its shell blocks."""
    spans = [" ".join(span.split()) for span in re.findall(r"`([^`]+)`", prose(page))]
    return spans + [command for block in blocks(page) if block.language == "sh" for command in commands(block)]
