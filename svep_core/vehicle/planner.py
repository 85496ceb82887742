"""One vehicle's side of a cycle: it sets up its problem at the first round, and answers each."""

from typing import NamedTuple

import numpy as np

from svep_core.model.bicycle import ACCELERATION, DT, SPEED, STEERING, YAW, Car
from svep_core.model.collision import Box
from svep_core.model.compiled import Floats
from svep_core.model.itinerary import Itinerary
from svep_core.model.lane import lane_of
from svep_core.model.line import stations_of
from svep_core.model.pace import daring
from svep_core.model.specs import Settings, Vehicle
from svep_core.protocol.messages import Round
from svep_core.vehicle.reference import follow_lane, papers_cost
from svep_core.vehicle.response import LocalProblem, Response
from svep_core.vehicle.road import Road

_LANE_MARGIN = 0.05  # m at full scale, beyond the tracking error
_TOLERANCE = 0.02  # m at full scale; the iteration ends when no point moves further
_CLEARLY_SLOWER = 1.0  # m/s at full scale

# The shares of its limits that a real car plans with. Its controller needs the rest, to make errors good.
_ACCELERATION_PLANNED, _CORNERING_PLANNED, _STEERING_RATE_PLANNED = 0.92, 0.95, 0.85


class Outset(NamedTuple):
    """A trajectory begins from `state`, after the control `before`, and `near` this station."""

    state: Floats
    before: Floats
    near: float


class Planner:
    """It holds the warm start from one cycle to the next, and nothing that safety rests on."""

    def __init__(self, vehicle: Vehicle) -> None:
        self.car = Car.in_zone(vehicle)
        self.lane = lane_of(vehicle.route, self.car)
        self.vehicle = vehicle
        self._planned_with = self.car if vehicle.is_ideal else _with_reserve(self.car)
        self._itinerary: Itinerary | None = None
        self._standing: tuple[Box, ...] = ()
        self._last: tuple[Round, LocalProblem] | None = None

    def respond(self, request: Round, settings: Settings, outset: Outset) -> Response:
        if self._last is None or self._last[0].cycle != request.cycle:
            self._last = request, self._new_problem(request, settings, outset)
        return self._last[1].respond(request)

    def _new_problem(self, request: Round, settings: Settings, outset: Outset) -> LocalProblem:
        vehicle, steps, state, car = self.vehicle, settings.steps, outset.state, self._planned_with
        self._steer_round(request.standing)
        station = float(stations_of(self.lane.line, state[None], outset.near)[0])
        self._itinerary = self._itinerary or Itinerary(self.lane, station)
        self._itinerary.follow(request.start, station, state[SPEED])
        lane = self._itinerary.applied_to(self.lane)
        departure = self._last_departure(request.start, steps)
        pace = np.full(steps, np.inf) if request.pace is None else request.pace
        base, surge = papers_cost(np.empty((steps, 4)), vehicle.weights), departure[:, ACCELERATION].copy()
        # The same angle moves a small car's corners less far, so its angles weigh less beside its positions.
        base.state_weights[:, YAW] *= car.scale**2
        base.control_weights[:, STEERING] *= car.scale**2
        cost = follow_lane(lane, self.car, state, station, vehicle.target_speed, pace, surge, base)
        margin = (vehicle.tracking_error or settings.tracking_error) + _LANE_MARGIN * car.scale
        road = Road(lane, station, margin, settings.collision == "superellipse")
        # A least speed gives way to a pace or a curve that is clearly below it.
        if cost.states[:, SPEED].min() <= car.min_speed - _CLEARLY_SLOWER * car.scale:
            car = car._replace(min_speed=0.0)
        guess, tolerance = cost.controls + departure, _TOLERANCE * car.scale
        return LocalProblem(vehicle.id, car, state, cost, road, guess, settings, tolerance, outset.before)

    def _steer_round(self, boxes: Floats | None) -> None:
        standing = () if boxes is None else tuple(map(tuple, boxes.tolist()))
        if standing != self._standing:
            self._standing, self.lane = standing, lane_of(self.vehicle.route, self.car, standing)

    def _last_departure(self, start: int, steps: int) -> Floats:
        """The warm start: how far the last answer's controls were from its reference, moved on to `start`.

        It holds no multipliers, so it cannot outlive a neighbour.
        """
        departure = np.zeros((steps, 2))
        if self._last and 0 <= (age := start - self._last[0].start) < steps:
            problem = self._last[1]
            known = (problem.controls - problem.cost.controls)[age:steps]
            departure[: len(known)] = known
        return departure


def _with_reserve(car: Car) -> Car:
    return car._replace(
        # Wheels that turn at a limited rate take about a step to get there, and should be steered as calmly.
        steering_time=max(car.steering_time, DT if car.steering_rate < np.inf else 0.0),
        acceleration=_ACCELERATION_PLANNED * car.acceleration,
        lateral=_CORNERING_PLANNED * daring(car) * car.lateral,
        steering_rate=_STEERING_RATE_PLANNED * daring(car) * car.steering_rate,
    )
