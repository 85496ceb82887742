"""A plan: what a vehicle does from some step on if it hears nothing more."""

from dataclasses import dataclass

import numpy as np

from svep_core.compiled import Floats


@dataclass(frozen=True, eq=False)
class Plan:
    """It ends at a standstill, which lasts, or `exits` the zone with its last state.

    `cycle` names the commit that it came in. The first `agreed` controls are the vehicle's own proposal.
    """

    start: int
    states: Floats
    controls: Floats
    exits: bool
    cycle: int | None = None
    agreed: int = 0

    @property
    def end(self) -> int:
        """The step of the last state."""
        return self.start + len(self.controls)

    def state_at(self, step: int) -> Floats:
        row: Floats = self.states[min(max(step - self.start, 0), len(self.controls))]
        return row

    def control_at(self, step: int) -> Floats:
        """Nothing is applied outside the plan, so the steering of a standing vehicle rests."""
        row: Floats = self.controls[step - self.start] if self.start <= step < self.end else np.zeros(2)
        return row

    def after(self, earlier: "Plan", step: int) -> "Plan":
        """This plan, preceded from `step` by the one that it takes over from."""
        first = max(step, earlier.start)
        if first >= self.start:
            return self
        steps = range(first, self.start)
        states = np.concatenate(([earlier.state_at(n) for n in steps], self.states))
        controls = np.concatenate(([earlier.control_at(n) for n in steps], self.controls))
        return Plan(first, states, controls, self.exits, self.cycle, self.agreed + len(steps))
