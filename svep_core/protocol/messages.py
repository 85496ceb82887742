"""The messages between a vehicle and its zone. docs/reference/protocol.md says when each is sent.

Time is the zone's: step n is the instant n * 0.1 s, and cycle n opens at step n.
"""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from svep_core.model.compiled import Floats
from svep_core.model.lateness import KNOTS
from svep_core.model.specs import Chassis, Coordinate, Flag, Name, Number, Route, Settings
from svep_core.protocol.arrays import Wire

VERSION = 1
MAX_STEPS = 39  # in a trajectory
MAX_PLAN_STEPS = 2000
MAX_ROWS = 4096
MAX_SITES = 256

Step = Annotated[int, Field(strict=True, ge=-1000, le=10**12)]
Count = Annotated[int, Field(strict=True, ge=0, le=2**53)]
Instant = Annotated[Number, Field(ge=-1e15, le=1e15)]
StateRow = Annotated[Floats, Wire(least=4, most=4)]
ControlRow = Annotated[Floats, Wire(least=2, most=2, packed="<f4")]
Controls = Annotated[Floats, Wire(most=MAX_STEPS, columns=2, packed="<f4")]
PlanControls = Annotated[Floats, Wire(most=MAX_PLAN_STEPS, columns=2)]
# Only for a vehicle with a limit on its steering rate or its jerk.
Before = Annotated[Annotated[Floats, Wire(least=2, most=2)] | None, Field(exclude_if=lambda value: value is None)]
PerStep = Annotated[Floats, Wire(most=MAX_STEPS, packed="<f4")]
PerRow = Annotated[Floats, Wire(most=MAX_ROWS)]
TollRows = Annotated[Floats, Wire(most=4 * KNOTS, columns=2, packed="<f4")]
KnotRows = Annotated[Floats, Wire(least=KNOTS, most=KNOTS, columns=2, packed="<f4")]
KnotTriangle = Annotated[Floats, Wire(least=KNOTS * (KNOTS + 1) // 2, most=KNOTS * (KNOTS + 1) // 2, packed="<f4")]
Sites = Annotated[dict[Name, tuple[Coordinate, Coordinate]], Field(min_length=2, max_length=MAX_SITES)]

# Left out of a message unless it is set: a zone that sends no tolls refuses an outlook.
_IF_SET = Field(exclude_if=lambda value: value is None or value is False)

ErrorCode = Literal["malformed", "version", "unexpected", "refused", "impossible", "limit", "unauthorized"]
GoodbyeReason = Literal["arrived", "removed", "ended", "shutdown", "replaced"]


class _FromVehicle:
    __pydantic_config__ = ConfigDict(extra="forbid")


class _FromZone:
    # Later zones may say more than this vehicle knows.
    __pydantic_config__ = ConfigDict(extra="ignore")


@dataclass(frozen=True, kw_only=True)
class Ping(_FromVehicle):
    """Asks for the zone's time. `sent` is any number, and comes back unchanged."""

    type: Literal["ping"] = "ping"
    sent: Instant


@dataclass(frozen=True, kw_only=True, eq=False)
class Join(_FromVehicle):
    """Introduces a vehicle, on every new connection.

    A vehicle `on_road` had `state` at `step` and follows `controls` from there, or brakes if it gives none.
    Any other asks to enter with `state`, at `step` or later. `trip` tells a reconnection from a new start.
    `before` is the control in the step before `step`. With `corridor`, which must be the zone's own, it promises to
    keep the rule for crossing borders. With `manual`, a safety driver is driving it.
    """

    type: Literal["join"] = "join"
    trip: Count
    chassis: Chassis
    route: Route
    state: StateRow
    step: Step
    on_road: Flag = False
    holding: Step | None = None
    controls: PlanControls | None = None
    before: Before = None
    corridor: Annotated[Sites | None, _IF_SET] = None
    manual: Annotated[Flag, _IF_SET] = False


@dataclass(frozen=True, kw_only=True, eq=False)
class Report(_FromVehicle):
    """The state measured at `step`, and the cycle of the commit that the vehicle holds.

    With `manual`, a safety driver has taken over. That lasts until the vehicle joins again, `on_road`.
    """

    type: Literal["report"] = "report"
    step: Step
    holding: Step | None
    state: StateRow
    manual: Annotated[Flag, _IF_SET] = False


@dataclass(frozen=True, kw_only=True, eq=False)
class Proposal(_FromVehicle):
    """The answer to a round, and a promise to take no commit of an earlier cycle.

    `sensitivity` is the upper triangle, by rows, of minus the derivative of (x, y, yaw) at the probed steps
    by the prices on them. `penalty` is the vehicle's D in the `paper` method. `rerouted` takes the round's `route`.
    `outlook` answers a round's tolls, with rows of [distance, time] from its start. `outlook_sensitivity` is the
    upper triangle of how much earlier a unit toll at each of those distances makes each of those times.
    No more than the first `longest` controls may be agreed.
    """

    type: Literal["proposal"] = "proposal"
    cycle: Step
    round: Count
    holding: Step | None
    controls: Controls
    sensitivity: Annotated[Floats, Wire(most=3 * MAX_STEPS * (3 * MAX_STEPS + 1) // 2, packed="<f4")] | None = None
    penalty: Annotated[Number, Field(ge=1e-6, le=1e9)] | None = None
    longest: Annotated[Count | None, _IF_SET] = None
    outlook: Annotated[KnotRows | None, _IF_SET] = None
    outlook_sensitivity: Annotated[KnotTriangle | None, _IF_SET] = None
    solved: Flag = True
    compute_ms: Annotated[Number, Field(ge=0, le=1e6)] = 0.0
    rerouted: Annotated[Flag, Field(exclude_if=lambda value: not value)] = False


@dataclass(frozen=True, kw_only=True)
class Leave(_FromVehicle):
    """The vehicle is off the road, and the zone may forget it. With `trip`, it ends that trip and no other."""

    type: Literal["leave"] = "leave"
    trip: Annotated[Count | None, _IF_SET] = None


@dataclass(frozen=True, kw_only=True)
class Pong(_FromZone):
    """The zone's time in seconds when the ping came."""

    type: Literal["pong"] = "pong"
    sent: Instant
    time: Instant


@dataclass(frozen=True, kw_only=True)
class Welcome(_FromZone):
    """The join was accepted. With `numbered_leave`, a leave may give its `trip`, which earlier zones refuse."""

    type: Literal["welcome"] = "welcome"
    planner: Settings
    numbered_leave: Annotated[Flag, _IF_SET] = False


@dataclass(frozen=True, kw_only=True, eq=False)
class Neighbour(_FromZone):
    """A neighbour's latest trajectory, from the round's `start`. It rolls `pivot` metres behind its centre."""

    id: Name
    wheelbase: Number
    state: StateRow
    controls: Controls
    pivot: Annotated[Number, Field(exclude_if=lambda pivot: pivot == 0)] = 0.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Rows(_FromZone):
    """Linearised collision constraints, `offset + gradient . (x, y, yaw) <= 0` after `step` controls."""

    steps: tuple[Count, ...]
    gradients: Annotated[Floats, Wire(most=MAX_ROWS, columns=3)]
    offsets: PerRow
    multipliers: PerRow


@dataclass(frozen=True, kw_only=True, eq=False)
class Round(_FromZone):
    """Asks for a trajectory that begins at step `start`.

    It begins from `state`, after the control `before`, if `restart` is set or the vehicle holds no commit, and
    otherwise on the plan held.
    `pace` is the speed after each control that keeps the passing order, and `probes` are the steps to give the
    sensitivity for. `standing` has the obstacles to steer round within the lane, as rows of
    [x, y, yaw, half length, half width]. `route` offers a way round a blockage, which the vehicle may ignore.
    `tolls` has rows of [distance, price of each second of being later there], and `probe_outlook` asks how the
    outlook moves with them.
    """

    type: Literal["round"] = "round"
    cycle: Step
    round: Count
    start: Step
    state: StateRow
    restart: Flag = False
    before: Before = None
    pace: PerStep | None = None
    standing: Annotated[Floats, Wire(most=MAX_ROWS, columns=5)] | None = None
    neighbours: tuple[Neighbour, ...] = ()
    rows: Rows | None = None
    probes: tuple[Count, ...] = ()
    damping: Number = 0.0
    tolls: Annotated[TollRows | None, _IF_SET] = None
    probe_outlook: Annotated[Flag, _IF_SET] = False
    route: Annotated[Route | None, Field(exclude_if=lambda value: value is None)] = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Commit(_FromZone):
    """The plan to follow from step `start`: the first `agreed` controls of the proposal, and then a stop.

    With `exits`, the last control ends at the end of the route. `neighbours` holds the control that each
    neighbour was given for the same step.
    """

    type: Literal["commit"] = "commit"
    cycle: Step
    round: Count
    start: Step
    state: StateRow
    controls: PlanControls
    agreed: Count
    exits: Flag
    converged: Flag
    neighbours: dict[Name, ControlRow]


@dataclass(frozen=True, kw_only=True)
class Error(_FromZone):
    """What was wrong with a message. The plan held stays in force."""

    type: Literal["error"] = "error"
    code: ErrorCode
    detail: str


@dataclass(frozen=True, kw_only=True)
class Goodbye(_FromZone):
    """The zone has no more to say. The plan held stays in force."""

    type: Literal["goodbye"] = "goodbye"
    reason: GoodbyeReason


ToZone = Ping | Join | Report | Proposal | Leave
ToVehicle = Pong | Welcome | Round | Commit | Error | Goodbye
