"""A user's program, written against release 0.1.0. It must run unchanged: `python program.py ZONE_URL SCENARIO`."""

import asyncio
import json
import sys
from pathlib import Path

from svep_client import (
    Client,
    Control,
    Driven,
    Endpoint,
    Limits,
    Refused,
    Route,
    State,
    Vehicle,
    Weights,
    ZoneError,
    drive,
    fetch_route,
)
from svep_core.simulation.run import simulate
from svep_core.simulation.scenario import Scenario
from svep_core.simulation.single_game import GameRequest, play

zone = Endpoint(sys.argv[1], token=None, tls=None, binary=False)
route: Route = fetch_route(zone, "west", "east")
(x, y), controls = route.centerline[0], []
car = Vehicle(
    id="car",
    state=State(x=x, y=y, speed=15, yaw=0),
    target_speed=15,
    route=route,
    limits=Limits(speed=(0, 18), acceleration=(-6, 3), steering=(-0.6, 0.6), lateral_acceleration=4),
    weights=Weights(state=(2, 2, 1, 10), terminal=(4, 4, 2, 20), control=(1, 10)),
)
trip = asyncio.run(drive(zone, car, on_step=lambda step, state, control: controls.append(control), patience=600))
assert isinstance(trip, Driven) and trip.has_arrived and list(trip.faults()) == [] and trip.delay() > -1
assert trip.states.shape == (len(controls) + 1, 4) and trip.controls.shape == (len(controls), 2)
first = controls[0]
assert isinstance(first, Control) and first.age >= 0 and first.fallback in (True, False)
assert (first.acceleration, first.steering) == tuple(trip.controls[0])

with Client(zone, car, wait=True) as client:
    assert client.control([x, y, 15, 0]) is None and client.plan is None and client.neighbours == ()
    assert not client.has_arrived and client.failure is None and client.clock_uncertainty >= 0

try:
    fetch_route(zone, "west", "nowhere")
except Refused as refusal:
    assert isinstance(refusal, ZoneError) and refusal.status == 422
else:
    sys.exit("a route to nowhere was given")

scenario = json.loads(Path(sys.argv[2]).read_text())
result = simulate(Scenario.model_validate(scenario))
assert (result.status, result.reasons) == ("succeeded", []) and result.mean_delay > 0 and result.cycles[0].rounds >= 1
equilibrium = play(GameRequest.model_validate({"vehicles": scenario["vehicles"][:2]}))
assert equilibrium.converged and [len(vehicle.states) for vehicle in equilibrium.vehicles] == [20, 20]
print("it all still works")
