"""The crossroads of `sightings` under a rule. Its stop lines are 8 m from the centre."""

from svep_core.model.road_users import Bounds, RightOfWay, Streets
from svep_core.safety.road_users.roads import Roads
from tests.core.safety.road_users.sightings import CROSSROADS

LANES = [lane | {"junction": n % 5 > 1} for n, lane in enumerate(CROSSROADS["lanes"])]
STREETS = Streets.model_validate({"lanes": LANES})
ALL_WAY = RightOfWay(rule="all-way-stop", trusted=True)
EAST_WEST = RightOfWay(rule="priority-road", priority_road=((-50, 0), (50, 0)), trusted=True)


def under(rule):
    return Roads(STREETS, rule), Bounds(right_of_way=rule)
