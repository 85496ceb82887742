"""A user's program, written against commit d551591. It must run unchanged: `python program.py SERVER_URL`."""

import asyncio
import importlib.util
import sys

import httpx

from svep_client import (
    Client,
    Corridor,
    Dismissed,
    Endpoint,
    Georeference,
    Limits,
    Refused,
    Response,
    Route,
    SpeedLimit,
    State,
    Stop,
    Trajectory,
    Unreachable,
    Vehicle,
    ZoneError,
    drive,
    fetch_corridor,
    fetch_georeference,
    fetch_route,
    fetch_vehicle,
)
from svep_core.simulation import GameRequest, Scenario, play, simulate

server, sites = sys.argv[1], {"released-a": (0, 0), "released-b": (500, 0)}
http = httpx.Client(base_url=server, trust_env=False, timeout=600)
place = {"projection": "EPSG:32632", "offset": [-500000, -5300000]}
road = {"kind": "four-way", "arm_length": 15, "speed": 13, "georeference": place}
http.post("/v1/zones", json={"id": "released-a", "map": road, "corridor": sites}).raise_for_status()
zone = Endpoint(f"{server}/v1/zones/released-a", others=(server,))

corridor = fetch_corridor(zone)
assert corridor == Corridor(sites, tokens={})
georeference = fetch_georeference(zone)
assert georeference == Georeference(projection="EPSG:32632", offset=(-500000, -5300000), rotation=0, scale=1)
if importlib.util.find_spec("pyproj"):
    fix = georeference.state(*georeference.to_latlon(3, 4), speed=2, heading=georeference.heading(3, 4, 0.5))
    assert abs(complex(*georeference.to_xy(*georeference.to_latlon(fix.x, fix.y))) - (3 + 4j)) < 1e-3
    assert abs(fix.yaw - 0.5) < 1e-3

given = fetch_route(zone, "west", "east", length=4.5, width=1.8, wheelbase=2.7, rear_overhang=0.95)
signs = [*given.speed_limits, SpeedLimit(at=20, speed=None)]
route = Route(centerline=given.centerline, width=given.width, speed_limits=signs, final_speed=12)
x, y = route.centerline[0]
car = Vehicle(
    id="car",
    state=State(x=x, y=y, speed=12, yaw=0),
    target_speed=12,
    route=route,
    rear_overhang=0.95,
    tracking_error=0.25,
    limits=Limits(steering_rate=0.4, jerk=3.5),
    response=Response(steering_lag=0.1, steering_delay=0.05, drive_lag=0.2, drive_delay=0.05, position_noise=0.01),
)
planned = []
trip = asyncio.run(
    drive(zone, car, on_step=lambda _, __, control: planned.append(control.planned), patience=600, corridor=corridor)
)
assert trip.has_arrived and len(planned) == len(trip.controls) and planned[0].shape == (4,)

with Client(zone, car, wait=True, keep_route=True) as client:
    assert client.control([x, y, 12, 0, 0.0]) is None and client.route == route
    assert all(isinstance(other, Trajectory) for other in client.neighbours)
assert all(issubclass(error, ZoneError) for error in (Dismissed, Refused, Unreachable))
try:
    fetch_vehicle(f"{server}/v1/runs/none", "car")
except Refused as refusal:
    assert refusal.status == 404
else:
    sys.exit("a vehicle of no run was given")
http.delete("/v1/zones/released-a").raise_for_status()

with_a_stop = Route(centerline=route.centerline, width=route.width, stops=[Stop(at=20, dwell=1)])
bus = Vehicle(id="bus", state=State(x=x, y=y, speed=6, yaw=0), target_speed=6, route=with_a_stop)
result = simulate(Scenario(duration=20, vehicles=[bus]))
assert result.status == "succeeded" and result.vehicles[0].delay > 1 and abs(result.vehicles[0].gave_up) < 20
assert result.made_by.scenario.vehicles[0].route.stops[0].dwell == 1
ideal = car.model_dump(include={"id", "state", "target_speed", "route"})
assert simulate(Scenario(duration=20, vehicles=[ideal], planner={"mode": "bare"})).status == "succeeded"
assert play(GameRequest.model_validate({"vehicles": [ideal]})).converged
print("it all still works")
