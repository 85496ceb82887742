import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from svep_client.clock import DRIFT, ZoneClock

OFFSET = 1.7e9


def ping(clock, sent, up, down, offset=OFFSET):
    clock.observe(sent, sent + up + offset, sent + up + down)


def set_clock():
    clock = ZoneClock()
    for sent in range(4):
        ping(clock, sent, 0.004, 0.004)
    return clock


def test_nothing_is_known_at_first():
    assert not ZoneClock().is_set
    assert ZoneClock().uncertainty(0) == math.inf


def test_the_least_round_trip_wins():
    clock = set_clock()
    ping(clock, 4, 0.001, 0.001)
    ping(clock, 5, 0.2, 0.001)
    assert clock.time(6) == pytest.approx(6 + OFFSET, abs=1e-6)
    assert clock.uncertainty(6) == pytest.approx(0.001 + 2 * DRIFT, abs=1e-6)


def test_answers_that_a_run_held_back_are_not_used():
    clock = ZoneClock()
    for sent in range(10):
        clock.observe(sent, -1.0, 10.0)
    assert not clock.is_set


def test_a_pong_from_the_future_is_ignored():
    clock = set_clock()
    clock.observe(100, 0, 5)
    assert clock.time(5) == pytest.approx(5 + OFFSET, abs=1e-6)


def test_a_jump_of_either_clock_is_followed_at_once():
    clock = set_clock()
    ping(clock, 4, 0.02, 0.02, OFFSET + 3)
    assert clock.time(5) == pytest.approx(8 + OFFSET, abs=1e-6)


@given(st.lists(st.tuples(st.floats(0, 0.4), st.floats(0, 0.4)), min_size=4, max_size=200), st.floats(-DRIFT, DRIFT))
def test_the_uncertainty_bounds_the_error_of_a_drifting_clock(delays, drift):
    clock = ZoneClock()
    for sent, (up, down) in enumerate(delays):
        ping(clock, sent, up, down, OFFSET + drift * (sent + up))
    now = len(delays)
    assert abs(clock.time(now) - (now + OFFSET + drift * now)) <= clock.uncertainty(now) + DRIFT
