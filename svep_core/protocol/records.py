"""What a zone tells its operator."""

from dataclasses import dataclass
from typing import Literal

from svep_core.model.plan import Plan
from svep_core.model.specs import Chassis, Route

Status = Literal["waiting", "driving", "fallback", "silent", "astray"]
EventKind = Literal["joined", "resumed", "admitted", "left", "set_aside", "silent", "astray", "danger", "clock"]


@dataclass(frozen=True)
class Pair:
    """An edge of the interaction graph, with its greatest multiplier."""

    first: str
    second: str
    multiplier: float


@dataclass(frozen=True)
class Cycle:
    """One planning cycle. `t` is when its plans begin; `fallbacks` did not get the trajectory that they asked for."""

    t: float
    rounds: int
    converged: bool
    active_pairs: int
    critical_ms: float
    rsu_ms: float
    vehicle_ms: float
    vehicles: int
    timed_out: bool
    fallbacks: tuple[str, ...]
    pairs: tuple[Pair, ...]


@dataclass(frozen=True)
class Event:
    """Something that happened to one vehicle. For a `clock` event, `vehicle` is the name of a sensor."""

    t: float
    vehicle: str
    kind: EventKind
    detail: str = ""


@dataclass(frozen=True)
class VehicleRecord:
    """One vehicle as the zone sees it. `plan` is the newest that it was sent, and none while it waits."""

    id: str
    status: Status
    chassis: Chassis
    route: Route
    plan: Plan | None
