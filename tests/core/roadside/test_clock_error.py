from svep_core.safety import occupancy_map
from svep_core.simulation.run import simulate
from tests.core.roads import car, path, scenario


def test_every_check_of_a_zone_allows_for_its_clock_error(monkeypatch):
    """The game and the order keep gaps of their own, which would hide a check that did not."""
    allowed, first_contact = [], occupancy_map.first_contact

    def watched(a, b, first, last, clearance, clock_error):
        allowed.append(clock_error)
        return first_contact(a, b, first, last, clearance, clock_error)

    monkeypatch.setattr(occupancy_map, "first_contact", watched)
    cars = [car("leader", path(12, 80)), car("follower", path(0, 80)), car("late", path(-9, 80), enter=0.2)]
    simulate(scenario(cars, duration=1, planner={"clock_error": 0.07}))
    assert set(allowed) == {0.07}
