"""Which vehicles stand where others must pass: in a junction, across a lane or on a crossing."""

from collections.abc import Mapping

from svep_core.model.bicycle import SPEED, YAW, X, Y
from svep_core.safety.road_users.roads import Roads
from svep_core.safety.vehicles.ledger import LedgerVehicle

_EVERY = 10  # steps between two looks
_TOO_LONG = 30  # steps; one that only gives way for a moment is not worth an alert
_STANDING = 0.1  # m/s


class Blocking:
    """It takes a map to tell."""

    def __init__(self, roads: Roads) -> None:
        self.names: set[str] = set()
        self._roads, self._next_look = roads, 0
        self._since: dict[str, int] = {}

    def watch(self, step: int, vehicles: Mapping[str, LedgerVehicle]) -> None:
        if self._roads.is_known and step >= self._next_look:
            self._next_look = step + _EVERY
            standing = [name for name, vehicle in vehicles.items() if self._stands_in_the_way(vehicle, step)]
            self._since = {name: self._since.get(name, step) for name in standing}
            self.names = {name for name, since in self._since.items() if step >= since + _TOO_LONG}

    def _stands_in_the_way(self, vehicle: LedgerVehicle, step: int) -> bool:
        plan = vehicle.manual or vehicle.without_a_commit
        if plan is None or (state := plan.state_at(step))[SPEED] > _STANDING:
            return False
        return bool(self._roads.is_in_the_way(state[None, [X, Y, YAW]], vehicle.half_length, vehicle.half_width)[0])
