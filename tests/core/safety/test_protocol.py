"""The exhaustive check of the protocol, on its shortest stories. `make protocol` runs it in full."""

import pytest

from benchmarks.protocol.flaws import FLAWS
from benchmarks.protocol.search import Search
from benchmarks.protocol.stories import BOTH_BEFORE_IT

SLOW = (
    "an answer is no promise",
    "a node that was deposed can still write",
    "a position that jumps is believed",
    "a commit that may be lost counts as arrival",
)


def test_two_cycles_are_safe_with_any_delivery():
    verdict = Search(BOTH_BEFORE_IT).run()
    assert verdict.trace == ()
    assert verdict.zones > 200 and verdict.crossed == {"east", "north"}


@pytest.mark.parametrize("flaw", [pytest.param(flaw, marks=[pytest.mark.full] * (flaw in SLOW)) for flaw in FLAWS])
def test_the_check_notices_a_part_that_is_taken_out(flaw):
    assert FLAWS[flaw].search().trace
