"""`svep stream`: drive a stream of simulated vehicles at a live zone."""

import argparse
import asyncio
import itertools
import logging
import sys
from typing import TYPE_CHECKING, Any

from svep_app.kernels import prepare_kernels
from svep_app.tools.fleet.arguments import TOKEN_HELP, add_link_arguments, between, endpoint_from
from svep_app.tools.fleet.interruption import until_stopped

if TYPE_CHECKING:
    from svep_app.tools.fleet.stream import Demand, Routes, Tally
    from svep_client import Corridor, Endpoint

_PROGRESS_EVERY = 10  # s


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "stream",
        description="Send simulated vehicles across a live zone's map, each on its own connection. When the time is "
        f"up, wait for them to arrive, and check all that was driven for collisions. {TOKEN_HELP}",
        epilog="example: svep stream http://127.0.0.1:8000/v1/zones/main --create --rate 2400",
    )
    parser.add_argument("zone", metavar="URL", help="http://HOST/v1/zones/ID")
    parser.add_argument("--create", action="store_true", help="make a four-way zone there if there is none")
    amount = parser.add_mutually_exclusive_group()
    amount.add_argument(
        "--rate", type=between(float, 1, 36_000), default=1200, help="vehicles an hour, at random (default: 1200)"
    )
    amount.add_argument("--count", type=between(int, 1, 200), help="instead, keep this many vehicles connected")
    parser.add_argument(
        "--duration", type=between(float, 0.1, 7200), default=60, help="seconds for which to send them (default: 60)"
    )
    parser.add_argument("--speed", type=between(float, 0.5, 20), default=10.0, help="in m/s (default: 10)")
    parser.add_argument("--seed", type=int, default=0, help="of the times and routes (default: 0)")
    add_link_arguments(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from svep_app.tools.fleet.stream import Demand, Tally
    from svep_app.tools.fleet.zones import create_zone, routes_across
    from svep_client import ZoneError, fetch_corridor

    logging.basicConfig(format="%(message)s")
    try:
        zone = endpoint_from(args)
        if zone.is_run:
            raise ValueError("a stream needs a live zone, http://HOST/v1/zones/ID")
        if args.create:
            create_zone(zone, "four-way")
        routes, corridor = routes_across(zone), fetch_corridor(zone)
    except (ValueError, ZoneError) as error:
        print(f"svep stream: {error}", file=sys.stderr)
        return 2 if isinstance(error, ValueError) else 1
    prepare_kernels()
    demand, tally = Demand(args.duration, args.rate, args.count, args.speed, args.seed), Tally()
    asyncio.run(until_stopped(_stream(zone, routes, demand, tally, args.patience, corridor)))
    faults, gap = tally.judge()
    print(_progress(tally) + ("" if gap is None else f", least gap {gap:.2f} m"))
    if tally.held_back:
        print(f"{tally.held_back} more were not sent, because too many were waiting to enter")
    for fault in faults:
        print(f"svep stream: {fault}", file=sys.stderr)
    if tally.arrived and not faults:
        print("None of them collided, left its lane or broke a limit.")
    return 1 if faults else 0


async def _stream(
    zone: "Endpoint", routes: "Routes", demand: "Demand", tally: "Tally", patience: float, corridor: "Corridor | None"
) -> None:
    from svep_app.tools.fleet.stream import stream

    async def tell() -> None:
        for seconds in itertools.count(_PROGRESS_EVERY, _PROGRESS_EVERY):
            await asyncio.sleep(_PROGRESS_EVERY)
            print(f"{seconds:>5} s: {tally.under_way} under way, {_progress(tally)}", flush=True)

    teller = asyncio.create_task(tell())
    try:
        await stream(zone, routes, demand, tally, patience, corridor)
    finally:
        teller.cancel()


def _progress(tally: "Tally") -> str:
    arrived = len(tally.arrived)
    return f"{arrived} arrived" + (f", mean delay {tally.delay / arrived:z.1f} s" if arrived else "")
