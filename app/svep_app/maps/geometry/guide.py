"""The line that the map suggests for a way, before anyone asks whether a body can follow it."""

import cmath
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from svep_app.maps.errors import InputError
from svep_app.maps.geometry import lines
from svep_app.maps.geometry.lines import Points
from svep_app.maps.graph import Strip
from svep_app.maps.ways import Strips, Way
from svep_core.model.compiled import Floats, Ints
from svep_core.model.specs import State

STEP = 0.5  # m between points
LOOSE = 0.1  # the grip of a line that is only a hint
CHANGE_TIME = 3.5  # s for a change of lane
LEAST_CHANGE = 15.0  # m
LEAST_LENGTH = 1.0  # m
_U_TURN_DEPTH = 11.0  # m


class UndrivableError(InputError):
    """A way that this body cannot follow beyond `station`."""

    def __init__(self, message: str, station: float = 0.0) -> None:
        super().__init__(message)
        self.station = station


@dataclass(frozen=True)
class Guide:
    """Points about `STEP` apart. `grip` says how closely each should be kept to, and `lane` indexes `names`.

    `heights` are NaN where the map has none.
    """

    points: Points
    widths: Floats
    heights: Floats
    speeds: Floats
    grip: Floats
    lane: Ints
    names: tuple[str, ...]

    @property
    def along(self) -> Floats:
        return lines.stations(self.points)

    @property
    def length(self) -> float:
        return float(self.along[-1])

    def name_at(self, station: float) -> str:
        return self.names[int(self.lane[np.abs(self.along - station).argmin()])]

    def between(self, start: float, end: float) -> Self:
        along = self.along
        start, end = max(start, 0), min(end, float(along[-1]))
        if end - start < LEAST_LENGTH:
            raise UndrivableError(f"less than {LEAST_LENGTH:g} m of lane {self.name_at(start)} lies ahead")
        at = lines.spaced(start, end, STEP)
        return replace(
            self,
            points=lines.sample(at, along, self.points),
            widths=np.interp(at, along, self.widths),
            heights=np.interp(at, along, self.heights),
            speeds=np.interp(at, along, self.speeds),
            grip=np.interp(at, along, self.grip),
            lane=self.lane[np.minimum(np.searchsorted(along, at), len(along) - 1)],
        )

    def leaving(self, state: State) -> Self:
        """The same line, bent so that it begins at a vehicle's place and heading."""
        along = self.along
        reach = min(max(LEAST_CHANGE, CHANGE_TIME * state.speed), float(along[-1]))
        shift = complex(state.x, state.y) - self.points[0]
        swing = cmath.exp(1j * state.yaw) - lines.tangents(self.points)[0]
        swung = swing * along * np.maximum(1 - along / min(reach, max(8.0, state.speed)), 0) ** 2
        return replace(
            self,
            points=self.points + shift * (1 - lines.ease(along / reach)) + swung,
            grip=np.where(along < reach / 2, LOOSE, self.grip),
        )


def trace(strips: Strips, way: Way, speed: float) -> Guide:
    """The centrelines of a way, with each lane change eased over the road that it has."""
    names = tuple(name for leg in way.legs for name in leg)
    parts, first = [], 0
    for number, leg in enumerate(way.legs):
        lanes = [strips[name] for name in leg]
        start = way.start / max(lanes[0].length, 1e-9) if number == 0 else 0.0
        end = way.end / max(lanes[-1].length, 1e-9) if number == len(way.legs) - 1 else 1.0
        *columns, lane = _trace_leg(lanes, start, max(start, min(end, 1.0)), speed)
        parts.append((*columns, first + lane))
        first += len(leg)
    points, widths, heights, speeds, grip, lane = (np.concatenate(column) for column in zip(*parts, strict=True))
    # Lanes may overlap where they meet, and the line must not double back there.
    keep = lines.distinct(points)
    for joint in np.cumsum([len(part[0]) for part in parts[:-1]]):
        ahead = slice(joint, joint + 12)
        heading = points[joint - 1] - points[max(joint - 4, 0)]
        behind = ((points[ahead] - points[joint - 1]) * np.conj(heading)).real < 0
        keep[ahead] &= ~np.logical_and.accumulate(behind)
    # SUMO splits a U-turn into two lanes where it must give way.
    turning = np.array([strips[name].lane.u_turn for name in names])[lane.astype(np.int64)]
    for start, end in np.flatnonzero(np.diff(np.pad(turning, 1))).reshape(-1, 2):
        points[start:end] = _deepened(points[start:end])
    guide = Guide(
        points[keep], widths[keep], heights[keep], speeds[keep], grip[keep], lane[keep].astype(np.int64), names
    )
    return _loosened(guide.between(0, guide.length))


def _trace_leg(
    lanes: list[Strip], start: float, end: float, speed: float
) -> tuple[Points, Floats, Floats, Floats, Floats, Floats]:
    """`start` and `end` are shares of the lanes' lengths."""
    length = (end - start) * lanes[0].length
    shares = start + (end - start) * lines.spaced(0, 1, STEP / 2 / max(length, STEP))
    limit = min(speed, lanes[0].lane.speed or speed)
    changes = len(lanes) - 1
    # A vehicle changes as soon as it is clear of the junction behind it.
    span = min(length, changes * max(LEAST_CHANGE, CHANGE_TIME * limit))
    travelled = (shares - start) * lanes[0].length - min(10.0, (length - span) / 2)
    across = changes * lines.ease(travelled / max(span, 1e-9))
    points = np.zeros(len(shares), dtype=np.complex128)
    widths, heights = np.zeros((2, len(shares)))
    for index, strip in enumerate(lanes):
        weight = np.maximum(1 - np.abs(across - index), 0)
        points += weight * lines.sample(shares * strip.length, strip.along, strip.points)
        widths += weight * np.interp(shares * strip.length, strip.along, strip.widths)
        heights += weight * np.interp(shares * strip.length, strip.along, strip.heights)
    grip = np.where((across > 0) & (across < changes), 0.0, 3 * LOOSE if lanes[0].lane.junction else 1.0)
    grip *= not lanes[0].lane.u_turn
    return points, widths, heights, np.full(len(shares), limit), grip, across.round()


def _loosened(guide: Guide) -> Guide:
    """Let a lane change, which `_trace_leg` marks with no grip, spill over the ends of a short lane."""
    near = lines.widened(guide.grip < LOOSE, int(LEAST_CHANGE / 2 / STEP))
    return replace(guide, grip=np.where(near, LOOSE, guide.grip))


def _deepened(points: Points) -> Points:
    """A U-turn is drawn across the mouth of a road, but the room for it lies further into the junction."""
    chord = points[-1] - points[0]
    ahead = (points[len(points) // 2] - points[0]) / (chord or 1)
    inward = 1j * np.sign(ahead.imag) * np.exp(1j * np.angle(chord))
    depth = max(0.0, _U_TURN_DEPTH - abs(ahead.imag * chord))
    return np.asarray(points + inward * depth * np.sqrt(np.abs(np.sin(np.linspace(0, np.pi, len(points))))))
