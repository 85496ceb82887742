"""Whether a run succeeded, from the trajectories that were driven and nothing that the planner believed."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from svep_core.model.bicycle import ACCELERATION, DT, SPEED, STEERING, YAW, Car, X, Y, advance
from svep_core.model.collision import separation
from svep_core.model.compiled import Flags, Floats, kernel
from svep_core.model.corridor import worst_excursion
from svep_core.model.lane import Lane, arrival_radius, lane_of, levels_on, station_on
from svep_core.model.levels import NO_LEVELS, rows_are_apart
from svep_core.model.line import STATION, stations_of
from svep_core.model.specs import Obstacle, Vehicle
from svep_core.simulation.result import Trip
from svep_core.simulation.sensor import RoadUser

SUBSTEPS = 4
STANDING = 0.05  # m/s
LANE_TOLERANCE = 0.05  # m at full scale
LIMIT_TOLERANCE = 1e-3
STEP_TOLERANCE = 0.01
FEEDBACK_TOLERANCE = 0.05  # of a limit, for a real car: its plans keep the limit, and it only tracks its plans

_REACTION = 1.5  # s, in which a car with a jerk limit builds up its braking
_NEAR = 10.0  # m between bodies, beyond which their gap is of no interest


@dataclass(frozen=True)
class Driven:
    """What one vehicle did from step `entered`."""

    vehicle: Vehicle
    entered: int
    states: Floats
    controls: Floats

    def faults(self) -> Iterator[str]:
        vehicle, states, car = self.vehicle, self.states, Car.in_zone(self.vehicle)
        lane = lane_of(vehicle.route, car)
        stations = stations_of(lane.line, states, station_on(lane, states[0]))
        for name, broken in self._breaches(car, lane, stations):
            if broken.any():
                yield f"{vehicle.id} broke its {name} limit at t={(self.entered + broken.argmax()) * DT:.1f}"
        stepped = _substeps(states, self.controls, car.wheelbase, car.pivot, 1)
        jumps = np.abs(stepped - states).max(axis=1)[1:] > STEP_TOLERANCE
        if jumps.any() and vehicle.plant is None:  # a plant moves by a model of its own
            yield f"{vehicle.id} did not follow its plan at t={(self.entered + jumps.argmax()) * DT:.1f}"
        if (outside := worst_excursion(lane.corridor, car, states, stations)) > LANE_TOLERANCE * car.scale:
            yield f"{vehicle.id} was {outside:.2f} m outside its lane"

    def _breaches(self, car: Car, lane: Lane, stations: Floats) -> Iterator[tuple[str, Flags]]:
        """For each limit, the steps at which it is broken. The jerk's is not among them: a stop may exceed it."""
        limits, speeds = self.vehicle.limits, self.states[:, SPEED]
        acceleration, steering = self.controls.reshape(-1, 2).T
        slack = 1.0 if self.vehicle.is_ideal else 1 + FEEDBACK_TOLERANCE

        def outside(values: Floats, low: float, high: float | Floats) -> Flags:
            return (values < low - LIMIT_TOLERANCE) | (values > high + LIMIT_TOLERANCE)

        yield "speed", outside(speeds, limits.speed[0] / slack, limits.speed[1] * slack)
        yield "acceleration", outside(acceleration, *(slack * limit for limit in limits.acceleration))
        yield "steering", outside(steering, *limits.steering)
        yield "steering rate", outside(np.abs(np.diff(steering)) / DT, 0.0, car.steering_rate)
        cornering = speeds[:-1] ** 2 * np.abs(np.tan(steering)) / car.wheelbase
        yield "lateral acceleration", outside(cornering, 0.0, car.lateral * slack)
        if signs := self.vehicle.route.speed_limits:
            distances = np.interp(stations, lane.line[:, STATION], lane.distances)
            passed = np.searchsorted([sign.at for sign in signs], distances, side="right")
            posted = np.array([math.inf, *(sign.speed or math.inf for sign in signs)])[passed]
            # One that starts too fast is at fault only once it has had the time to brake.
            braked = speeds[0] - lane.legal.braking * (DT * np.arange(len(speeds)) - _REACTION).clip(min=0)
            yield "route's speed", outside(speeds, -math.inf, np.maximum(posted, braked) * (1 + FEEDBACK_TOLERANCE))

    def levels(self) -> Floats:
        """One for each state, if its route has heights."""
        if not self.vehicle.route.heights:
            return NO_LEVELS
        lane = lane_of(self.vehicle.route, Car.in_zone(self.vehicle))
        return levels_on(lane, self.states, station_on(lane, self.states[0]))

    def distance_left(self) -> float:
        return math.dist(self.states[-1, :2], self.vehicle.route.centerline[-1])

    def delay(self) -> float:
        """Seconds lost against driving as far along the centreline at the target speed."""
        points = np.array(self.vehicle.route.centerline) @ [1, 1j]
        pieces, ends = np.diff(points), self.states[[0, -1], :2] @ [1, 1j]
        offsets, lengths = ends[:, None] - points[:-1], np.abs(pieces)
        shares = np.clip((offsets * pieces.conj()).real / (lengths**2 + 1e-18), 0, 1)
        # On a route that comes back to its start, the first state is at the beginning and the last at the end.
        stations = np.cumsum(lengths) - (1 - shares) * lengths
        nearest = (np.abs(offsets - shares * pieces) + [[1e-3], [-1e-3]] * stations).argmin(axis=1)
        travelled = stations[1, nearest[1]] - stations[0, nearest[0]]
        return float(
            (self.entered + len(self.controls)) * DT - self.vehicle.enter - travelled / self.vehicle.target_speed
        )

    @property
    def has_arrived(self) -> bool:
        return self.distance_left() <= arrival_radius(self.vehicle.length)

    def trip(self, has_finished: bool) -> Trip:
        has_arrived = has_finished and self.has_arrived
        return Trip(
            id=self.vehicle.id,
            entered=round(self.entered * DT, 1),
            arrived=round((self.entered + len(self.controls)) * DT, 1) if has_arrived else None,
            delay=self.delay() if has_arrived else None,
            states=self.states.tolist(),
            controls=self.controls.tolist(),
        )


def collisions(driven: Sequence[Driven], obstacles: Sequence[Obstacle]) -> tuple[list[str], float | None]:
    """Every collision, and the least gap between a vehicle and anything near it.

    A road user who runs into a vehicle that stands has not been hit.
    """
    bodies = [
        (
            d.vehicle,
            d.entered * SUBSTEPS,
            _substeps(d.states, d.controls, d.vehicle.wheelbase, d.vehicle.pivot, SUBSTEPS),
        )
        for d in sorted(driven, key=lambda d: d.entered)
    ]
    levels = {d.vehicle.id: np.repeat(d.levels(), SUBSTEPS, axis=0) for d in driven}
    found, least = [], math.inf
    for n, (vehicle, first, states) in enumerate(bodies):
        last = first + len(states)
        others: list[tuple[Vehicle | Obstacle, int, Floats]] = [body for body in bodies[n + 1 :] if body[1] < last]
        others += [(obstacle, *_sampled(obstacle, first, last)) for obstacle in obstacles]
        for other, since, theirs in others:
            sizes = vehicle.length / 2, vehicle.width / 2, other.length / 2, other.width / 2
            slowest = STANDING if isinstance(other, RoadUser) else -math.inf
            heights = levels[vehicle.id][since - first :], levels[other.id] if isinstance(other, Vehicle) else NO_LEVELS
            gap, when = _least_gap(states[since - first :], theirs, *heights, *sizes, slowest)
            least = min(least, max(gap, 0.0))
            if gap <= 0:
                found.append(f"{vehicle.id} and {other.id} collided at t={(since + when) * DT / SUBSTEPS:.2f}")
    return found, least if least < math.inf else None


def _sampled(obstacle: Obstacle, first: int, last: int) -> tuple[int, Floats]:
    times, x, y, yaw = np.array(obstacle.trajectory).T
    tick = DT / SUBSTEPS
    first = max(first, math.ceil(times[0] / tick - 1e-9))
    at = np.arange(first, last if len(times) == 1 else min(last, math.floor(times[-1] / tick) + 1)) * tick
    return first, np.column_stack([np.interp(at, times, values) for values in (x, y, 0 * x, np.unwrap(yaw))])


@kernel
def _substeps(states: Floats, controls: Floats, wheelbase: float, pivot: float, count: int) -> Floats:
    """The first state, and `count` more for each control, each reached from the state in which it was applied."""
    fine = np.empty((len(controls) * count + 1, 4))
    advance(states[0], 0.0, 0.0, wheelbase, pivot, 0.0, fine[0])
    for k in range(len(controls)):
        acceleration, steering = controls[k, ACCELERATION], controls[k, STEERING]
        for n in range(1, count + 1):
            advance(states[k], acceleration, steering, wheelbase, pivot, DT * n / count, fine[k * count + n])
    return fine


@kernel
def _least_gap(
    a: Floats,
    b: Floats,
    levels_a: Floats,
    levels_b: Floats,
    length_a: float,
    width_a: float,
    length_b: float,
    width_b: float,
    slowest: float,
) -> tuple[float, int]:
    """While the first body is faster than `slowest`, and the two are on one level."""
    least, when = math.inf, 0
    for k in range(min(len(a), len(b))):
        is_near = math.hypot(a[k, X] - b[k, X], a[k, Y] - b[k, Y]) < length_a + width_a + length_b + width_b + _NEAR
        if is_near and a[k, SPEED] > slowest and not rows_are_apart(levels_a, k, levels_b, k):
            gap = separation(
                (a[k, X], a[k, Y], a[k, YAW], length_a, width_a), (b[k, X], b[k, Y], b[k, YAW], length_b, width_b)
            )[0]
            if gap < least:
                least, when = gap, k
            if gap <= 0:
                break
    return least, when
