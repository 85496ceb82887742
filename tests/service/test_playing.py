"""A run on the wall clock, as its worker plays it."""

import pytest

from svep_app.service.runs import playing
from svep_app.service.runs.uploads import pack
from tests.core.roads import car, scenario, through


class Line:
    """A channel on which nobody speaks, and a clock on which each wait lasts `late` seconds too long."""

    def __init__(self, late):
        self.time, self.late = 0.0, late

    def send(self, message):
        pass

    def receive(self, timeout=0.0):
        self.time += timeout + self.late


@pytest.mark.parametrize("late", [0.001, 0.3])
def test_a_run_that_fails_says_so_if_the_machine_was_short_of_time(monkeypatch, late):
    line, never_driven = Line(late), scenario([car("absent", through(0), external=True)], duration=2)
    monkeypatch.setattr(playing.time, "monotonic", lambda: line.time)
    summary = playing.play(line, pack(never_driven.model_dump_json()), 2**20).summary
    assert summary.status == "failed"
    assert ("short of processor time" in summary.reasons[-1]) == (late > 0.1)
