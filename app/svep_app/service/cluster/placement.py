"""Which node should run a zone.

A node's load is its zones and their vehicles, for each of its cores. A zone's cost grows with its vehicles, and an
empty one is counted as one vehicle so that those are spread too.
"""

from collections import Counter
from collections.abc import Iterable, Mapping

from svep_app.service.cluster.profile import Profile
from svep_app.service.cluster.records import ZoneRecord


class Loads:
    """`members` are by term."""

    def __init__(self, members: Mapping[str, Profile], zones: Iterable[ZoneRecord]) -> None:
        self._members = members
        self._weights = Counter(zone.wanted for zone in zones)
        self._weights.update({term: profile.vehicles for term, profile in members.items()})

    def lightest(self, weight: int = 1) -> str | None:
        """The node that would have the least load with a zone of this weight. One that drains is the last resort."""

        def rank(term: str) -> tuple[bool, float, str]:
            return self._members[term].draining, self._load(term, weight), self._members[term].name

        return min(self._members, key=rank, default=None)

    def needs_a_node(self, zone: ZoneRecord) -> bool:
        if zone.wanted is None or zone.wanted not in self._members:
            return True
        return self._members[zone.wanted].draining and not all(node.draining for node in self._members.values())

    def better_place(self, term: str, weight: int) -> str | None:
        """A node that, with one of `term`'s zones, would still have less load than `term` has now."""
        other = self.lightest(weight)
        if other is None or term not in self._members or self._members[other].draining:
            return None
        return other if self._load(other, weight) < self._load(term) else None

    def add(self, term: str) -> None:
        self._weights[term] += 1

    def _load(self, term: str, more: int = 0) -> float:
        return (self._weights[term] + more) / self._members[term].cores
