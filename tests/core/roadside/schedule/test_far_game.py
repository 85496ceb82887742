"""Prices decide who goes first, and who gives how much."""

from dataclasses import replace

import numpy as np
import pytest

from svep_core.model.specs import Settings
from svep_core.protocol.messages import Error, Proposal, Round
from svep_core.protocol.zone import Zone
from svep_core.roadside import cycle
from svep_core.roadside.schedule import far_game
from svep_core.roadside.schedule.far_game import FarGame
from svep_core.simulation import simulate
from tests.core.protocol.wiring import Wiring, at_once
from tests.core.roads import car, least_gap, scenario, through


def weights(times):
    state = times * np.array([2, 2, 1, 10.0])
    return {"weights": {"state": state.tolist(), "terminal": (2 * state).tolist(), "control": [times, 10.0 * times]}}


def dead_heat(east=1.0, north=1.0):
    """Left alone, both would be at the same point after 5 s."""
    return [
        car("east", through(0, before=48.25), 10, **weights(east)),
        car("north", through(1, before=51.75), 10, **weights(north)),
    ]


def delays(vehicles):
    result = simulate(given := scenario(vehicles), time_lost=len(vehicles) == 2)
    assert result.status == "succeeded"
    assert least_gap(given, result) > 0.2
    return {trip.id: trip.delay for trip in result.vehicles}, result


def test_equal_vehicles_share_a_wait_equally():
    lost, result = delays(dead_heat())
    hurried, eased = sorted(lost.values())
    assert 0.4 < eased < 0.7
    assert hurried == pytest.approx(-eased, abs=0.15)
    (conflict,) = result.cycles[10].conflicts
    assert (conflict.leader, conflict.price > 0) == (min(lost, key=lost.get), True)
    assert result.cycles[10].active_pairs == 1
    assert {trip.id: trip.gave_up for trip in result.vehicles} == pytest.approx(lost, abs=0.08)


@pytest.mark.parametrize("stiff", ["east", "north"])
def test_a_vehicle_gives_in_inverse_proportion_to_its_weights(stiff):
    lost, _ = delays(dead_heat(**{stiff: 4.0}))
    given = abs(lost.pop(stiff))
    assert 3 < abs(lost.popitem()[1]) / given < 5


def test_the_order_goes_by_cost_and_not_by_who_came_first():
    """A heavy lorry is in the middle of a gap that two light cars could open on either side of it."""
    lorry = car("lorry", through(1, before=56), 10, **weights(100))
    lost, _ = delays([car("first", through(0, before=45), 10), car("second", through(0, before=56), 10), lorry])
    assert abs(lost["lorry"]) < 0.05
    assert lost["first"] < 0 < lost["second"]


def test_a_queue_with_a_bus_in_it_passes_as_one():
    """With swaps of one pair at a time, the bus loses 0.66 s. The oncoming cars are quick on their pedals."""
    turn, quick = through(2, "left", before=100), {"limits": {"jerk": 100}}
    oncoming = [car(f"oncoming{n}", turn, 14, enter=3.5 + 1.5 * n, **quick) for n in range(2)]
    ahead = car("ahead", through(0, "right", before=100), 14, enter=4.0)
    bus = car("bus", through(0, before=100), 14, enter=5.5, **weights(100))
    assert delays([oncoming[0], ahead, oncoming[1], bus])[0]["bus"] < 0.3


def arrivals_in_a_zone(vehicles, priority_of, carry=at_once):
    wiring = Wiring([], carry)
    wiring.zone = Zone(Settings(), priority_of=priority_of)
    for vehicle in vehicles:
        wiring.add(vehicle)
    wiring.run(110)
    assert wiring.finished() == set(wiring.drivers)
    return wiring, {name: driver.plan.end for name, driver in wiring.drivers.items()}


def test_weights_count_only_as_far_as_the_priority_allows():
    honest = arrivals_in_a_zone(dead_heat(), lambda _: 1.0)[1]
    assert arrivals_in_a_zone(dead_heat(north=100), lambda _: 1.0)[1] == honest
    entitled = arrivals_in_a_zone(dead_heat(north=100), lambda _: 100.0)[1]
    alone = arrivals_in_a_zone(dead_heat()[1:], lambda _: 1.0)[1]
    assert abs(entitled["north"] - alone["north"]) <= 1 < abs(honest["north"] - alone["north"])


@pytest.mark.parametrize("older", ["east", "north"])
def test_a_client_that_knows_no_tolls_gets_a_pace_beside_one_that_does(older):
    def version_one(name, message):
        is_older = name == older and isinstance(message, Round)
        return [(0.0, replace(message, tolls=None, probe_outlook=False) if is_older else message)]

    vehicles = sorted(dead_heat(), key=lambda vehicle: vehicle["id"] == older)
    wiring, _ = arrivals_in_a_zone(vehicles, lambda _: 1.0, version_one)
    assert all(proposal.outlook is None for proposal in wiring.heard(older, Proposal))
    assert any(asked.pace is not None for asked in wiring.heard(older, Round))
    assert any(asked.tolls.any() for asked in wiring.heard(vehicles[0]["id"], Round))


@pytest.mark.parametrize(
    ("field", "change"),
    [
        ("outlook", lambda rows: rows[::-1].copy()),
        ("outlook_sensitivity", np.negative),
        ("outlook_sensitivity", np.zeros_like),
    ],
)
def test_an_outlook_that_makes_no_sense_is_refused(field, change):
    def tampered(name, message):
        told = getattr(message, field, None)
        return [(0.0, message if told is None else replace(message, **{field: change(told)}))]

    wiring = Wiring(dead_heat()[:1], tampered)
    wiring.run(3)
    assert wiring.heard("east", Error)[0].detail.startswith(f"{field}: ")


def test_nobody_waits_for_a_vehicle_that_says_it_will_go_and_stays():
    def staying(name, message):
        if name == "east" and isinstance(message, Proposal):
            message = replace(message, controls=0 * message.controls)
        return [(0.0, message)]

    standing = car("east", through(0, before=12), 10)
    standing["state"]["speed"] = 0
    wiring = Wiring([standing, car("north", through(1, before=50), 10)], staying)
    wiring.run(110)
    assert wiring.finished() == {"north"}


def test_a_stream_of_heavy_vehicles_does_not_starve_a_light_one(monkeypatch):
    """The stream has no gap for 11 s after the light car would have crossed."""
    monkeypatch.setattr(far_game, "PATIENCE", 3.0)
    stream = [car(f"bus{n}", through(0, before=45, after=10), 10, enter=1.0 * n, **weights(1000)) for n in range(15)]
    lost, _ = delays([*stream, car("light", through(1, before=45, after=10), 10, enter=3.5, **weights(0.01))])
    assert 1 < lost["light"] < 6


@pytest.mark.parametrize("factors", [(1, 1e9), (1e9, 1), (1, 1e-9), (0, 1)], ids=["never", "far", "at once", "nowhere"])
def test_a_wild_outlook_troubles_nobody_else(factors):
    def wild(name, message):
        is_told = name == "east" and getattr(message, "outlook", None) is not None
        return [(0.0, replace(message, outlook=message.outlook * factors) if is_told else message)]

    wiring = Wiring(dead_heat(), wild)
    wiring.run(130)
    assert "north" in wiring.finished()


def test_a_vehicle_that_is_to_stop_at_its_goal_is_not_taken_for_a_slow_one():
    vehicles = dead_heat()
    vehicles[0]["route"]["final_speed"] = 0.0
    wiring = Wiring(vehicles)
    wiring.run(100)
    assert "north" in wiring.finished()


def test_junctions_of_a_large_zone_are_priced_apart_and_each_as_if_alone(monkeypatch):
    sizes, begin = [], FarGame.__init__
    monkeypatch.setattr(FarGame, "__init__", lambda *given: (sizes.append(len(given[2])), begin(*given))[1])
    monkeypatch.setattr(cycle, "resting", lambda *_: set())
    alone, _ = delays(dead_heat(east=4.0))
    cars = []
    for n in range(26):
        east, north = through(0, before=48.25) + 200 * n, through(1, before=51.75) + 200 * n
        cars += [car(f"east{n}", east, 10, **weights(4.0)), car(f"north{n}", north, 10, **weights(1.0))]
    result = simulate(scenario(cars))
    assert result.status == "succeeded"
    assert max(sizes) == 48
    assert len(result.cycles[10].conflicts) == 26
    for trip in result.vehicles:
        assert abs(trip.delay) == pytest.approx(abs(alone[trip.id.rstrip("0123456789")]), abs=0.1)
