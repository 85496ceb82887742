"""The commit check: the longest beginning of a proposal that, followed by a stop, is safe whatever is lost."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

from svep_core.model.plan import Plan
from svep_core.roadside.member import Member, Wish
from svep_core.roadside.options import Options
from svep_core.roadside.picture import Claim, Picture
from svep_core.safety.occupancy import NEVER

SHORTEST_USEFUL = 3  # steps; a vehicle with less than this of its proposal is on its fallback

_IMMINENT = 30  # steps


@dataclass(frozen=True)
class Verdict:
    """The plan to commit, if any. `reach` is where the vehicle would like to be able to stop.

    `threats` names those that its last plan was not clear of, which only a broken assumption can bring about.
    """

    plan: Plan | None
    reach: float
    threats: frozenset[str] = frozenset()
    has_way_in_lane: bool = True


def check(
    member: Member,
    wish: Wish,
    picture: Picture,
    furthest_stop: float,
    is_too_short: Callable[[float], bool],
    undecided: Collection[Member],
) -> Verdict:
    """`furthest_stop` and `is_too_short` keep the passing order. The `undecided` are checked after this one."""
    held, options = member.drift or member.acknowledged, Options(member, wish, picture, furthest_stop)
    for plan in options.in_lane():
        if not options.conflicts(plan):
            is_worse = held and (is_too_short(plan.reach) or not _is_progress(plan, held, furthest_stop))
            if held and is_worse and not options.conflicts(held):
                break
            return Verdict(plan, options.reach)
    if held is None:
        return Verdict(None, options.reach, has_way_in_lane=any(options.in_lane()))
    if not (threats := options.conflicts(held)):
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


def _evade(options: Options, held: Plan, undecided: Collection[Member]) -> Plan | None:
    """The way out for a vehicle whose plan is not clear, and for which no other is.

    If contact is near, it stops allowing for lost commits: first those of the vehicles that it is in danger from,
    then everybody's. Failing that, it puts the contact off for as long as it can without endangering anyone new.
    """
    threats, plans = options.conflicts(held), [*options.in_lane(in_any_order=True), options.emergency_stop()]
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
