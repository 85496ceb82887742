"""The zones of a corridor, made to look like one to a vehicle. It has no I/O.

The vehicle joins each zone before its plan comes near that zone's ground, and leaves it once it is past. While it is
a member of two, it gives both the same answer, and `safety.borders` says whether it may take what they commit. To each
zone it is an ordinary vehicle, some of whose commits are lost.
"""

import math
import secrets
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from svep_core.model.bicycle import SPEED, Car, rollout, step_at
from svep_core.model.compiled import Floats
from svep_core.model.lane import lane_of
from svep_core.model.limits import AT_EASE, applicable
from svep_core.model.line import point_at
from svep_core.model.plan import Plan
from svep_core.protocol.driver import Driver
from svep_core.protocol.messages import (
    Commit,
    Error,
    Goodbye,
    Join,
    Leave,
    Ping,
    Proposal,
    Round,
    ToVehicle,
    ToZone,
    Welcome,
)
from svep_core.safety.vehicles.borders import Borders, Course, reach_of
from svep_core.safety.vehicles.holding import Holding
from svep_core.safety.vehicles.membership import tolerance_of

# Seconds of travel beyond the end of the plan. Joining earlier costs both zones work, and the vehicle its part in the
# game; joining later leaves no time for the welcome.
_CONNECT_AHEAD, _JOIN_AHEAD = 3.0, 0.8
_LEAST_SPEED = 8.0  # m/s at full scale that those times are counted at, so that a vehicle which stands joins too
_WELCOME_WITHIN = 0.5  # s for which the plan is kept as it was in the join; no vehicle has to slow for that
_RETRY_AFTER = 0.4  # s


@dataclass
class _Leg:
    """The vehicle's dealings with one zone. A `member` is one that knows its plans, connected or not."""

    role: Literal["candidate", "member", "leaving"]
    trip: int = 0
    numbered: int | None = None  # the trip for its leave, if the zone has welcomed that and takes the number
    is_up: bool = False
    is_welcome: bool = False
    spoke: float = -math.inf
    told: Plan | None = None  # the plan in a candidate's last join
    is_awaited: bool = False
    request: Round | None = None
    answered: tuple[int, int] | None = None
    commit: Commit | None = None


@dataclass
class Mail:
    to_vehicle: list[ToVehicle] = field(default_factory=list)
    to_zones: list[tuple[str, ToZone]] = field(default_factory=list)


class Handover:
    """Keep a link to each of `zones`. `now` is always the zones' time, or None until that is known."""

    def __init__(self, sites: dict[str, tuple[float, float]], driver: Driver) -> None:
        self._sites, self._borders, self._driver = sites, Borders(sites), driver
        self._car = Car.in_zone(driver.vehicle)
        self._line = lane_of(driver.vehicle.route, self._car).line
        home = min(self._borders.near(driver.vehicle.state.row()[None], 0.0))
        self._legs = {home: _Leg("member", secrets.randbits(52))}
        self._first_join: Join | None = None
        self._reach = 0.0
        self._asked: list[str] = []
        self._proposal: Proposal | None = None
        self._longest: int | None = None
        self._is_ending = False

    @property
    def zones(self) -> list[str]:
        return list(self._legs)

    @property
    def members(self) -> list[str]:
        """In the order in which the vehicle comes to them."""
        return [zone for zone, leg in self._legs.items() if leg.role == "member"]

    def note_link(self, zone: str, is_up: bool, now: float | None) -> Mail:
        if leg := self._legs.get(zone):
            leg.is_up, leg.is_welcome, leg.is_awaited, leg.spoke, leg.request = is_up, False, False, -math.inf, None
        return self.due(now)

    def due(self, now: float | None) -> Mail:
        """Joins and leaves. Call it a few times a second, and after each commit."""
        mail, plan = Mail(), self._driver.plan
        if now is None or self._first_join is None:
            return mail
        if plan and self._reach and not self._is_ending:
            self._look_ahead(plan, now)
        for zone, leg in self._legs.items():
            if leg.is_up and now > leg.spoke + _RETRY_AFTER and (message := self._word_for(zone, leg, now)):
                leg.spoke = now
                mail.to_zones.append((zone, message))
        return mail

    def from_vehicle(self, message: ToZone, now: float | None) -> Mail:
        match message:
            case Join():
                if self._first_join and message.trip != self._first_join.trip:  # a safety driver has handed back
                    self._begin_a_new_trip()
                self._first_join = message
                is_known = self._driver.settings and any(self._legs[zone].is_welcome for zone in self.members)
                mail = self.due(now)
                if is_known and self._driver.settings:
                    mail.to_vehicle.append(Welcome(planner=self._driver.settings))
                return mail
            case Leave():
                self._is_ending = True
                for zone in self.zones:
                    self._let_go(zone)
                return self.due(now) if self._legs else Mail([Goodbye(reason="arrived")])
            case Proposal():
                return self._propose(message)
            case Ping():
                return Mail(to_zones=[(zone, message) for zone in self._legs])
        return Mail(to_zones=[(zone, message) for zone in self.members if self._legs[zone].is_welcome])

    def from_zone(self, zone: str, message: ToVehicle, now: float | None) -> Mail:
        if (leg := self._legs.get(zone)) is None:
            return Mail()
        match message:
            case Round() | Commit() if leg.role != "member" or now is None:
                return Mail()
            case Round():
                return self._take_round(zone, leg, message)
            case Commit():
                return self._take_commit(leg, message, now or 0.0)
            case Welcome():
                return self._take_welcome(leg, message)
            case Goodbye():
                return self._take_goodbye(zone, leg, message)
            case Error(code="unexpected"):
                leg.is_welcome = False
                return Mail()
            case Error():
                leg.is_awaited = False
        return Mail([message])

    def _begin_a_new_trip(self) -> None:
        for leg in self._legs.values():
            leg.trip, leg.is_welcome, leg.spoke = secrets.randbits(52), False, -math.inf

    def _look_ahead(self, plan: Plan, now: float) -> None:
        ahead = plan.states[min(max(step_at(now) - plan.start, 0), len(plan.controls)) :]
        coming = self._coming(plan, _CONNECT_AHEAD)
        for zone in coming - self._legs.keys():
            self._legs[zone] = _Leg("candidate")
        for zone in self._legs.keys() - coming:
            if self._borders.may_leave(zone, ahead, self._reach):
                self._let_go(zone)

    def _coming(self, plan: Plan, seconds: float) -> set[str]:
        """The zones whose ground the route touches within so long after the plan's end."""
        speed = max(float(plan.states[:, SPEED].max()), _LEAST_SPEED * self._car.scale)
        stations = plan.stations[-1] + np.arange(0.0, 0.0 if plan.exits else seconds * speed, self._reach)
        positions = [plan.states[-1, :2], *(point_at(self._line, station)[:2] for station in stations)]
        return self._borders.near(np.array(positions), self._reach)

    def _let_go(self, zone: str) -> None:
        leg = self._legs[zone]
        if leg.role == "candidate" and leg.told is None:
            del self._legs[zone]
        elif leg.role != "leaving":
            leg.role, leg.spoke = "leaving", -math.inf

    def _word_for(self, zone: str, leg: _Leg, now: float) -> Join | Leave | None:
        plan = self._driver.plan
        if leg.role == "leaving":
            return Leave(trip=leg.numbered)
        if leg.is_welcome:
            return None
        if leg.role == "candidate":
            is_soon = plan is not None and zone in self._coming(plan, _JOIN_AHEAD)
            if not is_soon or now < leg.spoke + 2 * _WELCOME_WITHIN:
                return None
            # Under a trip that it knew, the zone would keep the plan of the last try.
            leg.trip, leg.told, leg.is_awaited = secrets.randbits(52), plan, True
        assert self._first_join
        leg.numbered = None
        join = self._driver.join(step_at(now) if plan else max(step_at(now), self._first_join.step))
        return replace(join, trip=leg.trip, corridor=self._sites)

    def _take_welcome(self, leg: _Leg, welcome: Welcome) -> Mail:
        is_out_of_date = leg.role == "candidate" and leg.told is not self._driver.plan and not self._driver.is_manual
        if leg.role == "leaving" or is_out_of_date:
            return Mail()
        leg.role, leg.is_welcome, leg.is_awaited = "member", True, False
        leg.numbered = leg.trip if welcome.numbered_leave else None
        promise = tolerance_of(self._driver.vehicle, welcome.planner.tracking_error)
        self._reach = max(self._reach, reach_of(self._car, promise, welcome.planner.clock_error))
        return Mail([welcome])

    def _take_goodbye(self, zone: str, leg: _Leg, goodbye: Goodbye) -> Mail:
        leg.is_welcome = False
        if goodbye.reason == "shutdown":
            return Mail()
        if leg.role != "leaving":
            return Mail([goodbye])
        del self._legs[zone]
        return Mail([] if self._legs else [goodbye])

    def _take_round(self, zone: str, leg: _Leg, request: Round) -> Mail:
        if not Holding(leg.answered, self._driver.holding).may_answer(request.cycle, request.round):
            return Mail()
        if self.members == [zone]:
            self._asked = [zone]
            return Mail([request])
        if request.round > 1:
            is_answered = self._proposal and self._proposal.cycle == request.cycle
            return (
                self._send([zone], replace(self._proposal, round=request.round))
                if is_answered and self._proposal
                else Mail()
            )
        leg.request = request
        # A zone whose round was for a time that has come is about to send another.
        requests = {name: self._legs[name].request for name in self.members}
        live = {name: other for name, other in requests.items() if other and other.start > request.cycle}
        if len(live) < len(requests):
            return Mail()
        for name in live:
            self._legs[name].request = None
        if all(_begin_alike(request, other) for other in live.values()):
            self._asked = list(live)
            return Mail([_merged(list(live.values()))])
        return Mail(to_zones=[sent for name, other in live.items() for sent in self._stall(name, other).to_zones])

    def _propose(self, proposal: Proposal) -> Mail:
        asked = [zone for zone in self._asked if zone in self._legs]
        # With no sensitivity each zone takes the trajectory as it is, so both check the same one.
        self._proposal = plain = replace(
            proposal, sensitivity=None, penalty=None, outlook=None, outlook_sensitivity=None
        )
        if len(asked) < 2:
            return self._send(asked, proposal)
        self._proposal, self._longest = replace(plain, longest=self._longest), None
        foremost = replace(self._proposal, outlook=proposal.outlook, outlook_sensitivity=proposal.outlook_sensitivity)
        return Mail(
            to_zones=self._send(asked[:-1], self._proposal).to_zones + self._send(asked[-1:], foremost).to_zones
        )

    def _stall(self, zone: str, request: Round) -> Mail:
        """An answer whose commit is of no use. It shows each zone the same delay, so that they come to ask alike."""
        plan, settings = self._driver.plan, self._driver.settings
        assert plan and settings
        state, before = plan.state_at(request.start), plan.control_before(request.start)
        if request.restart:
            state, before = request.state, AT_EASE if request.before is None else request.before
        controls = applicable(self._car, state[SPEED], plan.controls_from(request.start, settings.steps), before)
        return self._send(
            [zone], Proposal(cycle=request.cycle, round=1, holding=self._driver.holding, controls=controls)
        )

    def _send(self, zones: list[str], proposal: Proposal) -> Mail:
        for zone in zones:
            self._legs[zone].answered = proposal.cycle, proposal.round
        return Mail(to_zones=[(zone, proposal) for zone in zones])

    def _take_commit(self, leg: _Leg, commit: Commit, now: float) -> Mail:
        leg.commit, holding = commit, self._driver.holding
        commits = {
            zone: other.commit
            for zone, other in self._legs.items()
            if other.role == "member" and other.commit and other.commit.cycle == commit.cycle
            if Holding(other.answered, holding).may_take(commit.cycle, commit.start, step_at(now))
        }
        if any(other.is_awaited and now < other.spoke + _WELCOME_WITHIN for other in self._legs.values()):
            return Mail()
        courses = {zone: Course(one.start, self._states_of(one), one.exits) for zone, one in commits.items()}
        if self._borders.may_take(courses, set(self.members), self._reach):
            return Mail([commit])
        if len(commits) == len(self.members) > 1:
            # One zone allows less than the other. Next time both are asked for what ends where that did.
            self._longest = max(min(one.agreed for one in commits.values()) - 1, 0)
        return Mail()

    def _states_of(self, commit: Commit) -> Floats:
        return rollout(commit.state, commit.controls, self._car.wheelbase, self._car.pivot)


def _begin_alike(one: Round, other: Round) -> bool:
    return (one.cycle, one.start, one.restart) == (other.cycle, other.start, other.restart)


def _merged(requests: list[Round]) -> Round:
    """The tolls of the zone ahead, and every zone's pace."""
    paces = [request.pace for request in requests if request.pace is not None]
    standing = [request.standing for request in requests if request.standing is not None]
    return replace(
        requests[-1],
        pace=np.min(paces, axis=0) if paces and len({len(pace) for pace in paces}) == 1 else None,
        standing=np.unique(np.vstack(standing), axis=0) if standing else None,
        rows=None,
        probes=(),
    )
