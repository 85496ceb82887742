"""An actuator that answers late: after a dead time, through a first-order lag, and at a limited rate."""

import math
from dataclasses import dataclass, replace
from typing import Self

from svep_core.model.specs import Chassis, Response


def answers_exactly(chassis: Chassis) -> bool:
    """Whether it declares no lag, no delay and no noise."""
    return chassis.response in (None, Response())


@dataclass
class Actuator:
    """d value / dt = (command(t - delay) - value) / lag, but never faster than `rate`.

    `pending` has the commands that are still on their way, each with the seconds until it acts.
    """

    lag: float
    delay: float
    rate: float = math.inf
    value: float = 0.0
    target: float = 0.0
    pending: tuple[tuple[float, float], ...] = ()

    @classmethod
    def pair(cls, response: Response, steering_rate: float) -> tuple[Self, Self]:
        """A car's drive and its steering."""
        drive = cls(response.drive_lag, response.drive_delay)
        return drive, cls(response.steering_lag, response.steering_delay, steering_rate)

    def copy(self) -> Self:
        return replace(self)

    def command(self, target: float) -> None:
        self.pending = (*self.pending, (self.delay, target))

    def run(self, duration: float) -> float:
        """Let a positive time pass. Returns the mean value over it."""
        area, done = 0.0, 0.0
        for due, target in self.pending:
            if due < duration:
                area += self._approach(due - done)
                done, self.target = due, target
        self.pending = tuple((due - duration, target) for due, target in self.pending if due >= duration)
        return (area + self._approach(duration - done)) / duration

    def _approach(self, duration: float) -> float:
        """Go towards the target: at the full rate while the lag asks for more, then exponentially. The integral."""
        area, gap = 0.0, self.target - self.value
        if self.rate < math.inf and abs(gap) > self.rate * self.lag:
            ramp = min(abs(gap) / self.rate - self.lag, duration)
            change = math.copysign(self.rate * ramp, gap)
            area, self.value = (self.value + change / 2) * ramp, self.value + change
            gap, duration = gap - change, duration - ramp
        if duration <= 0:
            return area
        closed = gap * -math.expm1(-duration / self.lag) if self.lag else gap
        self.value += closed
        return area + self.target * duration - self.lag * closed
