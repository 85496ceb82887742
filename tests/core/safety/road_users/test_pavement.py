import cmath

import pytest

from svep_core.model.road_users import Bounds, Streets
from svep_core.safety.road_users.pavement import _has_a_road_ahead, may_come_onto_the_road
from svep_core.safety.road_users.roads import Roads
from tests.core.safety.road_users.sightings import STREETS, cyclist, person

ROADS = Roads(STREETS)
CASES = [
    (person("on the road", -40, 3), True),
    (person("with a foot on the road", -40, -3.79), True),
    (person("just off it", -40, -3.81), False),
    (person("broad, with a foot on the road", -40, -4)._replace(width=1), True),
    (person("along the pavement", -40, -4.2, 1.5, 0.4), False),
    (person("heading for the kerb", -40, -20, 0, 0.71), True),
    (person("dawdling towards it", -40, -5, 0, 0.69), False),
    (person("heading for the other street", -30, 40, 0.71, 0), True),
    (person("leaving the kerb", -40, -4.5, 0, -1.4), False),
    (person("by the crossing", -12, -5.69), True),
    (person("well back from the crossing", -12, -5.71), False),
    (person("walking up to the side street", 15.5, -6, -2.4, 0), True),
    (person("still far from it", 18, -6, -2.4, 0), False),
    (person("running up to it from as far", 18, -6, -3.5, 0), True),
    (person("walking away from it", 15.5, -6, 2.4, 0), False),
    (cyclist("beside the road, towards the side street", -45, -4.2, 6, 0), True),
    (cyclist("on the other side", -45, 4.2, 6, 0), True),
    (cyclist("beside the other street", 4.2, -45, 0, 6), True),
    (cyclist("far from the side street", -52, -4.2, 6, 0), False),
    (cyclist("past it", 12, -4.2, 6, 0), False),
    (cyclist("pushed along", -20, -4.2, 0.7, 0), False),
]


def test_who_may_come_onto_the_road():
    people = [one for one, _ in CASES]
    counts = may_come_onto_the_road(people, ROADS, Bounds())
    assert counts.dtype == bool
    assert {one.id: does for one, does in zip(people, counts, strict=True)} == {one.id: does for one, does in CASES}


def test_with_no_map_everybody_may():
    assert may_come_onto_the_road([person("a", 9, 9)], Roads(Streets()), Bounds()).tolist() == [True]
    assert may_come_onto_the_road([], ROADS, Bounds()).tolist() == []


@pytest.mark.parametrize("heading", [0.0, 2.2])
@pytest.mark.parametrize(
    ("sides", "ahead", "counts"),
    [((1, -1), 45, True), ((1,), 45, False), ((-1,), 45, False), ((1, -1), 47.5, False), ((1, -1), 2.5, True)],
)
def test_a_road_must_lie_ahead_whichever_way_it_veers(heading, sides, ahead, counts):
    def patch(side):
        centre = 3 + 4j + cmath.rect(ahead, heading + side * cmath.phase(7 + 0.7j))
        return [((centre + 0.05 * 1j**n).real, (centre + 0.05 * 1j**n).imag) for n in range(4)]

    far_lane = {"centerline": [[900, 0], [901, 0]], "width": 3.5}
    roads, velocity = Roads(Streets(lanes=[far_lane], areas=[patch(side) for side in sides])), cmath.rect(7, heading)
    bounds = Bounds(towards_kerb=0.7)
    assert _has_a_road_ahead(cyclist("a", 3, 4, velocity.real, velocity.imag), roads, bounds) == counts
