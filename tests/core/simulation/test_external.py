"""Runs in which some vehicles are driven from outside."""

import numpy as np
import pytest

from svep_core.simulation.bodies import body_of
from svep_core.simulation.hosted import HostedVehicle
from svep_core.simulation.run import Simulation
from tests.core.roads import car, scenario, through


@pytest.mark.parametrize("enter", [0, 1])
@pytest.mark.parametrize("trace", [[0], [600] * 8 + [10] * 12], ids=["steady", "a link that speeds up"])
def test_the_record_of_an_external_vehicle_is_what_it_drove(enter, trace):
    cars = [car("outside", through(0, "left"), enter=enter, external=True), car("hosted", through(1))]
    given = scenario(cars, network={"round_trip_ms": trace})
    simulation = Simulation(given)
    client = HostedVehicle(given.vehicles[0], given.planner, body_of(given.vehicles[0], given.noise, 0), lambda: 0.0)
    client.driver.settings, step = given.planner, -1

    def exchange(messages, now):
        for _, message in messages:
            if answer := client.receive(message, now):
                exchange(simulation.receive("outside", answer, now), now)

    while not simulation.has_ended:
        if (now := simulation.wake_at) >= step * 0.1:
            for message in client.tick(step):
                exchange(simulation.receive("outside", message, now), now)
            step += 1
        exchange(simulation.advance(now), now)
    result = simulation.result()
    assert result.status == "succeeded", result.reasons
    assert np.array(result.vehicles[0].states) == pytest.approx(np.array(client.states), abs=1e-6)
