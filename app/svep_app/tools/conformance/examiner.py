"""A zone of one vehicle, stepped by hand, that checks all that the vehicle says."""

import math
import statistics
from dataclasses import replace
from typing import Any

from svep_app.tools.conformance.findings import CannotGoOn, Check, Findings
from svep_app.tools.conformance.wire import ClientSocket
from svep_core.model.bicycle import DT, SPEED, Car
from svep_core.model.corridor import worst_excursion
from svep_core.model.lane import lane_of, station_on
from svep_core.model.limits import AT_EASE, applicable, has_rate_limits
from svep_core.model.plan import Plan
from svep_core.model.specs import Settings
from svep_core.protocol.messages import Commit, Join, Leave, Proposal, Report, Round, ToZone
from svep_core.roadside.fleet.link import QUICK_ROUND_TRIP
from svep_core.roadside.fleet.proposal import ClippedProposal, require_possible
from svep_core.safety.stop import stopping_plan
from svep_core.safety.vehicles.reports import Impossible
from svep_core.simulation.judge import LANE_TOLERANCE

SETTINGS = Settings()
LEAD = 5  # steps; more than a zone gives, so that a busy machine does not fail a good client

_ANSWER_WITHIN = 1.0  # s
_TRIES = 4
_HISTORY = 20  # steps
_EARLY_LEAVE = 10  # steps; arrival counts from half a metre before the end of the plan
_CLOCK_SLACK = (-0.03, 0.25)  # s from the start of a step to the promptest report of it


class RouteEnded(Exception):
    """The vehicle's plan reaches the end of its route, so it answers no more rounds."""


class Examiner:
    """`held` is the plan that the vehicle last said it holds."""

    def __init__(self, wire: ClientSocket, findings: Findings, join: Join) -> None:
        self.wire, self.findings, self.join = wire, findings, join
        self._car = Car.in_zone(join.chassis)
        self._lane = lane_of(join.route, self._car)
        self._entry = station_on(self._lane, join.state)
        before = AT_EASE if join.before is None else join.before
        braking = stopping_plan(self._lane, self._car, join.step, join.state, self._entry, before=before)
        self.held = braking if join.on_road else None
        self.plans: dict[int, Plan] = {}
        self.reported: set[int] = set()
        self.leaves = 0
        self._offered: Plan | None = None
        self._forbidden: dict[int, tuple[Check, str]] = {}
        self._cycle = wire.step
        self._answer_times: list[float] = []
        self._promptest = math.inf
        wire.audit = self._audit

    @property
    def holding(self) -> int | None:
        return self.held.cycle if self.held else None

    async def ask(self, lead: int = LEAD, **fields: Any) -> tuple[ClippedProposal, Proposal]:
        """Open a cycle, and get a proposal that is checked."""
        for _ in range(_TRIES):
            await self.wire.until(self._cycle + 1)
            self._cycle = max(self._cycle + 1, self.wire.step)
            start = self._cycle + lead
            if any(plan and plan.exits and plan.end <= start for plan in (self.held, self._offered)):
                raise RouteEnded
            expected = self._offered or self.held
            state = expected.state_at(start) if expected else self.join.state
            if self.held and has_rate_limits(self._car):
                fields["before"] = self.held.control_before(start)
            if answer := await self.repeat(Round(cycle=self._cycle, round=1, start=start, state=state, **fields)):
                return answer
        raise CannotGoOn("answers", f"no valid proposal came for {_TRIES} rounds in a row")

    async def repeat(self, request: Round) -> tuple[ClippedProposal, Proposal] | None:
        """Send one round as it is."""
        sent = self.wire.now
        await self.wire.send(request, added_in_a_later_version=True)
        while proposal := await self.wire.expect(Proposal, sent + _ANSWER_WITHIN - self.wire.now):
            if (proposal.cycle, proposal.round) == (request.cycle, request.round):
                self._answer_times.append(self.wire.now - sent)
                return self._clipped(request, proposal), proposal
            if (proposal.cycle, proposal.round) > (request.cycle, request.round):
                self.findings.note("answers", "failed", "a proposal must repeat the `cycle` and `round` of its round")
        self.findings.note("answers", "advice", f"a round had no answer in {_ANSWER_WITHIN:g} s")
        return None

    def commit_for(self, proposed: ClippedProposal, agreed: int = SETTINGS.steps) -> Commit:
        """The commit that a zone would make of a proposal. It is not sent."""
        request = proposed.request
        plan = stopping_plan(
            self._lane,
            self._car,
            request.start,
            proposed.state,
            proposed.station,
            proposed.controls,
            agreed,
            before=proposed.before,
        )
        outside = worst_excursion(self._lane.corridor, self._car, plan.states, plan.stations)
        if outside > LANE_TOLERANCE:
            self.findings.note("lane", "advice", f"a proposal went {outside:.2f} m outside; a zone would cut it short")
        self.findings.note("lane")
        plan = replace(plan, cycle=request.cycle)
        self.plans[request.cycle] = plan.after(self.held, request.cycle - _HISTORY) if self.held else plan
        return Commit(
            cycle=request.cycle, round=request.round, start=plan.start, state=plan.states[0], controls=plan.controls,
            agreed=plan.agreed, exits=plan.exits, converged=True, neighbours={},
        )  # fmt: skip

    async def offer(self, commit: Commit) -> None:
        self._offered = self.plans[commit.cycle]
        await self.wire.send(commit)

    async def tempt(self, commit: Commit, check: Check, fault: str) -> None:
        """Send a commit that must be ignored, and see whether it is."""
        self._forbidden[commit.cycle] = check, fault
        await self.wire.send(commit)
        await self.ask()
        self.findings.note(check)

    def conclude(self) -> None:
        """Judge what only shows over many messages."""
        if self._answer_times:
            typical = statistics.median(self._answer_times)
            slow = f"answers take {1e3 * typical:.0f} ms, so a zone would leave this vehicle out of the game"
            self.findings.note("answers", *(("advice", slow) if typical > QUICK_ROUND_TRIP else ("passed", "")))
        if self._promptest < math.inf and not _CLOCK_SLACK[0] <= self._promptest <= _CLOCK_SLACK[1]:
            off = f"{abs(self._promptest):.2f} s {'before' if self._promptest < 0 else 'after'}"
            self.findings.note("clock", "failed", f"reports come {off} their step begins; use the time from pongs")
        elif self._promptest < math.inf:
            self.findings.note("clock")

    def _clipped(self, request: Round, proposal: Proposal) -> ClippedProposal:
        self._learn(proposal.holding)
        self._offered, held = None, self.held
        state = held.state_at(request.start) if held and held.cycle is not None else request.state
        station = held.station_at(request.start) if held else self._entry
        before = held.control_before(request.start) if held else AT_EASE
        proposed = ClippedProposal(
            request, state, station, before, applicable(self._car, state[SPEED], proposal.controls, before)
        )
        try:
            require_possible(proposal, proposed, SETTINGS.steps)
        except Impossible as cause:
            if len(proposal.controls) != SETTINGS.steps:
                raise CannotGoOn("controls", str(cause)) from None
            self.findings.note("controls", "failed", str(cause))
        self.findings.note("controls")
        return proposed

    def _learn(self, holding: int | None) -> None:
        if holding == self.holding:
            return
        if holding is not None and holding in self._forbidden:
            check, fault = self._forbidden[holding]
            self.findings.note(check, "failed", fault)
        elif not (self._offered and self._offered.cycle == holding):
            given = "null" if holding is None else f"cycle {holding}"
            raise CannotGoOn("holding", f"`holding` is {given}, which is not the last commit that it could have taken")
        assert holding is not None
        self.held = self.plans[holding]

    def _audit(self, message: ToZone) -> None:
        if isinstance(message, Report):
            self._audit_report(message)
        elif isinstance(message, Leave):
            self.leaves += 1
            plans, step = (self.held, self._offered), self.wire.step
            if self.held and not any(plan and plan.exits and plan.end <= step + _EARLY_LEAVE for plan in plans):
                self.findings.note("leave", "failed", "it left while it was on the road; the zone would forget it")

    def _audit_report(self, report: Report) -> None:
        self._promptest = min(self._promptest, self.wire.now - report.step * DT)
        self.reported.add(report.step)
        if report.holding is None:
            return
        if (plan := self.plans.get(report.holding)) is None:
            self.findings.note("holding", "failed", f"a report holds cycle {report.holding}, which had no commit")
        elif plan.start <= report.step and not (plan.exits and report.step >= plan.end):
            off = math.dist(report.state[:2], plan.state_at(report.step)[:2])
            if off > SETTINGS.tracking_error:
                when = "after its proposal had run out" if report.step > plan.start + plan.agreed else "on the way"
                self.findings.note("tracking", "failed", f"it was {off:.2f} m from the plan that it holds, {when}")
