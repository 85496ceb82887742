"""What each vehicle lost to others, found by driving it again with the road to itself."""

import functools
import math
import statistics
from collections.abc import Callable

from svep_core.model.bicycle import DT
from svep_core.model.specs import State, Vehicle
from svep_core.simulation.hosted import first_step
from svep_core.simulation.result import Result, Trip
from svep_core.simulation.scenario import Outage, Scenario

_LEAD_IN = 2  # steps of an empty run, in which a vehicle has as long to join as it would at any later time
_NAME = "alone"
_DIGITS = 5  # of a metre and of a radian, to which two trips that count as the same agree


def with_time_lost(
    scenario: Scenario,
    result: Result,
    run: Callable[[Scenario], Result],
    is_interrupted: Callable[[], bool] = lambda: False,
) -> Result:
    """The result with `time_lost` and `gave_up`. Vehicles that differ only in name, time and place share one `run`."""

    @functools.cache
    def trip_alone(vehicle: Vehicle, outages: tuple[Outage, ...]) -> Trip:
        network = scenario.network.model_copy(update={"outages": outages})
        empty = {"vehicles": (vehicle,), "obstacles": (), "road_users": (), "streets": None, "network": network}
        return run(scenario.model_copy(update=empty | {"planner": scenario.planner.for_a_vehicle})).vehicles[0]

    trips = list(result.vehicles)
    had_company = len(trips) > 1 or scenario.obstacles or scenario.road_users
    for number, (vehicle, trip) in enumerate(zip(scenario.vehicles, result.vehicles, strict=True)):
        if is_interrupted():
            return result
        if had_company and trip.delay is not None:
            twin, outages = _brought_forward(vehicle, scenario.network.outages)
            trips[number] = _compared(vehicle, trip, twin, trip_alone(_at_the_origin(twin), outages))
        else:
            trips[number] = _compared(vehicle, trip, vehicle, trip)
    losses = [trip.time_lost for trip in trips if trip.time_lost is not None]
    return result.model_copy(update={"vehicles": trips, "mean_time_lost": statistics.fmean(losses) if losses else None})


def _brought_forward(vehicle: Vehicle, outages: tuple[Outage, ...]) -> tuple[Vehicle, tuple[Outage, ...]]:
    """The vehicle and the outages of its link, without the time before it is due."""
    step = min(first_step(vehicle), _LEAD_IN)
    skipped = (first_step(vehicle) - step) * DT
    own = (
        outage.model_copy(update={"vehicle": _NAME, "start": outage.start - skipped, "end": outage.end - skipped})
        for outage in outages
        if outage.vehicle == vehicle.id
    )
    return vehicle.model_copy(update={"id": _NAME, "enter": step * DT}), tuple(own)


def _at_the_origin(vehicle: Vehicle) -> Vehicle:
    """Moved, and turned by right angles, so that the same trip from each arm of a crossroads is driven only once."""
    state = vehicle.state
    quarters = round(state.yaw / (math.pi / 2))
    start, turn = complex(state.x, state.y), (-1j) ** (quarters % 4)
    points = ((complex(x, y) - start) * turn for x, y in vehicle.route.centerline)
    centerline = tuple((round(point.real, _DIGITS), round(point.imag, _DIGITS)) for point in points)
    there = State(x=0, y=0, speed=state.speed, yaw=round(state.yaw - quarters * math.pi / 2, _DIGITS))
    return vehicle.model_copy(
        update={"state": there, "route": vehicle.route.model_copy(update={"centerline": centerline})}
    )


def _compared(vehicle: Vehicle, trip: Trip, twin: Vehicle, alone: Trip) -> Trip:
    if trip.delay is None or trip.entered is None or alone.delay is None or alone.entered is None:
        return trip
    on_the_road = (trip.delay - (trip.entered - vehicle.enter)) - (alone.delay - (alone.entered - twin.enter))
    waited = (trip.entered - first_step(vehicle) * DT) - (alone.entered - first_step(twin) * DT)
    # Adding 0 turns a rounded -0.0 into 0.0.
    return trip.model_copy(
        update={"time_lost": round(on_the_road + waited, 3) + 0, "gave_up": round(on_the_road, 3) + 0}
    )
