"""All that holds a vehicle back besides other vehicles, and the pace that comes of it and of the timetable."""

import numpy as np

from svep_core.model.bicycle import SPEED
from svep_core.model.compiled import Floats
from svep_core.roadside.ordering.order import PassingOrder
from svep_core.roadside.ordering.slot import Slot
from svep_core.roadside.road_users.yielding import Wariness, Yielding
from svep_core.roadside.vehicle import RoadsideVehicle

# The order is told of speeds this much higher, so that the timetable's pace never binds before their own.
_SLACK = 0.5  # m/s at full scale


class Pacing:
    """Road users hold a vehicle back by its wariness, and the operator by the vehicle's restraint."""

    def __init__(self, yielding: Yielding, steps: int) -> None:
        self._yielding, self._steps = yielding, steps
        self._wariness: dict[RoadsideVehicle, Wariness | None] = {}

    def update(self, order: PassingOrder, cycle: int, now: float) -> None:
        """Work both out for a cycle, and tell the order."""
        self._wariness = {}
        for vehicle in order.leaders_first:
            in_order, slack, start = order[vehicle], _SLACK * vehicle.car.scale, cycle + vehicle.link.lead(now)
            wary = self._wariness[vehicle] = self._yielding.wariness(vehicle, start, in_order.cruise, self._steps)
            if wary:
                in_order.restrict(wary.stations, wary.speeds + slack, wary.halt, wary.cause)
            if (told := vehicle.restraint).slows:
                station, speed = _place_and_speed(vehicle, cycle + 1)
                stations, speeds = told.limits_ahead(vehicle.car, speed, station)
                in_order.restrict(stations, speeds + slack, max(told.stop_by, station), told.cause or "the speed limit")

    def slows(self, vehicle: RoadsideVehicle) -> bool:
        return vehicle.restraint.slows or self._wariness.get(vehicle) is not None

    def pace(self, vehicle: RoadsideVehicle, slot: Slot, cycle: int, lead: int) -> Floats | None:
        """For a trajectory that begins `lead` steps after `cycle`. None if nothing holds it back."""
        steps, paces = self._steps, []
        if slot.pace is not None:
            paces.append(slot.pace[lead - 1 :][:steps])
        if wary := self._wariness[vehicle]:
            paces.append(wary.pace[:steps])
        if vehicle.restraint.slows:
            station, speed = _place_and_speed(vehicle, cycle + lead)
            paces.append(vehicle.restraint.pace(vehicle.car, speed, station, steps))
        # The timetable ends before the trajectory of a vehicle that is asked very far ahead.
        whole = [pace for pace in paces if len(pace) == steps]
        if not whole:
            return None
        least: Floats = np.minimum.reduce(whole)
        return least if least.min() < vehicle.car.max_speed else None


def _place_and_speed(vehicle: RoadsideVehicle, step: int) -> tuple[float, float]:
    return vehicle.expected.station_at(step), float(vehicle.expected.state_at(step)[SPEED])
