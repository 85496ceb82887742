"""Every link leads somewhere, and every page can be found."""

import os
import re

from tests.manual.pages import PAGES, ROOT, prose


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    for target in re.findall(r'(?:\]\(|<img src=")(?!\w+://)([^)"]+)', prose(page)):
        path, _, anchor = target.partition("#")
        yield os.path.normpath(f"{page}/../{path}") if path else page, anchor


def test_every_link_and_anchor_leads_somewhere():
    broken = [
        f"{page}: {path}#{anchor}"
        for page in PAGES
        for path, anchor in links(page)
        if not (ROOT / path).exists() or (anchor and anchor not in anchors(path))
    ]
    assert broken == []


def test_the_contents_list_every_page():
    in_folders = {page for page in PAGES if re.match(r"docs/.+/", page)}
    assert in_folders - {path for path, _ in links("docs/README.md")} == set()


def test_every_picture_is_shown():
    shown = {path for page in PAGES for path, _ in links(page)}
    assert {f"docs/images/{path.name}" for path in (ROOT / "docs/images").iterdir()} - shown == set()


def test_every_page_that_the_code_names_exists():
    sources = [
        path
        for folder in ("app", "svep_core", "clients/python", "benchmarks")
        for path in (ROOT / folder).rglob("*.py")
    ]
    named = {page for path in sources for page in re.findall(r"docs/[\w/-]+\.md", path.read_text(encoding="utf-8"))}
    assert named and named - set(PAGES) == set()
