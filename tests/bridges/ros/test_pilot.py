"""The bridge without DDS: a library's BMW behind its port, and a live zone."""

import asyncio
import cmath
import contextlib
import math

import numpy as np
import pytest

from svep_app.bridges.ros.car import FrameTransform, LatestInputs, Measurement, Mission, PlanarPose
from svep_app.bridges.ros.pilot import Pilot, RosChassis, Setup
from svep_app.bridges.ros.routes import route_for
from svep_app.formats import load_map
from svep_app.formats.files import File
from svep_app.formats.lanelet2.projector import read_projector
from svep_app.maps import InputError, LaneGraph, RoadMap
from svep_client import Dismissed, Endpoint, Georeference, Response
from svep_core.model.actuator import Actuator
from svep_core.simulation.plants import LibraryMotion
from tests.bridges.ros.junction import BMW, ORIGIN, PIVOT, lanelets
from tests.clockwork import now, on_own_clock, rsu

pytest.importorskip("lanelet2")

ZONE = "/v1/zones/a"
CAR = RosChassis(id="bmw", **BMW)
ROAD = RoadMap(load_map(lanelets().encode(), "map.osm"))


def along(*ids, goal=None):
    return Mission(tuple((str(id),) for id in ids), goal)


class Bmw:
    """Its own frame has the junction at the origin. If it `takes_speed`, a loop of its own closes the gap."""

    def __init__(self, takes_speed=False):
        self.motion, self.time = LibraryMotion("bmw", True, PIVOT, np.array([-42.0, 0, 0, 0])), now()
        self.drive, self.wheels = Actuator.pair(Response(**BMW["response"]), 0.4)
        self.takes_speed, self.is_manual, self.is_blind, self.mission, self.last = takes_speed, False, False, None, None

    @property
    def axle(self):
        x, y, _, yaw = self.motion.state
        return complex(x, y) - cmath.rect(PIVOT, yaw)

    @property
    def speed(self):
        return self.motion.state[2]

    def read(self):
        while self.time + 0.009 < now():
            self.time += 0.01
            self.motion.move(max(self.drive.run(0.01), -self.speed / 0.01), self.wheels.run(0.01), 0.01)
        if not self.is_blind:
            self.last = self.time, PlanarPose(self.axle, self.motion.state[3]), self.speed
        time, pose, speed = self.last
        return LatestInputs(Measurement(pose, speed, 0.0, now() - time), None, self.is_manual, self.mission)

    def write(self, command):
        if not self.is_manual:
            self.drive.command((command.speed - self.speed) / 0.3 if self.takes_speed else command.acceleration)
            self.wheels.command(command.steering)

    async def until(self, condition, within=30):
        async with asyncio.timeout(within):
            while not condition():  # noqa: ASYNC110
                await asyncio.sleep(0.05)

    async def parks_at(self, goal):
        await self.until(lambda: abs(self.axle - goal) < 0.5 and self.speed < 0.01)
        await asyncio.sleep(1)
        assert abs(self.axle - goal) < 0.4


@contextlib.asynccontextmanager
async def piloted(mission=None, takes_speed=False, **setup):
    async with rsu() as server:
        (await server.http.post("/v1/zones", json={"id": "a", "map": ROAD.as_json()})).raise_for_status()
        car, setup = (
            Bmw(takes_speed),
            Setup(Endpoint(server.url + ZONE), ROAD, CAR, FrameTransform(1, ORIGIN), mission, **setup),
        )
        pilot = asyncio.create_task(Pilot(setup, car).run())
        try:
            yield car, server, pilot
        finally:
            pilot.cancel()
            await asyncio.wait([pilot])


async def kinds_of_events(server):
    return {event["kind"] for event in (await server.http.get(f"{ZONE}/events")).json()}


async def vehicles(server):
    return {known["id"]: known["status"] for known in (await server.http.get(ZONE)).json()["vehicles"]}


@pytest.mark.full
@pytest.mark.parametrize("takes_speed", [False, True])
@on_own_clock
async def test_a_car_turns_stops_with_its_rear_axle_on_the_goal_and_stays_in_the_picture(takes_speed):
    async with piloted(along(1, 7, 6, goal=20j), takes_speed) as (car, server, _):
        await car.parks_at(20j)
        assert await vehicles(server) == {"bmw": "driving"}
        assert not await kinds_of_events(server) & {"astray", "danger"}


@on_own_clock
async def test_without_odometry_it_stops_where_the_zone_expects_and_with_it_drives_on():
    async with piloted(Mission(goal=25 + 0j), leaves=True) as (car, server, pilot):
        await car.until(lambda: car.speed > 5)
        car.is_blind = True
        await car.until(lambda: car.speed < 0.01, within=6)
        await asyncio.sleep(2)
        (known,) = server.service.zones["a"]._zone.vehicles()
        assert abs(complex(*known.plan.states[-1, :2]) - ORIGIN - PIVOT - car.axle) < BMW["tracking_error"]
        car.is_blind = False
        await asyncio.wait_for(pilot, 30)
        assert abs(car.axle - 25) < 0.4 and await vehicles(server) == {}


@pytest.mark.full
@on_own_clock
async def test_the_safety_driver_takes_over_and_hands_back_and_a_new_goal_is_taken():
    async with piloted() as (car, server, _):
        await asyncio.sleep(1)
        car.mission = along(1, 2, 3)
        await car.until(lambda: car.speed > 3)
        car.is_manual = True
        car.drive.command(-2)
        await asyncio.sleep(3)
        assert await vehicles(server) == {"bmw": "manual"}
        car.is_manual = False
        await car.until(lambda: car.speed > 1)
        car.mission = Mission(goal=25j, goal_yaw=math.pi / 2)
        await car.parks_at(25j)


@pytest.mark.full
@pytest.mark.parametrize("trouble", ["crash", "removal", "signal"])
@on_own_clock
async def test_a_lost_zone_or_a_signal_stops_the_car(trouble, tmp_path):
    async with piloted(along(1, 2, 3)) as (car, server, pilot):
        await car.until(lambda: car.speed > 5)
        if trouble == "crash":
            server.crash(tmp_path)
        elif trouble == "removal":
            await server.http.delete(f"{ZONE}/vehicles/bmw")
        else:
            pilot.cancel()
        await car.until(lambda: car.speed < 0.01, within=6)
        await asyncio.sleep(1)
        assert car.speed < 0.01 and pilot.done() == (trouble != "crash")
        assert trouble != "removal" or isinstance(pilot.exception(), Dismissed)


def end_of(mission, place=-40 + 0j, yaw=0.0, road=ROAD):
    route = route_for(road, CAR, PlanarPose(ORIGIN + place, yaw), mission)
    return complex(*route.centerline[-1]) - ORIGIN, route.length - route.stops[0].at


def test_a_route_is_cut_to_the_part_that_is_ahead_and_on_the_zones_map():
    assert end_of(along(90, 1, 7, 6, 91, goal=ORIGIN + 900j)) == pytest.approx((50j, 4), abs=0.1)
    assert end_of(along(1, 2, 3), 20 + 0j) == pytest.approx((50, 4), abs=0.1)


def test_lanelets_side_by_side_are_a_change_of_lane():
    x, y = ORIGIN.real, ORIGIN.imag
    lanes = [
        {"id": "1", "centerline": [[x - 50, y], [x + 50, y]], "neighbours": ["2"]},
        {"id": "2", "centerline": [[x - 50, y + 3.5], [x + 50, y + 3.5]], "successors": ["3"]},
        {"id": "3", "centerline": [[x + 50, y + 3.5], [x + 80, y + 3.5]]},
    ]
    for mission in (along(1, 2, 3), Mission((("1", "2"), ("3",)))):
        assert end_of(mission, road=RoadMap(LaneGraph(lanes=lanes)))[0] == pytest.approx(80 + 3.5j, abs=0.1)


@pytest.mark.parametrize(
    ("mission", "pose", "cause"),
    [
        (along(4, 5, 6), (), "the car is on 1, which is not among"),
        (along(1, 5, 6), (), "no lanes of the zone's map lead"),
        (along(1, 2), (-40 + 0j, math.pi), "the car, at .* is in no lane"),
        (Mission(goal=ORIGIN + 30 + 30j), (), "the goal, at .* is in no lane"),
        (Mission(goal=ORIGIN - 45), (), "no lanes of the zone's map lead"),
    ],
)
def test_a_mission_that_cannot_be_driven_says_why(mission, pose, cause):
    with pytest.raises(InputError, match=cause):
        end_of(mission, *pose)


def test_a_car_in_mgrs_drives_in_a_zone_with_another_frame():
    mgrs = read_projector(File("map_projector_info.yaml", b"projector_type: MGRS\nmgrs_grid: 54SUE"), []).frame
    zone = Georeference(projection="+proj=tmerc +lat_0=35.68 +lon_0=139.69 +datum=WGS84")
    frames, (there, here) = (
        FrameTransform.between(mgrs, zone, 0j),
        (g.state(35.681, 139.691, 0, 30) for g in (mgrs, zone)),
    )
    pose = frames.to_zone(PlanarPose(complex(there.x, there.y), there.yaw))
    assert (pose.place, pose.yaw) == pytest.approx((complex(here.x, here.y), here.yaw), abs=0.002)
    assert frames.to_car(pose).place == pytest.approx(complex(there.x, there.y), abs=1e-6)
