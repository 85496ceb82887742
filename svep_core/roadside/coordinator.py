"""What the RSU decides at the two ends of a cycle: who is on the road and at what pace, and who gets which plan."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from svep_core.model.bicycle import DT, SPEED
from svep_core.model.collision import Box
from svep_core.model.plan import Plan
from svep_core.model.specs import Settings
from svep_core.protocol.messages import Commit, Round
from svep_core.protocol.records import EventKind
from svep_core.roadside.commit import SHORTEST_USEFUL, Verdict, check
from svep_core.roadside.game.game import Prices
from svep_core.roadside.game.rounds import Rounds
from svep_core.roadside.member import Member, Wish
from svep_core.roadside.ordering.admission import admit
from svep_core.roadside.ordering.order import PassingOrder
from svep_core.roadside.picture import Picture, Squeezes
from svep_core.roadside.road_users.obstacles import Hazards
from svep_core.safety.stop import STOP_BRAKING

_BACK_OFF = 10  # cycles for which a vehicle that could not enter within its lane lets others go first


class Coordinator:
    """`tell` is called with what happens to a vehicle."""

    def __init__(self, settings: Settings, tell: Callable[[Member, EventKind, str], None]) -> None:
        self.members: dict[str, Member] = {}
        self.hazards = Hazards(settings.tracking_error)
        self.order = PassingOrder(settings)
        self._settings, self._tell = settings, tell
        self._squeezes: Squeezes = {}
        self._steered_round: dict[Member, tuple[Box, ...]] = {}
        self._prices: Prices = {}

    def add(self, member: Member) -> None:
        self.members[member.id] = member
        fastest = max(member.car.max_speed, member.join.state[SPEED])
        self.hazards.foresee(self._settings.steps + math.ceil(fastest / (STOP_BRAKING * member.car.braking * DT)))

    def remove(self, member: Member) -> None:
        del self.members[member.id]
        self.order.remove(member)
        self._steered_round.pop(member, None)
        self._squeezes = {pair: gap for pair, gap in self._squeezes.items() if member.id not in pair}

    def turn_back(self, member: Member) -> None:
        """A vehicle that was admitted is known not to have entered, and waits again."""
        member.offered = member.asked = member.wish = member.last_wish = None
        self.order.remove(member)

    def open(self, cycle: int, now: float) -> tuple[Rounds, dict[Member, Round]]:
        """The rounds of a cycle, and the requests to those whose links are too slow to take part in them."""
        self._update_order(cycle, now)
        quick, slow, bystanders = {}, {}, []
        for member in filter(self.order.travellers.__contains__, self.members.values()):
            lead = max(member.lead(now), member.join.step - cycle)
            is_leaving = member.has_left_by(cycle + lead)
            if lead == 1 and not (member.wish or is_leaving):
                quick[member] = self._opening(member, cycle, lead)
                continue
            bystanders.append(member)
            if not (is_leaving or member.is_answering(now)):
                slow[member] = member.asked = self._opening(member, cycle, lead)
        return Rounds(self._settings, cycle, quick, bystanders, self.hazards.at(cycle), self._prices), slow

    def close(self, cycle: int, prices: Prices, converged: bool) -> dict[Member, Commit]:
        """Check every wish, leaders first."""
        self._prices = {pair: np.append(values[1:], 0.0) for pair, values in prices.items() if values.any()}
        priced, picture = {name for pair in self._prices for name in pair}, self._picture(cycle)
        picture.end_squeezes()
        members, granted = self.order.members, {}
        undecided = {member for member in members if member.wish}
        # A leader is sure to get only as far as the shortest of its plans. If it wants to stop sooner than that,
        # its followers must draw back first.
        reaches = {member: min(plan.reach for plan in member.plans) for member in members}
        for member in members:
            if not (wish := member.wish):
                member.on_fallback = member.expected.is_stopping_at(cycle + 1)
                continue
            undecided.remove(member)
            furthest_stop = self.order.furthest_stop(member, reaches.__getitem__)
            verdict = check(
                member, wish, picture, furthest_stop, partial(self.order.strands_a_follower, member), undecided
            )
            enters = member.acknowledged is None and verdict.plan is not None
            reaches[member] = verdict.reach if enters else min(reaches[member], verdict.reach)
            if member.id not in priced:
                self.order.travellers[member].learn_cruise(wish)
            if plan := self._apply(member, wish, verdict, cycle):
                picture.add(member, member.expected)
                granted[member] = wish.request, plan

        neighbours = defaultdict(list)
        for pair in prices:
            for name, other in (pair, pair[::-1]):
                if other in self.members and self.members[other].plans:
                    neighbours[name].append(self.members[other])
        return {member: _commit(*grant, neighbours[member.id], converged) for member, grant in granted.items()}

    def _update_order(self, cycle: int, now: float) -> None:
        for member in self.order.members:
            if member.wish and member.wish.request.start <= cycle:
                member.wish = None  # it came after the last cycle had closed, and its time has passed
            if member.is_only_reserved and not member.is_answering(now):
                self.turn_back(member)
        self.order.observe(cycle + 1, now, self.hazards)
        for member in self.members.values():
            if self._steered_round.get(member, ()) != self.hazards.standing:
                self._steered_round[member] = self.hazards.standing
                if member.steer_round(self.hazards.standing):
                    self.order.reroute(member)
        if outside := [member for member in self.members.values() if member not in self.order.travellers]:
            admit(outside, self.order, self._picture(cycle), cycle, now)
        self.order.schedule()

    def _picture(self, cycle: int) -> Picture:
        return Picture(self._settings, cycle + 1, self.members.values(), self.hazards.at(cycle), self._squeezes)

    def _opening(self, member: Member, cycle: int, lead: int) -> Round:
        start, held, slot = cycle + lead, member.acknowledged, self.order.travellers[member].slot
        assert slot is not None
        pace = slot.pace[lead - 1 :][: self._settings.steps]
        if held is None:
            state = member.join.state
        else:
            state = (held if held.cycle is None and not member.must_restart else member.expected).state_at(start)
        return Round(
            cycle=cycle,
            round=1,
            start=start,
            state=state,
            restart=member.must_restart,
            pace=pace if len(pace) == self._settings.steps and pace.min() < member.car.max_speed else None,
            standing=np.array(member.standing) if member.standing else None,
        )

    def _apply(self, member: Member, wish: Wish, verdict: Verdict, cycle: int) -> Plan | None:
        """Note a verdict. Returns the plan that is to be sent."""
        if verdict.threats - member.threats:
            self._tell(member, "danger", f"its plan is not clear of {', '.join(sorted(verdict.threats))}")
        member.wish, member.last_wish, member.threats = None, wish, verdict.threats
        plan, held = verdict.plan, (wish.request.restart and member.drift) or member.acknowledged
        member.on_fallback = bool(held) if plan is None else plan.agreed < min(SHORTEST_USEFUL, len(plan.controls))
        if plan is None:
            if held is None and not verdict.has_way_in_lane:
                member.retry_at = cycle + _BACK_OFF
            return None
        plan = replace(plan, cycle=wish.request.cycle)
        member.offered = plan.after(held, cycle + 1) if held else plan
        member.must_restart &= not wish.request.restart
        return plan


def _commit(request: Round, plan: Plan, neighbours: list[Member], converged: bool) -> Commit:
    return Commit(
        cycle=request.cycle,
        round=request.round,
        start=plan.start,
        state=plan.states[0],
        controls=plan.controls,
        agreed=plan.agreed,
        exits=plan.exits,
        converged=converged and request.start == request.cycle + 1,
        neighbours={other.id: other.expected.control_at(plan.start) for other in neighbours},
    )
