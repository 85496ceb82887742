"""Every place where anybody might be: what a new plan has to be clear of."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from svep_core.model.collision import separation
from svep_core.model.compiled import Floats, kernel
from svep_core.model.plan import Plan
from svep_core.model.specs import MAX_SPEED, Settings
from svep_core.roadside.member import Member
from svep_core.roadside.road_users.obstacles import LOOKAHEAD, Hazard
from svep_core.safety.occupancy import NEVER, Track, bounds_of, box_at, first_conflict, track_of_plan

Squeezes = dict[frozenset[str], float]


@dataclass(frozen=True, eq=False)
class Claim:
    """One thing that a vehicle or an obstacle might do."""

    name: str
    track: Track
    member: Member | None = None
    plan: Plan | None = None


class Picture:
    """The claims from step `first` on. `squeezes` has the clearance of pairs that were placed closer than the rule."""

    def __init__(
        self, settings: Settings, first: int, members: Iterable[Member], hazards: Sequence[Hazard], squeezes: Squeezes
    ) -> None:
        self._settings, self._first, self._squeezes = settings, first, squeezes
        self._margin = settings.tracking_error + MAX_SPEED * settings.clock_error + 0.3
        self._claims: list[Claim] = []
        self._bounds = np.empty((16, 4))
        for hazard in hazards:
            self._add(Claim(hazard.obstacle.id, hazard.track))
        for member in members:
            # A commit may be lost, so the vehicle could be on any of these.
            for plan in () if member.is_only_reserved else member.plans:
                self.add(member, plan)

    def add(self, member: Member, plan: Plan) -> None:
        self._add(Claim(member.id, track_of_plan(plan, member.car), member, plan))

    def conflicts(self, member: Member, plan: Plan) -> dict[Claim, int]:
        """The claims of others that a plan comes too close to, each with the step at which it does."""
        track, found = track_of_plan(plan, member.car), {}
        for claim in self._near(member, track):
            clearance = 2 * self._settings.tracking_error
            if self._squeezes:
                clearance = self._squeezes.get(frozenset((member.id, claim.name)), clearance)
            last = NEVER if claim.member or claim.track.lasts else max(self._first + LOOKAHEAD, plan.end)
            step = first_conflict(track, claim.track, self._first, last, clearance, self._settings.clock_error)
            if step != NEVER:
                found[claim] = step
        return found

    def allow_for_squeeze(self, member: Member) -> None:
        """A vehicle that appears inside somebody's margin may move, as long as it keeps half of the gap it has."""
        track, full = track_of_plan(member.expected, member.car), 2 * self._settings.tracking_error
        for claim in self._near(member, track):
            step = max(self._first, track.start)
            boxes = (box_at(body, step, 0.0, self._settings.clock_error) for body in (track, claim.track))
            gap = separation(*boxes)[0]
            if claim.track.start <= step and gap < 1.5 * full:
                self._squeezes[frozenset((member.id, claim.name))] = max(gap / 2, 1e-3)

    def end_squeezes(self) -> None:
        """The full clearance holds again for a pair once all that they might do keeps it."""
        for pair, squeezed in list(self._squeezes.items()):
            del self._squeezes[pair]
            ours = ((c.member, c.plan) for c in self._claims if c.name in pair and c.member and c.plan)
            if any(claim.name in pair for member, plan in ours for claim in self.conflicts(member, plan)):
                self._squeezes[pair] = squeezed

    def _near(self, member: Member, track: Track) -> list[Claim]:
        bounds = bounds_of(track, self._first, NEVER, self._margin)
        near = (self._claims[i] for i in _overlapping(self._bounds[: len(self._claims)], bounds))
        return [claim for claim in near if claim.member is not member]

    def _add(self, claim: Claim) -> None:
        if len(self._claims) == len(self._bounds):
            self._bounds = np.concatenate((self._bounds, self._bounds))
        self._bounds[len(self._claims)] = bounds_of(claim.track, self._first, NEVER, self._margin)
        self._claims.append(claim)


@kernel
def _overlapping(bounds: Floats, box: tuple[float, float, float, float]) -> list[int]:
    west, south, east, north = box
    return [
        i for i in range(len(bounds))
        if bounds[i, 0] <= east and bounds[i, 2] >= west and bounds[i, 1] <= north and bounds[i, 3] >= south
    ]  # fmt: skip
