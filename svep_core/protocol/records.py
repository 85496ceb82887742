"""What a zone tells its operator."""

from dataclasses import dataclass
from typing import Literal

from svep_core.model.plan import Plan
from svep_core.model.specs import Chassis, Route

Status = Literal["waiting", "driving", "fallback", "silent", "astray", "held", "manual"]
EventKind = Literal[
    "joined",
    "resumed",
    "admitted",
    "left",
    "set_aside",
    "silent",
    "astray",
    "danger",
    "clock",
    "rerouted",
    "taken_over",
    "handed_back",
    "implausible",
]


@dataclass(frozen=True)
class Pair:
    """An edge of the interaction graph, with its greatest multiplier."""

    first: str
    second: str
    multiplier: float


@dataclass(frozen=True)
class PricedConflict:
    """Both pay `price`, in units of their own costs, for each second by which they crowd each other there."""

    leader: str
    follower: str
    price: float


@dataclass(frozen=True)
class Concession:
    """What a vehicle gives up to others.

    `seconds` is the time that it has lost on this trip and is set to lose, and is negative if it hurries. `cost` is
    what the rest of its hurrying and waiting adds to its own cost.
    """

    vehicle: str
    seconds: float
    cost: float


@dataclass(frozen=True)
class Cycle:
    """One planning cycle. `t` is when its plans begin; `fallbacks` did not get the trajectory that they asked for.

    Of the `vehicles`, so many were `resting`: nothing new was wanted of them, so they were not asked.
    `residual` is how far the trajectories of a bare cycle are from the equilibrium, in m, if that is known.
    """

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
    conflicts: tuple[PricedConflict, ...] = ()
    concessions: tuple[Concession, ...] = ()
    resting: int = 0
    residual: float | None = None

    @property
    def is_all_at_rest(self) -> bool:
        return 0 < self.vehicles == self.resting


@dataclass(frozen=True)
class Event:
    """Something that happened to one vehicle. For a `clock` event, `vehicle` is the name of a sensor."""

    t: float
    vehicle: str
    kind: EventKind
    detail: str = ""


@dataclass(frozen=True)
class VehicleRecord:
    """One vehicle as the zone sees it. `plan` is the newest that it was sent, and none while it waits.

    `waits_for` is given only while it is slow or braking. `threats` are on course to touch its plan. One that
    `is_blocking` has stood for a while in a junction or on a crossing. One that is `manual` has only its last report.
    """

    id: str
    status: Status
    chassis: Chassis
    route: Route
    plan: Plan | None
    round_trip: float = 0.0
    waits_for: str | None = None
    threats: tuple[str, ...] = ()
    is_blocking: bool = False
