"""What a car says and is told, whatever its topics. A pose is that of `base_link`, the middle of the rear axle."""

import cmath
import math
from dataclasses import dataclass
from typing import Protocol, Self

from svep_client import Georeference


@dataclass(frozen=True)
class PlanarPose:
    """`place` is x + iy."""

    place: complex
    yaw: float

    def ahead(self, metres: float) -> "PlanarPose":
        return PlanarPose(self.place + cmath.rect(metres, self.yaw), self.yaw)


@dataclass(frozen=True)
class Measurement:
    """As it was `age` seconds ago. `wheels` is their angle, if the car says."""

    pose: PlanarPose
    speed: float
    yaw_rate: float
    age: float
    wheels: float | None = None

    @property
    def pose_now(self) -> PlanarPose:
        turned = self.yaw_rate * self.age
        halfway = PlanarPose(self.pose.place, self.pose.yaw + turned / 2)
        return PlanarPose(halfway.ahead(self.speed * self.age).place, self.pose.yaw + turned)


@dataclass(frozen=True, eq=False)
class Mission:
    """Where to go: along `lanelets`, of which each item has those that lie side by side, or to a goal, or both."""

    lanelets: tuple[tuple[str, ...], ...] = ()
    goal: complex | None = None
    goal_yaw: float | None = None


@dataclass(frozen=True)
class PlanPoint:
    """A point of a plan, `after` so many seconds."""

    after: float
    pose: PlanarPose
    speed: float
    acceleration: float
    steering: float


@dataclass(frozen=True)
class Command:
    """A car takes either the acceleration or the speed; or else the `plan`, with a controller of its own."""

    acceleration: float
    speed: float
    steering: float
    plan: tuple[PlanPoint, ...] = ()


@dataclass(frozen=True)
class LatestInputs:
    """The latest of each. `trouble` says why odometry was refused, if the last was."""

    odometry: Measurement | None = None
    trouble: str | None = None
    is_manual: bool = False
    mission: Mission | None = None


class Port(Protocol):
    """A car's topics. Neither call waits."""

    def read(self) -> LatestInputs: ...

    def write(self, command: Command) -> None: ...


@dataclass(frozen=True)
class FrameTransform:
    """From the car's `map` frame to the zone's: `zone = turn * car + shift`."""

    turn: complex = 1 + 0j
    shift: complex = 0j

    @classmethod
    def between(cls, car: Georeference, zone: Georeference, near: complex) -> Self:
        """Fitted at a place of the zone. Two projections differ by no more than that over a few hundred metres."""
        here, there = (complex(*car.to_xy(*zone.to_latlon(p.real, p.imag))) for p in (near, near + 10))
        turn = 10 / (there - here)
        return cls(turn, near - turn * here)

    def to_zone(self, pose: PlanarPose) -> PlanarPose:
        return PlanarPose(
            self.turn * pose.place + self.shift, math.remainder(pose.yaw + cmath.phase(self.turn), math.tau)
        )

    def to_car(self, pose: PlanarPose) -> PlanarPose:
        return PlanarPose((pose.place - self.shift) / self.turn, pose.yaw - cmath.phase(self.turn))
