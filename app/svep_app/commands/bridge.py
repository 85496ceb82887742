"""`svep bridge`: SUMO runs the wider traffic, and a live zone drives the vehicles at one junction."""

import argparse
import asyncio
import logging
import math
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from svep_app.kernels import prepare_kernels
from svep_app.tools.fleet.arguments import TOKEN_HELP, between, endpoint_from
from svep_app.tools.fleet.interruption import until_stopped

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

    from svep_client import Endpoint


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "bridge",
        description="Run SUMO in real time. Each connected vehicle that nears the junction becomes a client of a live "
        "zone, and is handed back beyond it. Exits 1 if SUMO reports a collision or the zone loses a vehicle. "
        f"{TOKEN_HELP}",
        epilog="example: svep bridge town.net.xml --routes town.rou.xml --junction J4 --end 300 --compare",
    )
    parser.add_argument("network", type=Path, metavar="FILE", help="a SUMO network")
    parser.add_argument("--routes", type=Path, required=True, metavar="FILE", help="its demand")
    parser.add_argument("--junction", required=True, metavar="ID", help="the junction that the zone takes over")
    parser.add_argument(
        "--connected",
        type=between(float, 0, 1),
        default=1.0,
        metavar="SHARE",
        help="of the vehicles; SUMO drives the rest, and the pedestrians (default: 1)",
    )
    parser.add_argument(
        "--transport",
        choices=("websocket", "memory"),
        default="websocket",
        help="a live zone in real time (default), or one in this process that runs as fast as it can",
    )
    parser.add_argument("--radius", type=between(float, 20, 500), default=80.0, help="metres of approach (default: 80)")
    parser.add_argument("--begin", type=between(float, 0, 1e8), default=0.0, help="SUMO's first second")
    parser.add_argument("--end", type=between(float, 0, 1e8), default=math.inf, help="its last (default: when empty)")
    parser.add_argument("--seed", type=int, default=0, help="SUMO's (default: 0)")
    parser.add_argument(
        "--zone", metavar="URL", help="http://HOST/v1/zones/ID, made if need be (default: a server here)"
    )
    parser.add_argument("--ca", type=Path, metavar="FILE", help="trust this certificate instead of the system's")
    parser.add_argument("--compare", action="store_true", help="also run SUMO alone, with the junction's own control")
    parser.add_argument("--out", type=Path, metavar="DIR", help="keep the logs, and SUMO's trips and collisions, here")
    parser.set_defaults(run=run, json=False)


def run(args: argparse.Namespace) -> int:
    from svep_app.service.launch import LaunchError
    from svep_client import ZoneError

    logging.basicConfig(format="%(message)s")
    try:
        with ExitStack() as stack:
            return _bridge(args, stack)
    except (ZoneError, LaunchError) as error:
        cause, status = str(error), 1
    except ValueError as error:
        cause, status = str(error), 2
    except OSError as error:
        cause, status = f"{error.filename}: {error.strerror}", 2
    print(f"svep bridge: {cause}", file=sys.stderr)
    return status


def _bridge(args: argparse.Namespace, stack: ExitStack) -> int:
    from svep_app.maps.errors import InputError, require_extra

    require_extra("sumo", "The bridge", "libsumo", "scipy", "shapely")
    from svep_app.bridges.sumo.live import LiveBridge
    from svep_app.bridges.sumo.lockstep import LockstepBridge
    from svep_app.bridges.sumo.process import Simulation
    from svep_app.bridges.sumo.traffic import Site, Traffic
    from svep_app.formats.sumo.network import Network
    from svep_app.maps import RoadMap
    from svep_app.maps.demand import grouped

    if args.end <= args.begin:
        raise InputError("--end must be after --begin")
    if args.zone and args.transport == "memory":
        raise InputError("--zone names a live zone, and --transport memory uses none")
    scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    network, routes, folder = scratch / "net.xml", scratch / "rou.xml", args.out or scratch
    site = Site(Network(_checked_copy(args.network, network, "net")), args.junction, args.radius)
    road_map = RoadMap(site.graph()).as_json()
    _checked_copy(args.routes, routes, "routes")
    folder.mkdir(parents=True, exist_ok=True)
    if args.compare:
        print(f"SUMO alone: {Simulation(network, routes, scratch, args.begin, args.seed).alone(args.end)}", flush=True)

    prepare_kernels()
    zone = None if args.transport == "memory" else _live_zone(args, road_map, folder, stack)
    simulation = Simulation(network, routes, folder, args.begin, args.seed)
    with simulation.running() as sumo:
        traffic = Traffic(sumo, site, args.connected, args.seed)
        if zone:
            asyncio.run(until_stopped(LiveBridge(traffic, zone).run(args.end)))
        else:
            LockstepBridge(traffic).run(args.end)
    statistics, tally = simulation.statistics(), traffic.tally
    print(f"With the zone, which drove {tally.driven}: {statistics}")
    for note in grouped("left to SUMO", tally.left_to_sumo) + grouped("lost by the zone", tally.lost):
        print(f"note: {note}", file=sys.stderr)
    return 1 if statistics.collisions or tally.lost else 0


def _live_zone(args: argparse.Namespace, road_map: dict[str, Any], folder: Path, stack: ExitStack) -> "Endpoint":
    from svep_app.maps.errors import InputError
    from svep_app.service.launch import local_server
    from svep_app.tools.fleet.zones import create_zone
    from svep_client import Endpoint

    if args.zone:
        zone = endpoint_from(args)
    else:
        log = stack.enter_context((folder / "svep.log").open("w"))
        zone = Endpoint(f"{stack.enter_context(local_server(log=log)).url}/v1/zones/sumo")
    if zone.is_run:
        raise InputError("the bridge needs a live zone, http://HOST/v1/zones/ID")
    create_zone(zone, road_map)
    print(f"zone: {zone.url}", file=sys.stderr, flush=True)
    return zone


def _checked_copy(source: Path, copy: Path, tag: str) -> "Element":
    """SUMO gets what our parser accepted, so that it meets no entity and no odd encoding."""
    from xml.etree import ElementTree

    from svep_app.formats.text import decode, read_file
    from svep_app.formats.xmltree import parse_xml
    from svep_app.maps.errors import InputError

    root = parse_xml(decode(read_file(source), str(source)), str(source))
    if root.tag != tag:
        raise InputError(f"{source}: holds <{root.tag[:40]}>, not <{tag}>")
    if root.find(".//include") is not None:
        raise InputError(f"{source}: <include> is an outside reference, and not allowed")
    root.attrib = {key: value for key, value in root.attrib.items() if not key.startswith("{")}
    ElementTree.ElementTree(root).write(copy, encoding="utf-8", xml_declaration=True)
    return root
