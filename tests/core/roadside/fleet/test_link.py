import pytest

from svep_core.roadside.fleet.link import Cadence, LinkTiming


def link_with(*round_trips):
    link = LinkTiming(0.0, Cadence())
    for round_trip in round_trips:
        link.measure(round_trip)
    return link


@pytest.mark.parametrize("round_trip", [0.06, 0.2, 1.0])
def test_a_slow_links_plans_begin_after_their_commits_have_come(round_trip):
    arrives = 1.5 * round_trip + 0.1
    assert arrives < 0.1 * link_with(round_trip, round_trip).lead(0.0) < 1.1 * arrives + 0.2


def test_one_slow_answer_does_not_take_a_vehicle_out_of_the_rounds_but_silence_does():
    link = link_with(0.02, 0.3)
    assert link.lead(0.1) == 1 < link.lead(0.5)
    assert (link.is_silent(1.5), link.is_silent(1.7)) == (False, True)
