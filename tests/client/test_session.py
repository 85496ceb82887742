"""The SDK's session joined to a zone in memory, on a clock that the test moves."""

import math

import numpy as np
import pytest

from svep_app.tools.fleet.stream import setting_out
from svep_client import Dismissed, Refused, Route
from svep_client.session import VehicleSession
from svep_core.model.bicycle import DT, advance, step_at
from svep_core.model.specs import Settings
from svep_core.protocol.messages import Error, Goodbye, Join, Leave
from svep_core.protocol.zone import Zone

TICK = 0.01
OFFSET = 123_456.789
CAR = setting_out("car", Route(centerline=((0, 0), (150, 0)), width=3.5), 10.0)


class Bench:
    """A real body, whose loop is `phase` ticks out of step with the zone, on a link that takes `delay` ticks."""

    def __init__(self, start="now", phase=0, delay=0):
        self.session, self.zone = VehicleSession(CAR, start), Zone(Settings())
        self.tick, self.phase, self.delay = 100_000, phase, delay
        self.state, self.control = CAR.state.row(), None
        self.is_up = self.is_driven = True
        self.drops = lambda message: False
        self.flight, self.sent = [], []

    @property
    def now(self):
        return self.tick * TICK

    @property
    def local(self):
        return self.now - OFFSET

    def events(self):
        return [record.kind for record in self.zone.take_records() if hasattr(record, "kind")]

    def run(self, seconds):
        for _ in range(round(seconds / TICK)):
            if self.tick % 10 == self.phase and self.is_driven:
                self.control, messages = self.session.control(self.state, None, self.local)
                self.send(messages)
            self.send(self.session.due(self.local))
            self.send([message for _, message in self.zone.advance(self.now)], to_zone=False)
            while self.flight and self.flight[0][0] <= self.tick:
                _, to_zone, message = self.flight.pop(0)
                if to_zone:
                    self.send([reply for _, reply in self.zone.receive("car", message, self.now)], to_zone=False)
                else:
                    self.send(self.session.receive(message, self.local))
            if self.control:
                acceleration = max(self.control.acceleration, -self.state[2] / TICK)
                advance(self.state.copy(), acceleration, self.control.steering, 2.7, 0.0, TICK, self.state)
            self.tick += 1

    def send(self, messages, to_zone=True):
        self.sent += messages
        if self.is_up:
            self.flight += [(self.tick + self.delay, to_zone, m) for m in messages if not self.drops(m)]


def test_a_vehicle_that_never_hears_from_a_zone_brakes_to_a_stop_and_its_control_ages():
    bench = Bench()
    bench.is_up = False
    bench.run(0.1)
    assert bench.control.fallback and bench.control.acceleration < -5
    bench.run(3)
    assert bench.state[2] == pytest.approx(0, abs=1e-6)
    assert bench.control.age == pytest.approx(3)


def test_a_vehicle_that_has_braked_for_want_of_a_zone_drives_on_when_one_answers():
    bench = Bench()
    bench.is_up = False
    bench.run(1)
    bench.is_up = True
    bench.run(5)
    assert bench.state[2] > 9 and not bench.control.fallback and bench.control.age == 0
    assert "astray" not in bench.events()


@pytest.mark.parametrize("phase", [0, 3, 7])
def test_a_loop_that_is_out_of_step_with_the_zone_stays_on_its_plan(phase):
    bench = Bench(phase=phase)
    bench.run(16)
    assert bench.session.has_left
    assert bench.events() == ["joined", "left"]


def test_a_waiting_vehicle_has_no_control_until_it_is_admitted():
    bench = Bench("when_admitted")
    bench.drops = lambda message: message.type == "commit"
    bench.run(2)
    assert bench.control is None and bench.session.is_welcome
    bench.drops = lambda message: False
    bench.run(1)
    assert bench.control and "silent" not in bench.events()


def test_in_an_outage_the_control_ages_and_then_falls_back():
    bench = Bench()
    bench.run(3)
    bench.is_up = False
    bench.run(1)
    assert not bench.control.fallback and bench.control.age == pytest.approx(0.9)
    bench.run(4)
    assert bench.control.fallback and bench.state[2] == pytest.approx(0, abs=1e-3)


def test_a_restarted_zone_is_told_the_same_trip_and_the_plan_held():
    bench = Bench()
    bench.run(3)
    bench.zone, held = Zone(Settings(), opens_at=math.inf), bench.session.driver.plan
    bench.session.reset()
    bench.run(0.5)
    first, second = (message for message in bench.sent if isinstance(message, Join))
    assert first.trip == second.trip
    [known] = bench.zone.vehicles()
    np.testing.assert_allclose(known.plan.states[-1], held.states[-1], atol=1e-6)


def test_a_zone_that_has_forgotten_the_vehicle_is_joined_again_on_the_same_connection():
    bench = Bench()
    bench.run(2)
    bench.zone = Zone(Settings())
    bench.run(2)
    assert bench.events() == ["joined"] and bench.control.age == 0


def test_a_caller_that_fell_behind_gets_the_plan_that_was_in_force():
    bench = Bench()
    bench.run(3)
    step, held = step_at(bench.now), bench.session.driver.plan
    bench.is_driven = False
    bench.run(0.5)
    assert bench.session.driver.plan.start > step
    control, _ = bench.session.control(held.state_at(step), step, bench.local)
    assert control.acceleration == pytest.approx(held.control_at(step)[0])


def test_a_vehicle_whose_loop_has_died_takes_no_more_plans(caplog):
    bench = Bench()
    bench.run(2)
    bench.is_driven = False
    bench.run(3)
    assert bench.session.driver.plan.start < step_at(bench.now) - 15
    assert "no control was asked for" in caplog.text


def test_a_leave_is_repeated_until_the_goodbye():
    bench = Bench()
    bench.run(1)
    bench.drops = lambda message: isinstance(message, Goodbye)
    bench.session.leave()
    bench.run(1.5)
    assert sum(isinstance(message, Leave) for message in bench.sent) >= 3 and not bench.session.has_left
    bench.drops = lambda message: False
    bench.run(0.5)
    assert bench.session.has_left


def test_a_refused_vehicle_does_not_take_its_namesake_off_the_road():
    bench = Bench()
    bench.run(1)
    bench.session, bench.is_driven = VehicleSession(CAR, "when_admitted"), False
    bench.run(1)
    assert isinstance(bench.session.failure, Refused) and "may still be on the road" in str(bench.session.failure)
    bench.session.leave()
    bench.run(1)
    assert [vehicle.id for vehicle in bench.zone.vehicles()] == ["car"]


@pytest.mark.parametrize(("delay", "warnings"), [(0, 0), (2, 1)])
def test_an_uncertain_clock_is_reported_once(caplog, delay, warnings):
    bench = Bench(delay=delay)
    bench.run(4)
    assert caplog.text.count("is known to 20.") == warnings
    assert bench.session.clock.time(bench.local) == pytest.approx(bench.now, abs=1e-6)


@pytest.mark.parametrize(
    ("message", "failure"),
    [
        (Goodbye(reason="removed"), Dismissed),
        (Goodbye(reason="replaced"), Dismissed),
        (Goodbye(reason="ended"), Dismissed),
        (Goodbye(reason="shutdown"), type(None)),
        (Error(code="unauthorized", detail="revoked"), Refused),
        (Error(code="limit", detail="too many"), type(None)),
    ],
)
def test_whatever_the_zone_says_the_plan_stays_in_force(message, failure):
    bench = Bench()
    bench.run(2)
    bench.is_up = False
    bench.session.receive(message, bench.local)
    bench.run(5 * DT)
    assert isinstance(bench.session.failure, failure)
    assert not bench.control.fallback
