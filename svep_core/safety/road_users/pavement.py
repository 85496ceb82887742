"""Which pedestrians and cyclists may come onto the road. The others are taken to keep to the pavement."""

from collections.abc import Sequence

import numpy as np

from svep_core.model.compiled import Flags
from svep_core.model.road_users import Bounds
from svep_core.safety.road_users.roads import Roads
from svep_core.safety.road_users.scans import Seen

_GLANCE = 0.1  # s of a person's walk by which its speed towards the road is found
_FORESIGHT = 4.5  # s at its top speed: as long as a vehicle at town speed needs to finish its plan and stand
_STRIDE = 2.5  # m between the places ahead of it that are tried; a road is wider than that


def may_come_onto_the_road(people: Sequence[Seen], roads: Roads, bounds: Bounds) -> Flags:
    """Those on the road, near a crossing, or heading for a kerb. With no map, everybody."""
    counts = np.ones(len(people), bool)
    if not (people and roads.is_known):
        return counts
    columns = np.array([(one.x, one.y, one.vx, one.vy, one.width, one.position_error) for one in people], float)
    places, velocities, widths, errors = columns[:, :2].copy(), columns[:, 2:4], columns[:, 4], columns[:, 5]
    elsewhere = roads.distance_to_crossing(places) > bounds.near_crossing + errors
    to_road = roads.distance_to_road(places[elsewhere])
    nearer = to_road - roads.distance_to_road((places + _GLANCE * velocities)[elsewhere])
    counts[elsewhere] = (to_road <= widths[elsewhere] / 2) | (nearer > bounds.towards_kerb * _GLANCE)
    for n in np.flatnonzero(~counts).tolist():
        counts[n] = _has_a_road_ahead(people[n], roads, bounds)
    return counts


def _has_a_road_ahead(person: Seen, roads: Roads, bounds: Bounds) -> bool:
    """Whether it comes to a road even if it veers by `towards_kerb` to either side.

    That holds for one who rides beside a road towards a side street, and not for one who only sways towards the kerb.
    """
    if person.speed <= bounds.towards_kerb:
        return False
    top_speed = max((bounds.pedestrian if person.kind == "pedestrian" else bounds.cyclist).speed, person.speed)
    distances = np.arange(0.0, _FORESIGHT * top_speed, _STRIDE) + _STRIDE
    for veer in (bounds.towards_kerb, -bounds.towards_kerb):
        direction = complex(person.vx, person.vy) * complex(person.speed, veer)
        ahead = complex(person.x, person.y) + distances * direction / abs(direction)
        if roads.distance_to_road(np.column_stack([ahead.real, ahead.imag])).min() > 0:
            return False
    return True
