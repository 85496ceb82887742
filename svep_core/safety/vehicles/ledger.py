"""Which plans each vehicle might be following. Nothing else writes that.

Invariant: a vehicle that keeps the rule in `holding` follows its `acknowledged` plan or its `offered` one. With no
`acknowledged` plan it is off the road, unless it has taken the `offered` one or is driven by hand.
"""

import functools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from svep_core.model.bicycle import SPEED, Car
from svep_core.model.collision import Box
from svep_core.model.compiled import Floats
from svep_core.model.frozen import changed
from svep_core.model.lane import Lane, lane_of, station_on
from svep_core.model.limits import AT_EASE
from svep_core.model.line import project
from svep_core.model.plan import Plan
from svep_core.model.specs import Route
from svep_core.safety.occupancy import Occupancy, Track
from svep_core.safety.occupancy_map import Squeezes
from svep_core.safety.stop import stopping_plan
from svep_core.safety.vehicles.borders import Territory
from svep_core.safety.vehicles.lane_tolerance import LaneTolerance
from svep_core.safety.vehicles.off_plan import carrying_on, distance_from, stopping_now
from svep_core.safety.vehicles.reports import FURTHEST_OFF, Doubt, Impossible, reason_to_doubt

HISTORY = 10  # steps of the past that a plan keeps, so that a report which comes late can still be judged


@dataclass(frozen=True, eq=False)
class Declaration:
    """What a vehicle says of itself when it joins. `tolerance` is how far it may be from its plan, in metres.

    With `sites`, it has promised to keep the rule of `borders` in that corridor.
    """

    trip: int
    car: Car
    tolerance: float
    route: Route
    state: Floats
    sites: Mapping[str, tuple[float, float]] | None = None
    standing: tuple[Box, ...] = ()  # the obstacles that its line bends round

    @functools.cached_property
    def lane(self) -> Lane:
        return lane_of(self.route, self.car, self.standing)

    @functools.cached_property
    def station(self) -> float:
        """Where along its lane `state` is."""
        return station_on(self.lane, self.state)


@dataclass(frozen=True, eq=False)
class Beginning:
    """Where the plan of one cycle begins. A restart begins where the vehicle really is, and not on its plan."""

    cycle: int
    start: int
    state: Floats
    station: float
    before: Floats  # the control in the step before
    is_restart: bool


@dataclass(frozen=True, eq=False)
class LedgerVehicle:
    """One vehicle as the guarantee sees it. All of this outlives the process.

    `drifts` say where it is really heading while it is off plan, the likeliest first. While a safety driver has taken
    over, it has no plans, and `manual` has the one state that it reported last.
    """

    trip: int | None
    half_length: float
    half_width: float
    tolerance: float
    acknowledged: Plan | None = None
    offered: Plan | None = None
    drifts: tuple[Plan, ...] = ()
    must_restart: bool = False
    lane_tolerance: LaneTolerance = LaneTolerance()  # noqa: RUF009 (it is a tuple)
    doubt: Doubt | None = None
    manual: Plan | None = None

    @property
    def holding(self) -> int | None:
        """The cycle of the last commit that it is known to have taken."""
        return self.acknowledged.cycle if self.acknowledged else None

    @property
    def plans(self) -> list[Plan]:
        """All that it might be following."""
        return [*filter(None, (self.acknowledged, self.offered)), *self.drifts]

    @property
    def whereabouts(self) -> list[Plan]:
        """Those, and where a report that is in doubt puts it."""
        return [*self.plans, self.doubt.place] if self.doubt else self.plans

    @property
    def is_off_plan(self) -> bool:
        return bool(self.drifts or self.doubt)

    @property
    def likeliest(self) -> Plan | None:
        return self.drifts[0] if self.must_restart else self.offered or self.acknowledged

    @property
    def without_a_commit(self) -> Plan | None:
        """What it does if it takes no further commit."""
        return self.drifts[0] if self.drifts else self.acknowledged

    def accounts_for(self, holding: int | None) -> bool:
        """False if only its place is known, or if it has taken a later commit than any of these."""
        held = [plan for plan in (self.acknowledged, self.offered) if plan]
        return any(holding is None or (plan.cycle is not None and plan.cycle >= holding) for plan in held)

    def has_left_by(self, step: int) -> bool:
        """Whichever plan it follows, and whether or not its reports are true."""
        return not self.manual and all(plan.exits and plan.end <= step for plan in self.whereabouts)

    def occupancy(self, name: str, plan: Plan) -> Occupancy:
        track = Track(plan.start, plan.states, self.half_length, self.half_width, lasts=not plan.exits)
        return Occupancy(name, track, self.tolerance, plan)


class Ledger:
    """Begin with the `vehicles` and `squeezes` of a snapshot. Each of those is absent until it has joined again.

    In a corridor, set the zone's `territory`.
    """

    def __init__(self, vehicles: Mapping[str, LedgerVehicle] | None = None, squeezes: Squeezes | None = None) -> None:
        self.squeezes = squeezes or Squeezes()
        self.territory: Territory | None = None
        self._vehicles = dict(vehicles or {})
        self._declared: dict[str, Declaration] = {}
        self._asked: dict[str, Beginning] = {}
        self._promised: dict[str, Beginning] = {}
        self._reported: dict[str, int] = {}

    def __getitem__(self, name: str) -> LedgerVehicle:
        return self._vehicles[name]

    @property
    def vehicles(self) -> Mapping[str, LedgerVehicle]:
        return self._vehicles

    @property
    def absent(self) -> list[str]:
        """Those from before a restart that have not come back."""
        return [name for name in self._vehicles if name not in self._declared]

    def declared(self, name: str) -> Declaration:
        return self._declared[name]

    def promised(self, name: str) -> Beginning | None:
        """Where a plan would begin, if the vehicle is in a position to be offered one."""
        return self._promised.get(name)

    def occupancies(self) -> Iterator[Occupancy]:
        """A commit may be lost, so every plan that anybody might hold counts."""
        for name, vehicle in self._vehicles.items():
            for plan in vehicle.whereabouts:
                yield vehicle.occupancy(name, plan)

    def join(self, name: str, declared: Declaration, holding: int | None, afresh: bool = False) -> bool:
        """Take a vehicle in. True if its plans are known, as after a restart; otherwise it is off the road.

        With `afresh` they are forgotten in any case.
        """
        before = self._vehicles.get(name)
        self._declared[name] = declared
        for notes in (self._asked, self._promised, self._reported):
            notes.pop(name, None)
        if before and not afresh and before.trip == declared.trip and before.accounts_for(holding):
            self.confirm(name, holding)
            if self[name].holding is None:  # it may have been placed so lately that no cycle has seen it
                self.squeezes.consider(name)
            return True
        car, lane = declared.car, declared.lane
        # Joining again under a new trip number earns no more room.
        lane_tolerance = before.lane_tolerance if before else LaneTolerance()
        at_entry = Plan(0, declared.state[None], np.empty((0, 2)), np.array([declared.station]), exits=False)
        size = car.half_length, car.half_width
        lane_tolerance = lane_tolerance.widened_for(lane, car, at_entry)
        self._vehicles[name] = LedgerVehicle(declared.trip, *size, declared.tolerance, lane_tolerance=lane_tolerance)
        return False

    def place(
        self,
        name: str,
        step: int,
        state: Floats,
        holding: int | None,
        controls: Floats | None,
        before: Floats = AT_EASE,
    ) -> None:
        """It is on the road already, and follows `controls` and then stops. That is a fact, safe or not."""
        car, lane = self._declared[name].car, self._declared[name].lane
        station = station_on(lane, state)
        agreed = 0 if controls is None else len(controls)
        plan = stopping_plan(lane, car, step, state, station, controls, agreed, before=before)
        # What it chose to hold earns it no more room: only where it is does.
        lane_tolerance = self[name].lane_tolerance.widened_for(
            lane, car, stopping_plan(lane, car, step, state, station, before=before)
        )
        self._update(name, acknowledged=replace(plan, cycle=holding), lane_tolerance=lane_tolerance)
        self._promised.pop(name, None)
        self.squeezes.consider(name)

    def take_over(self, name: str, step: int, measured: Floats) -> None:
        """A safety driver drives it. It follows no plan until it is placed again, and counts as a road user."""
        vehicle = self[name]
        latest = vehicle.manual or vehicle.acknowledged
        if latest and step < latest.start:
            return
        self._update(name, acknowledged=None, offered=None, drifts=(), must_restart=False, doubt=None)
        self._update(name, manual=_only_at(step, measured))
        self._asked.pop(name, None)
        self._promised.pop(name, None)

    def remove(self, name: str) -> None:
        """It has left the road, by its plan, by its own word or by the operator's."""
        for notes in (self._vehicles, self._declared, self._asked, self._promised, self._reported):
            notes.pop(name, None)
        self.squeezes.forget(name)

    def steer_round(self, name: str, standing: Iterable[Box]) -> None:
        """Bend the line that its stops follow. Its corridor stays as it was declared."""
        self._declared[name] = replace(self._declared[name], standing=tuple(standing))

    def change_route(self, name: str, route: Route) -> None:
        """Its next plans are checked against this corridor, with no more room. Those it might hold still count."""
        self._declared[name] = replace(self._declared[name], route=route, standing=())

    def confirm(self, name: str, holding: int | None) -> None:
        """Any message that names the offered commit shows that it was taken."""
        offered = self[name].offered
        if offered and offered.cycle == holding:
            self._update(name, acknowledged=offered, offered=None)

    def ask(self, name: str, cycle: int, start: int) -> Beginning:
        """What to tell a vehicle that is asked for a trajectory from step `start`."""
        vehicle = self[name]
        # The state counts only for a restart or for a vehicle that holds no commit. Any other uses its own plan.
        plan = vehicle.likeliest if vehicle.must_restart or vehicle.holding is not None else vehicle.acknowledged
        if plan:
            state, station, before = plan.state_at(start), plan.station_at(start), plan.control_before(start)
        else:
            state, station, before = self._declared[name].state, self._declared[name].station, AT_EASE
        self._asked[name] = Beginning(cycle, start, state, station, before, vehicle.must_restart)
        return self._asked[name]

    def take_answer(self, name: str, cycle: int, holding: int | None) -> Beginning | None:
        """An answer settles which plan is held. Returns where the next begins, unless the answer is out of date."""
        self.confirm(name, holding)
        vehicle, beginning = self[name], self._asked.get(name)
        is_repeat = any(plan.cycle is not None and plan.cycle >= cycle for plan in vehicle.plans)
        if beginning is None or beginning.cycle != cycle or is_repeat:
            return None
        if holding != vehicle.holding:
            raise Impossible(f"holding: {holding} is not a commit that this vehicle can hold")
        held, lane_tolerance = vehicle.acknowledged, vehicle.lane_tolerance
        if held and holding is not None and not beginning.is_restart:
            start = beginning.start
            state, station, before = held.state_at(start), held.station_at(start), held.control_before(start)
            beginning = Beginning(cycle, start, state, station, before, is_restart=False)
            if not vehicle.drifts:
                lane_tolerance = lane_tolerance.once_following(
                    self._declared[name].lane, self._declared[name].car, held
                )
        # If there is still an offer it was lost, and with this answer the vehicle has promised not to take it.
        self._update(name, offered=None, lane_tolerance=lane_tolerance)
        self._promised[name] = beginning
        return beginning

    def offer(self, name: str, plan: Plan, first: int) -> Plan:
        """Note a plan that `verify` has passed, before it is sent. One answer earns one offer.

        Returns all that the vehicle does if it takes it, from a little before step `first`.
        """
        vehicle, beginning = self[name], self._promised.pop(name)
        until_then = vehicle.without_a_commit if beginning.is_restart else vehicle.acknowledged
        plan = changed(plan, cycle=beginning.cycle)
        offered = plan.after(until_then, first - HISTORY) if until_then else plan
        self._update(name, offered=offered, must_restart=vehicle.must_restart and not beginning.is_restart)
        return offered

    def take_report(self, name: str, step: int, holding: int | None, measured: Floats) -> float:
        """Take a measured state, whatever commit the report names. Returns how far off the body is, in metres."""
        self.confirm(name, holding)
        vehicle, car, lane = self[name], self._declared[name].car, self._declared[name].lane
        if vehicle.manual:
            self.take_over(name, step, measured)
            return 0.0
        if not vehicle.acknowledged:
            return 0.0 if holding is None else self._found_on_the_road(name, step, measured)
        is_as_expected = holding == vehicle.holding
        possible = [vehicle.acknowledged] if is_as_expected else [vehicle.acknowledged, vehicle.offered]
        begun = [plan for plan in possible if plan and plan.start <= step]
        silence = step - self._reported.get(name, vehicle.acknowledged.start)
        if not begun or silence < 0 or vehicle.has_left_by(step):
            return 0.0  # it was not on the road then, or something later is known
        self._reported[name] = step
        error, nearest = min(((distance_from(plan, car, step, measured), plan) for plan in begun), key=lambda e: e[0])
        if error <= vehicle.tolerance:
            if vehicle.drifts or vehicle.doubt:
                self._update(name, drifts=(), must_restart=False, doubt=None)
            return error

        expected = [*begun, *vehicle.drifts]
        if doubt := reason_to_doubt(vehicle.doubt, expected, car, vehicle.tolerance, step, silence, measured):
            place = carrying_on(nearest, lane, car, step, measured) if error <= FURTHEST_OFF else None
            self._update(name, doubt=Doubt(*doubt, place or _only_at(step, measured)))
            _require_near(error)
            return error
        drifts = [carrying_on(nearest, lane, car, step, measured)]
        if not is_as_expected:  # nobody knows what it is following, so it may just as well be stopping
            drifts.append(stopping_now(nearest, lane, car, step, measured))
        lane_tolerance = vehicle.lane_tolerance.widened_for(lane, car, drifts[0])
        self._update(name, drifts=tuple(drifts), must_restart=True, lane_tolerance=lane_tolerance, doubt=None)
        return error

    def _found_on_the_road(self, name: str, step: int, measured: Floats) -> float:
        """A vehicle that was thought to be waiting says that it drives on some commit."""
        lane, state = self._declared[name].lane, measured.copy()
        state[SPEED] = max(state[SPEED], 0.0)
        _require_near(abs(project(lane.line, state[0], state[1], station_on(lane, state))[1]))
        self.place(name, step, state, None, None)
        return 0.0

    def _update(self, name: str, **changes: Any) -> None:
        self._vehicles[name] = changed(self._vehicles[name], **changes)


def _only_at(step: int, state: Floats) -> Plan:
    return Plan(step, state[None].copy(), np.empty((0, 2)), np.zeros(1), exits=False)


def _require_near(error: float) -> None:
    if error > FURTHEST_OFF:
        raise Impossible(f"report: the state is {error:.0f} m from the plan; if that is so, join again as a new trip")
