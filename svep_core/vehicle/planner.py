"""One vehicle's side of a cycle: it sets up its problem at the first round, and answers each."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from svep_core.model.bicycle import ACCELERATION, SPEED, STEERING, YAW, Car
from svep_core.model.collision import Box
from svep_core.model.comfort import in_comfort, let_go
from svep_core.model.compiled import Floats
from svep_core.model.free_driving import ACCELERATION_USED, cornering_share, easy_acceleration
from svep_core.model.itinerary import Itinerary
from svep_core.model.lane import lane_of
from svep_core.model.limits import easable_braking
from svep_core.model.line import stations_of
from svep_core.model.specs import Settings, Vehicle, Weights
from svep_core.protocol.messages import Round
from svep_core.vehicle.reference import Cost, follow_lane, papers_cost
from svep_core.vehicle.response import LocalProblem, Response
from svep_core.vehicle.road import Road
from svep_core.vehicle.speed_forecast import FarAnswer, FarProblem

_LANE_MARGIN = 0.05  # m at full scale, beyond the tracking error
_TOLERANCE = 0.02  # m at full scale; the iteration ends when no point moves further
_CLEARLY_SLOWER = 1.0  # m/s at full scale

# The shares of its limits that a real car plans with. Its controller needs the rest, to make errors good.
_ACCELERATION_PLANNED, _CORNERING_PLANNED, _STEERING_RATE_PLANNED = 0.92, 0.95, 0.85
_JERK_PLANNED = 0.9
_CALM_STEERING = 0.5  # s; wheels with a limited rate are turned as calmly as if they were this late


class Outset(NamedTuple):
    """A trajectory begins from `state`, after the control `before`, and `near` this station.

    `was_agreed` says that the zone committed the whole of the last one.
    """

    state: Floats
    before: Floats
    near: float
    was_agreed: bool = False


Solver = Callable[[LocalProblem, Round], Response]


def own_solver(problem: LocalProblem, request: Round) -> Response:
    return problem.respond(request)


class Planner:
    """It holds the warm start from one cycle to the next, and nothing that safety rests on."""

    def __init__(self, vehicle: Vehicle, solver: Solver = own_solver) -> None:
        self._solver = solver
        self.car = Car.in_zone(vehicle)
        self.lane = lane_of(vehicle.route, self.car)
        self.vehicle = vehicle
        self._planned_with = self.car if vehicle.is_ideal else _with_reserve(self.car)
        self._far = FarProblem(self.car, vehicle.weights, vehicle.target_speed)
        self._itinerary: Itinerary | None = None
        self._standing: tuple[Box, ...] = ()
        self._last: tuple[Round, LocalProblem] | None = None

    def respond(self, request: Round, settings: Settings, outset: Outset) -> tuple[Response, FarAnswer]:
        """The time prices are the same in every round of a cycle, so only the first answer has the forecast."""
        far = FarAnswer()
        if self._last is None or self._last[0].cycle != request.cycle:
            problem, far = self._new_problem(request, settings, outset)
            self._last = request, problem
        return self._solver(self._last[1], request), far

    def _new_problem(self, request: Round, settings: Settings, outset: Outset) -> tuple[LocalProblem, FarAnswer]:
        vehicle, steps, state, car = self.vehicle, settings.steps, outset.state, self._planned_with
        self._steer_round(request.standing)
        station = float(stations_of(self.lane.line, state[None], outset.near)[0])
        self._itinerary = self._itinerary or Itinerary(self.lane, station)
        self._itinerary.follow(request.start, station, state[SPEED])
        lane = self._itinerary.applied_to(self.lane)
        departure = self._last_departure(request.start, steps)
        wanted, far = self._far.respond(request, lane.ceiling, station, state[SPEED], steps)
        if request.pace is not None:
            wanted = np.minimum(wanted, request.pace)
        base, surge = _base_cost(vehicle.weights, car.scale, steps), departure[:, ACCELERATION].copy()
        # The far game has taken account of the target speed, so nothing but those speeds holds the reference back.
        cost = follow_lane(lane, self.car, state, station, math.inf, wanted, surge, base)
        margin = (vehicle.tracking_error or settings.tracking_error) + _LANE_MARGIN * car.scale
        road = Road(lane, station, margin, settings.collision == "superellipse")
        # A least speed gives way to a pace or a curve that is clearly below it.
        if car.min_speed and cost.states[:, SPEED].min() <= car.min_speed - _CLEARLY_SLOWER * car.scale:
            car = car._replace(min_speed=0.0)
        # Braking that is too hard to ease off may be let go at once, but only as far as the declared limit says.
        if car.jerk < self.car.jerk and -outset.before[ACCELERATION] > easable_braking(car, state[SPEED]):
            car = car._replace(jerk=self.car.jerk)
        before = outset.before.copy()
        if self.car.jerk == math.inf:
            before[ACCELERATION] = let_go(car, before[ACCELERATION], cost.controls[0, ACCELERATION])
            advised, speeds = request.pace, cost.states[:, SPEED]
            # While the commit check passes all that it proposes, advice to brake is a precaution, and is never urgent.
            if outset.was_agreed and advised is not None:
                advised, speeds = None, np.full(steps, state[SPEED])
            car = in_comfort(car, state[SPEED], before[ACCELERATION], advised, speeds)
        guess, tolerance = cost.controls + departure, _TOLERANCE * car.scale
        return LocalProblem(vehicle.id, car, state, cost, road, guess, settings, tolerance, before), far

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


@functools.lru_cache(maxsize=64)
def _base_cost(weights: Weights, scale: float, steps: int) -> Cost:
    """The weights of each step, with no reference yet."""
    base = papers_cost(np.empty((steps, 4)), weights)
    # The same angle moves a small car's corners less far, so its angles weigh less beside its positions.
    base.state_weights[:, YAW] *= scale**2
    base.control_weights[:, STEERING] *= scale**2
    return base


def _with_reserve(car: Car) -> Car:
    return car._replace(
        # A swerve at the steering's full rate leaves the controller none, and the car then swings about its plan.
        steering_time=max(car.steering_time, _CALM_STEERING if car.steering_rate < np.inf else 0.0),
        acceleration=_ACCELERATION_PLANNED * easy_acceleration(car) / ACCELERATION_USED,
        jerk=_JERK_PLANNED * car.jerk,
        lateral=_CORNERING_PLANNED * cornering_share(car) * car.lateral,
        steering_rate=_STEERING_RATE_PLANNED * cornering_share(car) * car.steering_rate,
    )
