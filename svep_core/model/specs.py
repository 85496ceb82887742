"""What users write down: vehicles, routes, obstacles and the planner's settings. SI units and radians."""

import itertools
import math
from typing import Annotated, Any, Literal, Self, cast

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from svep_core.model.compiled import Floats
from svep_core.model.library import CARS, STEERING_RATE, Model

MAX_COORDINATE = 1e8  # m
MAX_SPEED = 70.0  # m/s
MAX_ROUTE_POINTS = 20_000
MAX_ROUTE_LENGTH = 10_000.0  # m
MAX_SIGNS = 1000  # speed limits on one route, and stops
MAX_OBSTACLE_ROWS = 20_000
MAX_DISTANCE_FROM_ROUTE, MAX_DISTANCE_BEFORE_ROUTE = 10.0, 15.0  # m
SAME_POINT = 1e-6  # m
# A little more than the near game asks for, so that it has nothing left to mend.
LEAST_TIME_GAP = 0.15  # s
_MAX_PENALTY = 4.0**8  # OSQP stops converging near 4^10

Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Coordinate = Annotated[Number, Field(ge=-MAX_COORDINATE, le=MAX_COORDINATE)]
Yaw = Annotated[Number, Field(ge=-1e6, le=1e6)]
Speed = Annotated[Number, Field(ge=0, le=MAX_SPEED)]
Time = Annotated[Number, Field(ge=0, le=1e11)]
LaneWidth = Annotated[Number, Field(gt=0, le=100)]
Weight = Annotated[Number, Field(ge=0, le=1e6)]
ControlWeight = Annotated[Number, Field(ge=1e-4, le=1e6)]
Distance = Annotated[Number, Field(ge=0, le=MAX_ROUTE_LENGTH)]
Lag = Annotated[Number, Field(ge=0, le=1)]
TrackingError = Annotated[Number, Field(ge=0.001, le=1)]
Flag = Annotated[bool, Field(strict=True)]
Seed = Annotated[int, Field(strict=True, ge=0, lt=2**63)]
Name = Annotated[str, Field(strict=True, min_length=1, max_length=128, pattern=r"^[^\x00-\x1f\x7f]+$")]

PluginName = Annotated[str, Field(strict=True, max_length=256, pattern=r"^[\w.:<>-]+$")]

ORDERS = ("priced", "first-come", "signal")

Method = Literal["newton", "paper"]
Mode = Literal["full", "bare", "uncoordinated", "central"]
Shape = Literal["body", "superellipse"]
Backend = Literal["daqp", "osqp"]


def _is_unset(value: object) -> bool:
    """A field that came after the first release is written only if it is used: older peers refuse unknown fields."""
    return value is None or value == ()


class Spec(BaseModel):
    """An immutable input in which an unknown field is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, serialize_by_alias=True, defer_build=True)


class State(Spec):
    """The centre of the body, its speed, and its yaw anticlockwise from +x."""

    x: Coordinate
    y: Coordinate
    speed: Speed
    yaw: Yaw

    def row(self) -> Floats:
        return np.array([self.x, self.y, self.speed, self.yaw])


class Limits(Spec):
    """Each pair is [least, greatest]. `lateral_acceleration` may be null for no limit."""

    speed: tuple[Annotated[Number, Field(ge=-MAX_SPEED)], Annotated[Number, Field(gt=0, le=100)]] = (0.0, 20.0)
    acceleration: tuple[Annotated[Number, Field(ge=-20, le=-0.5)], Annotated[Number, Field(gt=0, le=20)]] = (-6.0, 3.0)
    steering: tuple[Annotated[Number, Field(ge=-1.4, le=0)], Annotated[Number, Field(ge=0, le=1.4)]] = (-0.6, 0.6)
    lateral_acceleration: Annotated[Number, Field(gt=0, le=50)] | None = 4.0
    steering_rate: Annotated[Number, Field(gt=0, le=100)] | None = Field(
        None, exclude_if=_is_unset, description="How fast the wheels can turn, in rad/s."
    )
    jerk: Annotated[Number, Field(gt=0, le=1000)] | None = Field(
        None, exclude_if=_is_unset, description="In m/s^3. It bounds ordinary driving; a stop for safety may exceed it."
    )

    @model_validator(mode="after")
    def _speeds_are_in_order(self) -> Self:
        if self.speed[0] >= self.speed[1]:
            raise ValueError("the least speed must be below the greatest")
        return self


class SpeedLimit(Spec):
    """A sign `at` metres along the centerline. It holds until the next; a null `speed` lifts the limit."""

    at: Distance
    speed: Annotated[Number, Field(ge=0.1, le=100)] | None


class Stop(Spec):
    """The vehicle stands for `dwell` seconds with its centre `at` metres along the centerline."""

    at: Distance
    dwell: Annotated[Number, Field(ge=0, le=3600)] = 0.0


class Route(Spec):
    """A corridor for the whole body. It continues straight past both ends."""

    centerline: Annotated[tuple[tuple[Coordinate, Coordinate], ...], Field(min_length=2, max_length=MAX_ROUTE_POINTS)]
    width: LaneWidth | tuple[LaneWidth, ...]
    speed_limits: tuple[SpeedLimit, ...] = Field((), max_length=MAX_SIGNS, exclude_if=_is_unset)
    stops: tuple[Stop, ...] = Field((), max_length=MAX_SIGNS, exclude_if=_is_unset)
    final_speed: Speed | None = Field(
        None, exclude_if=_is_unset, description="The most at which it arrives. With 0 it stops on the last point."
    )
    heights: tuple[Coordinate, ...] | None = Field(
        None,
        exclude_if=_is_unset,
        description="One for each point. Bodies that are more than 3 m apart in height do not conflict.",
    )

    @model_validator(mode="after")
    def _is_a_corridor(self) -> Self:
        require_one_for_each_point(self.centerline, width=self.width, heights=self.heights)
        pieces = list(itertools.starmap(math.dist, itertools.pairwise(self.centerline)))
        if max(pieces) <= SAME_POINT:
            raise ValueError("centerline needs two distinct points")
        if sum(pieces) > MAX_ROUTE_LENGTH:
            raise ValueError(f"centerline is {sum(pieces):.0f} m long; the limit is {MAX_ROUTE_LENGTH:.0f} m")
        for name, marks in (("speed_limits", self.speed_limits), ("stops", self.stops)):
            _require_in_order(name, [mark.at for mark in marks], sum(pieces))
        return self

    @property
    def length(self) -> float:
        return sum(itertools.starmap(math.dist, itertools.pairwise(self.centerline)))

    def require_near(self, x: float, y: float) -> None:
        """Refuse a starting point that has nothing to do with this route."""
        points = np.array(self.centerline) @ [1, 1j] - complex(x, y)
        behind = points[0] - points[np.argmax(np.abs(points - points[0]) > SAME_POINT / 2)]
        points = np.r_[points[0] + behind / abs(behind) * MAX_DISTANCE_BEFORE_ROUTE, points]
        pieces = np.diff(points)
        share = np.clip(-(points[:-1] * pieces.conj()).real / (np.abs(pieces) ** 2 + SAME_POINT**2), 0, 1)
        distance = np.abs(points[:-1] + share * pieces).min()
        if distance > np.max(self.width) / 2 + MAX_DISTANCE_FROM_ROUTE:
            raise ValueError(f"state is {distance:.0f} m from the route's centerline")


def require_one_for_each_point(centerline: tuple[object, ...], **fields: object) -> None:
    for name, values in fields.items():
        if isinstance(values, tuple) and len(values) != len(centerline):
            raise ValueError(f"{name} has {len(values)} values for {len(centerline)} centerline points")


def _require_in_order(name: str, places: list[float], length: float) -> None:
    for number, (before, after) in enumerate(itertools.pairwise(places), start=1):
        if after <= before:
            raise ValueError(f"{name} must be in order, and number {number} is at {after:g} m, after {before:g} m")
    if places and places[-1] > length + SAME_POINT:
        raise ValueError(f"{name} has one at {places[-1]:g} m, and the centerline is {length:g} m long")


class Weights(Spec):
    """The diagonals of the paper's Q, Qf and R. They stay in the vehicle."""

    state: tuple[Weight, Weight, Weight, Weight] = (2.0, 2.0, 1.0, 10.0)
    terminal: tuple[Weight, Weight, Weight, Weight] = (4.0, 4.0, 2.0, 20.0)
    control: tuple[ControlWeight, ControlWeight] = (1.0, 10.0)


class Response(Spec):
    """How a real vehicle answers. A lag is a first-order time constant and a delay a dead time, in s.

    A noise is the standard deviation of what its sensors give.
    """

    steering_lag: Lag = 0.0
    steering_delay: Lag = 0.0
    drive_lag: Lag = 0.0
    drive_delay: Lag = 0.0
    position_noise: Annotated[Number, Field(ge=0, le=1)] = 0.0
    speed_noise: Annotated[Number, Field(ge=0, le=1)] = 0.0
    yaw_noise: Annotated[Number, Field(ge=0, le=0.2)] = 0.0


class Chassis(Spec):
    """What a vehicle is and can do."""

    length: Annotated[Number, Field(ge=0.1, le=30)] = 4.5
    width: Annotated[Number, Field(ge=0.05, le=5)] = 1.8
    wheelbase: Annotated[Number, Field(ge=0.05, le=30)] = 2.7
    limits: Limits = Limits()
    rear_overhang: Annotated[Number, Field(ge=0, le=30)] | None = Field(
        None, exclude_if=_is_unset, description="From the tail to the rear axle, which then is the point that rolls."
    )
    tracking_error: TrackingError | None = Field(
        None, exclude_if=_is_unset, description="This vehicle's own promise in m, in place of the planner's."
    )
    response: Response | None = Field(None, exclude_if=_is_unset)

    @model_validator(mode="after")
    def _has_its_axles_under_it(self) -> Self:
        if self.rear_overhang is not None and self.rear_overhang + self.wheelbase > self.length + SAME_POINT:
            raise ValueError(
                f"rear_overhang and wheelbase add up to {self.rear_overhang + self.wheelbase:g} m, which puts the "
                f"front axle beyond the length of {self.length:g} m"
            )
        return self

    @property
    def pose_noise(self) -> float:
        """The standard deviation of where its sensors put a corner of the body, in m."""
        response = self.response or Response()
        return math.hypot(response.position_noise, response.yaw_noise * math.hypot(self.length, self.width) / 2)

    @property
    def pivot(self) -> float:
        """How far behind the centre the point that rolls is."""
        return 0.0 if self.rear_overhang is None else self.length / 2 - self.rear_overhang

    @property
    def scale(self) -> float:
        """1 for any vehicle of 2 m or more. A model of up to 1 m is taken to be one of a 4.5 m car."""
        return 1.0 if self.length >= 2 else float(np.interp(self.length, [0, 1, 2], [0, 1 / 4.5, 1]))

    @property
    def is_ideal(self) -> bool:
        """Whether it moves as the paper's bicycle, which obeys any control at once."""
        return (self.rear_overhang, self.response, self.limits.steering_rate, self.limits.jerk) == (None,) * 4


# A usual drive-by-wire system, and the error that tyres which slip then leave in a tight turn.
_PLANT_DEFAULTS = {"response": {"steering_lag": 0.1, "drive_lag": 0.2}, "tracking_error": 0.25}


class Plant(Spec):
    """A car of commonroad-vehicle-models that moves a simulated vehicle's body. The planner never sees it."""

    model: Model
    slip: Flag = Field(True, description="Whether the tyres slip. Otherwise it is the library's kinematic model.")
    response: Response | None = Field(None, description="How it truly answers. The default is as the vehicle declares.")


class Simulated(Chassis):
    """A chassis, and what moves it in a simulation. A `plant` gives defaults that suit it."""

    plant: Plant | None = Field(None, exclude_if=_is_unset)

    @model_validator(mode="before")
    @classmethod
    def _with_the_plants_chassis(cls, given: Any) -> Any:
        plant = given.get("plant") if isinstance(given, dict) else None
        model = plant.get("model") if isinstance(plant, dict) else getattr(plant, "model", None)
        if model not in tuple(CARS):
            return given
        car, limits = CARS[cast(Model, model)], given.get("limits", {})
        if isinstance(limits, Limits):
            limits = limits.model_dump(exclude_unset=True)
        if isinstance(limits, dict):
            limits = {"steering_rate": STEERING_RATE} | limits
        size = {name: getattr(car, name) for name in ("length", "width", "wheelbase", "rear_overhang")}
        return size | _PLANT_DEFAULTS | given | {"limits": limits}


class Vehicle(Simulated):
    """One vehicle and its trip."""

    id: Name
    state: State
    target_speed: Annotated[Speed, Field(gt=0)]
    route: Route
    enter: Time = Field(0.0, description="0: on the road at time 0. Otherwise it waits from then until it is safe.")
    external: Flag = Field(False, description="Driven by a client that connects.")
    weights: Weights = Weights()

    @property
    def chassis(self) -> Chassis:
        """The part that the zone is told."""
        return Chassis(**{name: getattr(self, name) for name in Chassis.model_fields})

    @model_validator(mode="after")
    def _fits_its_route(self) -> Self:
        narrowest = float(np.min(self.route.width))
        if narrowest < self.width:
            raise ValueError(f"route.width is {narrowest:g} m, less than the vehicle's width of {self.width:g} m")
        self.route.require_near(self.state.x, self.state.y)
        return self


class Obstacle(Spec):
    """A road user that does not cooperate. With one row it stands there from that time on."""

    id: Name
    length: Annotated[Number, Field(gt=0, le=500)]
    width: Annotated[Number, Field(gt=0, le=500)]
    trajectory: Annotated[
        tuple[tuple[Annotated[Number, Field(ge=-1e6, le=1e11)], Coordinate, Coordinate, Yaw], ...],
        Field(min_length=1, max_length=MAX_OBSTACLE_ROWS, description="Rows of [t, x, y, yaw]."),
    ]

    @model_validator(mode="after")
    def _time_runs_forward(self) -> Self:
        for number, (before, after) in enumerate(itertools.pairwise(self.trajectory), start=1):
            if after[0] <= before[0]:
                raise ValueError(f"trajectory times must increase, and row {number} has {after[0]} after {before[0]}")
        return self


class SignalTiming(Spec):
    """The fixed times of each phase of a signal, in s."""

    green: Annotated[Number, Field(ge=3, le=120)] = 12.0
    clearance: Annotated[Number, Field(ge=0, le=20)] = Field(3.0, description="Amber and all-red, after each green.")


# No client is told of these settings, and a game by itself takes none of them.
_PLUGGABLE = ("order", "price_update", "cost", "local_solver")
_OF_THE_ZONE = (*_PLUGGABLE, "signal", "time_gap")


class Settings(Spec):
    """The planner's settings. The defaults of the `paper` method are the paper's Table I."""

    method: Method = "newton"
    # Left out unless it is set, since clients of version 1 refuse a `welcome` with a setting that they do not know.
    mode: Mode = Field(
        "full",
        description="`bare` is the paper's planner by itself, with no guarantee of safety, and `uncoordinated` is that "
        "with no consensus on multipliers. `central` solves the game as one problem. A live zone takes only `full`.",
        exclude_if=lambda mode: mode == "full",
    )
    collision: Shape = "body"
    solver: Backend = Field("daqp", description="The back end of the hosted vehicles' QP.")
    horizon: Annotated[int, Field(strict=True, ge=10, le=40)] = Field(20, description="T, counting the first state.")
    max_rounds: Annotated[int, Field(strict=True, ge=1, le=200)] = Field(40, description="k_max.")
    penalty_growth: Annotated[Number, Field(ge=1, le=100)] = Field(4.0, description="rho.")
    max_penalty: Annotated[Number, Field(ge=1, le=1e9)] = Field(
        _MAX_PENALTY, description="At which D stops growing.", exclude_if=lambda most: most == _MAX_PENALTY
    )
    warm_multipliers: Flag = Field(
        False,
        description="Whether the `paper` method begins at the last cycle's multipliers, and not at zero.",
        exclude_if=lambda is_warm: not is_warm,
    )
    violation_threshold: Annotated[Number, Field(ge=1e-6, le=1)] = Field(1e-3, description="epsilon.")
    precision: Annotated[Number, Field(ge=1e-12, le=1e-2)] = Field(
        1e-8, description="eta: a multiplier below it counts as zero."
    )
    tracking_error: Annotated[Number, Field(ge=0.01, le=1)] = Field(
        0.1, description="How far any part of a body may be from its plan, in m."
    )
    clock_error: Annotated[Number, Field(ge=0, le=0.1)] = Field(
        0.01, description="How far a vehicle's idea of the zone's time may be off, in s."
    )
    order: PluginName = Field(
        "priced",
        description="Who passes first: `priced`, `first-come`, a fixed-time `signal`, or an installed plug-in.",
        exclude_if=lambda order: order == "priced",
    )
    signal: SignalTiming = Field(SignalTiming(), exclude_if=lambda timing: timing == SignalTiming())
    time_gap: Annotated[Number, Field(ge=LEAST_TIME_GAP, le=3)] = Field(
        LEAST_TIME_GAP,
        description="That is planned between two vehicles whose paths cross or merge, in s.",
        exclude_if=lambda gap: gap == LEAST_TIME_GAP,
    )
    price_update: PluginName | None = Field(None, description="An installed plug-in.", exclude_if=_is_unset)
    cost: PluginName | None = Field(None, description="One for the hosted vehicles.", exclude_if=_is_unset)
    local_solver: PluginName | None = Field(None, description="Likewise.", exclude_if=_is_unset)

    @model_validator(mode="after")
    def _suits_its_mode(self) -> Self:
        if self.is_bare:
            self.require_none_for_a_zone(f"the mode `{self.mode}`")
        if self.mode != "full" and (kinds := self.plugins.keys() - {"order"}):
            raise ValueError(f"`{min(kinds)}` is a part of the game, which the mode `{self.mode}` replaces")
        return self

    def require_none_for_a_zone(self, what: str) -> None:
        for name in _OF_THE_ZONE:
            if getattr(self, name) != Settings.model_fields[name].default:
                raise ValueError(f"`{name}` needs a passing order and a commit check, and {what} has neither")

    def require_no_plugins(self, what: str) -> None:
        for kind, name in self.plugins.items():
            built_in = f"; its orders are {', '.join(ORDERS)}" if kind == "order" else ""
            raise ValueError(f"planner.{kind}: {what} takes no plug-in, and so not {name!r}{built_in}")

    @property
    def plugins(self) -> dict[str, str]:
        """The names of those that it asks for, by setting."""
        names = {kind: getattr(self, kind) for kind in _PLUGGABLE}
        return {kind: name for kind, name in names.items() if name and not (kind == "order" and name in ORDERS)}

    @property
    def for_a_vehicle(self) -> "Settings":
        """Without the settings that only the zone needs, which released clients would refuse."""
        return self.model_copy(update={name: Settings.model_fields[name].default for name in _OF_THE_ZONE})

    @property
    def is_bare(self) -> bool:
        """Whether the game is played by itself, with no zone around it."""
        return self.mode in ("bare", "uncoordinated")

    @property
    def game_method(self) -> str:
        """The `method`, unless the mode has its own. Only in the paper's does each vehicle have multipliers."""
        return {"uncoordinated": "paper", "central": "newton"}.get(self.mode, self.method)

    @property
    def steps(self) -> int:
        """The number of controls in a trajectory."""
        return self.horizon - 1
