"""The messages, cut down to what the guarantee depends on. `name` is the vehicle that sends or gets each."""

from dataclasses import dataclass, field

from benchmarks.protocol.road import Motion


@dataclass(frozen=True)
class Join:
    name: str
    holding: int | None
    motion: Motion | None = field(repr=False)


@dataclass(frozen=True)
class Report:
    name: str
    holding: int | None
    step: int
    place: float
    speed: float


@dataclass(frozen=True)
class Answer:
    name: str
    holding: int | None
    cycle: int


@dataclass(frozen=True)
class Round:
    name: str
    cycle: int


@dataclass(frozen=True)
class Commit:
    name: str
    cycle: int
    plan: Motion


ToRsu = Join | Report | Answer
ToVehicle = Round | Commit
Message = ToRsu | ToVehicle
