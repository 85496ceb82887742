"""A plan: what a vehicle does from some step on if it hears nothing more."""

import math
from dataclasses import dataclass, field

import numpy as np

from svep_core.model.compiled import Floats
from svep_core.model.levels import NO_LEVELS, levels_between
from svep_core.model.limits import AT_EASE


@dataclass(frozen=True, eq=False)
class Plan:
    """It ends at a standstill, which lasts, or `exits` the zone with its last state.

    `cycle` names the commit that it came in. The first `agreed` controls are the vehicle's own proposal.
    `before` is the control in the step before `start`, which limits what can follow it. `levels` has the body's
    level at each state, if its route has heights.
    """

    start: int
    states: Floats
    controls: Floats
    stations: Floats
    exits: bool
    cycle: int | None = None
    agreed: int = 0
    before: Floats = field(default_factory=lambda: AT_EASE)
    levels: Floats = field(default_factory=lambda: NO_LEVELS)

    @property
    def end(self) -> int:
        """The step of the last state."""
        return self.start + len(self.controls)

    @property
    def reach(self) -> float:
        """The station at which it stops."""
        return math.inf if self.exits else self.stations.item(-1)

    def is_stopping_at(self, step: int) -> bool:
        """Whether the part that the vehicle proposed has run out."""
        return step >= self.start + self.agreed and not (self.exits and step >= self.end)

    def state_at(self, step: int) -> Floats:
        row: Floats = self.states[self._index(step)]
        return row

    def station_at(self, step: int) -> float:
        return self.stations.item(self._index(step))

    def control_at(self, step: int) -> Floats:
        """After the plan the wheels stay as they were."""
        if 0 <= (index := step - self.start) < len(self.controls):
            row: Floats = self.controls[index]
            return row
        return np.array([0.0, self.controls[-1, 1] if len(self.controls) else self.before[1]])

    def control_before(self, step: int) -> Floats:
        """The control that a plan which takes over at `step` follows on from."""
        return self.control_at(step - 1) if step > self.start else self.before

    def controls_from(self, step: int, count: int) -> Floats:
        """The next `count` controls, which are zero once the plan has ended."""
        known = self.controls[self._index(step) :][:count]
        controls = np.zeros((count, 2))
        controls[: len(known)] = known
        return controls

    def levels_from(self, step: int, count: int) -> Floats:
        return levels_between(self.levels, step - self.start, count)

    def after(self, earlier: "Plan", step: int) -> "Plan":
        """This plan, preceded from `step` by the one that it takes over from.

        The control just before it stays its own `before`, which is not the earlier plan's after a restart. If it has
        no controls, that alone says where the wheels stand, and the vehicle and the zone must not differ on it.
        """
        first = max(step, earlier.start)
        if first >= self.start:
            return self
        states, controls, stations = earlier._rows_between(first, self.start)
        return Plan(
            first,
            np.concatenate((states, self.states)),
            np.concatenate((controls[:-1], self.before[None], self.controls)),
            np.concatenate((stations, self.stations)),
            self.exits,
            self.cycle,
            self.agreed + self.start - first,
            earlier.control_before(first),
            np.concatenate((earlier.levels_from(first, len(states)), self.levels)) if len(self.levels) else NO_LEVELS,
        )

    def _rows_between(self, first: int, last: int) -> tuple[Floats, Floats, Floats]:
        """The states, controls and stations from step `first` to the one before `last`."""
        if last <= self.end:
            rows = slice(first - self.start, last - self.start)
            return self.states[rows], self.controls[rows], self.stations[rows]
        steps = range(first, last)
        indices = [self._index(step) for step in steps]
        return self.states[indices], np.array([self.control_at(step) for step in steps]), self.stations[indices]

    def _index(self, step: int) -> int:
        index, last = step - self.start, len(self.controls)
        return 0 if index < 0 else last if index > last else index
