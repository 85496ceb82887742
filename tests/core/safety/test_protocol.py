"""The exhaustive check of the commit protocol, at its smallest useful bound. `make protocol` runs it in full."""

import pytest

from benchmarks.protocol.flaws import FLAWS
from benchmarks.protocol.search import Bound, Search


def test_two_cycles_are_safe_with_any_delivery_crash_or_takeover():
    verdict = Search("one stands in the crossing", Bound(cycles=2)).run()
    assert verdict.trace == ()
    assert verdict.states > 5000
    assert verdict.commits > 8


@pytest.mark.parametrize("flaw", FLAWS)
def test_the_check_notices_a_part_that_is_taken_out(flaw):
    assert FLAWS[flaw].search().trace
