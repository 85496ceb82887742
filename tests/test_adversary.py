"""A sample of `make adversary`."""

import pytest

from benchmarks.adversary.flaws import FLAWS
from benchmarks.adversary.search import search


def test_it_finds_no_hit():
    assert search(seed=0, episodes=20).hits == []


@pytest.mark.full
@pytest.mark.parametrize("flaw", FLAWS)
def test_it_finds_one_when_a_part_is_taken_out(flaw):
    with FLAWS[flaw].change():
        assert search(seed=0, episodes=3000, roles=FLAWS[flaw].roles).hits
