"""Where each connected vehicle has lately been. An excuse goes by its path at the time of the sighting."""

from collections import deque
from collections.abc import Mapping

import numpy as np

from svep_core.model.compiled import Floats
from svep_core.safety.occupancy import Occupancy, Track
from svep_core.safety.vehicles.ledger import LedgerVehicle

_KEPT = 100  # steps; an older sighting goes by the oldest of those


class Trails:
    def __init__(self) -> None:
        self._step = 0
        self._states: dict[str, deque[Floats]] = {}  # by vehicle: one for each step, up to that one
        self._tracks: dict[str, Track] = {}  # the same, for those that have been asked for in this cycle

    def note(self, step: int, vehicles: Mapping[str, LedgerVehicle]) -> None:
        """Steps whose cycles were skipped are taken from the plan."""
        steps, known, self._states = range(max(self._step, step - _KEPT) + 1, step + 1), self._states, {}
        for name, vehicle in vehicles.items():
            if plan := vehicle.without_a_commit:
                self._states[name] = known.get(name) or deque(maxlen=_KEPT)
                self._states[name].extend(map(plan.state_at, steps))
        self._step, self._tracks = step, {}

    def of(self, own: Occupancy) -> Track:
        """That of the vehicle with this occupancy. If it has none, the occupancy's own track has to do."""
        if not (states := self._states.get(own.name)):
            return own.track
        if own.name not in self._tracks:
            self._tracks[own.name] = own.track._replace(start=self._step + 1 - len(states), states=np.array(states))
        return self._tracks[own.name]
