"""The RSU's end of the protocol: one junction's vehicles and plans, with no I/O."""

import math
from collections.abc import Callable, Iterable

from pydantic import ValidationError

from svep_core.model.bicycle import DT, step_at
from svep_core.model.specs import Obstacle, Settings, State, Vehicle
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
from svep_core.protocol.records import Cycle, Event, EventKind, Pair, Presence, Status
from svep_core.roadside.coordinator import Coordinator
from svep_core.roadside.game.game import Impossible
from svep_core.roadside.game.rounds import Rounds
from svep_core.roadside.member import Member, require_possible

Outgoing = list[tuple[str, ToVehicle]]

_JOIN_AHEAD = 100  # steps by which a vehicle that says it is on the road may be early
_FORGET_AFTER = 60.0  # s of silence, for a vehicle that never entered


class Zone:
    """Feed it messages and the time, in seconds, and send what it returns. Call `advance` by `wake_at`.

    It plans nothing before `opens_at`, which after a restart gives the vehicles time to come back. `timer`
    measures compute time for the records, and no decision depends on it.
    """

    def __init__(
        self, settings: Settings, *, opens_at: float = -math.inf, timer: Callable[[], float] = lambda: 0.0
    ) -> None:
        self.settings, self.opens_at, self._timer = settings, opens_at, timer
        self._coordinator = Coordinator(settings, self._tell)
        self._members = self._coordinator.members
        self._rounds: Rounds | None = None
        self._now, self._next_cycle = -math.inf, -math.inf
        self._spent = 0.0
        self._silent: set[Member] = set()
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

    def receive(self, sender: str, message: ToZone, now: float) -> Outgoing:
        began, self._now, member = self._timer(), now, self._members.get(sender)
        was_waiting = member and member.acknowledged is None
        if member and not member.plans:
            member.heard = now  # a vehicle that waits is asked nothing, so any message is a sign of life
        match message:
            case Ping():
                self._outgoing.append((sender, Pong(sent=message.sent, time=now)))
            case Join():
                self._outgoing.append((sender, self._join(sender, message)))
            case Leave() if member:
                self._dismiss(member, "arrived")
            case Leave():
                self._outgoing.append((sender, Goodbye(reason="arrived")))
            case Report() if member:
                self._report(member, message)
            case Proposal() if member:
                self._propose(member, message)
            case _:
                self._outgoing.append((sender, Error(code="unexpected", detail=f"{message.type}: join first")))
        if was_waiting and member and member.acknowledged:
            self._tell(member, "admitted")
        if self._rounds and not self._rounds.awaited:
            began = self._finish_round(self._rounds, began)
        return self._flush(began)

    def observe(self, obstacles: Iterable[Obstacle]) -> None:
        """Replace all that is known of road users that do not cooperate."""
        self._coordinator.hazards.replace(obstacles)

    def remove(self, vehicle: str) -> Outgoing:
        """Forget a vehicle on the operator's word that it is off the road. Raises KeyError if there is none."""
        self._dismiss(self._members[vehicle], "removed")
        return self._flush(self._timer())

    def vehicles(self) -> list[Presence]:
        return [
            Presence(m.id, self._status(m), m.join.chassis, m.join.route, m.expected if m.plans else None)
            for m in self._members.values()
        ]

    def hindrance(self, vehicle: str) -> str | None:
        """The id of the obstacle or vehicle that this one waits for, if any."""
        member = self._members.get(vehicle)
        return self._coordinator.order.hindrance(member) if member else None

    def take_records(self) -> list[Cycle | Event]:
        """All that has happened since the last call."""
        records, self._records = self._records, []
        return records

    def _join(self, sender: str, join: Join) -> Welcome | Error:
        known = self._members.get(sender)
        if known and known.join.trip == join.trip:
            known.confirm(join.holding)
            self._tell(known, "resumed")
            return Welcome(planner=self.settings)
        if cause := self._objection(sender, join, known):
            return Error(code="refused", detail=cause)
        if known:
            self._forget(known)
        member = Member(sender, join, heard=self._now)
        self._coordinator.add(member)
        self._tell(member, "joined", "on the road" if join.on_road else "waiting to enter")
        return Welcome(planner=self.settings)

    def _objection(self, sender: str, join: Join, known: Member | None) -> str | None:
        if known and known.plans and not join.on_road:
            return "a vehicle with this id may still be on the road: join with on_road, or have the operator remove it"
        if join.on_road and join.step > step_at(self._now) + _JOIN_AHEAD:
            return "step: a vehicle that is on the road cannot be there from a time to come; ping for the zone's time"
        try:
            state = State(**dict(zip(State.model_fields, join.state.tolist(), strict=True)))
            Vehicle(id=sender, state=state, target_speed=1, route=join.route, **dict(join.chassis))
        except ValidationError as error:
            return "; ".join(f"{'.'.join(map(str, e['loc'])) or 'join'}: {e['msg']}" for e in error.errors())
        return None

    def _report(self, member: Member, report: Report) -> None:
        was_astray = member.drift is not None
        try:
            error = member.take_report(report, self._now, self.settings.tracking_error)
        except Impossible as cause:
            self._set_aside(member, cause)
            return
        if member.drift and not was_astray:
            self._tell(member, "astray", f"{error:.2f} m from its plan")

    def _propose(self, member: Member, proposal: Proposal) -> None:
        try:
            if wish := member.take_proposal(proposal, self._now):
                require_possible(proposal, wish, self.settings.steps)
                if self._rounds:
                    self._rounds.answer(member, wish, proposal)
                member.wish, member.heard = wish, self._now
        except Impossible as cause:
            self._set_aside(member, cause)
        if not member.plans:
            self._coordinator.turn_back(member)
        if self._rounds and (not member.plans or member.has_left_by(self._rounds.cycle + 1)):
            self._rounds.set_aside(member)

    def _set_aside(self, member: Member, cause: Impossible) -> None:
        member.wish = None
        if self._rounds:
            self._rounds.set_aside(member)
        if member not in self._silent:
            self._tell(member, "set_aside", str(cause))
        self._outgoing.append((member.id, Error(code="impossible", detail=str(cause))))

    def _open_cycle(self, cycle: int, began: float) -> float:
        self._next_cycle, self._spent = (cycle + 1) * DT, 0.0
        for member in list(self._members.values()):
            plans, is_silent = member.plans, member.is_silent(self._now)
            if member.has_left_by(cycle):
                self._dismiss(member, "arrived")
            elif not plans and self._now > max(member.heard, member.join.step * DT) + _FORGET_AFTER:
                self._dismiss(member, "removed")
            elif is_silent != (member in self._silent):
                self._silent ^= {member}
                self._tell(member, "silent" if is_silent else "resumed")
        if self._now < self.opens_at:
            return began
        self._rounds, slow = self._coordinator.open(cycle, self._now)
        self._outgoing += [(member.id, request) for member, request in slow.items()]
        return self._next_round(self._rounds, began)

    def _finish_round(self, rounds: Rounds, began: float) -> float:
        rounds.close_round()
        return self._next_round(rounds, began)

    def _next_round(self, rounds: Rounds, began: float) -> float:
        """Ask again, or else close the cycle. Returns the time from which work has not been counted yet."""
        self._outgoing += [(member.id, request) for member, request in rounds.ask(self._now)]
        if rounds.awaited:
            return began
        self._rounds, prices = None, rounds.game.prices()
        commits = self._coordinator.close(rounds.cycle, prices, rounds.converged)
        self._outgoing += [(member.id, commit) for member, commit in commits.items()]
        pairs = tuple(Pair(*names, float(values.max())) for names, values in prices.items())
        ended = self._timer()
        rsu_ms = 1e3 * (self._spent + ended - began)
        on_road = self._coordinator.order.members
        self._records.append(
            Cycle(
                t=round((rounds.cycle + 1) * DT, 1),
                rounds=rounds.count,
                converged=rounds.converged,
                active_pairs=sum(pair.multiplier > 0 for pair in pairs),
                critical_ms=rsu_ms + rounds.slowest_ms,
                rsu_ms=rsu_ms,
                vehicle_ms=rounds.vehicle_ms,
                vehicles=len(on_road),
                timed_out=rounds.timed_out,
                fallbacks=tuple(member.id for member in on_road if member.on_fallback),
                pairs=pairs,
            )
        )
        return ended

    def _status(self, member: Member) -> Status:
        if member.acknowledged is None:
            return "waiting"
        if member.drift:
            return "astray"
        return "silent" if member in self._silent else "fallback" if member.on_fallback else "driving"

    def _dismiss(self, member: Member, reason: GoodbyeReason) -> None:
        self._forget(member)
        self._tell(member, "left", reason)
        self._outgoing.append((member.id, Goodbye(reason=reason)))

    def _forget(self, member: Member) -> None:
        self._coordinator.remove(member)
        self._silent.discard(member)
        if self._rounds:
            self._rounds.set_aside(member)

    def _tell(self, member: Member, kind: EventKind, detail: str = "") -> None:
        self._records.append(Event(round(self._now, 3), member.id, kind, detail))

    def _flush(self, began: float) -> Outgoing:
        self._spent += self._timer() - began
        outgoing, self._outgoing = self._outgoing, []
        return outgoing
