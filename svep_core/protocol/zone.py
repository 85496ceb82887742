"""The RSU's end of the protocol: one junction's vehicles and plans, with no I/O."""

import math
from collections.abc import Callable, Iterable

from svep_core.model.bicycle import DT, Car, step_at
from svep_core.model.road_users import Bounds, Streets
from svep_core.model.specs import Chassis, Obstacle, Route, Settings
from svep_core.protocol.blocking import Blocking
from svep_core.protocol.joins import claim_of, what_is_wrong_with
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
from svep_core.roadside.constraints.operator.diversion import Fork
from svep_core.roadside.constraints.operator.instructions import Instructions
from svep_core.roadside.cycle import Coordinator, Replacements
from svep_core.roadside.fleet.proposal import require_possible
from svep_core.roadside.fleet.vehicle import RoadsideVehicle
from svep_core.roadside.game.rounds import Rounds
from svep_core.roadside.road_users.absent import resting_places
from svep_core.safety.road_users.scans import Scan, state_of_clock
from svep_core.safety.road_users.tracker import Tracker
from svep_core.safety.snapshot import restore, take_snapshot
from svep_core.safety.vehicles.borders import Territory
from svep_core.safety.vehicles.ledger import Ledger
from svep_core.safety.vehicles.membership import Membership
from svep_core.safety.vehicles.reports import Impossible, require_physical

Outgoing = list[tuple[str, ToVehicle]]

_FORGET_AFTER = 60.0  # s of silence, for a vehicle that never entered


class Zone:
    """Feed it messages and the time, in seconds, and send what it returns. Call `advance` by `wake_at`.

    After a restart, give it the last `snapshot`; one that cannot be read raises ValueError. It plans nothing before
    `opens_at`, which gives the vehicles time to come back. `bounds` and `streets` say what road users may do, and
    `territory` is its ground in a corridor.

    `priority_of` gives, for a vehicle that joins, how many times the default weights its answers may count for.
    Zones that share a processor should differ in `phase`, so that each is busiest in other cycles. `timer` measures
    compute time for the records, and no decision depends on it.
    """

    def __init__(
        self,
        settings: Settings,
        *,
        snapshot: bytes | None = None,
        bounds: Bounds | None = None,
        streets: Streets | None = None,
        territory: Territory | None = None,
        opens_at: float = -math.inf,
        priority_of: Callable[[str], float] = lambda _: math.inf,
        phase: int = 0,
        replacements: Replacements | None = None,
        timer: Callable[[], float] = lambda: 0.0,
    ) -> None:
        self.settings, self.opens_at, self._timer = settings, opens_at, timer
        self._priority_of = priority_of
        self._ledger, sensors = (Ledger(), {}) if snapshot is None else restore(snapshot)
        self._ledger.territory, self._membership = territory, Membership(self._ledger)
        self.tracker = Tracker(settings.tracking_error, bounds, streets, sensors)
        self._blocking = Blocking(self.tracker.roads)
        self._manual: dict[str, Join] = {}  # the vehicles that a safety driver has taken over
        self._skewed: set[str] = set()
        replacements = replacements or Replacements()
        self._coordinator = Coordinator(settings, self._ledger, self.tracker, self._tell, phase, replacements)
        self._vehicles, self._commands = self._coordinator.vehicles, self._coordinator.commands
        self._rounds: Rounds | None = None
        self._now, self._next_cycle = -math.inf, -math.inf
        self._spent, self._was_paused = 0.0, False
        self._silent: set[RoadsideVehicle] = set()
        self._records: list[Cycle | Event] = []
        self._outgoing: Outgoing = []

    @property
    def wake_at(self) -> float:
        return self._rounds.deadline if self._rounds else self._next_cycle

    def is_paused(self, now: float) -> bool:
        """A zone that cannot see plans nothing, unless it is to stop everybody. Vehicles finish their plans."""
        return now < self.opens_at or (self.tracker.is_blind(step_at(now)) and not self._commands.instructions.stopped)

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
        if vehicle and (not vehicle.plans or self._was_paused):
            vehicle.link.hear(now)  # it waits, or the zone does: it is asked nothing, so any message is a sign of life
        match message:
            case Ping():
                self._outgoing.append((sender, Pong(sent=message.sent, time=now)))
            case Join():
                self._outgoing.append((sender, self._join(sender, message)))
            case Leave() if sender in self._ledger.vehicles:
                self._leave(sender, message.trip)
            case Leave():
                self._outgoing.append((sender, Goodbye(reason="arrived")))
            case Report() if vehicle:
                self._report(vehicle, message)
            case Report() if sender in self._manual:
                self._report_by_hand(sender, message)
            case Proposal() if vehicle:
                self._propose(vehicle, message)
            case Proposal() if sender in self._manual:
                pass  # it was under way when the safety driver took over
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
        """Take in one sensor's road users, and say so when its clock goes wrong or comes right."""
        self.tracker.see(scan)
        if bool(scan.skew) != (scan.sensor in self._skewed):
            self._skewed ^= {scan.sensor}
            self._tell(scan.sensor, "clock", state_of_clock(scan.skew))

    def know_roads(self, roads: Iterable[tuple[Route, Chassis]]) -> None:
        """Routes that vehicles may come on. Nobody is let stand across one while it could wait before it."""
        self._coordinator.junctions.know((route, Car.in_zone(chassis)) for route, chassis in roads)

    def remove(self, name: str) -> Outgoing:
        """Forget a vehicle on the operator's word that it is off the road. Raises KeyError if there is none."""
        if name not in self._ledger.vehicles:
            raise KeyError(name)
        self._dismiss(name, "removed")
        return self._flush(self._timer())

    def instruct(self, instructions: Instructions) -> None:
        """Replace what the operator has told the zone. It counts from the next cycle."""
        self._commands.instructions = instructions

    def take_forks(self) -> list[Fork]:
        """Requests for routes round what blocks a vehicle's way. Answer each with `divert`."""
        return self._commands.take_forks()

    def divert(self, fork: Fork, route: Route | None) -> None:
        self._commands.answered(fork, route)

    def snapshot(self) -> bytes:
        """What a new zone needs to take over. Store it before sending the commits and welcomes that it covers."""
        return take_snapshot(self._ledger, self.tracker.sensors)

    def vehicles(self) -> list[VehicleRecord]:
        blocking = self._blocking.names
        planned = [
            VehicleRecord(
                id=vehicle.id,
                status=self._status(vehicle),
                chassis=vehicle.join.chassis,
                route=vehicle.join.route,
                plan=vehicle.expected if vehicle.plans else None,
                round_trip=vehicle.link.slowest,
                waits_for=self.hindrance(vehicle.id) if vehicle.is_held_up(self._now) else None,
                threats=tuple(sorted(vehicle.threats)),
                is_blocking=vehicle.id in blocking,
            )
            for vehicle in self._vehicles.values()
        ]
        return planned + [
            VehicleRecord(
                name, "manual", join.chassis, join.route, self._ledger[name].manual, is_blocking=name in blocking
            )
            for name, join in self._manual.items()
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
        if vehicle and vehicle.command.halts:
            return vehicle.command.cause
        return self._coordinator.schedule.hindrance(vehicle) if vehicle else None

    def take_records(self) -> list[Cycle | Event]:
        """All that has happened since the last call."""
        records, self._records = self._records, []
        return records

    def _join(self, name: str, join: Join) -> Welcome | Error:
        claim, step = claim_of(join, self.settings), step_at(self._now)
        if self._membership.is_repeat(name, claim):
            self._tell(name, "resumed")
        elif name in self._commands.instructions.barred and not join.on_road:
            return Error(code="refused", detail="the operator has barred this vehicle")
        elif cause := self._membership.objection(name, claim, step) or what_is_wrong_with(name, join, self.settings):
            return Error(code="refused", detail=cause)
        else:
            was_manual = self._manual.pop(name, None)
            self._take_out_of_play(name)
            self._membership.join(name, claim, step)
            if not was_manual:
                self._tell(name, "joined", "on the road" if join.on_road else "waiting to enter")
            if join.manual:
                self._note_takeover(name, join)
            else:
                self._coordinator.add(name, join, self._now, self._priority_of(name))
                if was_manual:
                    self._tell(name, "handed_back")
        return Welcome(planner=self.settings.for_a_vehicle, numbered_leave=True)

    def _note_takeover(self, name: str, join: Join) -> None:
        self._take_out_of_play(name)
        self._manual[name] = join
        self._tell(name, "taken_over", "a safety driver is driving")

    def _leave(self, name: str, trip: int | None) -> None:
        """The goodbye says `arrived` in any case, since that is how a client knows that its leave was heard."""
        step, vehicle, held = step_at(self._now), self._vehicles.get(name), self._ledger[name]
        if cause := self._membership.objection_to_leave(name, trip, step):
            self._outgoing.append((name, Error(code="impossible", detail=cause)))
        elif self._membership.is_at_its_exit(name, step) or (vehicle and vehicle.is_there(step)):
            self._dismiss(name, "arrived")
        elif (held.plans or held.manual) and name in self._commands.instructions.barred:
            detail = "the operator has barred this vehicle, and only the operator can take it out of the picture"
            self._outgoing.append((name, Error(code="refused", detail=detail)))
        else:
            self._dismiss(name, "arrived", detail="quit")

    def _report(self, vehicle: RoadsideVehicle, report: Report) -> None:
        name, before = vehicle.id, vehicle.held
        try:
            require_physical(report.step, report.state, self._now)
            if report.manual:
                self._ledger.take_over(name, report.step, report.state)
                if vehicle.held.manual:
                    self._note_takeover(name, vehicle.join)
                return
            error = self._ledger.take_report(name, report.step, report.holding, report.state)
            if vehicle.held.is_off_plan and not before.is_off_plan:
                self._tell(name, "astray", f"{error:.2f} m from its plan")
        except Impossible as cause:
            self._set_aside(vehicle, cause)
        if vehicle.held.doubt and not before.doubt:
            self._tell(name, "implausible", "its position has jumped; both places are kept clear")
        if vehicle.proposal and not self._ledger.promised(name):  # it asked to enter, and is on the road already
            vehicle.drop_proposal()

    def _report_by_hand(self, name: str, report: Report) -> None:
        try:
            require_physical(report.step, report.state, self._now)
        except Impossible as cause:
            self._outgoing.append((name, Error(code="impossible", detail=str(cause))))
            return
        before = self._ledger[name].manual
        self._ledger.take_report(name, report.step, report.holding, report.state)
        if not report.manual and self._ledger[name].manual is not before:
            self._outgoing.append((name, Error(code="unexpected", detail="report: to hand back, join with on_road")))

    def _propose(self, vehicle: RoadsideVehicle, proposal: Proposal) -> None:
        try:
            if proposed := vehicle.read_proposal(proposal, self._now):
                require_possible(proposal, proposed, self.settings.steps)
                if self._rounds:
                    self._rounds.answer(vehicle, proposed, proposal)
                vehicle.keep_proposal(proposed, proposal, self._now)
                self._commands.hear(vehicle, proposed.request, proposal)
        except Impossible as cause:
            self._set_aside(vehicle, cause)
        if not vehicle.plans:
            self._coordinator.turn_back(vehicle)
        if self._rounds and (not vehicle.plans or vehicle.has_left_by(self._rounds.cycle + 1)):
            self._rounds.set_aside(vehicle)

    def _set_aside(self, vehicle: RoadsideVehicle, cause: Exception) -> None:
        vehicle.drop_proposal()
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
        self.tracker.watch(cycle, self._ledger.vehicles)
        self._blocking.watch(cycle, self._ledger.vehicles)
        self._call_the_roll(cycle)
        self._coordinator.watch(cycle)
        self._was_paused = self.is_paused(self._now)
        if self._was_paused:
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
        if vehicle.held.is_off_plan:
            return "astray"
        if vehicle in self._silent:
            return "silent"
        if self._commands.instructions.halts(vehicle.id):
            return "held"
        return "fallback" if vehicle.on_fallback else "driving"

    def _dismiss(self, name: str, reason: GoodbyeReason, detail: str = "") -> None:
        self._take_out_of_play(name)
        self._manual.pop(name, None)
        self._membership.remove(name, step_at(max(self._now, 0.0)))
        self._tell(name, "left", detail or reason)
        self._outgoing.append((name, Goodbye(reason=reason)))

    def _take_out_of_play(self, name: str) -> None:
        if vehicle := self._vehicles.get(name):
            self._silent.discard(vehicle)
            if self._rounds:
                self._rounds.set_aside(vehicle)
            self._coordinator.remove(name)

    def _tell(self, name: str, kind: EventKind, detail: str = "") -> None:
        self._records.append(Event(round(self._now, 3), name, kind, detail))

    def _flush(self, began: float) -> Outgoing:
        self._spent += self._timer() - began
        outgoing, self._outgoing = self._outgoing, []
        return outgoing
