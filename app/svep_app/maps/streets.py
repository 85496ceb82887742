"""What the planner needs of a map to tell where road users can go."""

from typing import cast

import numpy as np

from svep_app.maps.builtin import MapSpec
from svep_app.maps.errors import InputError
from svep_app.maps.graph import Surroundings
from svep_app.maps.roadmap import RoadMap
from svep_core.model.road_users import MAX_STREETS, RightOfWay, Street, Streets
from svep_core.safety.road_users.right_of_way.stop_lines import StopLines


def streets_of(spec: Surroundings) -> Streets:
    """`spec` is a map of any kind, or only the surroundings of roads that are not known."""
    if type(spec) is Surroundings:
        return Streets()
    graph = RoadMap(cast(MapSpec, spec)).graph
    for what, parts in (("lanes", graph.lanes), ("areas", graph.areas), ("crossings", graph.crossings)):
        if len(parts) > MAX_STREETS:
            raise InputError(f"map: has {len(parts)} {what}, and with road users the limit is {MAX_STREETS}")
    numbers = {lane.id: number for number, lane in enumerate(graph.lanes)}
    lanes = (
        Street(
            centerline=lane.centerline,
            width=float(np.max(lane.width)),
            successors=tuple(numbers[name] for name in lane.successors),
            junction=lane.junction,
            sign=lane.sign,
        )
        for lane in graph.lanes
    )
    return Streets(lanes=tuple(lanes), areas=graph.areas, crossings=graph.crossings)


def require_stop_lines(streets: Streets, rule: RightOfWay) -> None:
    """Refuse to trust drivers with a rule that would hold nowhere."""
    if not StopLines(streets.lanes, rule).lines:
        lacking = "sign at a junction: give a `rule`" if rule.rule == "map" and streets.lanes else "lanes of a junction"
        raise InputError(f"bounds.right_of_way: drivers are `trusted`, but the map has no {lacking}")
