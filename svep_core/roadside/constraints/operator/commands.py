"""Turns the operator's instructions into a command for each vehicle, and those into constraints."""

import math
from collections.abc import Iterable, Iterator
from weakref import WeakKeyDictionary

import numpy as np

from svep_core.model.bicycle import ACCELERATION, SPEED
from svep_core.model.compiled import Floats
from svep_core.model.free_driving import easy_braking
from svep_core.model.line import STATION
from svep_core.model.specs import Route
from svep_core.protocol.messages import Proposal, Round
from svep_core.roadside.constraints.form import SLOW, STOP, Constraint
from svep_core.roadside.constraints.operator.diversion import Diversion, Fork
from svep_core.roadside.constraints.operator.instructions import Instructions
from svep_core.roadside.constraints.operator.stretches import stretches_on
from svep_core.roadside.fleet.command import AT_ONCE, NO_COMMAND, Ground, OperatorCommand
from svep_core.roadside.fleet.overlap import Stretch
from svep_core.roadside.fleet.table import Fleet
from svep_core.roadside.fleet.vehicle import RoadsideVehicle
from svep_core.safety.stop import stopping_distance

OPERATOR = "the operator"

_MARGIN = 0.1  # m at full scale by which a body is grown, beyond its tolerance
_STANDOFF = 1.0  # m at full scale that it waits short of closed ground, or of a junction
_SHORT_OF_IT = 0.5  # m at full scale before where it must stand that it aims for, so that its plan is not cut
_REACTION = 0.3  # s of travel before it brakes for a fork: about when an offer that is quickly made has been taken


class _WayAhead:
    """What lies on one vehicle's line. `tried` has the ground that a way round has been asked for."""

    def __init__(self, vehicle: RoadsideVehicle) -> None:
        self.line = vehicle.lane.line
        self.tried: set[Ground] = set()
        self._lane, self._car, self._margin = vehicle.lane, vehicle.car, vehicle.tolerance + _MARGIN * vehicle.car.scale
        self._on: WeakKeyDictionary[Ground, list[Stretch]] = WeakKeyDictionary()
        self._junctions: list[Stretch] | None = None

    def first_reaches(self, ground: Ground, beyond: float) -> float:
        """The last station before the body next comes onto the ground, which is infinite if it never does."""
        if ground not in self._on:
            self._on[ground] = stretches_on(self._lane, self._car, self._margin, [ground])
        return next((before for before, _ in self._on[ground] if before >= beyond), math.inf)

    def is_on(self, ground: Ground, first: float, last: float) -> bool:
        """Whether the body is on the ground anywhere between two stations."""
        self.first_reaches(ground, first)
        return any(before < last and first < after for before, after in self._on[ground])

    def first_junction(self, junctions: Iterable[Ground], beyond: float) -> float:
        if self._junctions is None:
            self._junctions = stretches_on(self._lane, self._car, 0.0, junctions)
        return next((before for before, _ in self._junctions if before >= beyond), math.inf)


class OperatorCommands:
    """Set its `instructions` at any time. They count from the next `review`."""

    def __init__(self) -> None:
        self.instructions = Instructions()
        self._ways: WeakKeyDictionary[RoadsideVehicle, _WayAhead] = WeakKeyDictionary()
        self._diversions: WeakKeyDictionary[RoadsideVehicle, Diversion] = WeakKeyDictionary()
        self._keep_their_routes: WeakKeyDictionary[RoadsideVehicle, bool] = WeakKeyDictionary()
        self._forks: list[Fork] = []

    def review(self, vehicle: RoadsideVehicle, step: int) -> OperatorCommand:
        """The command for a vehicle whose next plan begins at `step`."""
        told = self.instructions
        if told.halts(vehicle.id):
            return OperatorCommand(stop_by=AT_ONCE, cause=OPERATOR)
        if not (told.closed or told.parked or vehicle in self._diversions):
            return NO_COMMAND if told.speed_limit == math.inf else OperatorCommand(speed=told.speed_limit)

        way, (station, state, acceleration) = self._way_ahead(vehicle), _outset(vehicle, step)
        nearest_stop = station + stopping_distance(vehicle.car, state[SPEED], acceleration)
        # Ground that it is on, or cannot stop before, it drives out of. One that has yet to enter stays off the road.
        unavoidable = [ground for ground in told.closed if way.is_on(ground, station, nearest_stop)]
        if unavoidable and not vehicle.held.plans:
            return OperatorCommand(stop_by=AT_ONCE, cause=unavoidable[0].name)
        stops = [self._stop_for(ground, vehicle, way, nearest_stop) for ground in told.closed]
        if (missed := self._diversions.get(vehicle)) and nearest_stop > missed.station and not missed.was_offered:
            del self._diversions[vehicle]  # those behind it did not let it brake in time, so it needs a later fork
            way.tried.clear()
        if vehicle.held.plans and told.can_divert:
            self._look_for_a_way_round(vehicle, way, station, state[SPEED])
        if diversion := self._diversions.get(vehicle):
            stops.append((diversion.station, "a new route"))
        stop_by, cause = min(stops, default=(math.inf, ""))
        keep_off = tuple(ground for ground in told.closed if ground not in unavoidable)
        return OperatorCommand(told.speed_limit, stop_by, keep_off, cause if stop_by < math.inf else None)

    def __call__(self, fleet: Fleet) -> Iterator[Constraint]:
        for vehicle in fleet.admitted.values():
            command = vehicle.command
            if command.speed < math.inf:
                yield Constraint(vehicle, SLOW, command.cause or "the speed limit", speed=command.speed)
            if command.stop_by < math.inf:
                yield Constraint(vehicle, STOP, command.cause, command.stop_by, margin=_SHORT_OF_IT * vehicle.car.scale)

    def take_forks(self) -> list[Fork]:
        """The requests for new routes since the last call. Each vehicle waits at its fork until it is `answered`."""
        forks, self._forks = self._forks, []
        return forks

    def answered(self, fork: Fork, route: Route | None) -> None:
        """With no route, there is no way round."""
        for vehicle, diversion in list(self._diversions.items()):
            if diversion.fork is fork and route:
                diversion.found = route
            elif diversion.fork is fork:
                del self._diversions[vehicle]

    def offer(self, vehicle: RoadsideVehicle) -> Route | None:
        """The route to send with this cycle's rounds."""
        if not (self._diversions and (diversion := self._diversions.get(vehicle)) and diversion.found):
            return None
        # Once it has been sent, the vehicle may have taken it, and only an answer can settle that.
        diversion.was_offered |= all(plan.reach <= diversion.station for plan in vehicle.plans)
        return diversion.found if diversion.was_offered else None

    def hear(self, vehicle: RoadsideVehicle, request: Round, proposal: Proposal) -> None:
        """An answer to a round that offered a route takes it or declines it."""
        if request.route and (diversion := self._diversions.get(vehicle)):
            diversion.is_taken |= proposal.rerouted
            if not diversion.is_taken:
                del self._diversions[vehicle]
                self._keep_their_routes[vehicle] = True

    def route_taken(self, vehicle: RoadsideVehicle) -> Route | None:
        """The route that a vehicle has changed to since the last call."""
        diversion = self._diversions.get(vehicle)
        return self._diversions.pop(vehicle).found if diversion and diversion.is_taken else None

    def _way_ahead(self, vehicle: RoadsideVehicle) -> _WayAhead:
        if vehicle not in self._ways or self._ways[vehicle].line is not vehicle.lane.line:
            self._ways[vehicle] = _WayAhead(vehicle)
        return self._ways[vehicle]

    def _stop_for(
        self, ground: Ground, vehicle: RoadsideVehicle, way: _WayAhead, nearest_stop: float
    ) -> tuple[float, str]:
        """Before the ground, and before any junction on the way there that it can still keep out of."""
        edge = way.first_reaches(ground, nearest_stop)
        if edge < math.inf:
            edge = min(edge, way.first_junction(self.instructions.junctions, nearest_stop))
        return edge - _STANDOFF * vehicle.car.scale, ground.name

    def _look_for_a_way_round(self, vehicle: RoadsideVehicle, way: _WayAhead, station: float, speed: float) -> None:
        if vehicle in self._diversions or vehicle in self._keep_their_routes or vehicle.join.route.stops:
            return
        told, car = self.instructions, vehicle.car
        blocked = tuple(ground for ground in (*told.closed, *told.parked) if ground.name != vehicle.id)
        ahead = {ground: at for ground in blocked if (at := way.first_reaches(ground, station)) < math.inf}
        # The same way may be blocked as before, but another may have opened.
        if not ahead or way.tried == set(blocked):
            return
        way.tried = set(blocked)
        fork = station + speed * (_REACTION + car.drive_time) + speed**2 / (2 * easy_braking(car))
        fork = max(fork, station + _STANDOFF * car.scale)
        if fork < min(ahead.values()):
            distance = float(np.interp(fork, way.line[:, STATION], vehicle.lane.distances))
            self._forks.append(Fork(vehicle.id, vehicle.join.chassis, vehicle.join.route, distance, blocked))
            self._diversions[vehicle] = Diversion(self._forks[-1], fork)


def _outset(vehicle: RoadsideVehicle, step: int) -> tuple[float, Floats, float]:
    """Its station and state at a step, and its acceleration just before. One that waits is at its entry."""
    if not vehicle.held.plans:
        return vehicle.entry, vehicle.join.state, 0.0
    plan = vehicle.expected
    return plan.station_at(step), plan.state_at(step), float(plan.control_before(step)[ACCELERATION])
