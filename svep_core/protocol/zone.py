"""The RSU's end of the protocol: one junction's vehicles and plans, with no I/O."""

import math
from collections.abc import Callable, Iterable

from pydantic import ValidationError

from svep_core.model.bicycle import DT, SPEED, Car, step_at
from svep_core.model.feasibility import require_feasible
from svep_core.model.specs import MAX_SPEED, Chassis, Obstacle, Route, Settings, State, Vehicle
from svep_core.protocol.messages import (
    Error,
    Goodbye,
    GoodbyeReason,
    Join,
    Leave,
    Ping,
    Pong,
    Proposal,
    Report,
    ToVehicle,
    ToZone,
    Welcome,
)
from svep_core.protocol.records import Cycle, Event, EventKind, Status, VehicleRecord
from svep_core.roadside.account import account_of
from svep_core.roadside.control.diversion import Fork
from svep_core.roadside.control.instructions import Instructions
from svep_core.roadside.coordinator import Coordinator
from svep_core.roadside.game.rounds import Rounds
from svep_core.roadside.road_users.absent import resting_places
from svep_core.roadside.road_users.yielding import Lookout
from svep_core.roadside.vehicle import RoadsideVehicle
from svep_core.roadside.wish import require_possible
from svep_core.safety.road_users.scans import Scan, state_of_clock
from svep_core.safety.snapshot import restore, take_snapshot
from svep_core.safety.vehicles.ledger import Impossible, Ledger

Outgoing = list[tuple[str, ToVehicle]]

_JOIN_AHEAD = 100  # steps by which a vehicle that says it is on the road may be early
_REPORT_AHEAD = 1.0  # s by which a report may be early before it is called impossible
_LEAVE_AHEAD = 10  # steps before the end of its plan at which a vehicle may already have arrived
_FORGET_AFTER = 60.0  # s of silence, for a vehicle that never entered


class Zone:
    """Feed it messages and the time, in seconds, and send what it returns. Call `advance` by `wake_at`.

    After a restart, give it the last `snapshot`. It plans nothing before `opens_at`, which gives the vehicles time to
    come back. `priority_of` gives, for a vehicle that joins, how many times the default weights its answers may count
    for. Zones that share a processor should differ in `phase`, so that each is busiest in other cycles. `timer`
    measures compute time for the records, and no decision depends on it.
    """

    def __init__(
        self,
        settings: Settings,
        *,
        snapshot: bytes | None = None,
        lookout: Lookout | None = None,
        opens_at: float = -math.inf,
        priority_of: Callable[[str], float] = lambda _: math.inf,
        phase: int = 0,
        timer: Callable[[], float] = lambda: 0.0,
    ) -> None:
        self.settings, self.opens_at, self._timer = settings, opens_at, timer
        self._priority_of = priority_of
        self._ledger = restore(snapshot) if snapshot else Ledger()
        self.lookout = lookout or Lookout()
        self._skewed: set[str] = set()
        self._coordinator = Coordinator(settings, self._ledger, self.lookout, self._tell, phase)
        self._vehicles, self._marshal = self._coordinator.vehicles, self._coordinator.marshal
        self._rounds: Rounds | None = None
        self._now, self._next_cycle = -math.inf, -math.inf
        self._spent = 0.0
        self._silent: set[RoadsideVehicle] = set()
        self._records: list[Cycle | Event] = []
        self._outgoing: Outgoing = []

    @property
    def wake_at(self) -> float:
        return self._rounds.deadline if self._rounds else self._next_cycle

    def advance(self, now: float) -> Outgoing:
        """Let time pass: end a round that is overdue, and open a cycle that is due."""
        began, self._now = self._timer(), now
        if self._rounds and now >= self._rounds.deadline:
            began = self._finish_round(self._rounds, began)
        if not self._rounds and now >= self._next_cycle - 1e-5:
            began = self._open_cycle(step_at(now), began)
        return self._flush(began)

    def skip_cycles_until(self, time: float) -> None:
        """For a host that is short of processor time. Vehicles are then asked further ahead."""
        self._next_cycle = max(self._next_cycle, math.ceil(time / DT) * DT)

    def receive(self, sender: str, message: ToZone, now: float) -> Outgoing:
        began, self._now, vehicle = self._timer(), now, self._vehicles.get(sender)
        was_waiting = vehicle and not vehicle.is_on_the_road
        if vehicle and (not vehicle.plans or now < self.opens_at):
            vehicle.link.hear(now)  # it waits, or the zone does: it is asked nothing, so any message is a sign of life
        match message:
            case Ping():
                self._outgoing.append((sender, Pong(sent=message.sent, time=now)))
            case Join():
                self._outgoing.append((sender, self._join(sender, message)))
            case Leave() if sender in self._ledger.vehicles:
                self._leave(sender)
            case Leave():
                self._outgoing.append((sender, Goodbye(reason="arrived")))
            case Report() if vehicle:
                self._report(vehicle, message)
            case Proposal() if vehicle:
                self._propose(vehicle, message)
            case _:
                self._outgoing.append((sender, Error(code="unexpected", detail=f"{message.type}: join first")))
        if vehicle and was_waiting and self._vehicles.get(sender) is vehicle and vehicle.is_on_the_road:
            self._tell(sender, "admitted")
        if self._rounds and not self._rounds.awaited:
            began = self._finish_round(self._rounds, began)
        return self._flush(began)

    def observe(self, obstacles: Iterable[Obstacle]) -> None:
        """Replace all that is known of road users whose paths are given."""
        self._coordinator.observe(obstacles)

    def see(self, scan: Scan) -> None:
        """Take in one sensor's strangers, and say so when its clock goes wrong or comes right."""
        self.lookout.see(scan)
        if bool(scan.skew) != (scan.sensor in self._skewed):
            self._skewed ^= {scan.sensor}
            self._tell(scan.sensor, "clock", state_of_clock(scan.skew))

    def know_roads(self, roads: Iterable[tuple[Route, Chassis]]) -> None:
        """Routes that vehicles may come on. Nobody is let stand across one while it could wait before it."""
        self._coordinator.schedule.know_roads((route, Car.in_zone(chassis)) for route, chassis in roads)

    def remove(self, name: str) -> Outgoing:
        """Forget a vehicle on the operator's word that it is off the road. Raises KeyError if there is none."""
        if name not in self._ledger.vehicles:
            raise KeyError(name)
        self._dismiss(name, "removed")
        return self._flush(self._timer())

    def instruct(self, instructions: Instructions) -> None:
        """Replace what the operator has told the zone. It counts from the next cycle."""
        self._marshal.instructions = instructions

    def take_forks(self) -> list[Fork]:
        """Requests for routes round what blocks a vehicle's way. Answer each with `divert`."""
        return self._marshal.take_forks()

    def divert(self, fork: Fork, route: Route | None) -> None:
        self._marshal.answered(fork, route)

    def snapshot(self) -> bytes:
        """What a new zone needs to take over. Store it before sending the commits and welcomes that it covers."""
        return take_snapshot(self._ledger)

    def vehicles(self) -> list[VehicleRecord]:
        return [
            VehicleRecord(
                id=vehicle.id,
                status=self._status(vehicle),
                chassis=vehicle.join.chassis,
                route=vehicle.join.route,
                plan=vehicle.expected if vehicle.plans else None,
                round_trip=vehicle.link.slowest,
                waits_for=self.hindrance(vehicle.id) if vehicle.is_held_up(self._now) else None,
                threats=tuple(sorted(vehicle.threats)),
            )
            for vehicle in self._vehicles.values()
        ]

    def trips(self) -> dict[str, int | None]:
        """The trip number of each vehicle, the absent ones too."""
        return {name: vehicle.trip for name, vehicle in self._ledger.vehicles.items()}

    def absent(self) -> list[str]:
        """The vehicles of the snapshot that have not come back. Every plan that they might hold is kept clear."""
        return self._ledger.absent

    def resting_places(self) -> list[Obstacle]:
        """Where the absent vehicles may stand."""
        return resting_places(self._ledger)

    def hindrance(self, name: str) -> str | None:
        """The id of the obstacle or vehicle that this one waits for, if any."""
        vehicle = self._vehicles.get(name)
        if vehicle and vehicle.restraint.halts:
            return vehicle.restraint.cause
        return self._coordinator.schedule.hindrance(vehicle) if vehicle else None

    def take_records(self) -> list[Cycle | Event]:
        """All that has happened since the last call."""
        records, self._records = self._records, []
        return records

    def _join(self, sender: str, join: Join) -> Welcome | Error:
        known = self._vehicles.get(sender)
        if known and known.join.trip == join.trip:
            self._ledger.confirm(sender, join.holding)
            self._tell(sender, "resumed")
            return Welcome(planner=self.settings)
        if cause := self._objection(sender, join):
            return Error(code="refused", detail=cause)
        self._take_out_of_play(sender)
        self._coordinator.add(sender, join, self._now, self._priority_of(sender))
        self._tell(sender, "joined", "on the road" if join.on_road else "waiting to enter")
        return Welcome(planner=self.settings)

    def _leave(self, name: str) -> None:
        """The goodbye says `arrived` in any case, since that is how a client knows that its leave was heard."""
        step, vehicle = step_at(self._now), self._vehicles.get(name)
        plans = self._ledger[name].plans
        if any(plan.exits and plan.end <= step + _LEAVE_AHEAD for plan in plans) or (
            vehicle and vehicle.is_there(step)
        ):
            self._dismiss(name, "arrived")
        elif plans and name in self._marshal.instructions.barred:
            detail = "the operator has barred this vehicle, and only the operator can take it out of the picture"
            self._outgoing.append((name, Error(code="refused", detail=detail)))
        else:
            self._dismiss(name, "arrived", detail="quit")

    def _objection(self, sender: str, join: Join) -> str | None:
        if sender in self._marshal.instructions.barred and not join.on_road:
            return "the operator has barred this vehicle"
        earlier = self._ledger.vehicles.get(sender)
        may_be_on_road = earlier and earlier.trip != join.trip and not earlier.has_left_by(step_at(self._now))
        if may_be_on_road and not join.on_road:
            return "a vehicle with this id may still be on the road: join with on_road, or have the operator remove it"
        if join.on_road and join.step > step_at(self._now) + _JOIN_AHEAD:
            return "step: a vehicle that is on the road cannot be there from a time to come; ping for the zone's time"
        try:
            state = State(**dict(zip(State.model_fields, join.state.tolist(), strict=True)))
            Vehicle(id=sender, state=state, target_speed=1, route=join.route, **dict(join.chassis))
            require_feasible(join.chassis, join.route, self.settings)
        except ValidationError as error:
            return "; ".join(f"{'.'.join(map(str, e['loc'])) or 'join'}: {e['msg']}" for e in error.errors())
        except ValueError as cause:
            return str(cause)
        return None

    def _report(self, vehicle: RoadsideVehicle, report: Report) -> None:
        was_astray = bool(vehicle.held.drifts)
        try:
            if report.step * DT > self._now + _REPORT_AHEAD or not -1 < report.state[SPEED] <= MAX_SPEED:
                raise Impossible("report: the step is yet to come, or the speed is not physical")
            error = self._ledger.take_report(vehicle.id, report.step, report.holding, report.state)
        except Impossible as cause:
            self._set_aside(vehicle, cause)
            return
        if vehicle.wish and not self._ledger.promised(vehicle.id):  # it asked to enter, and is on the road already
            vehicle.drop_wish()
        if vehicle.held.drifts and not was_astray:
            self._tell(vehicle.id, "astray", f"{error:.2f} m from its plan")

    def _propose(self, vehicle: RoadsideVehicle, proposal: Proposal) -> None:
        try:
            if wish := vehicle.read_proposal(proposal, self._now):
                require_possible(proposal, wish, self.settings.steps)
                if self._rounds:
                    self._rounds.answer(vehicle, wish, proposal)
                vehicle.keep_wish(wish, proposal, self._now)
                self._marshal.hear(vehicle, wish.request, proposal)
        except Impossible as cause:
            self._set_aside(vehicle, cause)
        if not vehicle.plans:
            self._coordinator.turn_back(vehicle)
        if self._rounds and (not vehicle.plans or vehicle.has_left_by(self._rounds.cycle + 1)):
            self._rounds.set_aside(vehicle)

    def _set_aside(self, vehicle: RoadsideVehicle, cause: Exception) -> None:
        vehicle.drop_wish()
        if self._rounds:
            self._rounds.set_aside(vehicle)
        if vehicle not in self._silent:
            self._tell(vehicle.id, "set_aside", str(cause))
        self._outgoing.append((vehicle.id, Error(code="impossible", detail=str(cause))))

    def _call_the_roll(self, cycle: int) -> None:
        """Let go of those that have left or given up waiting, and note who has fallen silent or is back."""
        for name in self._ledger.absent:
            if self._ledger[name].has_left_by(cycle):
                self._dismiss(name, "arrived")
        for vehicle in list(self._vehicles.values()):
            waits_since, is_silent = max(vehicle.link.heard, vehicle.join.step * DT), vehicle.link.is_silent(self._now)
            if vehicle.has_left_by(cycle):
                self._dismiss(vehicle.id, "arrived")
            elif not vehicle.plans and self._now > waits_since + _FORGET_AFTER:
                self._dismiss(vehicle.id, "removed")
            elif is_silent != (vehicle in self._silent):
                self._silent ^= {vehicle}
                self._tell(vehicle.id, "silent" if is_silent else "resumed")

    def _open_cycle(self, cycle: int, began: float) -> float:
        self._next_cycle, self._spent = (cycle + 1) * DT, 0.0
        self._coordinator.watch(cycle)
        self._call_the_roll(cycle)
        if self._now < self.opens_at:
            return began
        self._rounds, slow = self._coordinator.open(cycle, self._now)
        self._outgoing += [(vehicle.id, request) for vehicle, request in slow.items()]
        return self._next_round(self._rounds, began)

    def _finish_round(self, rounds: Rounds, began: float) -> float:
        rounds.close_round()
        return self._next_round(rounds, began)

    def _next_round(self, rounds: Rounds, began: float) -> float:
        """Ask again, or else close the cycle. Returns the time from which work has not been counted yet."""
        self._outgoing += [(vehicle.id, request) for vehicle, request in rounds.ask(self._now)]
        if rounds.awaited:
            return began
        self._rounds, prices = None, rounds.prices()
        commits = self._coordinator.close(rounds.cycle, prices, rounds.converged)
        self._outgoing += [(vehicle.id, commit) for vehicle, commit in commits.items()]
        self._records.append(account_of(rounds, prices, self._coordinator, lambda: self._spent + self._timer() - began))
        return self._timer()

    def _status(self, vehicle: RoadsideVehicle) -> Status:
        if not vehicle.is_on_the_road:
            return "waiting"
        if vehicle.held.drifts:
            return "astray"
        if vehicle in self._silent:
            return "silent"
        if self._marshal.instructions.halts(vehicle.id):
            return "held"
        return "fallback" if vehicle.on_fallback else "driving"

    def _dismiss(self, name: str, reason: GoodbyeReason, detail: str = "") -> None:
        self._take_out_of_play(name)
        self._coordinator.remove(name)
        self._tell(name, "left", detail or reason)
        self._outgoing.append((name, Goodbye(reason=reason)))

    def _take_out_of_play(self, name: str) -> None:
        if vehicle := self._vehicles.get(name):
            self._silent.discard(vehicle)
            if self._rounds:
                self._rounds.set_aside(vehicle)

    def _tell(self, name: str, kind: EventKind, detail: str = "") -> None:
        self._records.append(Event(round(self._now, 3), name, kind, detail))

    def _flush(self, began: float) -> Outgoing:
        self._spent += self._timer() - began
        outgoing, self._outgoing = self._outgoing, []
        return outgoing
