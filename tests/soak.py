"""Resident memory over a simulated day: `python -m tests.soak`. It is a measurement, and no part of the test suite.

The whole service, a watcher, an obstacle feed and the vehicles are in this process, on real sockets and on a clock that
does not wait. So the figure is an upper bound on the RSU's own growth.
"""

import argparse
import asyncio
import itertools
import logging
import random
import time
from pathlib import Path

import numpy as np
from websockets.asyncio.client import connect

from svep_app.maps import RoadMap
from svep_app.maps.builtin import FourWay
from svep_app.tools.fleet.stream import setting_out
from svep_client import drive
from tests.clockwork import now, rsu, run_on_own_clock

ROADS = {"kind": "four-way", "arm_length": 30}


def resident_mb():
    return int(Path("/proc/self/statm").read_text().split()[1]) * 4096 / 1e6


async def send_vehicles(zone, per_hour, arrived):
    """In groups of four, so that even light traffic has games to play."""
    roads, chance = RoadMap(FourWay(**ROADS)), random.Random(0)
    routes = [roads.route(*trip) for trip in itertools.permutations(roads.entries, 2)]

    async def trip(name):
        driven = await drive(zone, setting_out(name, chance.choice(routes), 10), clock=now)
        arrived[0] += driven.has_arrived

    async with asyncio.TaskGroup() as trips:
        for number in itertools.count():
            trips.create_task(trip(f"car-{number}"))
            await asyncio.sleep(chance.expovariate(per_hour / 4 / 3600) if number % 4 == 3 else 0)


async def watch(zone):
    """For a minute in every ten."""
    while True:
        async with connect(f"{zone.replace('http', 'ws')}/watch", proxy=None, max_queue=None) as socket:
            for _ in range(600):
                await socket.recv()
        await asyncio.sleep(540)


async def operate(http, zone):
    for number in itertools.count():
        parked = {"id": f"van-{number}", "length": 5, "width": 2, "x": 15, "y": 15}
        (await http.put(f"{zone}/obstacles", json={"obstacles": [parked]})).raise_for_status()
        for path in (zone, "/metrics"):
            (await http.get(path)).raise_for_status()
        await asyncio.sleep(30)


async def soak(hours, per_hour):
    arrived, readings = [0], []
    async with rsu(recording_mb=4) as server, asyncio.TaskGroup() as group:
        (await server.http.post("/v1/zones", json={"id": "soak", "map": ROADS})).raise_for_status()
        zone = f"{server.url}/v1/zones/soak"
        work = send_vehicles(zone, per_hour, arrived), watch(zone), operate(server.http, zone)
        tasks = [group.create_task(each) for each in work]
        for number in range(1, 25):
            await asyncio.sleep(hours * 3600 / 24)
            readings.append((number * hours / 24, resident_mb()))
            used = time.process_time()
            print(
                f"{readings[-1][0]:5.2f} h  {readings[-1][1]:6.1f} MB  {arrived[0]} arrived  {used:.0f} s", flush=True
            )
        for task in tasks:
            task.cancel()
    print(f"trend in the second half: {np.polyfit(*np.transpose(readings[12:]), 1)[0]:+.2f} MB an hour")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--per-hour", type=float, default=100, help="vehicles")
    args = parser.parse_args()
    logging.disable(logging.WARNING)
    run_on_own_clock(soak(args.hours, args.per_hour))
