"""Passing orders that are made by a rule, and not found by a search: the baselines."""

import math
from typing import Protocol
from weakref import WeakKeyDictionary

import numpy as np

from svep_core.model.compiled import Floats
from svep_core.roadside.constraints.signals import Signals
from svep_core.roadside.fleet.vehicle import RoadsideVehicle
from svep_core.roadside.schedule.order import PassingOrder


class Ranking(Protocol):
    def __call__(self, order: PassingOrder, /) -> list[int] | None:
        """The rows of `order.line`, in the order in which they should pass. None leaves it to the search."""


class FirstCome:
    """In the order in which they were let in. Of those that came together, the nearer in time goes first."""

    def __init__(self) -> None:
        self._came: WeakKeyDictionary[RoadsideVehicle, tuple[int, float]] = WeakKeyDictionary()

    def __call__(self, order: PassingOrder) -> list[int]:
        fleet, distances = order.fleet, distances_to_conflict(order)
        for row, vehicle in fleet.admitted.items():
            self._came.setdefault(vehicle, (fleet.start, distances[row] / fleet.table["cruise"][row]))
        return sorted(order.line.tolist(), key=lambda row: self._came[fleet.admitted[row]])


def by_green(signals: Signals, order: PassingOrder) -> list[int]:
    """In the order in which the signal could let them over their stop lines."""
    return sorted(order.line.tolist(), key=lambda row: signals.turn_of(order.fleet, row))


def distances_to_conflict(order: PassingOrder) -> Floats:
    """By row: the metres to where its path next crosses or joins another's. 0 once it is there; infinite if never."""
    conflicts, distances = order.conflicts, np.full(len(order.fleet.table), math.inf)
    # In one lane from the start of either route, one simply follows the other.
    is_queue = conflicts["is_shared"].all(axis=1) & (conflicts["first"] == 0).any(axis=1)
    meetings = conflicts[~is_queue]
    np.minimum.at(distances, meetings["leader"], np.maximum(meetings["way_to_go"], 0.0))
    return distances
