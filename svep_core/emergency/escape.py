"""The way out for a vehicle whose plan is no longer clear, and for which no other plan passes the check.

That takes a broken assumption, so this is outside the guarantee. One rule still holds: a vehicle that was not part
of the danger is cut across only if it is sent, in the same cycle, a plan that is clear of the escape.
"""

from collections.abc import Callable, Sequence

from svep_core.model.plan import Plan
from svep_core.safety.occupancy import NEVER, Occupancy
from svep_core.safety.occupancy_map import Conflicts
from svep_core.safety.verify import Verifier

IMMINENT = 30  # steps; a contact that is further off leaves time for plans that are safe whatever is lost

# The candidates of a vehicle, best first. It has none unless it can still be sent a plan in this cycle.
Choices = Callable[[str], Sequence[Plan]]


def escape(verifier: Verifier, name: str, held: Plan, choices: Choices) -> None:
    """Commit the best that can be done for a vehicle, and for all that must make way for it; or commit nothing."""
    group = _Search(verifier, name, held, choices).best()
    for plan in group.values():
        verifier.commit_unchecked(plan)


class _Search:
    def __init__(self, verifier: Verifier, name: str, held: Plan, choices: Choices) -> None:
        self._verifier, self._name, self._choices = verifier, name, choices
        threats = verifier.conflicts(name, held)
        self._involved = {threat.name for threat in threats}
        self._held, contact = held, min(threats.values(), default=NEVER)
        self._is_imminent = contact < verifier.occupied.first + IMMINENT

    def best(self) -> dict[str, Plan]:
        """First a plan that avoids the contact and troubles nobody else, then one that avoids it, then a delay."""
        plans = self._choices(self._name)
        if self._is_imminent:
            groups = [
                group for plan in plans if (group := self._with_way_made(plan, self._in_the_way(self._name, plan)))
            ]
            if groups:
                return min(groups, key=lambda group: bool(group.keys() - self._involved - {self._name}))
        for plan in sorted(plans, key=self._mildness, reverse=True):
            if self._mildness(plan) <= self._mildness(self._held):
                break
            in_the_way = self._in_the_way(self._name, plan)
            new = {other: step for other, step in in_the_way.items() if not self._is_tolerable(other, step, plan)}
            if group := self._with_way_made(plan, new):
                return group
        return {}

    def _mildness(self, plan: Plan) -> tuple[int, float]:
        """The later the contact with anybody who cannot be asked to make way, and then the sooner the stop."""
        in_the_way = self._in_the_way(self._name, plan).items()
        fixed = (step for other, step in in_the_way if other.name in self._involved or not self._can_yield(other))
        return min(fixed, default=NEVER), -plan.reach

    def _is_tolerable(self, other: Occupancy, step: int, plan: Plan) -> bool:
        """The danger that there is already, or an obstacle that comes only when the vehicle is standing."""
        return other.name in self._involved or (other.plan is None and not plan.exits and step >= plan.end)

    def _with_way_made(self, plan: Plan, in_the_way: Conflicts) -> dict[str, Plan]:
        """The plan, and a new one for each vehicle in its way or in the way of those. Empty if one has none."""
        if not all(map(self._can_yield, in_the_way)):
            return {}
        group, displaced = {self._name: plan}, [other.name for other in in_the_way]
        while displaced:
            name = displaced.pop(0)
            if name in group:
                continue
            way_out = next((choice for choice in self._choices(name) if self._fits(name, choice, group)), None)
            if way_out is None:
                return {}
            group[name] = way_out
            displaced += [other.name for other in self._in_the_way(name, way_out)]
        return group

    def _fits(self, name: str, plan: Plan, group: dict[str, Plan]) -> bool:
        verifier = self._verifier
        own, new = verifier.occupancy(name, plan), (verifier.occupancy(*member) for member in group.items())
        is_clear_of_group = all(verifier.occupied.first_conflict(own, other) == NEVER for other in new)
        return is_clear_of_group and all(map(self._can_yield, self._in_the_way(name, plan)))

    def _can_yield(self, other: Occupancy) -> bool:
        return self._is_imminent and other.plan is not None and bool(self._choices(other.name))

    def _in_the_way(self, name: str, plan: Plan) -> Conflicts:
        conflicts = self._verifier.conflicts(name, plan)
        return {other: step for other, step in conflicts.items() if not self._is_replaced(other)}

    def _is_replaced(self, other: Occupancy) -> bool:
        """With contact near, a commit that has been sent is taken to arrive."""
        if not self._is_imminent or other.plan is None or other.plan is self._verifier.ledger[other.name].likeliest:
            return False
        return other.name in self._involved or other.name in self._verifier.committed
