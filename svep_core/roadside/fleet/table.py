"""The table of a zone's vehicles. Each that has been admitted has a row, and kernels take the whole table at once.

A station is a distance along a vehicle's own line, in m. A curve is a station for each of the next `STEPS` steps.
"""

import math
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from svep_core.model.bicycle import ACCELERATION, SPEED, Car
from svep_core.model.compiled import Floats, inner_kernel
from svep_core.model.free_driving import Ceiling, easy_braking
from svep_core.model.lane import EXITED
from svep_core.model.lateness import KNOTS
from svep_core.roadside.fleet.forecast import Forecast
from svep_core.roadside.fleet.pool import VectorPool
from svep_core.roadside.fleet.vehicle import RoadsideVehicle
from svep_core.safety.stop import stopping_distance

STEPS = 300

Table: TypeAlias = NDArray[np.void]
Row: TypeAlias = Any  # one record of a table, whose columns are its attributes
Column: TypeAlias = tuple[Any, ...]  # its name, its type, and perhaps a shape


def table_type(*columns: Column) -> np.dtype[np.void]:
    return np.dtype((np.record, np.dtype(list(columns), align=True)))


# A row has every field of a `Car`, so it can stand for one.
_DECLARED: list[Column] = [
    *((name, float) for name in Car._fields),
    ("ceiling", np.int64, 2),  # the span of its greatest speeds in `Fleet.ceilings`
    ("spacing", float),  # of those
    ("halt_braking", float),
    ("end", float),  # the station at which it leaves
]
# At the step at which the cycle's plans begin.
_OBSERVED: list[Column] = [
    ("station", float),
    ("speed", float),
    ("sure_station", float),  # it is no less far than this, whichever plan it holds
    ("nearest_reach", float),  # where the shortest of those plans ends
    ("furthest_reach", float),
    ("fixed_steps", np.int64),  # that no new plan can change in time: none on a quick link, and all if it is silent
    ("station_then", float),  # after those steps
    ("speed_then", float),
    ("acceleration_then", float),  # it matters only with a limit on jerk
    ("easy_stop", float),  # where it could stand in comfort
    ("hard_stop", float),  # and at the soonest
    ("halt", float),  # its next planned stop
    ("cruise", float),  # the speed that it would like
    ("is_silent", bool),
    ("is_on_fallback", bool),
    ("has_answered", bool),
]
# Its speed forecast, as `Forecast` explains it.
_FORECAST: list[Column] = [
    ("forecast_start", float),
    *((name, float, KNOTS + 1) for name in ("knots", "answered", "free", "least")),
    ("sensitivity", float, (KNOTS + 1, KNOTS + 1)),
    ("is_assumed", bool),
]
# What `schedule` writes.
_SCHEDULED: list[Column] = [
    ("is_playing", bool),  # in the far game
    ("times", float, KNOTS + 1),  # s from the cycle's start at which the far game has it at its knots
    ("prices", float, (3, KNOTS + 1)),  # its `TimePrices`, which stay in their places when its knots move on
    ("is_at_limit", np.uint8, KNOTS + 1),  # it could not get to the knot any sooner
    ("cost", float),  # what the rest of its hurrying and waiting adds to its own cost
    ("has_profile", bool),
    ("will_stand", bool),
    ("lost", float),  # s that it has lost to others so far
    ("gives_up", float),  # and with what it is set to lose; negative if it hurries
    ("unhindered", float),  # s in which it would finish if it were left alone from now on
    ("would_finish_at", float),  # the zone's time of that, while it is giving way
    ("is_giving_way", bool),
]
_VEHICLE = table_type(*_DECLARED, *_OBSERVED, ("fixed", float, STEPS), *_FORECAST, *_SCHEDULED)
_DECLARED_NAMES = [column[0] for column in _DECLARED]
_OBSERVED_NAMES = [column[0] for column in _OBSERVED]
_FORECAST_NAMES = [column[0] for column in _FORECAST]


class Fleet:
    """`vehicles` has all that have joined, by id, and `admitted` those with a row in the `table`, by row.

    The table describes step `start`, as it was known at the time `now`.
    """

    def __init__(self) -> None:
        self.vehicles: dict[str, RoadsideVehicle] = {}
        self.admitted: dict[int, RoadsideVehicle] = {}
        self.table: Table = np.zeros(4, _VEHICLE)
        self.ceilings = VectorPool()
        self.start, self.now = 0, 0.0
        self._forecasts: dict[int, Forecast | None] = {}

    def has(self, vehicle: RoadsideVehicle) -> bool:
        return self.admitted.get(vehicle.row) is vehicle

    def admit(self, vehicle: RoadsideVehicle) -> None:
        row = next(row for row in range(len(self.table) + 1) if row not in self.admitted)
        if row == len(self.table):
            self.table = np.resize(self.table, 2 * row)
        self.table[row : row + 1].view(np.uint8).fill(0)
        self.table["forecast_start"][row] = -math.inf
        vehicle.row, self.admitted[row], self._forecasts[row] = row, vehicle, None
        self.note_lane(vehicle)
        self._observe([vehicle])

    def release(self, vehicle: RoadsideVehicle) -> None:
        del self.admitted[vehicle.row], self._forecasts[vehicle.row]
        rows, spans = list(self.admitted), self.table["ceiling"]
        spans[rows] = self.ceilings.tidied(spans[rows])

    def note_lane(self, vehicle: RoadsideVehicle) -> None:
        """Call it whenever a vehicle's line has changed."""
        lane, ceiling = vehicle.lane, vehicle.lane.ceiling
        declared = self.ceilings.put(ceiling.speeds), ceiling.spacing, ceiling.braking, lane.end - EXITED * lane.radius
        self.table[_DECLARED_NAMES][vehicle.row] = *vehicle.car, *declared
        self.table["has_profile"][vehicle.row] = False

    def observe(self, start: int, now: float) -> None:
        """Begin a cycle whose plans start at step `start`."""
        self.start, self.now = start, now
        self._observe(self.admitted.values())

    def _observe(self, vehicles: Iterable[RoadsideVehicle]) -> None:
        observed = self.table[_OBSERVED_NAMES]
        for vehicle in vehicles:
            observed[vehicle.row] = self._observation_of(vehicle)
            if vehicle.forecaster.told is not self._forecasts[vehicle.row]:
                self._note_forecast(vehicle.row, vehicle.forecaster.told)

    def _observation_of(self, vehicle: RoadsideVehicle) -> tuple[float, ...]:
        """The `_OBSERVED` columns."""
        start, plan, plans, car = self.start, vehicle.expected, vehicle.plans, vehicle.car
        is_silent = vehicle.link.is_silent(self.now)
        fixed_steps = STEPS - 1 if is_silent else vehicle.link.lead(self.now) - 1
        station = station_then = plan.station_at(start)
        speed = speed_then = max(plan.state_at(start).item(SPEED), 0.0)
        if fixed_steps:
            fixed = self.table["fixed"][vehicle.row]
            fixed[:] = plan.stations.take(np.arange(STEPS) + start - plan.start, mode="clip")
            if is_silent and plan.exits:
                fixed[max(plan.end - start, 1) :] = math.inf
            station_then, speed_then = fixed.item(fixed_steps), max(plan.state_at(start + fixed_steps).item(SPEED), 0.0)
        sure_station, reaches = station, [plan.reach]
        for other in plans:
            if other is not plan:
                sure_station = min(sure_station, other.station_at(start))
                reaches.append(other.reach)
        return (
            station,
            speed,
            sure_station,
            min(reaches),
            max(reaches),
            fixed_steps,
            station_then,
            speed_then,
            plan.control_before(start + fixed_steps).item(ACCELERATION) if car.jerk < math.inf else 0.0,
            station_then + speed_then * car.drive_time + speed_then**2 / (2 * easy_braking(car)),
            station_then + stopping_distance(car, speed_then, 0.0),
            vehicle.lane.ceiling.halt,
            vehicle.forecaster.cruise,
            is_silent,
            vehicle.on_fallback,
            vehicle.last_proposal is not None,
        )

    def _note_forecast(self, row: int, told: Forecast | None) -> None:
        self._forecasts[row] = told
        if told:
            self.table[_FORECAST_NAMES][row] = *told, False
        else:
            self.table["forecast_start"][row] = -math.inf


@inner_kernel
def ceiling_of(vehicle: Row, ceilings: Floats) -> Ceiling:
    speeds = ceilings[vehicle.ceiling[0] : vehicle.ceiling[1]]
    return Ceiling(speeds, vehicle.spacing, vehicle.halt, vehicle.halt_braking)
