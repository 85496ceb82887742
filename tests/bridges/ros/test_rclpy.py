"""Two cars on the real rclpy, each behind `svep ros`. DDS binds every interface, so all is in a network namespace.

SVEP_RCLPY_PYTHON names the Python of an environment that has rclpy; docs/reference/ros.md says how to make one.
"""

import contextlib
import fcntl
import json
import math
import os
import socket
import struct
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import shapely

from svep_app.formats import load_map
from svep_app.service.launch import local_server
from tests.bridges.ros.junction import BMW, ORIGIN, PIVOT, lanelets
from tests.service.wire import client, eventually

PEER = os.environ.get("SVEP_RCLPY_PYTHON", "")
ALONE = "unshare", "--map-root-user", "--net"
ZONE = "/v1/zones/a"


class Car:
    def __init__(self, stack, folder, url, name, profile, start, yaw, *flags):
        self._log, self._track = folder / f"{name}.log", folder / f"{name}.jsonl"
        (declaration := folder / f"{name}.json").write_text(json.dumps(BMW))
        start, script = ORIGIN + start, Path(__file__).with_name("rclpy_car.py")
        own = {"PYTHONPATH": "", "ROS_LOG_DIR": str(folder), "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"}
        self._node = self._start(
            stack,
            [PEER, script, name, profile, *map(str, (start.real, start.imag, yaw))],
            stdin=subprocess.PIPE,
            stdout=stack.enter_context(self._track.open("w")),
            env=os.environ | own,
        )
        flags = f"--profile={profile}", f"--vehicle={declaration}", f"--id={name}", f"--namespace={name}", *flags
        command = [sys.executable, "-m", "svep_app", "ros", url + ZONE, *flags]
        self.bridge = self._start(stack, command, stderr=stack.enter_context(self._log.open("w")))

    def _start(self, stack, command, **options):
        process = stack.enter_context(subprocess.Popen(command, text=True, **options))
        stack.callback(process.kill)
        return process

    def tell(self, line):
        print(line, file=self._node.stdin, flush=True)

    def says(self, text):
        eventually(lambda: text in self._log.read_text().strip().rpartition("\n")[2])

    def track(self):
        """Rows of the time, x, y and yaw of the rear axle, and the speed."""
        return np.array([json.loads(line) for line in self._track.read_text().split("\n")[:-1]])

    def bodies(self, times):
        _, x, y, yaw, _ = (np.interp(times, (rows := self.track())[:, 0], rows[:, n]) for n in range(5))
        corners = PIVOT + (BMW["length"] * np.array([1, -1, -1, 1]) + BMW["width"] * np.array([1j, 1j, -1j, -1j])) / 2
        corners = (x + 1j * y)[:, None] + np.exp(1j * yaw)[:, None] * corners
        return shapely.polygons(np.stack([corners.real, corners.imag], axis=-1))


def drive(folder, cut):
    """Both set out at once, and would meet in the middle."""
    assert len(Path("/proc/net/route").read_text().splitlines()) <= 1, "this is no network namespace of its own"
    with socket.socket() as any_socket:
        fcntl.ioctl(any_socket, 0x8914, struct.pack("16sH22x", b"lo", 0x1009))  # loopback up, with multicast
    with local_server() as server, client(server) as http, contextlib.ExitStack() as stack:
        http.post("/v1/zones?id=a", content=lanelets()).raise_for_status()
        http.post(f"{ZONE}/stop").raise_for_status()
        east = Car(stack, folder, server.url, "east", "autoware", -45 + 0j, 0, "--lanelets=1,2,3")
        north = Car(stack, folder, server.url, "north", "ackermann", -45j, math.pi / 2)
        north.says("waiting for a route or a goal")
        time.sleep(1)  # until the goal's publisher has found its reader
        north.tell(f"goal {ORIGIN.real} {ORIGIN.imag + 35} {math.pi / 2}")
        east.says("driving"), north.says("driving")
        began, figures = time.time(), {}
        http.post(f"{ZONE}/resume").raise_for_status()
        if cut:
            eventually(lambda: east.track()[-1, 4] > 5)
            east.tell("cut")
            time.sleep(8)
            rows = (rows := east.track())[rows[:, 0] > time.time() - 8]
            stood = rows[rows[:, 4] > 0.01][-1]
            figures = {"seconds to stop": stood[0] - rows[0, 0], "metres to stop": math.dist(stood[1:3], rows[0, 1:3])}
            assert figures["seconds to stop"] < 6
            east.tell("restore")
        east.says("at the goal"), north.says("at the goal")
        times, events = np.arange(began, time.time(), 0.02), http.get(f"{ZONE}/events").json()
        lanes = load_map(lanelets().encode(), "map.osm").lanes
        road = shapely.union_all([shapely.Polygon(lane.outline).buffer(0.01) for lane in lanes])
        figures["least gap"] = shapely.distance(east.bodies(times), north.bodies(times)).min()
        figures["off the goal"] = abs(complex(*north.track()[-1, 1:3]) - ORIGIN - 35j)
        print({name: round(float(value), 2) for name, value in figures.items()})
        assert figures["least gap"] > 0 and figures["off the goal"] < 0.5
        assert all(shapely.covers(road, car.bodies(times)).all() for car in (east, north))
        assert [event for event in events if event["kind"] in ("astray", "danger")] == []
        east.bridge.terminate()
        assert east.bridge.wait(10) == 0


@pytest.mark.full
@pytest.mark.skipif(not PEER, reason="SVEP_RCLPY_PYTHON names no Python that has rclpy")
@pytest.mark.parametrize("odometry", ["whole", "cut"])
def test_two_cars_cross(odometry, tmp_path):
    if subprocess.run([*ALONE, "true"]).returncode:
        pytest.skip("a network namespace is refused here, and DDS would bind every interface")
    subprocess.run([*ALONE, sys.executable, "-m", "tests.bridges.ros.test_rclpy", tmp_path, odometry], check=True)


if __name__ == "__main__":
    drive(Path(sys.argv[1]), cut=sys.argv[2] == "cut")
