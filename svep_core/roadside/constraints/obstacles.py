"""Obstacles whose paths are given. A vehicle gets through well before one, waits for it, or keeps ahead of it."""

import math
from collections.abc import Iterator

import numpy as np

from svep_core.model.bicycle import DT
from svep_core.model.free_driving import braking_distance
from svep_core.model.line import SPACING
from svep_core.roadside.constraints.form import GRACE, KEEP_AHEAD, QUEUE_DISTANCE, QUEUE_HEADWAY, STOP, Constraint
from svep_core.roadside.fleet.overlap import Region, limit_at
from svep_core.roadside.fleet.table import STEPS, Fleet, Row
from svep_core.roadside.fleet.vehicle import RoadsideVehicle
from svep_core.roadside.road_users.obstacles import Hazard, Hazards
from svep_core.safety.occupancy_map import LOOKAHEAD
from svep_core.safety.stop import STOP_BRAKING

_WELL_BEFORE = 10  # steps by which a vehicle must be through before an obstacle comes


def obstacle_constraints(hazards: Hazards, fleet: Fleet) -> Iterator[Constraint]:
    if not hazards.at(fleet.start - 1):
        return
    for vehicle in fleet.admitted.values():
        row, ahead, is_chased = fleet.table[vehicle.row], [], False
        for hazard, region in hazards.on_path(vehicle.footprint, fleet.start - 1):
            behind_it, before_it = region.limits
            age = _age(hazard, fleet.start)
            if row["sure_station"] >= before_it.ends or age * SPACING >= behind_it.ends:
                continue
            if not _is_in_front(vehicle, row, region, age):
                ahead.append((hazard, region))
            elif limit_at(before_it, row["hard_stop"]) < _age(hazard, fleet.start + STEPS - 1) * SPACING:
                is_chased = True  # it would be run into if it stopped
                yield Constraint(vehicle, KEEP_AHEAD, None, speed=np.diff(behind_it.stations).max(initial=0.0) / DT)
        for hazard, region in ahead:
            yield _giving_way(vehicle, row, hazard, region, fleet.start, is_chased)


def _age(hazard: Hazard, step: int) -> int:
    """The steps since its track began. One that stands for ever gets no older."""
    return min(step - hazard.track.start, 0) if hazard.track.lasts else step - hazard.track.start


def _is_in_front(vehicle: RoadsideVehicle, row: Row, region: Region, age: int) -> bool:
    """Whether it is past the obstacle when that comes onto its path, however hard it brakes."""
    car, behind_it = vehicle.car, region.limits[0]
    wait = max(behind_it.first - age, 0) * DT
    braked = row["station"] + braking_distance(row["speed_then"], STOP_BRAKING * car.braking, wait)
    return bool(braked > limit_at(behind_it, age * SPACING) + car.half_length)


def _giving_way(
    vehicle: RoadsideVehicle, row: Row, hazard: Hazard, region: Region, start: int, is_chased: bool
) -> Constraint:
    """A row for each step at which the obstacle is on its path. One that is chased leaves it no extra room."""
    (behind_it, before_it), age, scale = region.limits, _age(hazard, start), vehicle.car.scale
    gone = max(age - behind_it.first, 0)
    begins = behind_it.stations[gone : gone + STEPS]
    ages = behind_it.first + gone + np.arange(len(begins))
    samples = before_it.first + before_it.stations.searchsorted(ages * SPACING)
    ends = (samples * before_it.spacing).astype(float)
    # In front of an obstacle in its own lane, it would have nowhere to stop.
    early = LOOKAHEAD if region.shared and not is_chased else _WELL_BEFORE
    can_still_stop = row["hard_stop"] < begins[0]
    steps, lasts = (ages + hazard.track.start).astype(float), hazard.track.lasts
    return Constraint(
        vehicle,
        STOP,
        hazard.name,
        begin=begins + GRACE * scale,
        end=math.inf if lasts and age == 0 else ends,
        since=steps - early * can_still_stop,
        until=math.inf if lasts else steps,
        margin=(GRACE + (0.0 if is_chased and not lasts else QUEUE_DISTANCE)) * scale,
        headway=0.0 if is_chased else QUEUE_HEADWAY,
    )
