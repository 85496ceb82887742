"""`svep ros`: drive a car that runs ROS 2 through a live zone."""

import argparse
import asyncio
import dataclasses
import logging
import math
import os
import re
import socket
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from svep_app.bridges.ros.profiles import PROFILES, TRAJECTORY, Topics
from svep_app.kernels import prepare_kernels
from svep_app.tools.fleet.arguments import TOKEN_HELP, add_authority_argument, between, endpoint_from
from svep_app.tools.fleet.interruption import until_stopped

if TYPE_CHECKING:
    from svep_app.bridges.ros.car import FrameTransform, Mission
    from svep_app.bridges.ros.pilot import RosChassis
    from svep_app.maps import LaneGraph

_TOPIC = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "ros",
        description="Drive a car that runs ROS 2 through a live zone. With neither --lanelets nor --goal, it takes "
        f"each route or goal that is published. {TOKEN_HELP}",
        epilog="example: svep ros http://rsu:8000/v1/zones/main --profile autoware --vehicle car.yaml",
    )
    add = parser.add_argument
    add("zone", metavar="ZONE_URL", help="http://HOST/v1/zones/ID")
    add("--profile", required=True, choices=PROFILES, help="the car's topics and messages")
    add("--vehicle", required=True, type=Path, metavar="FILE", help="the car's size, limits and target_speed")
    add("--id", help="its id in the zone (default: the file's, or this computer's name)")
    add("--lanelets", type=_lanelets, default=(), metavar="ID,ID...", help="drive along these")
    add("--goal", type=_goal, metavar="X,Y[,YAW]", help="stop with base_link here; write --goal=-5,2 for a minus")
    add("--leave", action="store_true", help="at the goal, leave the zone and end, as for a car that is taken away")
    add("--projector", type=Path, metavar="FILE", help="the car's map_projector_info.yaml, if the zone's is another")
    add("--trajectory", action="store_true", help="autoware: publish plans for its own controller, and not commands")
    add("--odometry", type=_topic, metavar="TOPIC", help="in place of the profile's")
    add("--command", type=_topic, metavar="TOPIC", help="in place of the profile's")
    add("--namespace", type=_topic, metavar="NAME", help="goes before every topic")
    add("--frame", metavar="NAME", help="the frame_id of the map (default: map)")
    add("--unstamped", action="store_true", help="take odometry as of its arrival, whatever its stamp")
    add("--stale", type=between(float, 0.05, 1), default=0.25, metavar="SECONDS", help="of odometry (default: 0.25)")
    domain = os.environ.get("ROS_DOMAIN_ID") or "0"
    add("--domain", type=between(int, 0, 232), default=domain, metavar="N", help="default: ROS_DOMAIN_ID, or 0")
    add_authority_argument(parser)
    parser.set_defaults(run=run, json=False)


def _lanelets(text: str) -> tuple[tuple[str, ...], ...]:
    return tuple((name,) for name in re.findall(r"[^\s,\[\]]+", text))


def _goal(text: str) -> list[float]:
    try:
        if len(numbers := [float(part) for part in text.split(",")]) in (2, 3) and math.isfinite(sum(numbers)):
            return numbers
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not X,Y or X,Y,YAW, in metres and radians")


def _topic(text: str) -> str:
    if not _TOPIC.fullmatch(text):
        raise argparse.ArgumentTypeError(f"{text!r} is no name that ROS allows")
    return text


def run(args: argparse.Namespace) -> int:
    from pydantic import ValidationError

    from svep_app.maps.errors import explain
    from svep_client import ZoneError

    logging.basicConfig(format="svep ros: %(message)s")
    logging.getLogger("svep.ros").setLevel(logging.INFO)
    try:
        _drive(args)
    except (ZoneError, ValueError, OSError) as error:
        cause = f"{args.vehicle}: {explain(error)}" if isinstance(error, ValidationError) else error
        print(f"svep ros: {cause}", file=sys.stderr)
        return 1 if isinstance(error, ZoneError) else 2
    return 0


def _drive(args: argparse.Namespace) -> None:
    from svep_app.maps import LaneGraph, RoadMap
    from svep_app.maps.errors import require_extra

    require_extra("ros", "A ROS 2 vehicle", "cyclonedds", "scipy", "shapely")
    from cyclonedds.core import DDSException

    from svep_app.bridges.ros.dds import DdsPort
    from svep_app.bridges.ros.pilot import Pilot, Setup
    from svep_client.queries import fetch
    from svep_core.simulation.warm_up import warm_up

    zone, topics, car, mission = endpoint_from(args), _topics(args), _declaration(args), _mission(args)
    graph = fetch(LaneGraph, zone, "map")
    setup = Setup(zone, RoadMap(graph), car, _frames(args.projector, graph), mission, args.stale, args.leave)
    prepare_kernels()
    warm_up()
    try:
        port = DdsPort(topics, args.domain, car.wheelbase, takes_missions=mission is None)
    except DDSException as error:
        raise ValueError(f"DDS cannot start: {error}") from None
    asyncio.run(until_stopped(Pilot(setup, port).run()))


def _topics(args: argparse.Namespace) -> Topics:
    topics = PROFILES[args.profile]
    if args.trajectory and args.profile != "autoware":
        raise ValueError("--trajectory is for the profile autoware")
    if args.trajectory:
        topics = dataclasses.replace(topics, output="trajectory", command=TRAJECTORY)
    given = {name: value for name in ("odometry", "command", "namespace", "frame") if (value := getattr(args, name))}
    return dataclasses.replace(topics, is_stamped=not args.unstamped, **given)


def _declaration(args: argparse.Namespace) -> "RosChassis":
    from svep_app.bridges.ros.pilot import RosChassis
    from svep_app.formats.documents import parse_document
    from svep_app.formats.text import decode, read_file
    from svep_app.formats.typed.repairs import validated

    fields = parse_document(text := decode(read_file(args.vehicle), str(args.vehicle)), str(args.vehicle))
    if isinstance(fields, dict):
        fields = fields | {"id": args.id or fields.get("id") or socket.gethostname()}
    car = validated(RosChassis, fields, text)
    if missing := {"length", "width", "wheelbase", "rear_overhang"} - car.model_dump(exclude_unset=True).keys():
        raise ValueError(f"{args.vehicle}: a real car must give its {', '.join(sorted(missing))}")
    return car


def _mission(args: argparse.Namespace) -> "Mission | None":
    from svep_app.bridges.ros.car import Mission

    if args.goal:
        return Mission(args.lanelets, complex(*args.goal[:2]), *args.goal[2:])
    return Mission(args.lanelets) if args.lanelets else None


def _frames(projector: Path | None, graph: "LaneGraph") -> "FrameTransform":
    from svep_app.bridges.ros.car import FrameTransform
    from svep_app.formats.files import File
    from svep_app.formats.lanelet2.projector import read_projector
    from svep_app.formats.text import read_file

    if not projector or not (frame := read_projector(File(str(projector), read_file(projector)), []).frame):
        return FrameTransform()
    if graph.georeference is None:
        raise ValueError("--projector: the zone's map does not say where it lies on the Earth")
    return FrameTransform.between(frame, graph.georeference, complex(*graph.lanes[0].centerline[-1]))
