"""Every place where anybody might be: what a new plan has to be clear of."""

from collections.abc import Iterable, Mapping

import numpy as np

from svep_core.model.collision import separation
from svep_core.model.compiled import Floats, kernel
from svep_core.model.specs import MAX_SPEED
from svep_core.safety.occupancy import NEVER, Occupancy, bounds_of, box_at, first_contact, spans_on_one_level
from svep_core.safety.road_users.standing import ReachableSets

LOOKAHEAD = 150  # steps for which the place where a plan stands must be clear of moving obstacles

_STRAY = 0.3  # m; more than a body departs from a straight line within a step
_CROWDED = 1.5  # clearances; a pair that is placed nearer than this may be squeezed
_LEAST_CLEARANCE = 1e-3  # m

Conflicts = dict[Occupancy, int]  # with the step at which each begins
Pair = frozenset[str]


class OccupancyMap:
    """The occupancies from step `first` on. `squeezed` has the clearance of pairs that are allowed less than usual."""

    def __init__(
        self,
        first: int,
        clock_error: float,
        occupancies: Iterable[Occupancy],
        squeezed: Mapping[Pair, float],
        road_users: ReachableSets,
    ) -> None:
        self.first, self.clock_error = first, clock_error
        self.road_users, self._squeezed = road_users, squeezed
        self.occupancies: list[Occupancy] = []
        self._bounds = np.empty((16, 4))  # west, south, east and north of each occupancy, with rows to spare
        for occupancy in occupancies:
            self.add(occupancy)

    def add(self, occupancy: Occupancy) -> None:
        if len(self.occupancies) == len(self._bounds):
            self._bounds = np.concatenate((self._bounds, self._bounds))
        self._bounds[len(self.occupancies)] = self._bounds_of(occupancy)
        self.occupancies.append(occupancy)

    def conflicts(self, own: Occupancy) -> Conflicts:
        """The occupancies of others that a vehicle's comes too close to, and the road users who could reach it."""
        found = ((other, self.first_conflict(own, other)) for other in self.near(own))
        too_close = {other: step for other, step in found if step != NEVER}
        return too_close | self.road_users.contacts(own, self.first, self.clock_error)

    def first_conflict(self, own: Occupancy, other: Occupancy) -> int:
        """The first step at which the two are nearer than both of their tolerances, or NEVER."""
        clearance = own.tolerance + other.tolerance
        if self._squeezed:
            clearance = self._squeezed.get(frozenset((own.name, other.name)), clearance)
        last = NEVER
        if other.plan is None and not other.track.lasts:
            last = max(self.first + LOOKAHEAD, own.track.start + len(own.track.states) - 1)
        return first_contact(own, other, self.first, last, clearance, self.clock_error)

    def near(self, own: Occupancy) -> list[Occupancy]:
        """Those of others whose bounding boxes overlap this one's."""
        overlapping = _overlapping(self._bounds[: len(self.occupancies)], self._bounds_of(own))
        near = (self.occupancies[i] for i in overlapping)
        return [other for other in near if other.plan is None or other.name != own.name]

    def _bounds_of(self, occupancy: Occupancy) -> tuple[float, float, float, float]:
        margin = occupancy.tolerance + MAX_SPEED * self.clock_error + _STRAY
        return bounds_of(occupancy.track, self.first, NEVER, margin)


class Squeezes:
    """Pairs that were placed closer than the clearance. They could never move if they were held to it."""

    def __init__(self, clearances: Mapping[Pair, float] | None = None) -> None:
        self.clearances = dict(clearances or {})
        self._newly_placed: set[str] = set()

    def consider(self, name: str) -> None:
        """A vehicle has been placed on the road without a check."""
        self._newly_placed.add(name)

    def forget(self, name: str) -> None:
        self._newly_placed.discard(name)
        for pair in [pair for pair in self.clearances if name in pair]:
            del self.clearances[pair]

    def update(self, occupied: OccupancyMap) -> None:
        """`occupied` must have been made with these `clearances`."""
        if not (self._newly_placed or self.clearances):
            return
        planned = [occupancy for occupancy in occupied.occupancies if occupancy.plan]
        for own in planned:
            if own.name in self._newly_placed:
                self._begin(own, occupied)
        self._newly_placed.clear()
        for pair in list(self.clearances):
            self._end_if_parted(pair, [own for own in planned if own.name in pair], occupied)

    def _begin(self, own: Occupancy, occupied: OccupancyMap) -> None:
        """They must keep half of the gap that they have. That is settled once, and not halved again."""
        step = max(occupied.first, own.track.start)
        for other in occupied.near(own):
            gap = separation(*(box_at(body.track, step, 0.0, occupied.clock_error) for body in (own, other)))[0]
            is_beside = other.track.start <= step and any(
                b == step for b, _ in spans_on_one_level(own, other, step, step)
            )
            if is_beside and gap < _CROWDED * (own.tolerance + other.tolerance):
                self.clearances.setdefault(frozenset((own.name, other.name)), max(gap / 2, _LEAST_CLEARANCE))

    def _end_if_parted(self, pair: Pair, planned: list[Occupancy], occupied: OccupancyMap) -> None:
        """The full clearance holds again once all that the two might do keeps it."""
        squeezed = self.clearances.pop(pair)
        if any(other.name in pair for own in planned for other in occupied.conflicts(own)):
            self.clearances[pair] = squeezed


@kernel
def _overlapping(bounds: Floats, box: tuple[float, float, float, float]) -> list[int]:
    west, south, east, north = box
    return [
        i for i in range(len(bounds))
        if bounds[i, 0] <= east and bounds[i, 2] >= west and bounds[i, 1] <= north and bounds[i, 3] >= south
    ]  # fmt: skip
