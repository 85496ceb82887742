import pytest

from svep_app.service.cluster.placement import Loads
from svep_app.service.cluster.profile import NodeProfile
from svep_app.service.cluster.records import ZoneRecord


@pytest.mark.parametrize(
    ("zones", "vehicles", "moves"),
    [((3, 1), (0, 0), True), ((2, 1), (0, 0), False), ((2, 1), (8, 0), False), ((2, 1), (20, 0), True)],
    ids=["more zones", "as even as can be", "ordinary traffic", "much more traffic"],
)
def test_a_zone_moves_for_balance_but_does_not_follow_each_platoon(zones, vehicles, moves):
    counts = dict(zip("ab", zip(zones, vehicles, strict=True), strict=True))
    members = {
        name: NodeProfile.model_construct(name=name, cores=1, vehicles=cars) for name, (_, cars) in counts.items()
    }
    records = [ZoneRecord.model_construct(wanted=name) for name, (count, _) in counts.items() for _ in range(count)]
    assert Loads(members, records).better_place("a", weight=1) == ("b" if moves else None)
