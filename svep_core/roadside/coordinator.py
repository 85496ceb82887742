"""What the RSU decides at the two ends of a cycle: who is on the road and at what pace, and who gets which plan."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from svep_core.model.bicycle import ACCELERATION, DT, SPEED
from svep_core.model.collision import Box
from svep_core.model.plan import Plan
from svep_core.model.specs import Settings
from svep_core.protocol.messages import Round
from svep_core.protocol.records import EventKind
from svep_core.roadside.commit import SHORTEST_USEFUL, check
from svep_core.roadside.game import Prices
from svep_core.roadside.member import Member, Wish
from svep_core.roadside.obstacles import Hazards
from svep_core.roadside.order import PassingOrder
from svep_core.roadside.picture import Picture, Squeezes
from svep_core.roadside.rounds import Rounds

_SAME_ENTRY = 2.0  # m


class Coordinator:
    """`tell` is called with what happens to a vehicle."""

    def __init__(self, settings: Settings, tell: Callable[[Member, EventKind, str], None]) -> None:
        self.members: dict[str, Member] = {}
        self.hazards = Hazards()
        self.order = PassingOrder(settings)
        self._settings, self._tell = settings, tell
        self._squeezes: Squeezes = {}
        self._threats: dict[Member, frozenset[str]] = {}
        self._steered_round: dict[Member, tuple[Box, ...]] = {}
        self._prices: Prices = {}

    def remove(self, member: Member) -> None:
        del self.members[member.id]
        self.order.remove(member)
        self._threats.pop(member, None)
        self._steered_round.pop(member, None)
        self._squeezes = {pair: gap for pair, gap in self._squeezes.items() if member.id not in pair}

    def open(self, cycle: int, now: float) -> tuple[Rounds, dict[Member, Round]]:
        """The rounds of a cycle, and the requests to those whose links are too slow to take part in them."""
        start, hazards = cycle + 1, self.hazards.at(cycle)
        for member in self.order.members:
            if member.wish and member.wish.request.start <= cycle:
                member.wish = None  # it came after the last cycle had closed, and its time has passed
            if member.acknowledged is None and member.expected.cycle is None and not _is_answering(member, now):
                self._turn_back(member)
        self.order.observe(start, now, hazards)
        for member in self.members.values():
            if self._steered_round.get(member, ()) != self.hazards.standing:
                self._steered_round[member] = self.hazards.standing
                if member.steer_round(self.hazards.standing):
                    self.order.reroute(member)
        self._admit(cycle, now)
        self.order.schedule()

        quick, slow, bystanders = {}, {}, []
        for member in self.members.values():
            if member not in self.order.travellers:
                continue
            lead = max(member.lead(now), member.join.step - cycle)
            is_leaving = member.has_left_by(cycle + lead)
            if lead == 1 and not (member.wish or is_leaving):
                quick[member] = self._opening(member, cycle, lead)
                continue
            bystanders.append(member)
            if not (is_leaving or _is_answering(member, now)):
                slow[member] = member.asked = self._opening(member, cycle, lead)
        return Rounds(self._settings, cycle, quick, bystanders, hazards, self._prices), slow

    def close(self, cycle: int, prices: Prices) -> Iterator[tuple[Member, Wish, Plan]]:
        """Check every wish, leaders first, and yield those that lead to a commit."""
        self._prices = {pair: np.append(values[1:], 0.0) for pair, values in prices.items() if values.any()}
        priced, picture = {name for pair in self._prices for name in pair}, self._picture(cycle)
        members = self.order.members
        undecided = {member for member in members if member.wish}
        # A leader is sure to get only as far as the shortest of its plans. If it wants to stop sooner than that,
        # its followers must draw back first.
        reaches = {member: min(map(_reach, member.plans)) for member in members}
        for member in members:
            wish, member.wish, plan = member.wish, None, None
            if wish:
                undecided.remove(member)
                verdict = check(member, wish, picture, self.order.furthest_stop(member, reaches.__getitem__), undecided)
                plan, member.last_wish = verdict.plan, wish
                reaches[member] = verdict.reach if member.acknowledged is None else min(reaches[member], verdict.reach)
                if verdict.threats - self._threats.get(member, frozenset()):
                    self._tell(member, "danger", f"its plan is not clear of {', '.join(sorted(verdict.threats))}")
                self._threats[member] = verdict.threats
                if member.id not in priced:
                    self._learn_cruise(member, wish)
                if plan:
                    plan = replace(plan, cycle=wish.request.cycle)
                    held = member.drift or member.acknowledged
                    member.offered = plan.after(held, cycle + 1) if held else plan
                    member.must_restart &= not wish.request.restart
                    picture.add(member, member.offered)
                    yield member, wish, plan
                elif member.acknowledged is None:
                    self._turn_back(member)
                    continue
            following = member.expected
            is_cut_short = following.agreed < min(SHORTEST_USEFUL, len(following.controls))
            is_refused = plan is None and (wish is not None or following.start + following.agreed <= cycle + 1)
            member.on_fallback = (is_cut_short or is_refused) and not member.has_left_by(cycle + 1)

    def _picture(self, cycle: int) -> Picture:
        return Picture(self._settings, cycle + 1, self.members.values(), self.hazards.at(cycle), self._squeezes)

    def _admit(self, cycle: int, now: float) -> None:
        """Those on the road are taken as they are. The others enter when that is safe, in the order that they came."""
        outside = [member for member in self.members.values() if member not in self.order.travellers]
        if not outside:
            return
        picture, queues = self._picture(cycle), list[Member]()
        for member in sorted(outside, key=lambda member: (member.acknowledged is None, member.join.step)):
            step = cycle + member.lead(now)
            if member.acknowledged:
                picture.allow_for_squeeze(member)
                self.order.add(member, only_if_easy=False)
            elif step >= member.join.step and not any(_share_an_entry(member, first) for first in queues):
                if member.is_silent(now):
                    continue
                member.reserve_entry(step)
                if not picture.conflicts(member, member.expected) and self.order.add(member, only_if_easy=True):
                    picture.add(member, member.expected)
                else:
                    member.offered = None
                    queues.append(member)

    def _turn_back(self, member: Member) -> None:
        member.offered = member.last_wish = None
        self.order.remove(member)

    def _opening(self, member: Member, cycle: int, lead: int) -> Round:
        start, held, slot = cycle + lead, member.acknowledged, self.order.travellers[member].slot
        assert slot is not None
        pace = slot.pace[lead - 1 :][: self._settings.steps]
        if held is None:
            state = member.join.state
        else:
            state = (held if held.cycle is None and not member.must_restart else member.expected).state_at(start)
        is_paced = len(pace) == self._settings.steps and pace.min() < member.car.max_speed
        return Round(
            cycle=cycle,
            round=1,
            start=start,
            state=state,
            restart=member.must_restart,
            pace=pace if is_paced else None,
            standing=np.array(member.standing) if member.standing else None,
        )

    def _learn_cruise(self, member: Member, wish: Wish) -> None:
        """The target speed is private, so the timetable goes by where the vehicle's own trajectories tend."""
        slot, steps = self.order.travellers[member].slot, len(wish.controls)
        if slot is None or wish.request.start != wish.request.cycle + 1:
            foreseen = -math.inf
        else:
            foreseen = (min(slot.curve[steps + 1], 1e9) - min(slot.curve[steps - 1], 1e9)) / (2 * DT)
        final = float(wish.state[SPEED] + wish.controls[:, ACCELERATION].sum() * DT)
        if final > member.cruise or final + 0.3 < foreseen < member.car.max_speed + 1:
            member.cruise = max(final + max(float(wish.controls[-1, ACCELERATION]), 0.0) * 0.4, 0.5)


def _reach(plan: Plan) -> float:
    return math.inf if plan.exits else float(plan.stations[-1])


def _is_answering(member: Member, now: float) -> bool:
    """Whether a request to a slow vehicle is still under way. Another would make its answer useless."""
    asked, wish = member.asked, member.last_wish
    if asked is None or (wish and wish.request is asked) or asked.start * DT < now + DT:
        return False
    return member.wish is not None or now < asked.cycle * DT + 1.2 * max(member.round_trips) + DT


def _share_an_entry(a: Member, b: Member) -> bool:
    return math.dist(a.join.state[:2], b.join.state[:2]) < _SAME_ENTRY
