"""A stretch as MCAP with ROS 2's standard messages, for Foxglove and `ros2 bag`. Needs the `mcap` extra."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO

import numpy as np
from mcap.writer import Writer
from rosbags.typesys import Stores, get_typestore

from svep_app.maps import RoadMap
from svep_app.tools.replay.scenario import poses_of
from svep_app.tools.replay.stretch import RecordedTrip, Stretch
from svep_core.model.bicycle import DT, rollout

_TYPES = get_typestore(Stores.ROS2_HUMBLE)
_CUBE, _LINE_STRIP = 1, 4
_BLUE, _ORANGE, _GREY = (0.2, 0.5, 1.0), (1.0, 0.6, 0.1), (0.6, 0.6, 0.6)
_HEIGHT, _LINE_WIDTH = 1.5, 0.1  # m
_SHOWN_FOR = 0.5  # s

Message = tuple[float, str, Any]  # with its time and its topic


def write_mcap(stretch: Stretch, file: BinaryIO) -> None:
    writer, schemas, channels = Writer(file), dict[str, int](), dict[str, int]()
    writer.start(profile="ros2", library="svep")
    for time, topic, message in sorted(_messages(stretch), key=lambda timed: timed[0]):
        if (name := message.__msgtype__) not in schemas:
            definition, _ = _TYPES.generate_msgdef(name, ros_version=2)
            schemas[name] = writer.register_schema(name, "ros2msg", definition.encode())
        if topic not in channels:
            channels[topic] = writer.register_channel(topic, "cdr", schemas[name], {"offered_qos_profiles": ""})
        nanoseconds = round(time * 1e6) * 1000
        writer.add_message(channels[topic], nanoseconds, bytes(_TYPES.serialize_cdr(message, name)), nanoseconds)
    writer.finish()  # type: ignore[no-untyped-call]


def _messages(stretch: Stretch) -> Iterator[Message]:
    bodies: defaultdict[float, list[Any]] = defaultdict(list)

    def show(name: str, time: float, size: Any, colour: Sequence[float], x: float, y: float, yaw: float) -> None:
        scale = size.length, size.width, _HEIGHT
        bodies[round(time, 1)].append(_marker(name, time, _CUBE, _pose(x, y, yaw), scale, colour, lasts=_SHOWN_FOR))

    if stretch.spec and stretch.spec.map:
        lanes = RoadMap(stretch.spec.map).graph.lanes
        style = _LINE_STRIP, _pose(0, 0, 0), (_LINE_WIDTH, 0, 0), _GREY
        lines = [_marker(lane.id, stretch.begin, *style, points=lane.centerline) for lane in lanes]
        yield stretch.begin, "/lanes", _make("visualization_msgs/MarkerArray", lines)
    topics: dict[str, str] = {}
    for trip in stretch.trips.values():
        name = "_".join(re.findall("[A-Za-z0-9]+", trip.vehicle))
        name = name if name[:1].isalpha() else f"v{name}"
        while topics.setdefault(name, trip.vehicle) != trip.vehicle:
            name += "x"
        yield from _of_vehicle(f"/vehicles/{name}", trip)
        for report in trip.reports:
            show(trip.vehicle, report.time, trip.chassis, _BLUE, *report.state[[0, 1, 3]])
    for name, sightings in stretch.sightings.items():
        for time, seen in sightings.items():
            show(name, time, seen, _ORANGE, seen.x, seen.y, 0.0 if math.isnan(seen.heading) else seen.heading)
    for name, known in stretch.obstacles.items():
        for time, x, y, yaw in poses_of(known):
            show(name, time, known[time], _GREY, x, y, yaw)
    yield from ((time, "/bodies", _make("visualization_msgs/MarkerArray", some)) for time, some in bodies.items())
    yield from ((time, "/events", _make("std_msgs/String", line)) for time, line in stretch.lines)


def _of_vehicle(topic: str, trip: RecordedTrip) -> Iterator[Message]:
    unknown = np.zeros(36)
    for report in trip.reports:
        x, y, speed, yaw = report.state.tolist()
        twist = _make("geometry_msgs/Twist", *(_make("geometry_msgs/Vector3", v, 0, 0) for v in (speed, 0)))
        pose = _make("geometry_msgs/PoseWithCovariance", _pose(x, y, yaw), unknown)
        motion = _make("geometry_msgs/TwistWithCovariance", twist, unknown)
        yield report.time, f"{topic}/odometry", _make("nav_msgs/Odometry", _header(report.time), "centre", pose, motion)
    for commit in trip.commits:
        states = rollout(commit.state, commit.controls, trip.chassis.wheelbase, trip.chassis.pivot).tolist()
        poses = [
            _make("geometry_msgs/PoseStamped", _header(step * DT), _pose(x, y, yaw))
            for step, (x, y, _, yaw) in enumerate(states, start=commit.start)
        ]
        yield commit.start * DT, f"{topic}/plan", _make("nav_msgs/Path", _header(commit.start * DT), poses)


def _make(name: str, *fields: Any, **named: Any) -> Any:
    return _TYPES.types[name.replace("/", "/msg/")](*fields, **named)


def _header(time: float) -> Any:
    seconds, microseconds = divmod(round(time * 1e6), 10**6)
    return _make("std_msgs/Header", _make("builtin_interfaces/Time", seconds, 1000 * microseconds), "map")


def _pose(x: float, y: float, yaw: float) -> Any:
    turn = _make("geometry_msgs/Quaternion", 0, 0, math.sin(yaw / 2), math.cos(yaw / 2))
    return _make("geometry_msgs/Pose", _make("geometry_msgs/Point", x, y, 0), turn)


def _marker(
    name: str,
    time: float,
    shape: int,
    pose: Any,
    scale: Sequence[float],
    colour: Sequence[float],
    points: Sequence[tuple[float, float]] = (),
    lasts: float = 0.0,
) -> Any:
    nothing = np.zeros(0, np.uint8)
    return _make(
        "visualization_msgs/Marker",
        header=_header(time),
        ns=name,
        id=0,
        type=shape,
        action=0,
        pose=pose,
        scale=_make("geometry_msgs/Vector3", *scale),
        color=_make("std_msgs/ColorRGBA", *colour, 1.0),
        lifetime=_make("builtin_interfaces/Duration", 0, round(lasts * 1e9)),
        frame_locked=False,
        points=[_make("geometry_msgs/Point", x, y, 0) for x, y in points],
        colors=[],
        texture_resource="",
        texture=_make("sensor_msgs/CompressedImage", _header(0), "", nothing),
        uv_coordinates=[],
        text="",
        mesh_resource="",
        mesh_file=_make("visualization_msgs/MeshFile", "", nothing),
        mesh_use_embedded_materials=False,
    )
