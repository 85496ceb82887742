"""A run whose bodies the caller moves. Its zone, links and drivers are those of any other run."""

from dataclasses import asdict
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from svep_app.maps.errors import InputError, listed
from svep_app.service.zones.feed import Feed, FeedUpdate
from svep_core.model.bicycle import DT, SPEED
from svep_core.model.compiled import Floats
from svep_core.model.specs import MAX_SPEED, Coordinate, Name, Number, Spec, Vehicle, Yaw
from svep_core.simulation.run import Simulation, all_hosted
from svep_core.simulation.scenario import Noise, Scenario

_JUST_BEFORE = 1e-9  # s

# A noisy sensor can give a little less than zero for a car that stands.
MeasuredSpeed = Annotated[Number, Field(gt=-1, le=MAX_SPEED)]
WheelAngle = Annotated[Number, Field(ge=-1.5, le=1.5)]


class Measurements(Spec):
    """What is measured at one step. Each state is [x, y, speed, yaw, steering]."""

    states: dict[Name, tuple[Coordinate, Coordinate, MeasuredSpeed, Yaw, WheelAngle]]
    feed: FeedUpdate | None = None


class _CallersBody:
    """All that is known of it is what the caller last measured. `command` waits for the caller to apply it."""

    def __init__(self, vehicle: Vehicle) -> None:
        self.measured = np.append(vehicle.state.row(), 0.0)
        self.command: tuple[float, float] | None = None

    @property
    def state(self) -> Floats:
        return self.measured[:4]

    def measure(self) -> Floats:
        return self.measured

    def move(self, acceleration: float, steering: float) -> None:
        self.command = acceleration, steering


class World:
    """Call `step` once for each step, from time 0."""

    def __init__(self, scenario: Scenario) -> None:
        if scenario.planner.mode != "full":
            raise InputError("planner.mode: a co-simulation has a live zone's planner, and that is always `full`")
        if kind := next(iter(scenario.planner.plugins), None):
            raise InputError(f"planner.{kind}: a co-simulation has a live zone's planner, and that takes no plug-in")
        self._bodies: dict[str, _CallersBody] = {}
        self._simulation = Simulation(all_hosted(scenario), bodies=self._make_body)
        self._commands: dict[str, tuple[float, float]] = {}
        self._feed = Feed()
        self._step, self._has_ended = 0, False

    def step(self, given: Measurements) -> dict[str, Any]:
        """The answer to one line. Raises InputError, and then nothing has changed."""
        now, simulation = self._step * DT, self._simulation
        self._require_expected(given)
        feed = self._feed.after(given.feed, now) if given.feed else self._feed

        simulation.advance(now - _JUST_BEFORE)
        if feed.obstacles != self._feed.obstacles:
            simulation.zone.observe([*simulation.scenario.obstacles, *feed.obstacles])
        if given.feed:
            simulation.zone.see(feed.sensors[given.feed.sensor].scan(given.feed.sensor))
        self._feed = feed
        self._take_states(given)
        simulation.advance(now)

        self._commands = {name: body.command for name, body in self._bodies.items() if body.command}
        self._has_ended = simulation.has_ended and not self._commands
        self._step += 1
        events, simulation.events = simulation.events, []
        return {"controls": self._commands, "events": [asdict(event) for event in events], "ended": self._has_ended}

    def _make_body(self, vehicle: Vehicle, noise: Noise, number: int) -> _CallersBody:
        body = self._bodies[vehicle.id] = _CallersBody(vehicle)
        return body

    def _require_expected(self, given: Measurements) -> None:
        if self._has_ended:
            raise InputError("the run has ended; send a scenario to begin another")
        if missing := self._commands.keys() - given.states.keys():
            raise InputError(f"states: lacks {listed(sorted(missing))}, which had controls in the last answer")
        if extra := given.states.keys() - self._commands.keys():
            raise InputError(f"states: has {listed(sorted(extra))}, which had no controls in the last answer")

    def _take_states(self, given: Measurements) -> None:
        for name, row in given.states.items():
            body = self._bodies[name]
            body.measured, body.command = np.array(row, float), None
            body.measured[SPEED] = max(body.measured[SPEED], 0.0)
            self._simulation.hosted[name].note_move(self._commands[name])
