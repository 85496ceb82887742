"""A fixed-time signal at each junction, as a baseline. Vehicles know its times, so they slow early for a red."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

from svep_core.model.bicycle import DT
from svep_core.model.specs import Route, Settings
from svep_core.roadside.constraints.form import STOP, Constraint
from svep_core.roadside.constraints.junctions import Road
from svep_core.roadside.constraints.phases import Junction, Meeting, junctions_of, meetings_of
from svep_core.roadside.fleet.footprint import Footprint, footprint_of
from svep_core.roadside.fleet.table import STEPS, Fleet, Row

SIGNAL = "the signal"

_MOST_ROUTES = 100  # the first so many say where the junctions are
_SHORT_OF_IT = 0.5  # m at full scale at which a vehicle waits
_CREEPING = 0.1  # m/s at full scale


class _StopLine(NamedTuple):
    """It has green from step `offset`, and again every `period` steps."""

    station: float
    far_side: float
    offset: float
    period: float


class Signals:
    """`roads` are those that the zone knows, and may grow. Every junction's first phase has green at time 0."""

    def __init__(self, settings: Settings, roads: Sequence[Road]) -> None:
        self._roads, self._tolerance = roads, settings.tracking_error
        self._green, self._clearance = settings.signal.green / DT, settings.signal.clearance / DT  # steps
        self._latest: Road | None = None
        self._surveyed: dict[Route, Footprint] = {}
        self._meetings: list[Meeting] = []
        self._junctions: list[Junction] = []
        self._stop_lines: WeakKeyDictionary[Footprint, list[_StopLine]] = WeakKeyDictionary()

    def __call__(self, fleet: Fleet) -> Iterator[Constraint]:
        """A constraint for each red of the time that a profile covers."""
        self._survey()
        for row, vehicle in fleet.admitted.items():
            record, margin = fleet.table[row], _SHORT_OF_IT * vehicle.car.scale
            for line in self._on(vehicle.footprint):
                for since, until in self._reds(line, fleet.start):
                    if self._must_heed(record, line.station, since - fleet.start, until - fleet.start):
                        yield Constraint(vehicle, STOP, SIGNAL, line.station, line.station, since, until, margin=margin)

    def turn_of(self, fleet: Fleet, row: int) -> tuple[float, float]:
        """The steps at which a vehicle could be let into its next junction, and at which it could be there at all."""
        record = fleet.table[row]
        line = next((one for one in self._on(fleet.admitted[row].footprint) if record["station"] < one.far_side), None)
        if line is None:
            return -math.inf, -math.inf
        arrival = fleet.start + (line.station - record["station"]) / record["cruise"] / DT
        since, until = next(self._reds(line, max(arrival, fleet.start)))
        waits = since <= arrival and self._must_heed(record, line.station, since - fleet.start, until - fleet.start)
        return until if waits else arrival, arrival

    def _reds(self, line: _StopLine, step: float) -> Iterator[tuple[float, float]]:
        """The steps at which each red begins and ends, from the one that is on at `step` or comes next."""
        green = step - (step - line.offset) % line.period
        while green < step + STEPS:
            yield green + self._green, green + line.period
            green += line.period

    def _must_heed(self, vehicle: Row, line: float, since: float, until: float) -> bool:
        """Not if it is over the line, nor if it cannot keep out of that red. Steps count from the cycle's start."""
        way_to_go = line - vehicle["station"]
        steps_to_go = way_to_go / max(vehicle["speed"], _CREEPING * vehicle["scale"]) / DT
        passes_on_amber = vehicle["easy_stop"] > line and steps_to_go < since + self._clearance
        # Braking to a stand doubles the time to the line, and no braking does more.
        is_too_fast = vehicle["hard_stop"] > line and 2 * steps_to_go < until
        return bool(way_to_go > 0 and not (passes_on_amber or is_too_fast))

    def _survey(self) -> None:
        """Find the junctions again, if there are new routes."""
        if not self._roads or self._roads[-1] is self._latest:
            return
        known, self._latest = len(self._surveyed), self._roads[-1]
        for route, car in self._roads:
            if len(self._surveyed) < _MOST_ROUTES and route not in self._surveyed:
                footprint = footprint_of(route, car, (), self._tolerance)
                for other in self._surveyed.values():
                    self._meetings += meetings_of(other, footprint, car.scale)
                self._surveyed[route] = footprint
        if len(self._surveyed) > known:
            self._junctions = junctions_of(self._meetings, list(self._surveyed.values()))
            self._stop_lines.clear()

    def _on(self, footprint: Footprint) -> list[_StopLine]:
        """In order along its way."""
        if footprint not in self._stop_lines:
            phase = self._green + self._clearance
            self._stop_lines[footprint] = sorted(
                _StopLine(way.stop_line, way.far_side, junction.phase_of(way) * phase, len(junction.axes) * phase)
                for junction in self._junctions
                for way in junction.passages(footprint.sweep)
            )
        return self._stop_lines[footprint]
