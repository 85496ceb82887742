"""Recorded road users, as obstacles or as vehicles that cooperate."""

import cmath
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from xml.etree.ElementTree import Element

import numpy as np

from svep_app.formats.commonroad.values import Interval, Snapshot, centre_of, interval, shapes, snapshot, trailer
from svep_app.formats.xmltree import attribute
from svep_app.maps.demand import SOONEST, able_to, grouped, wheeled
from svep_app.maps.errors import InputError
from svep_app.maps.geometry import lines
from svep_app.maps.geometry.guide import Guide, UndrivableError
from svep_app.maps.geometry.lines import Points
from svep_app.maps.roadmap import RoadMap
from svep_core.model.specs import MAX_SPEED, Obstacle, State, Vehicle

_DRIVEN = {"car", "truck", "bus", "motorcycle", "bicycle", "taxi", "priorityVehicle", "unknown"}
_THIN = 0.1  # m
_LEAST_TRAVEL = 6.0  # m
_LANE_SLACK = 1.2  # m of lane beyond a recorded body's width


@dataclass(frozen=True)
class Recording:
    """`size` is the body's own, and the obstacle's is larger where the file is unsure of its place."""

    obstacle: Obstacle
    kind: str
    size: tuple[float, float]
    speed: float | None = None

    @property
    def stands(self) -> bool:
        return len(self.obstacle.trajectory) == 1

    def pose_at(self, time: float) -> tuple[complex, float] | None:
        """Its place and yaw, if it is there then."""
        times, x, y, yaw = np.array(self.obstacle.trajectory).T
        if time < times[0] - 1e-6 or (time > times[-1] + 1e-6 and not self.stands):
            return None
        return complex(np.interp(time, times, x + 1j * y)), float(np.interp(time, times, yaw))

    @property
    def outline(self) -> Points:
        _, x, y, yaw = self.obstacle.trajectory[0]
        return complex(x, y) + cmath.exp(1j * yaw) * lines.rectangle(self.obstacle.length, self.obstacle.width)


def read_recordings(root: Element, step: float, notes: list[str]) -> list[Recording]:
    recordings: list[Recording] = []
    changes: list[tuple[str, str]] = []
    for element in root:
        if element.tag not in ("obstacle", "staticObstacle", "dynamicObstacle"):
            continue
        name, kind = attribute(element, "id"), element.findtext("type", "unknown").strip()
        if not (body := shapes(element.find("shape"), f"obstacle {name}")):
            raise InputError(f"obstacle {name} has no rectangle, circle or polygon as its shape")
        if kind == "roadBoundary":
            changes.append((name, "a road boundary is ignored, since routes keep to the lanelets"))
        elif element.tag == "staticObstacle" or element.findtext("role", "").strip() == "static":
            recordings += _standing(name, kind, body, element.find("initialState"))
        elif (articulated := element.find("shape/semiTrailerTruckShape")) is not None:
            track, (hitch, outline) = _track(element, name, changes), trailer(articulated, f"obstacle {name}")
            towed = [_at_hitch(state, hitch) for state in track]
            recordings.append(_moving(name, "tractor", body[0], track, step))
            recordings.append(_moving(f"{name}.trailer", "trailer", outline, towed, step))
        else:
            recordings.append(_moving(name, kind, np.concatenate(body), _track(element, name, changes), step))
    notes += grouped("changed obstacles", changes)
    return recordings


def cooperating(recording: Recording, road: RoadMap, parked: Mapping[str, Points]) -> Vehicle:
    """A vehicle that keeps to the recorded path, at speeds that the planner chooses.

    It enters when that is safe, since recorded drivers take gaps from which the planner could find no way out.
    """
    times, x, y, yaw = np.array(recording.obstacle.trajectory).T
    length, width = recording.size
    if recording.kind not in _DRIVEN or not (1 <= length <= 30 and 0.2 <= width <= 5):
        raise UndrivableError("it is not a road vehicle")
    points = x + 1j * y
    speeds = np.abs(np.diff(points)) / np.diff(times)
    # A body that stands still in a recording jitters, and that is no path.
    path = [points[0]]
    for place, heading in zip(points, np.exp(1j * yaw), strict=True):
        if ((place - path[-1]) / heading).real > 1:
            path.append(place)
    if lines.stations(np.array(path))[-1] < _LEAST_TRAVEL:
        raise UndrivableError(f"it moves less than {_LEAST_TRAVEL:g} m")
    speed = float(np.clip(speeds[0] if recording.speed is None else recording.speed, 0, MAX_SPEED))
    target = float(np.clip(np.quantile(speeds, 0.9), 3, MAX_SPEED))
    state = State(x=float(x[0]), y=float(y[0]), speed=speed, yaw=float(yaw[0]))
    chassis, ones = able_to(wheeled(length, width), max(speed, target)), np.ones(len(path))
    widths, no_heights, lane = (width + _LANE_SLACK) * ones, np.nan * ones, np.zeros(len(path), np.int64)
    guide = Guide(np.array(path), widths, no_heights, target * ones, ones, lane, ("as recorded",))
    course = road.follow(guide.between(0, guide.length), chassis, state, parked)
    # Simulated recordings take bends faster than any car could.
    state = state.model_copy(update={"speed": round(min(speed, course.sweep.easy_start), 4)})
    name = f"recorded-{recording.obstacle.id}"
    return Vehicle(
        id=name,
        state=state,
        target_speed=target,
        route=course.route,
        enter=max(SOONEST, float(times[0])),
        **dict(chassis),
    )


def _track(element: Element, name: str, changes: list[tuple[str, str]]) -> list[Snapshot]:
    place = f"obstacle {name}"
    states = [
        snapshot(state, place) for state in (*element.findall("initialState"), *element.findall("trajectory/state"))
    ]
    for occupancy in element.findall("occupancySet/occupancy"):
        region, time = shapes(occupancy.find("shape"), place), interval(occupancy, "time", place)
        if region and time:
            states.append(Snapshot(time.high, np.array([centre_of(np.concatenate(region))]), None, None))
            changes.append((name, "follows the middle of its predicted occupancy"))
    if not states:
        raise InputError(f"{place} has no state")
    by_step = {state.step: state for state in reversed(states)}
    if len(by_step) < len(states):
        changes.append((name, "of a time step that is repeated, the first state is kept"))
    if any(len(state.region) > 1 for state in states):
        changes.append((name, "grown to cover positions that are given as regions"))
    return [by_step[step] for step in sorted(by_step)]


def _at_hitch(state: Snapshot, hitch: float) -> Snapshot:
    yaw = state.yaw or Interval(0, 0)
    bent = Interval(yaw.low + state.hitch_angle, yaw.high + state.hitch_angle)
    return replace(state, region=state.region + cmath.rect(hitch, yaw.middle), yaw=bent)


def _moving(name: str, kind: str, body: Points, track: list[Snapshot], step: float) -> Recording:
    centres = np.array([state.centre for state in track])
    travel = np.gradient(centres) if len(track) > 1 else centres * 0
    yaws: list[float] = []
    for state, move in zip(track, travel, strict=True):
        yaws.append(state.yaw.middle if state.yaw else cmath.phase(move) if abs(move) > 0.01 or not yaws else yaws[-1])
    headings = np.exp(1j * np.array(yaws))
    offset, (length, width) = centre_of(body), _extent(body)
    doubts = [
        np.array(_extent((state.region - state.centre) / heading))
        + (np.sin(min(state.yaw.spread, np.pi / 2)) if state.yaw else 0) * np.array([width, length])
        for state, heading in zip(track, headings, strict=True)
    ]
    more_length, more_width = np.max(doubts, axis=0).tolist()
    rows = [
        (round(state.step * step, 6), float(place.real), float(place.imag), float(yaw))
        for state, place, yaw in zip(track, centres + offset * headings, np.unwrap(yaws), strict=True)
    ]
    # One row would stand there for good.
    if len(rows) == 1:
        rows.append((rows[0][0] + step, *rows[0][1:]))
    length, width = max(length, _THIN), max(width, _THIN)
    obstacle = Obstacle(id=name, length=length + more_length, width=width + more_width, trajectory=tuple(rows))
    return Recording(obstacle, kind, (length, width), track[0].speed)


def _standing(name: str, kind: str, body: list[Points], state: Element | None) -> Iterator[Recording]:
    if state is not None:
        pose = snapshot(state, f"obstacle {name}")
        heading = cmath.exp(1j * pose.yaw.middle) if pose.yaw else 1
        body = [(pose.region[:, None] + heading * part).ravel() for part in body]
    boxes = [box for part in body for box in _boxes(part)]
    for index, (centre, yaw, length, width) in enumerate(boxes):
        size = max(length, _THIN), max(width, _THIN)
        rows = ((0.0, centre.real, centre.imag, yaw),)
        own = name if len(boxes) == 1 else f"{name}.{index}"
        yield Recording(Obstacle(id=own, length=size[0], width=size[1], trajectory=rows), kind, size)


def _boxes(outline: Points) -> list[tuple[complex, float, float, float]]:
    """The least rectangle around an outline; or a wall for each side, where that would cover much else."""
    sides = np.roll(outline, -1) - outline
    longest = np.angle(sides[np.argsort(-np.abs(sides).round(6), kind="stable")[:32]]).tolist()
    yaw = float(min(longest, key=lambda angle: round(float(np.prod(_extent(outline / cmath.exp(1j * angle)))), 6)))
    heading = cmath.exp(1j * yaw)
    length, width = _extent(outline / heading)
    area = abs(((outline - outline[0]).conj() * sides).imag.sum()) / 2
    if length * width < 30 or area > 0.75 * length * width:
        return [(centre_of(outline / heading) * heading, yaw, length, width)]
    walls = zip(outline.tolist(), sides.tolist(), strict=True)
    return [(corner + side / 2, cmath.phase(side), abs(side), _THIN) for corner, side in walls if abs(side) > 0]


def _extent(points: Points) -> tuple[float, float]:
    return round(float(np.ptp(points.real)), 6), round(float(np.ptp(points.imag)), 6)
