"""Who is on the road, written down so that a zone that starts again knows whom it is missing."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from pydantic import TypeAdapter

from svep_core.model.bicycle import DT, SPEED
from svep_core.model.specs import Obstacle
from svep_core.protocol.records import Presence

# The vehicle may hold a plan from a cycle or two before or after the one that was written down.
_DOUBT = 0.3  # s


@dataclass(frozen=True)
class Mark:
    """Where a vehicle's last plan ends, and when. `length` allows for the doubt about which plan that was."""

    id: str
    trip: int | None
    length: float
    width: float
    pose: tuple[float, float, float]
    until: float
    exits: bool


MARKS = TypeAdapter(list[Mark])


def marks_of(vehicles: Iterable[Presence], trips: Mapping[str, int], step: int) -> list[Mark]:
    marks = []
    for vehicle in vehicles:
        plan = vehicle.plan
        if plan is None or (vehicle.status == "waiting" and plan.cycle is None):  # it was never sent a plan
            continue
        x, y, _, yaw = plan.states[-1].tolist()
        doubt = _DOUBT * max(float(plan.states[max(step - plan.start, 0) :, SPEED].max(initial=0)), 0.0)
        size = vehicle.chassis.length + 2 * doubt, vehicle.chassis.width
        marks.append(Mark(vehicle.id, trips.get(vehicle.id), *size, (x, y, yaw), plan.end * DT + _DOUBT, plan.exits))
    return marks


class Absentees:
    """The vehicles that were on the road before a restart and have not been heard from since."""

    def __init__(self, marks: Iterable[Mark], grace_until: float) -> None:
        self.marks = {mark.id: mark for mark in marks}
        self._grace_until = grace_until

    def awaited_until(self) -> float:
        """Nobody knows where one of them is while its plan lasts, so that is waited for even after the grace time."""
        ends = (mark.until if mark.exits else max(mark.until, self._grace_until) for mark in self.marks.values())
        return max(ends, default=-math.inf)

    def forget_those_gone(self, now: float) -> None:
        self.marks = {name: mark for name, mark in self.marks.items() if not (mark.exits and mark.until < now)}

    def obstacles(self) -> list[Obstacle]:
        return [
            Obstacle.model_construct(id=mark.id, length=mark.length, width=mark.width, trajectory=((0.0, *mark.pose),))
            for mark in self.marks.values()
            if not mark.exits
        ]
