"""The manual's drive-by-wire loop, on the library's BMW."""

import asyncio
import io
import re
from pathlib import Path

import numpy as np

from svep_client import Vehicle, drive
from svep_core.model.actuator import Actuator
from svep_core.model.specs import Response
from svep_core.simulation.plants import LibraryMotion
from tests.client.junction import ROADS, assert_faultless, car, junction_on, together
from tests.clockwork import now, on_own_clock, rsu
from tests.core.real import BMW

PAGE = (Path(__file__).parents[2] / "docs/how-to/cars.md").read_text(encoding="utf-8")


class ByWire:
    """It moves on the event loop's clock, and keeps its true states."""

    def __init__(self, x, y):
        self.motion, self.time = LibraryMotion("bmw", True, 1.289, np.array([x, y, 0, 0])), now()
        self.drive, self.wheels = Actuator.pair(Response(**BMW["plant"]["response"]), 0.4)
        self.random, self.states = np.random.default_rng(1), []

    def measure(self):
        while self.time + 0.004 < now():
            self.time += 0.005
            acceleration = max(self.drive.run(0.005), -self.motion.state[2] / 0.005)
            self.motion.move(acceleration, self.wheels.run(0.005), 0.005)
        self.states.append(self.motion.state)
        x, y, speed, yaw = self.random.normal(self.motion.state, [0.02, 0.02, 0.03, 0.005]).tolist()
        return [x, y, max(speed, 0.0), yaw, self.wheels.value]

    def command(self, acceleration, steering):
        self.drive.command(acceleration)
        self.wheels.command(steering)


@on_own_clock
async def test_the_manuals_loop_keeps_a_slipping_car_within_its_promise_from_a_standstill():
    example, log = {}, io.StringIO()
    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], example)
    async with rsu() as server:
        zone, body = await junction_on(server), ByWire(*ROADS.route("west", "north").centerline[0])
        async with asyncio.timeout(60):
            await example["cross"](zone, body, log)
    planned = np.loadtxt(log.getvalue().splitlines()[1:], delimiter=",")[:, 8:]
    off = np.array(body.states[1:]) - planned
    assert (np.hypot(off[:, 0], off[:, 1]) + 2.4 * np.abs(off[:, 3])).max() < 0.25
    assert body.states[-1][1] > 21


@on_own_clock
async def test_a_simulated_plant_and_the_papers_bicycle_share_a_live_zone():
    plain = car("west", "north")
    real = Vehicle(id="bmw", state=plain.state, target_speed=10, route=plain.route, **BMW)
    async with rsu() as server:
        zone = await junction_on(server)
        trips = await together(drive(zone, real, clock=now), drive(zone, car("south", "north"), clock=now))
    assert_faultless(trips)
