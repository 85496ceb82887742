"""Which node should run a zone.

A node's load is its zones and their vehicles, for each of its cores. A zone's cost grows with its vehicles, and an
empty one is counted as one vehicle so that those are spread too.
"""

from collections import Counter
from collections.abc import Iterable, Mapping

from svep_app.service.cluster.profile import NodeProfile
from svep_app.service.cluster.records import ZoneRecord

# Vehicles for each core, about a tenth of what one carries. Ordinary traffic comes and goes by less than this, and
# zones would follow it back and forth.
_WORTH_A_MOVE = 10


class Loads:
    """`members` are by term."""

    def __init__(self, members: Mapping[str, NodeProfile], zones: Iterable[ZoneRecord]) -> None:
        self._members = members
        self._zones = Counter(zone.wanted for zone in zones)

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
        """A node that, with one of `term`'s zones, would still have less load: much less, or fewer zones too."""
        other = self.lightest(weight)
        if other is None or term not in self._members or self._members[other].draining:
            return None
        relief = self._load(term) - self._load(other, weight)
        has_fewer_zones = self._for_each_core(other, 1) < self._for_each_core(term, 0)
        return other if relief > (0 if has_fewer_zones else _WORTH_A_MOVE) else None

    def add(self, term: str) -> None:
        self._zones[term] += 1

    def _load(self, term: str, more: int = 0) -> float:
        return self._for_each_core(term, self._members[term].vehicles + more)

    def _for_each_core(self, term: str, besides_its_zones: int) -> float:
        return (self._zones[term] + besides_its_zones) / self._members[term].cores
