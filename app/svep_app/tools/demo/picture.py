"""A run as an SVG: the junction from above, and beside it the speeds."""

import math
from collections.abc import Iterable, Iterator, Sequence
from xml.sax.saxutils import escape

import numpy as np

from svep_app.maps import LaneGraph
from svep_core.model.bicycle import DT, SPEED, YAW, X, Y
from svep_core.model.specs import Chassis
from svep_core.simulation.result import Result, Trip

_COLOURS = ("#3d8bfd", "#f59e0b", "#10b981", "#ec4899")
_INK, _FAINT, _GRID, _VERGE, _ROAD = "#1f2937", "#6b7280", "#e5e7eb", "#e9efe6", "#3b4250"
_WIDTH, _HEIGHT = 1080, 660
_MAP = 24, 76, 560  # left, top, side
_CHART = 660, 110, 390, 290  # left, top, width, height
_VIEW = 28.0  # m from the centre to each edge of the map
_GHOST_EVERY = 10  # steps


def draw(roads: LaneGraph, chassis: Sequence[Chassis], result: Result) -> str:
    """`chassis` has one entry for each vehicle of the result."""
    cars = [
        (trip, body, _COLOURS[n % len(_COLOURS)])
        for n, (trip, body) in enumerate(zip(result.vehicles, chassis, strict=True))
        if trip.entered is not None
    ]
    moment = _busiest_step([trip for trip, _, _ in cars])
    left, top, side = _MAP
    view = f"{-_VIEW} {-_VIEW} {2 * _VIEW} {2 * _VIEW}"
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {_HEIGHT}" font-family="system-ui,sans-serif">',
        f'<rect width="{_WIDTH}" height="{_HEIGHT}" fill="#fff"/>',
        _text(left, 36, f"{len(cars)} vehicles, one junction, no signals", 22, _INK, weight=600),
        _text(left, 60, f"Bodies at {moment * DT:.1f} s, and in outline a second apart before and after", 14, _FAINT),
        f'<svg x="{left}" y="{top}" width="{side}" height="{side}" viewBox="{view}">',
        f'<rect x="{-_VIEW}" y="{-_VIEW}" width="{2 * _VIEW}" height="{2 * _VIEW}" rx="1" fill="{_VERGE}"/>',
        '<g transform="scale(1,-1)" stroke-linejoin="round">',
        *_roads(roads),
        *(part for car in cars for part in _path(*car, moment)),
        *(part for car in cars for part in _solid_body(*car, moment)),
        "</g></svg>",
        *_speeds([(trip, colour) for trip, _, colour in cars], moment),
        *_legend([(trip, colour) for trip, _, colour in cars], result.least_clearance),
        "</svg>",
    ]
    return "\n".join(parts) + "\n"


def _first_step(trip: Trip) -> int:
    return round((trip.entered or 0) / DT)


def _busiest_step(trips: Sequence[Trip]) -> int:
    """When the vehicles are, all told, nearest to the centre."""
    last = max((_first_step(trip) + len(trip.states) for trip in trips), default=1)
    spread = np.zeros(last)
    for trip in trips:
        distances = np.hypot(*np.array(trip.states)[:, :2].T)
        spread += distances.take(np.arange(last) - _first_step(trip), mode="clip") ** 2
    return int(spread.argmin())


def _roads(roads: LaneGraph) -> Iterator[str]:
    for area in roads.areas:
        yield f'<polygon points="{_points(area)}" fill="{_ROAD}"/>'
    for lane in roads.lanes:
        # A little overlap hides the seams between lanes.
        yield _line(
            lane.centerline, _ROAD, float(np.max(lane.width)) + 0.1, 'stroke-linecap="square"' * (not lane.junction)
        )
    for name in (name for lanes in roads.entries.values() for name in lanes):
        lane = next(lane for lane in roads.lanes if lane.id == name)
        line = np.array(lane.centerline) @ [1, 1j]
        heading = (line[-1] - line[0]) / abs(line[-1] - line[0])
        edge = (line + 1j * heading * np.max(lane.width) / 2)[::-1]
        yield _line(zip(edge.real, edge.imag, strict=True), "#d1d5db", 0.12, 'stroke-dasharray="2 2"')


def _path(trip: Trip, body: Chassis, colour: str, moment: int) -> Iterator[str]:
    yield _line((state[:2] for state in trip.states), colour, 0.22)
    for state in trip.states[(moment - _first_step(trip)) % _GHOST_EVERY :: _GHOST_EVERY]:
        yield _body(state, body, f'fill="{colour}" fill-opacity=".1" stroke="{colour}" stroke-opacity=".55"')


def _solid_body(trip: Trip, body: Chassis, colour: str, moment: int) -> Iterator[str]:
    if 0 <= (index := moment - _first_step(trip)) < len(trip.states):
        state = trip.states[index]
        yield _body(state, body, f'fill="{colour}" stroke="#fff"')
        yield (
            f'<rect x="{0.1 * body.length:.2f}" y="{-0.38 * body.width:.2f}" width="{0.17 * body.length:.2f}" '
            f'height="{0.76 * body.width:.2f}" rx=".2" fill="{_INK}" opacity=".6" transform="{_pose(state)}"/>'
        )


def _body(state: Sequence[float], body: Chassis, paint: str) -> str:
    return (
        f'<rect x="{-body.length / 2}" y="{-body.width / 2}" width="{body.length}" height="{body.width}" rx=".4" '
        f'stroke-width=".09" {paint} transform="{_pose(state)}"/>'
    )


def _pose(state: Sequence[float]) -> str:
    return f"translate({state[X]:.2f},{state[Y]:.2f}) rotate({math.degrees(state[YAW]):.1f})"


def _speeds(cars: Sequence[tuple[Trip, str]], moment: int) -> Iterator[str]:
    left, top, width, height = _CHART
    seconds = math.ceil(max((_first_step(trip) + len(trip.states) for trip, _ in cars), default=1) * DT)
    fastest = 2 * math.ceil(max((state[SPEED] for trip, _ in cars for state in trip.states), default=0) / 2 + 0.25)

    def at(time: float, speed: float) -> tuple[float, float]:
        return left + width * time / seconds, top + height * (1 - speed / fastest)

    yield _text(left - 28, top - 18, "Speed (m/s)", 15, _INK, weight=600)
    for speed in range(0, fastest + 1, 2):
        yield _line([at(0, speed), at(seconds, speed)], _GRID, 1)
        yield _text(left - 10, at(0, speed)[1] + 4, str(speed), 12, _FAINT, "end")
    for second in range(0, seconds + 1, math.ceil(seconds / 8)):
        yield _text(at(second, 0)[0], top + height + 20, f"{second} s", 12, _FAINT, "middle")
    yield _line([at(moment * DT, 0), at(moment * DT, fastest)], _FAINT, 1, 'stroke-dasharray="3 4"')
    for trip, colour in cars:
        steps = enumerate(trip.states, _first_step(trip))
        yield _line((at(step * DT, state[SPEED]) for step, state in steps), colour, 2.5, 'stroke-linejoin="round"')


def _legend(cars: Sequence[tuple[Trip, str]], gap: float | None) -> Iterator[str]:
    left, top, width, height = _CHART
    y = top + height + 50
    for trip, colour in cars:
        y += 28
        outcome = "did not arrive" if trip.delay is None else f"arrived at {trip.arrived} s, delay {trip.delay:z.1f} s"
        yield f'<rect x="{left - 28}" y="{y - 11}" width="22" height="12" rx="3" fill="{colour}"/>'
        yield _text(left + 4, y, trip.id, 15, _INK)
        yield _text(left + width, y, outcome, 14, _FAINT, "end")
    if gap is not None:
        yield _text(left - 28, y + 44, f"The least gap between two bodies was {gap:.2f} m.", 14, _FAINT)


def _points(points: Iterable[Sequence[float]]) -> str:
    return " ".join(f"{x:.2f},{y:.2f}" for x, y in points)


def _line(points: Iterable[Sequence[float]], colour: str, width: float, more: str = "") -> str:
    return f'<polyline points="{_points(points)}" fill="none" stroke="{colour}" stroke-width="{width:g}" {more}/>'


def _text(x: float, y: float, words: str, size: int, colour: str, anchor: str = "start", weight: int = 400) -> str:
    style = f'font-size="{size}" font-weight="{weight}" fill="{colour}" text-anchor="{anchor}"'
    return f'<text x="{x:.1f}" y="{y:.1f}" {style}>{escape(words)}</text>'
