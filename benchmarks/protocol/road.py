"""The oracle: where two cars on crossing roads really are. It uses nothing of svep's.

`east` drives along the x axis and `north` along the y axis, so a place on the road is one number, in m from the
crossing, and the bodies are rectangles that lie along the axes.
"""

import functools
import math
from typing import NamedTuple

NAMES = ("east", "north")
LENGTH, WIDTH = 4.5, 1.8  # m
TOLERANCE = 0.1  # m by which each may be off its plan, so two must keep twice this
STEP = 0.1  # s

_SAMPLES = 20  # in each step
_ROUNDING = 1e-6


class Motion(NamedTuple):
    """From `place` and `speed` at step `start`, one acceleration a step. Then the car stands, or is gone."""

    start: int
    place: float
    speed: float
    accelerations: tuple[float, ...]
    exits: bool

    def __repr__(self) -> str:
        ending = "leaves" if self.exits else "stands"
        return f"<from {self.place:.1f} m at step {self.start}, {ending} at {self.reach:.1f} m>"

    @property
    def end(self) -> int:
        return self.start + len(self.accelerations)

    @property
    def reach(self) -> float:
        return self.at(self.end)[0]

    def at(self, step: float) -> tuple[float, float]:
        """Its place and speed, also between two steps."""
        place, speed = self.place, self.speed
        for k, acceleration in enumerate(self.accelerations):
            seconds = STEP * min(max(step - self.start - k, 0), 1)
            place, speed = place + speed * seconds + acceleration * seconds**2 / 2, speed + acceleration * seconds
        return place, speed

    def is_on_the_road(self, step: float) -> bool:
        return step >= self.start and not (self.exits and step > self.end)


def taking_over(held: Motion | None, plan: Motion, entry: tuple[float, float], step: int) -> Motion:
    """What a car really does if it takes `plan` during `step`, when that step's pedal has been pressed already."""
    switch = max(plan.start, step + 1)
    rest = plan.accelerations[switch - plan.start :]
    if held is None or held.start >= switch:
        return Motion(switch, *entry, rest, plan.exits)
    until_then = (held.accelerations + (0.0,) * (switch - held.start))[: switch - held.start]
    return held._replace(accelerations=until_then + rest, exits=plan.exits)


def departure(motion: Motion, plan: Motion) -> str | None:
    """What is wrong, if a car does not really do what it was sent, or if that does not end safely."""
    if any(math.dist(motion.at(step), plan.at(step)) > _ROUNDING for step in (plan.start, plan.end)):
        return "it cannot follow the plan that it took"
    if not plan.exits and abs(plan.at(plan.end)[1]) > _ROUNDING:
        return "the plan that it took does not end at a standstill"
    return None


@functools.cache
def encounter(east: Motion | None, north: Motion | None) -> str | None:
    """What is wrong, if the two would come too close with no further message."""
    if east is None or north is None:
        return None
    first = max(east.start, north.start)
    for sample in range(first * _SAMPLES, max(first, east.end, north.end) * _SAMPLES + 1):
        step = sample / _SAMPLES
        if east.is_on_the_road(step) and north.is_on_the_road(step):
            gap = math.hypot(_short_of_the_other_road(east, step), _short_of_the_other_road(north, step))
            if gap < 2 * TOLERANCE - _ROUNDING:
                return f"the two come within {gap:.2f} m of each other at step {step:g}"
    return None


@functools.cache
def _short_of_the_other_road(motion: Motion, step: float) -> float:
    return max(abs(motion.at(step)[0]) - LENGTH / 2 - WIDTH / 2, 0.0)
