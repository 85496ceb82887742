"""A stretch as a scenario: the same vehicles and road users, for the simulator to drive in its own way."""

import itertools
import math
from collections.abc import Iterator, Mapping

import numpy as np

from svep_app.maps import InputError
from svep_app.maps.demand import SOONEST, ample_duration
from svep_app.maps.streets import streets_of
from svep_app.tools.replay.stretch import RecordedTrip, Stretch
from svep_core.model.bicycle import SPEED
from svep_core.model.specs import Obstacle, State, Vehicle
from svep_core.safety.road_users.scans import Seen
from svep_core.simulation.scenario import Scenario
from svep_core.simulation.sensor import RoadUser

_FROM_THE_START = 0.25  # s; a vehicle that reports this early in the stretch was on the road when it began
_LONGEST_NAME = 120


def scenario_of(stretch: Stretch) -> Scenario:
    """Raises `InputError`, or pydantic's `ValidationError`."""
    trips, spec, taken = [trip for trip in stretch.trips.values() if trip.reports], stretch.spec, set[str]()
    if not (trips and spec):
        raise InputError("no vehicle is on the road in that stretch, and a scenario needs one")

    def distinct(name: str) -> str:
        names = (name[:_LONGEST_NAME] + f"~{number}" * (number > 1) for number in itertools.count(1))
        taken.add(free := next(name for name in names if name not in taken))
        return free

    vehicles = [_vehicle(distinct(trip.vehicle), trip, stretch.begin) for trip in trips]
    road_users = [_road_user(distinct(name), seen, stretch.begin) for name, seen in stretch.sightings.items()]
    return Scenario(
        name=f"{spec.id} from {stretch.begin:.1f}",
        duration=ample_duration(vehicles, stretch.end - stretch.begin),
        vehicles=tuple(vehicles),
        road_users=tuple(road_users),
        obstacles=tuple(_obstacle(distinct(name), known, stretch) for name, known in stretch.obstacles.items()),
        streets=streets_of(spec.map) if spec.map and road_users else None,
        bounds=spec.bounds,
        planner=spec.planner,
    )


def _vehicle(name: str, trip: RecordedTrip, begin: float) -> Vehicle:
    """A vehicle keeps its target speed to itself, so that is taken to be its highest, and at least a walk's."""
    first, highest = trip.reports[0], max(float(report.state[SPEED]) for report in trip.reports)
    x, y, speed, yaw = first.state.tolist()
    return Vehicle(
        id=name,
        state=State(x=x, y=y, speed=min(max(speed, 0.0), trip.chassis.limits.speed[1]), yaw=yaw),
        target_speed=round(min(max(highest, trip.chassis.scale), trip.chassis.limits.speed[1]), 2),
        route=trip.route,
        enter=0.0 if first.time - begin <= _FROM_THE_START else round(max(first.time - begin, SOONEST), 1),
        **dict(trip.chassis),
    )


def _road_user(name: str, sightings: Mapping[float, Seen], begin: float) -> RoadUser:
    rows = [
        (time - begin, s.x, s.y, 0.0 if math.isnan(s.heading) else s.heading) for time, s in sorted(sightings.items())
    ]
    time, *pose = rows[-1]
    rows.append((time + SOONEST, *pose))  # type: ignore[arg-type]  # with one row, it would stand there for ever
    last = sightings[max(sightings)]
    return RoadUser(id=name, kind=last.kind, length=last.length, width=last.width, trajectory=tuple(rows))


def _obstacle(name: str, known: Mapping[float, Obstacle], stretch: Stretch) -> Obstacle:
    """It is where the latest feed had it at each time. One that stood to the end stands for ever."""
    first, *others = set(known.values())
    if not others and len(first.trajectory) == 1 and max(known) >= stretch.end - _FROM_THE_START:
        rows = [(min(known), *first.trajectory[0][1:])]
    else:
        rows = list(poses_of(known))
    trajectory = tuple((time - stretch.begin, x, y, yaw) for time, x, y, yaw in rows)
    return Obstacle(id=name, length=first.length, width=first.width, trajectory=trajectory)


def poses_of(known: Mapping[float, Obstacle]) -> Iterator[tuple[float, float, float, float]]:
    """Rows of [t, x, y, yaw]."""
    for time, obstacle in sorted(known.items()):
        times, x, y, yaw = np.array(obstacle.trajectory).T
        x, y, yaw = (float(np.interp(time, times, values)) for values in (x, y, np.unwrap(yaw)))
        yield time, x, y, yaw
