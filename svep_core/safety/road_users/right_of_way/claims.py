"""When each connected vehicle has taken its turn at a junction, or will by a plan."""

import cmath
import math
from collections.abc import Mapping
from typing import NamedTuple

from svep_core.model.bicycle import DT, YAW, X, Y
from svep_core.model.compiled import Floats
from svep_core.safety.occupancy import Occupancy
from svep_core.safety.road_users.right_of_way.giving_way import NO_CLAIM, NOTICE, Claim
from svep_core.safety.road_users.right_of_way.stop_lines import StopLine
from svep_core.safety.road_users.roads import Roads
from svep_core.safety.road_users.scans import LATEST
from svep_core.safety.vehicles.ledger import LedgerVehicle


def claim_at(line: StopLine, time: float, now: float) -> Claim:
    """Of a vehicle that is over a line by that `time`. On a priority road, it comes before all not yet seen in."""
    return Claim(line.junction, min(time, now - LATEST - NOTICE) if line.sign == "priority" else time)


class _Entry(NamedTuple):
    """A vehicle's nose is surely over a stop line by this `step`."""

    step: float
    claim: Claim


_NO_ENTRY = _Entry(math.inf, NO_CLAIM)


class Claims:
    """`watch` at the start of each cycle. A new zone has none yet, so vehicles in a junction then give way to all."""

    def __init__(self, roads: Roads) -> None:
        self._roads, self._step = roads, 0
        self._entries: dict[str, _Entry] = {}  # by vehicle, whichever plan it holds

    def watch(self, step: int, vehicles: Mapping[str, LedgerVehicle]) -> None:
        # The last cycle's plans began a step after it, so they cannot have put off an entry that was due by then.
        settled = {name: entry for name, entry in self._entries.items() if entry.step <= self._step + 1}
        self._step, self._entries = step, {}
        for name, vehicle in vehicles.items() if self._roads.stop_lines.lines else ():
            if vehicle.acknowledged and not vehicle.is_off_plan:
                entry, state = settled.get(name), vehicle.acknowledged.state_at(step)
                is_still_in = entry and self._is_in(entry.claim.junction, state, vehicle.half_length)
                self._entries[name] = settled[name] if is_still_in else self._entry_by_any_plan(name, vehicle)

    def made_by(self, name: str, step: int) -> Claim:
        """That of a vehicle which is in a junction by this step."""
        entry = self._entries.get(name, _NO_ENTRY)
        return entry.claim if entry.step <= step else NO_CLAIM

    def of(self, own: Occupancy) -> Claim:
        """That of a vehicle if it takes the plan with this occupancy."""
        earlier = self.made_by(own.name, max(own.track.start, self._step))
        return earlier if earlier != NO_CLAIM else self._entry_by(own).claim

    def _entry_by_any_plan(self, name: str, vehicle: LedgerVehicle) -> _Entry:
        """The latest. Its plans share their past, so all that enter a junction enter the same one first."""
        return max(self._entry_by(vehicle.occupancy(name, plan)) for plan in vehicle.plans)

    def _entry_by(self, own: Occupancy) -> _Entry:
        passages = self._roads.stop_lines.passages(own.track.states, YAW, own.track.half_length - own.tolerance)
        if not passages:
            return _NO_ENTRY
        step = own.track.start + math.ceil(passages[0].at)
        return _Entry(step, claim_at(passages[0].line, step * DT, self._step * DT))

    def _is_in(self, junction: int, state: Floats, half_length: float) -> bool:
        """Whether a body's nose, its middle or its tail is."""
        centre, to_nose = complex(state[X], state[Y]), cmath.rect(half_length, state[YAW])
        points = centre + to_nose, centre, centre - to_nose
        places = (place for point in points for place in self._roads.places(point.real, point.imag, math.nan))
        return any(self._roads.stop_lines.junction_of.get(place.lane) == junction for place in places)
