"""The messages, cut down to what the guarantee depends on.

`name` is the vehicle that sends or gets each, and `trip` stands for the connection: each trip has its own.
"""

from dataclasses import dataclass, field

from benchmarks.protocol.road import Motion


@dataclass(frozen=True)
class _Addressed:
    name: str
    trip: int


@dataclass(frozen=True)
class Join(_Addressed):
    """With no `motion`, it asks to enter with the place and speed of `entry`."""

    holding: int | None
    motion: Motion | None
    entry: tuple[float, float] = field(repr=False)


@dataclass(frozen=True)
class Report(_Addressed):
    holding: int | None
    step: int
    place: float
    speed: float


@dataclass(frozen=True)
class Answer(_Addressed):
    """It proposes to speed up across the other road, or else to stop at once."""

    holding: int | None
    cycle: int
    goes: bool


@dataclass(frozen=True)
class Leave(_Addressed):
    """That of a released client does not say which trip it is for."""

    is_numbered: bool


@dataclass(frozen=True)
class Welcome(_Addressed):
    """Only for a second trip, since every story begins with the first one welcomed."""


@dataclass(frozen=True)
class Round(_Addressed):
    cycle: int


@dataclass(frozen=True)
class Commit(_Addressed):
    cycle: int
    plan: Motion


ToRsu = Join | Report | Answer | Leave
ToVehicle = Welcome | Round | Commit
Message = ToRsu | ToVehicle
