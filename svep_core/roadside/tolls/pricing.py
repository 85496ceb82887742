"""The far game of a zone, from cycle to cycle: who plays, what they pay, and what they will do for it."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from svep_core.model.bicycle import DT
from svep_core.model.compiled import Floats, kernel
from svep_core.model.lane import EXITED
from svep_core.roadside.ordering.conflict import Conflict
from svep_core.roadside.ordering.moves import Move
from svep_core.roadside.ordering.order import PassingOrder
from svep_core.roadside.ordering.slot import Intention
from svep_core.roadside.ordering.timetable import STEPS
from svep_core.roadside.ordering.vehicle import OrderVehicle
from svep_core.roadside.tolls.far_game import Part
from svep_core.roadside.tolls.forecast import Forecast, Tolls
from svep_core.roadside.tolls.group import Group, split

_HARDLY = 0.02  # of the time to a knot, which is as much of the speed on the way there


class Pricing:
    """Call `settle`, and then `improve` the order, once in each cycle."""

    def __init__(self, order: PassingOrder) -> None:
        self._order = order
        self._forecasts: Mapping[OrderVehicle, Forecast] = {}
        self._groups: list[Group] = []
        self._group_of: dict[OrderVehicle, Group] = {}
        self._start = 0

    @property
    def is_solved(self) -> bool:
        return all(group.equilibrium.is_solved for group in self._groups)

    def settle(self, forecasts: Mapping[OrderVehicle, Forecast], held: set[OrderVehicle], start: int) -> None:
        """The prices for the present order. Those that are `held` take no part."""
        self._forecasts, self._start = forecasts, start
        players = {v: forecast for v, forecast in forecasts.items() if v not in held and (v.behind or v.ahead_of)}
        binding = {key: rows for group in self._groups for key, rows in group.equilibrium.binding.items()}
        self._groups = [Group(members, start, binding) for members in split(players) if len(members) > 1]
        self._group_of = {vehicle: group for group in self._groups for vehicle in group.parts}

    def improve(self, is_fair: Callable[[Move], bool]) -> None:
        """Try other orders, and keep those that cost less."""
        for group in self._groups:
            group.improve(self._order, is_fair)

    def prices(self) -> dict[Conflict, float]:
        return {conflict: price for group in self._groups for conflict, price in group.prices().items()}

    def prices_of_following(self, vehicle: OrderVehicle) -> dict[Conflict, float]:
        """Those of the conflicts in which it goes second."""
        group = self._group_of.get(vehicle)
        return group.prices_of_following(vehicle) if group else {}

    def tolls(self, vehicle: OrderVehicle) -> Tolls | None:
        part = self._part_of(vehicle)
        return part.tolls if part else None

    def cost(self, vehicle: OrderVehicle) -> float:
        """What the rest of its part in the equilibrium adds to its own cost."""
        part = self._part_of(vehicle)
        return part.cost if part else 0.0

    def is_as_answered(self, vehicle: OrderVehicle) -> bool:
        """Whether its tolls of this cycle would hardly change its outlook."""
        forecast = self._forecasts[vehicle]
        if part := self._part_of(vehicle):
            return _agree(part.times, (self._start - forecast.start) * DT, forecast.answered)
        return _agree(forecast.free, 0.0, forecast.answered)

    def intention(self, vehicle: OrderVehicle) -> tuple[Intention, float]:
        """What it will do under its tolls, and the seconds in which it would finish with none."""
        forecast, lane, cruise = self._forecasts[vehicle], vehicle.roadside.lane, vehicle.cruise
        age, end = (self._start - forecast.start) * DT, lane.end - EXITED * lane.radius
        part = self._part_of(vehicle)
        times = part.times if part else forecast.answered - age
        curve, finish = _curve_through(forecast.stations, times, end, cruise)
        if len(vehicle.fixed) > 1:
            curve[: len(vehicle.fixed)] = vehicle.fixed
        unpriced = _finish(forecast.stations, forecast.free, end, cruise) - age
        return Intention(curve, finish, forecast.is_assumed, forecast.stations.item(-1)), unpriced

    def _part_of(self, vehicle: OrderVehicle) -> Part | None:
        group = self._group_of.get(vehicle)
        return group.parts.get(vehicle) if group else None


@kernel
def _agree(times: Floats, age: float, answered: Floats) -> bool:
    """`times` are counted from `age` seconds after those that were `answered`."""
    for k in range(1, len(times)):  # noqa: SIM110 (a generator cannot be compiled)
        if abs(times[k] + age - answered[k]) > _HARDLY * answered[k]:
            return False
    return True


@kernel
def _finish(stations: Floats, times: Floats, end: float, cruise: float) -> float:
    """When it reaches station `end`, going on at `cruise` after the last knot."""
    for k in range(1, len(stations)):
        if stations[k] >= end:
            share = (end - stations[k - 1]) / (stations[k] - stations[k - 1] + 1e-9)
            return float(times[k - 1] + max(share, 0.0) * (times[k] - times[k - 1]))
    return float(times[-1] + (end - stations[-1]) / cruise)


@kernel
def _curve_through(stations: Floats, times: Floats, end: float, cruise: float) -> tuple[Floats, float]:
    """The station at each step, which is infinite once it has finished, and when that is."""
    curve, k = np.full(STEPS, math.inf), 1
    for t in range(STEPS):
        while k < len(times) and times[k] < t * DT:
            k += 1
        if k == len(times):
            station = stations[-1] + cruise * (t * DT - times[-1])
        else:
            share = max(t * DT - times[k - 1], 0.0) / max(times[k] - times[k - 1], 1e-9)
            station = stations[k - 1] + share * (stations[k] - stations[k - 1])
        if t and station >= end:
            break
        curve[t] = station
    return curve, _finish(stations, times, end, cruise)
