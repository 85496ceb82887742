"""An `OrderRule` as the schedule's `Ranking`."""

import functools
import itertools
import reprlib
from collections.abc import Iterable

from svep_core.model.bicycle import DT, X, Y
from svep_core.plugins.interfaces import Arrival, Conflict, Traffic
from svep_core.plugins.plugin import Misbehaved, Plugin
from svep_core.roadside.schedule.order import PassingOrder
from svep_core.roadside.schedule.rankings import distances_to_conflict


def ranked_by(plugin: Plugin, order: PassingOrder) -> list[int] | None:
    if plugin.error is not None or not len(order.conflicts):
        return None
    traffic, rows = _traffic_in(order), {vehicle.id: vehicle.row for vehicle in order.leaders_first}
    return plugin.ask(traffic.time, traffic, functools.partial(_rows_of, rows))


def _traffic_in(order: PassingOrder) -> Traffic:
    fleet, distances, in_force = order.fleet, distances_to_conflict(order), order.in_force
    vehicles = (
        Arrival(
            id=vehicle.id,
            x=vehicle.expected.state_at(fleet.start).item(X),
            y=vehicle.expected.state_at(fleet.start).item(Y),
            speed=fleet.table["speed"].item(vehicle.row),
            length=2 * vehicle.car.half_length,
            distance=distances.item(vehicle.row),
            since=round(vehicle.since * DT, 1),
            time_lost=fleet.table["lost"].item(vehicle.row),
        )
        for vehicle in order.leaders_first
    )
    conflicts = (
        Conflict(leader=fleet.admitted[leader].id, follower=fleet.admitted[follower].id, can_swap=can_swap)
        for leader, follower, can_swap in in_force[["leader", "follower", "can_swap"]].tolist()
    )
    return Traffic(time=round(fleet.start * DT, 1), vehicles=tuple(vehicles), conflicts=tuple(conflicts))


def _rows_of(rows: dict[str, int], answer: object) -> list[int]:
    if isinstance(answer, str | set | frozenset) or not isinstance(answer, Iterable):
        raise Misbehaved(f"returned {reprlib.repr(answer)}, and not a list of ids")
    wanted: dict[str, int] = {}
    for name in itertools.islice(answer, len(rows) + 1):  # it may have no end
        if not (isinstance(name, str) and name in rows):
            raise Misbehaved(f"returned {reprlib.repr(name)}, which is not the id of a vehicle that it was given")
        if name in wanted:
            raise Misbehaved(f"returned {name!r} twice, which makes a circle: it would have to wait for itself")
        wanted[name] = rows[name]
    if missing := rows.keys() - wanted.keys():
        raise Misbehaved(f"left out {min(missing)!r}")
    return list(wanted.values())
