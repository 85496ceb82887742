"""The commit check: the longest beginning of a proposal that, followed by a stop, is safe whatever is lost."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass

from svep_core.compiled import Floats, kernel
from svep_core.model.bicycle import ACCELERATION, DT, SPEED
from svep_core.model.fallback import STOP_BRAKING, stopping_plan
from svep_core.model.lane import SAMPLING_ERROR, worst_excursion
from svep_core.model.plan import Plan
from svep_core.model.track import NEVER
from svep_core.roadside.member import Member, Wish
from svep_core.roadside.picture import Claim, Picture

SHORTEST_USEFUL = 3  # steps; a vehicle with less than this of its proposal is on its fallback

_IMMINENT = 30  # steps
_REGAINING_LANE = 1.0  # m further out that a vehicle which is already outside its lane may go to turn back


@dataclass(frozen=True)
class Verdict:
    """The plan to commit, if any. `reach` is where the vehicle would like to be able to stop.

    `threats` names those that its last plan was not clear of, which only a broken assumption can bring about.
    """

    plan: Plan | None
    reach: float
    threats: frozenset[str] = frozenset()


def check(member: Member, wish: Wish, picture: Picture, furthest_stop: float, undecided: Collection[Member]) -> Verdict:
    """`furthest_stop` keeps the passing order. The `undecided` vehicles are checked after this one."""
    held, options = member.drift or member.acknowledged, _Options(member, wish, picture, furthest_stop)
    for plan in options.in_lane():
        if not options.conflicts(plan):
            if held and not _is_progress(plan, held, furthest_stop) and not options.conflicts(held):
                break
            return Verdict(plan, options.reach)
    if held is None or not (threats := options.conflicts(held)):
        return Verdict(None, options.reach)
    return Verdict(_evade(options, held, undecided), options.reach, frozenset(claim.name for claim in threats))


def _is_progress(plan: Plan, held: Plan, furthest_stop: float) -> bool:
    """A plan that brakes at once does not replace one that need not."""
    remaining = held.start + held.agreed - plan.start
    return (
        plan.exits
        or plan.agreed >= min(SHORTEST_USEFUL, remaining)
        or held.stations[-1] > furthest_stop
        or held.cycle is None
    )


def _evade(options: "_Options", held: Plan, undecided: Collection[Member]) -> Plan | None:
    """The way out for a vehicle whose plan is not clear, and for which no other is.

    If contact is near, it stops allowing for lost commits: first those of the vehicles that it is in danger from,
    then everybody's. Failing that, it puts the contact off for as long as it can without endangering anyone new.
    """
    threats, plans = options.conflicts(held), [*options.in_lane(any_length=True), options.emergency_stop()]
    involved = {claim.name for claim in threats}

    def is_outdated(claim: Claim) -> bool:
        return claim.member is not None and (claim.member in undecided or claim.plan is not claim.member.expected)

    excuses: list[Callable[[Claim], bool]] = [lambda claim: is_outdated(claim) and claim.name in involved, is_outdated]
    for excused in excuses if min(threats.values()) < options.start + _IMMINENT else ():
        for plan in plans:
            if all(map(excused, options.conflicts(plan))):
                return plan
    harmless = [plan for plan in plans if all(c.name in involved or not c.member for c in options.conflicts(plan))]
    best = max([*harmless, held], key=lambda plan: min(options.conflicts(plan).values(), default=NEVER))
    return None if best is held else best


class _Options:
    """The plans that can be made of one wish, each built and checked at most once."""

    def __init__(self, member: Member, wish: Wish, picture: Picture, furthest_stop: float) -> None:
        self._member, self._wish, self._picture, self._furthest_stop = member, wish, picture, furthest_stop
        self._plans: dict[int, Plan] = {}
        self._conflicts: dict[Plan, dict[Claim, int]] = {}
        self.start = wish.request.start
        braking = STOP_BRAKING * member.car.braking
        self._longest = _longest_within(wish.controls, wish.state[SPEED], braking, furthest_stop - wish.station)
        self.reach = self._plan(self._longest).reach

    def in_lane(self, *, any_length: bool = False) -> Iterator[Plan]:
        """Longest first. If none keeps the order, as after a bad start, the shortest that is safe must do."""
        steps = len(self._wish.controls)
        longest = steps if any_length else self._longest
        lengths = [length for cut in (0, 1, 2, 4, 6, 9, 12, 16, 22, 30) if (length := longest - cut) > 0] + [0]
        if longest == 0:
            lengths += range(1, steps + 1, 3)
        for length in lengths:
            plan = self._plan(length)
            excursion = self._excursion(plan)
            if excursion <= SAMPLING_ERROR or excursion <= self._unavoidable_excursion():
                yield plan

    def emergency_stop(self) -> Plan:
        return self._stopping(0, 1.0)

    def conflicts(self, plan: Plan) -> dict[Claim, int]:
        if plan not in self._conflicts:
            self._conflicts[plan] = self._picture.conflicts(self._member, plan)
        return self._conflicts[plan]

    def _plan(self, agreed: int) -> Plan:
        if agreed not in self._plans:
            self._plans[agreed] = self._stopping(agreed, STOP_BRAKING)
        return self._plans[agreed]

    def _stopping(self, agreed: int, braking: float) -> Plan:
        member, wish = self._member, self._wish
        return stopping_plan(
            member.lane, member.car, self.start, wish.state, wish.station, wish.controls, agreed, braking
        )

    def _excursion(self, plan: Plan, first: int = 0, last: int | None = None) -> float:
        return worst_excursion(self._member.lane, self._member.car, plan.states[first:last], plan.stations[first:last])

    def _unavoidable_excursion(self) -> float:
        """A vehicle that was placed so that it leaves its lane anyway is still given plans."""
        member = self._member
        if (at_start := self._excursion(self._plan(0), last=1)) > SAMPLING_ERROR:
            return at_start + _REGAINING_LANE
        held = member.drift or member.acknowledged or member.expected
        return self._excursion(held, first=min(max(self.start - held.start, 0), len(held.controls)))


@kernel
def _longest_within(controls: Floats, speed: float, braking: float, room: float) -> int:
    """How many of the controls can be followed before a stop within `room` is no longer possible."""
    for k in range(len(controls)):
        room -= speed * DT + controls[k, ACCELERATION] * DT * DT / 2
        speed += controls[k, ACCELERATION] * DT
        if speed * speed / (2 * braking) > room and speed > 1e-3:
            return k
    return len(controls)
