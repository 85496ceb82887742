"""The result of a run, from what its bodies did."""

import statistics
from collections.abc import Callable, Mapping, Sequence
from typing import Protocol

import numpy as np

from svep_core.model.compiled import Floats
from svep_core.plugins.plugin import PluginRecord
from svep_core.protocol.records import Cycle, Event
from svep_core.simulation.judge import Driven, collisions
from svep_core.simulation.provenance import provenance_of
from svep_core.simulation.result import Result, Trip
from svep_core.simulation.scenario import Scenario


class Recorded(Protocol):
    """What a body did from step `entered`, and whether it has come to the end of its route."""

    @property
    def entered(self) -> int | None: ...
    @property
    def states(self) -> Sequence[Floats]: ...
    @property
    def controls(self) -> Sequence[Floats | tuple[float, float]]: ...
    @property
    def has_arrived(self) -> bool: ...


def result_of(
    scenario: Scenario,
    bodies: Mapping[str, Recorded],
    cycles: list[Cycle],
    events: list[Event],
    why: Callable[[Trip], str],
    cancelled: bool,
    plugins: Mapping[str, PluginRecord] | None = None,
) -> Result:
    """`why` says why a vehicle has not arrived."""
    trips, driven = [], []
    reasons, failures = list[str](), [plugin.failure for plugin in (plugins or {}).values() if plugin.failure]
    for vehicle in scenario.vehicles:
        body = bodies.get(vehicle.id)
        if body and body.entered is not None:
            driven.append(Driven(vehicle, body.entered, np.array(body.states), np.array(body.controls)))
            trips.append(driven[-1].trip(body.has_arrived))
            reasons += driven[-1].faults()
            ending = f"ended {driven[-1].distance_left():.0f} m from its goal"
        else:
            trips.append(Trip(id=vehicle.id, entered=None, states=[vehicle.state.row().tolist()], controls=[]))
            ending = "never entered"
        if trips[-1].arrived is None:
            reasons.append(f"{vehicle.id} {ending}: {'the run was cancelled' if cancelled else why(trips[-1])}")
    crashes, clearance = collisions(driven, [*scenario.obstacles, *scenario.road_users])
    delays = [trip.delay for trip in trips if trip.delay is not None]
    return Result(
        status="cancelled" if cancelled else "failed" if failures or crashes or reasons else "succeeded",
        reasons=failures + crashes + reasons,
        mean_delay=statistics.fmean(delays) if delays else None,
        not_arrived=[trip.id for trip in trips if trip.arrived is None],
        least_clearance=clearance,
        vehicles=trips,
        cycles=cycles,
        events=events,
        made_by=provenance_of(scenario, plugins),
    )
