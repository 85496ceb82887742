"""A car whose wheels turn slowly is stopped somewhere off its centreline, and must drive on afterwards.

Its next proposal can only go on from the angle at which its wheels stand, so both ends must agree on that angle.
"""

import random

import numpy as np
import pytest

from svep_core.model.specs import Settings, Vehicle
from svep_core.protocol.driver import Driver
from svep_core.protocol.messages import Error
from svep_core.protocol.zone import Zone
from svep_core.roadside.constraints.operator.instructions import Instructions
from svep_core.simulation.bodies import body_of
from svep_core.simulation.scenario import Noise
from tests.core.protocol.wiring import Wiring
from tests.core.real import DRIVE_BY_WIRE
from tests.core.roads import car, through

CHASSIS = {"limits": {"steering_rate": 0.4}}, {"limits": {"steering_rate": 0.4, "jerk": 3.5}}, DRIVE_BY_WIRE
MISHAPS = "none", "pushed while braking", "pushed while standing", "restart", "pushed, then a restart"
SAMPLE = 3, 7, 26, 46, 92  # all but the first have the plan start again from where the car was measured


class OneRealCar(Wiring):
    """It has a body, whose sensors put it `shift` to the side of where it is."""

    def __init__(self, fields, carry, seed):
        super().__init__([fields], carry)
        self.driver, self.shift = self.drivers["car"], np.zeros(2)
        self._body = body_of(self.driver.vehicle, Noise(seed=seed), 0)

    def push(self, metres):
        yaw = self._body.state[3]
        self.shift += metres * np.array([-np.sin(yaw), np.cos(yaw)])

    def restart(self, instructions):
        self.zone = Zone(Settings(), snapshot=self.zone.snapshot())
        self.zone.instruct(instructions)
        self._deliver("car", self.driver.join(self.step))

    def _tick(self):
        measured = self._body.measure().copy()
        measured[:2] += self.shift
        if not self.finished() and (control := self.driver.control(self.step, measured)):
            self._body.move(control.acceleration, control.steering)
            self.send("car", self.driver.report(self.step, measured))
        self.step += 1


def stop_and_drive_on(seed):
    draw, mishap = random.Random(seed), MISHAPS[seed % len(MISHAPS)]
    turn, chassis = draw.choice(["straight", "left", "right"]), CHASSIS[seed % len(CHASSIS)]
    fields = car("car", through(0, turn, before=20, after=25), 4, 4.5, **chassis)
    fields["state"]["y"] += draw.uniform(-0.6, 0.6)
    loss, delay = draw.choice([0, 0.2]), draw.choice([0, 0, 0.07])
    wiring = OneRealCar(fields, lambda _, message: [(delay, message)] * (draw.random() >= loss), seed)
    wiring.run(draw.randrange(2, 45))
    orders = draw.choice([Instructions(stopped=True), Instructions(held=frozenset({"car"}))])
    wiring.zone.instruct(orders)
    wiring.run(braking := draw.randrange(3, 10) if mishap == "pushed while braking" else 35)
    if "pushed" in mishap:
        wiring.push(draw.choice([-0.45, 0.45]))
    wiring.run(45 - braking)
    if "restart" in mishap:
        wiring.restart(orders)
        wiring.run(10)
    assert wiring.driver.plan.states[-1, 2] < 0.01 and not wiring.driver.plan.exits
    wiring.zone.instruct(Instructions())
    for _ in range(25):
        wiring.run(10 * (not wiring.finished()))
    return wiring


@pytest.mark.parametrize(
    "seed", [pytest.param(seed, marks=[pytest.mark.full] * (seed not in SAMPLE)) for seed in range(150)]
)
def test_it_drives_on_and_none_of_its_proposals_is_refused(seed):
    wiring = stop_and_drive_on(seed)
    assert [error.detail for error in wiring.heard("car", Error)][:1] == []
    assert wiring.finished()


@pytest.mark.parametrize("wheels", [-0.3, 0.15])
def test_one_that_joins_a_stopped_zone_with_its_wheels_turned_drives_on(wheels):
    wiring = Wiring([])
    wiring.zone.instruct(Instructions(stopped=True))
    driver = wiring.drivers["car"] = Driver(
        Vehicle(**car("car", through(0, before=9), 0, target_speed=8, **CHASSIS[0]))
    )
    driver.place(1, np.append(driver.vehicle.state.row(), wheels))
    for _, welcome in wiring.zone.receive("car", driver.join(1), 0.0):
        driver.receive(welcome, 0.0)
    wiring.run(10)
    wiring.zone.instruct(Instructions())
    wiring.run(120)
    assert wiring.heard("car", Error) == [] and wiring.finished()
