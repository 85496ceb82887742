import math

import pytest

from svep_core.simulation.sensor import RoadUser, Sensor, SimulatedSensor

WALKER = RoadUser(id="a", kind="pedestrian", length=0.6, width=0.6, trajectory=[(0, 0, 0, 0), (100, 150, 0, 0)])


def scans(**faults):
    sensor = SimulatedSensor(Sensor(**faults), [WALKER])
    return [(step / 10, scan) for step in range(600) for scan in sensor.scans(step / 10, [])]


def test_it_is_late_and_noisy_within_what_it_says():
    made = scans(delay=0.3, accuracy={"position": 0.2, "velocity": 0.3})
    assert [now - scan.time for now, scan in made] == pytest.approx([0.3] * 597)
    places = [math.hypot(scan.seen[0].x - 1.5 * scan.time, scan.seen[0].y) for _, scan in made]
    velocities = [math.hypot(scan.seen[0].vx - 1.5, scan.seen[0].vy) for _, scan in made]
    assert 0.15 < max(places) <= 0.2 + 1e-9
    assert 0.2 < max(velocities) <= 0.3 + 1e-9


def test_it_loses_people_and_finds_them_under_new_ids():
    made = [scan.seen for _, scan in scans(losses_per_second=0.3)]
    assert 8 < len({seen[0].id for seen in made if seen}) < 30
    assert 20 < made.count([]) < 120


def test_it_sees_nobody_while_it_is_blind():
    assert [now for now, scan in scans(blind=[(1, 1.25)]) if not scan.seen] == [1, 1.1, 1.2]
