"""The way out for a vehicle whose plan is no longer clear, and for which no other plan passes the check.

That takes a broken assumption, so this is outside the guarantees. But `safety` lets no way out cut across another
vehicle's plan. So where one is in the way, the wanted plan is only kept clear in this cycle. That vehicle then draws
back, or in its turn asks those behind it to, and the way out is committed once they are known to have done so.
"""

from collections.abc import Iterable
from functools import cached_property

from svep_core.emergency.threats import Threats
from svep_core.model.plan import Plan
from svep_core.safety.occupancy import NEVER, Occupancy
from svep_core.safety.verify import Verifier

Mildness = tuple[int, int, float]


class Emergency:
    """The ways out of one cycle. Ask for those of leaders first."""

    def __init__(self, verifier: Verifier) -> None:
        self._verifier = verifier
        self._wanted: set[Occupancy] = set()

    def escape(self, name: str, held: Plan, choices: Iterable[Plan]) -> frozenset[str]:
        """Commit the best of the `choices` that can be, if it is better than the plan held.

        Returns those who are on course to touch that plan.
        """
        verifier, own = self._verifier, self._verifier.occupancy(name, held)
        conflicts = verifier.conflicts(name, held)
        dangers = {other.name for other in conflicts if not other.is_sighted and other not in self._wanted}
        if any(other.is_sighted for other in conflicts) and self._threats.is_surprised(own):
            dangers |= {other.name for other in self._threats.on_course(own)}
        elif not dangers:
            if self._wanted.isdisjoint(conflicts):
                return frozenset()
            # It is only asked to make way, which is no reason to run a risk of its own.
            choices = [plan for plan in choices if all(other.plan for other in verifier.conflicts(name, plan))]

        choices = [plan for plan in choices if not self._tries_to_outrun(name, held, plan)]
        involved = {other.name for other in conflicts}
        mildness = {plan: self._mildness(name, plan, involved) for plan in (held, *choices)}
        better = sorted((p for p in choices if mildness[p] > mildness[held]), key=mildness.__getitem__, reverse=True)
        possible = next(filter(verifier.spares_other_vehicles, better), None)
        if possible:
            verifier.commit_in_an_emergency(possible)
        if better and (possible is None or mildness[possible] < mildness[better[0]]):
            self._wanted.add(verifier.keep_clear(better[0]))
        return frozenset(dangers)

    def _tries_to_outrun(self, name: str, held: Plan, plan: Plan) -> bool:
        """To go further within a road user's reach is a gamble, whatever else the vehicle would get away from."""
        return plan.reach > held.reach and any(other.is_sighted for other in self._verifier.conflicts(name, plan))

    @cached_property
    def _threats(self) -> Threats:
        return Threats(self._verifier.occupied)

    def _mildness(self, name: str, plan: Plan, involved: set[str]) -> Mildness:
        """Greater is better: a later contact, then a later time within any reachable set, then a sooner stop.

        Vehicles that are not `involved` in the danger do not count, since they can be asked to make way.
        """
        conflicts = self._verifier.conflicts(name, plan)
        fixed = {other: step for other, step in conflicts.items() if other.plan is None or other.name in involved}
        if not fixed:
            return NEVER, NEVER, 0.0
        contacts = [step for other, step in fixed.items() if not other.is_sighted]
        contacts += self._threats.on_course(self._verifier.occupancy(name, plan)).values()
        return min(contacts, default=NEVER), min(fixed.values()), -plan.reach
