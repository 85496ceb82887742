"""Each page is followed from top to bottom: its files are saved, and its `sh` and `python` blocks are run."""

import re

import pytest

from tests.manual import commands_page, inputs
from tests.manual.pages import PAGES, ROOT, blocks, commands, quoted
from tests.manual.reader import Reader

CHEAP = ["docs/reference/scenarios.md"]  # the other pages are `full`

# Commands that are not run with their page, by how they begin.
NOT_HERE = {
    r"python3 -m venv \.venv|pip (install|wheel)": "test_install.py installs svep in each of the manual's ways",
    r"make (?!demo|serve)|python -m (venv judge|benchmarks\.)": "test_benchmarks.py has these",
    r"deploy/setup\.sh": "tests/test_deployment.py runs it, with the same arguments, in a copy",
    r"docker ": "it needs a Docker engine and the base images, which the tests cannot count on",
    r"(\w+=\S+ )?svep ros ": "it needs a car, and DDS listens on every interface: tests/bridges/ros has a namespace",
    r"ros2 ": "it needs an installation of ROS 2",
    r".*/tmp/rclpy": "it installs a third party's wheels of ROS 2, which no test does unasked",
}
# Python that is not a whole program, or that another test runs and judges, by some words of it.
PYTHON_NOT_HERE = {
    "others=(": "one line, to show an argument",
    "state=...": "an outline",
    "def slow_start": "an outline of a change to svep",
    "async def cross(": "tests/client/test_real_car.py",
    '["svep", "cosimulate"]': "tests/bridges/test_cosimulation.py",
    "from svep_app.research import frames, load, plot": "tests/research",
}
SHORTER = {
    r"--duration \d+": "--duration 6",
    r"--seeds \d+": "--seeds 2",
    r"--end \d+": "--end 15",
    r"--runs \d+": "--runs 1",
}


def steps(page):
    """Files to save, as pairs, and commands to type."""
    for number, block in enumerate(blocks(page)):
        if block.saved_as:
            yield block.saved_as, block.text
        elif block.language == "python" and not any(words in block.text for words in PYTHON_NOT_HERE):
            yield from [(f"block_{number}.py", block.text), f"python block_{number}.py"]
        elif block.language == "sh":
            yield from (one for one in commands(block) if not any(re.match(start, one) for start in NOT_HERE))


def shortened(command):
    for pattern, shorter in SHORTER.items():
        command = re.sub(pattern, shorter, command)
    return command


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[pytest.mark.full] * (page not in CHEAP))
        for page in PAGES
        if any(isinstance(step, str) for step in steps(page))
    ],
)
def test_a_reader_can_follow(page, tmp_path):
    (tmp_path / "app").symlink_to(ROOT / "app")
    with Reader(tmp_path) as reader:
        inputs.BY_PAGE.get(page, lambda _: None)(reader)
        for step in steps(page):
            if isinstance(step, str):
                reader.type(shortened(step))
            else:
                reader.save(*step)


def test_every_exception_is_still_needed():
    shown = [block for page in PAGES for block in blocks(page)]
    typed = [command for block in shown if block.language == "sh" for command in commands(block)]
    assert [start for start in NOT_HERE if not any(re.match(start, command) for command in typed)] == []
    assert [words for words in PYTHON_NOT_HERE if not any(words in block.text for block in shown)] == []


def test_no_command_hides_in_a_block_with_no_language():
    plain = [
        (page, block.text) for page in PAGES for block in blocks(page) if block.language in ("", "bash", "console")
    ]
    assert [page for page, text in plain if re.search(r"^(svep|make|curl|pip|python) ", text, re.MULTILINE)] == []


def test_every_command_that_is_quoted_has_only_options_that_exist():
    """Also those within a sentence, and those that cannot be run here."""
    parsers, unknown = commands_page.parsers(), []
    for page, text in ((name, text) for name in PAGES for text in quoted(name)):
        if command := re.match(r"(?:\w+=\S+ )?svep ([a-z-]+\b)(.*?)( -- .*)?$", text):
            if command[1].startswith("-"):
                continue
            parser = parsers[command[1]]
            own = [parser, *(action for _, _, action in commands_page.actions_of(parser))]
            known = {flag for one in own for flag in one._option_string_actions}
            unknown += [(page, flag) for flag in re.findall(r"(?<= )--[a-z][\w-]*", command[2]) if flag not in known]
    assert unknown == []
