"""The corridor example in one server, on real sockets and a simulated clock, so that load plays no part."""

import argparse
import functools
import sys
from unittest import mock

import yaml

from benchmarks.cluster.corridor import EXAMPLE, report
from svep_app.maps import RoadMap
from svep_app.service.zones.zone_spec import ZoneSpec
from svep_app.tools.fleet import stream
from svep_client import Corridor, Endpoint, drive
from tests.clockwork import now, rsu, run_on_own_clock


async def main(args):
    spec, tally = ZoneSpec(**yaml.safe_load(EXAMPLE[0].read_text())), stream.Tally()
    road, corridor = RoadMap(spec.map), Corridor(spec.corridor)
    routes = {entry: [road.route(entry, exit) for exit in road.exits if exit != entry] for entry in road.entries}
    async with rsu() as server:
        for file in EXAMPLE:
            await server.http.post("/v1/zones", content=ZoneSpec(**yaml.safe_load(file.read_text())).model_dump_json())
        zone, demand = Endpoint(f"{server.url}/v1/zones/{spec.id}"), stream.Demand(60 * args.minutes, args.rate)
        with mock.patch.object(stream, "drive", functools.partial(drive, clock=now)):
            await stream.stream(zone, routes, demand, tally, corridor=corridor)
    return report(tally, corridor)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=15)
    parser.add_argument("--rate", type=float, default=600, help="vehicles an hour")
    sys.exit("\n".join(run_on_own_clock(main(parser.parse_args()))) or 0)
