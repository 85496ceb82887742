"""The field's measures of a run and of each of its vehicles. docs/reference/research.md defines them."""

import math
import statistics
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import BaseModel, Field

from svep_app.research.approaches import Approaches, TimeSpaceLine
from svep_app.research.encounters import MovingBody, contemporaries, post_encroachment_time, time_to_collision
from svep_core.model.bicycle import DT, SPEED, step_at
from svep_core.model.compiled import Floats
from svep_core.model.specs import Vehicle
from svep_core.simulation.judge import Driven
from svep_core.simulation.result import Result, Trip
from svep_core.simulation.scenario import Scenario

STANDING, MOVING = 0.1, 0.5  # m/s; a stop is a fall from above the second to below the first, so creeping counts once

# A scenario gives no masses, so energy is that of one reference car.
MASS = 1500.0  # kg
ROLLING_RESISTANCE = 0.01 * MASS * 9.81  # N
DRAG = 0.5 * 1.2 * 0.7  # N / (m/s)^2: half the density of air, times the drag area


class VehicleMeasures(BaseModel):
    """A measure is null where it does not apply, as most do not to a vehicle that never entered."""

    id: str
    approach: str | None = Field(description="The lane on which its route starts.")
    has_arrived: bool
    delay: float = Field(description="In s. For one that has not arrived, what it had lost when the run ended.")
    time_lost: float | None = Field(description="Its delay, less what that would be alone. Null if it has not arrived.")
    post_encroachment_time: float | None = Field(None, description="The least, in s, if that is within 5 s.")
    time_to_collision: float | None = Field(None, description="The least, in s, if that is within 5 s.")
    stops: int | None = None
    rms_jerk: float | None = Field(None, description="Along its path, in m/s³.")
    max_jerk: float | None = None
    energy: float | None = Field(None, description="The work at the wheels of a reference car, in kJ.")


class RunMeasures(BaseModel):
    """Each title is the measure's name and unit, for tables and plots."""

    due: int = Field(title="Vehicles due")
    arrived: int = Field(title="Vehicles arrived")
    mean_delay: float | None = Field(title="Mean delay, s")
    max_delay: float | None = Field(title="Greatest delay, s")
    mean_time_lost: float | None = Field(title="Mean time lost to others by arrivals, s")
    delay_gini: float | None = Field(title="Gini coefficient of delay")
    throughput: float | None = Field(title="Throughput, vehicles/h")
    least_post_encroachment_time: float | None = Field(title="Least post-encroachment time, s")
    least_time_to_collision: float | None = Field(title="Least time to collision, s")
    least_clearance: float | None = Field(title="Least clearance, m")
    mean_stops: float | None = Field(title="Stops per vehicle")
    rms_jerk: float | None = Field(title="RMS jerk, m/s³")
    max_jerk: float | None = Field(title="Greatest jerk, m/s³")
    mean_energy: float | None = Field(title="Energy per vehicle, kJ")
    mean_rounds: float | None = Field(title="Rounds per cycle")
    max_rounds: float | None = Field(title="Most rounds in a cycle")
    converged: float | None = Field(title="Share of cycles converged")


TITLES = {name: str(field.title) for name, field in RunMeasures.model_fields.items()}


class Measures(BaseModel):
    """A run in figures. Its `vehicles` are all that were due before it ended."""

    run: RunMeasures
    titles: dict[str, str] = Field(TITLES, description="The name and unit of each measure of the `run`.")
    vehicles: list[VehicleMeasures]
    time_space: list[TimeSpaceLine]


def measure(scenario: Scenario, result: Result) -> Measures:
    vehicles = {vehicle.id: vehicle for vehicle in scenario.vehicles}
    bodies, others = bodies_of(scenario, result)
    approaches = Approaches(scenario.vehicles)
    encroachments, collisions = _least_times(bodies, others, approaches)
    end = max([0.0, *(body.end for body in bodies), *(cycle.t for cycle in result.cycles[-1:])])
    due = [trip for trip in result.vehicles if trip.entered is not None or vehicles[trip.id].enter < end]
    each = [
        VehicleMeasures(
            id=trip.id,
            approach=approaches.name_of(trip.id),
            has_arrived=trip.arrived is not None,
            delay=_delay(vehicles[trip.id], trip, end),
            time_lost=trip.time_lost,
            post_encroachment_time=_finite(encroachments[trip.id]),
            time_to_collision=_finite(collisions[trip.id]),
            **({} if trip.entered is None else _of_speeds(np.array(trip.states)[:, SPEED])),
        )
        for trip in due
    ]
    seconds = end - min((vehicles[trip.id].enter for trip in due), default=end)
    return Measures(run=_of_run(each, result, seconds), vehicles=each, time_space=approaches.time_space(bodies))


def bodies_of(scenario: Scenario, result: Result) -> tuple[list[MovingBody], list[MovingBody]]:
    """The vehicles that entered; and the road users and obstacles."""
    vehicles = {vehicle.id: vehicle for vehicle in scenario.vehicles}
    driven = [MovingBody.of_trip(vehicles[trip.id], trip) for trip in result.vehicles if trip.entered is not None]
    return driven, [MovingBody.of_obstacle(other) for other in (*scenario.obstacles, *scenario.road_users)]


def gini(values: Sequence[float]) -> float:
    """The mean difference between two values, over twice their mean: 0 if all are equal, and near 1 if one has all."""
    ordered, count = np.sort(values), len(values)
    total = ordered.sum()
    return float((2 * np.arange(1, count + 1) - count - 1) @ ordered / (count * total)) if total else 0.0


def _least_times(
    vehicles: Sequence[MovingBody], others: Sequence[MovingBody], approaches: Approaches
) -> tuple[Mapping[str, float], Mapping[str, float]]:
    """By id, the least post-encroachment time and the least time to collision."""
    encroachments, collisions = (defaultdict[str, float](lambda: math.inf) for _ in range(2))
    for one, other in contemporaries(vehicles, others):
        # Between vehicles of one approach it would be their headway.
        is_following = approaches.name_of(one.id) == approaches.name_of(other.id)
        encroachment = math.inf if is_following else post_encroachment_time(one, other)
        collision = time_to_collision(one, other)
        for id in (one.id, other.id):
            encroachments[id], collisions[id] = min(encroachments[id], encroachment), min(collisions[id], collision)
    return encroachments, collisions


def _delay(vehicle: Vehicle, trip: Trip, end: float) -> float:
    if trip.entered is None:
        return end - vehicle.enter
    if trip.delay is not None:
        return trip.delay
    return Driven(vehicle, step_at(trip.entered), np.array(trip.states), np.array(trip.controls)).delay()


def _of_speeds(speeds: Floats) -> dict[str, Any]:
    is_moving = speeds[(speeds < STANDING) | (speeds > MOVING)] > MOVING
    accelerations, midway = np.diff(speeds) / DT, (speeds[1:] + speeds[:-1]) / 2
    jerks = np.abs(np.diff(accelerations)) / DT
    traction = MASS * accelerations + ROLLING_RESISTANCE + DRAG * midway**2
    return {
        "stops": np.count_nonzero(is_moving[:-1] & ~is_moving[1:]),
        "rms_jerk": _of_known(_rms, jerks),
        "max_jerk": _of_known(max, jerks),
        "energy": float(np.maximum(traction * midway, 0).sum() * DT / 1000),  # braking gives nothing back
    }


def _of_run(vehicles: Sequence[VehicleMeasures], result: Result, seconds: float) -> RunMeasures:
    delays, arrived = [vehicle.delay for vehicle in vehicles], sum(vehicle.has_arrived for vehicle in vehicles)
    played = [cycle for cycle in result.cycles if cycle.rounds]
    return RunMeasures(
        due=len(vehicles),
        arrived=arrived,
        mean_delay=_of_known(statistics.fmean, delays),
        max_delay=_of_known(max, delays),
        mean_time_lost=result.mean_time_lost,
        delay_gini=_of_known(gini, (max(round(delay, 2), 0.0) for delay in delays)),
        throughput=3600 * arrived / seconds if seconds > 0 else None,
        least_post_encroachment_time=_of_known(min, (vehicle.post_encroachment_time for vehicle in vehicles)),
        least_time_to_collision=_of_known(min, (vehicle.time_to_collision for vehicle in vehicles)),
        least_clearance=result.least_clearance,
        mean_stops=_of_known(statistics.fmean, (vehicle.stops for vehicle in vehicles)),
        rms_jerk=_of_known(_rms, (vehicle.rms_jerk for vehicle in vehicles)),
        max_jerk=_of_known(max, (vehicle.max_jerk for vehicle in vehicles)),
        mean_energy=_of_known(statistics.fmean, (vehicle.energy for vehicle in vehicles)),
        mean_rounds=_of_known(statistics.fmean, (cycle.rounds for cycle in played)),
        max_rounds=_of_known(max, (cycle.rounds for cycle in played)),
        converged=_of_known(statistics.fmean, (cycle.converged for cycle in played)),
    )


def _of_known(statistic: Callable[[list[float]], float], values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return float(statistic(known)) if known else None


def _rms(values: Sequence[float]) -> float:
    return math.sqrt(np.mean(np.square(values)))


def _finite(seconds: float) -> float | None:
    return round(seconds, 3) if seconds < math.inf else None
