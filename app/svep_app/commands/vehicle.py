"""`svep vehicle`: drive one simulated vehicle through a live zone or a run."""

import argparse
import asyncio
import contextlib
import logging
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from svep_app.kernels import prepare_kernels
from svep_app.tools.fleet.arguments import TOKEN_HELP, add_link_arguments, corridor_of, endpoint_from
from svep_app.tools.fleet.interruption import until_stopped

if TYPE_CHECKING:
    from svep_client import Control, Corridor, Driven, Endpoint, Vehicle
    from svep_core.model.compiled import Floats


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "vehicle",
        description="Drive one simulated vehicle to its goal. In a live zone, give --from and --to, or a --file. "
        f"In a run, the scenario says what the vehicle is. {TOKEN_HELP} For the other zones of a corridor, "
        "SVEP_CORRIDOR_TOKENS has ZONE=TOKEN for each, with commas between.",
        epilog="example: svep vehicle http://127.0.0.1:8000/v1/zones/main car --from west --to north",
    )
    parser.add_argument("zone", metavar="URL", help="http://HOST/v1/zones/ID or http://HOST/v1/runs/ID")
    parser.add_argument("id", metavar="ID", help="the vehicle's id")
    parser.add_argument("--from", dest="entry", metavar="ENTRY", help="an entry of the zone's map")
    parser.add_argument("--to", dest="exit", metavar="EXIT", help="an exit of the zone's map")
    parser.add_argument("--speed", type=_speed, help="in m/s or as 30km/h, with --from (default: 10)")
    parser.add_argument("--file", type=Path, metavar="FILE", help="the vehicle as in a plain scenario, JSON or YAML")
    parser.add_argument("--trace", type=Path, metavar="FILE", help="write each step's state and control as CSV")
    add_link_arguments(parser)
    parser.set_defaults(run=run)


def _speed(text: str) -> float:
    from svep_app.formats import units

    if (speed := units.quantity(text, units.SPEED)) is None or not 0.5 <= speed <= 20:
        raise argparse.ArgumentTypeError(f"{text!r} is not from 0.5 to 20 m/s; write it as 10.5, or as 30km/h")
    return speed


def run(args: argparse.Namespace) -> int:
    from pydantic import ValidationError

    from svep_app.maps.errors import explain
    from svep_client import ZoneError

    logging.basicConfig(format="%(message)s")
    try:
        zone = endpoint_from(args)
        vehicle, corridor = _vehicle(zone, args), corridor_of(zone)
        with args.trace.open("w", buffering=1) if args.trace else contextlib.nullcontext() as trace:
            prepare_kernels()
            trip = asyncio.run(until_stopped(_drive(zone, vehicle, corridor, trace, args.patience)))
    except ZoneError as error:
        return _fail(str(error), 1)
    except ValidationError as error:
        return _fail(f"{args.file or 'the vehicle'}: {explain(error)}", 2)
    except ValueError as error:
        return _fail(str(error), 2)
    except OSError as error:
        return _fail(f"{error.filename or args.trace}: {error.strerror}", 2)
    if trip is None:
        return _fail("stopped before the goal", 1)
    print(
        f"{vehicle.id} arrived after {len(trip.controls) / 10:.1f} s on the road, with a delay of {trip.delay():z.1f} s"
    )
    return 0


def _fail(cause: str, status: int) -> int:
    print(f"svep vehicle: {cause}", file=sys.stderr)
    return status


def _vehicle(zone: "Endpoint", args: argparse.Namespace) -> "Vehicle":
    from svep_app.formats.documents import parse_document
    from svep_app.formats.text import decode, read_file
    from svep_app.formats.typed.repairs import validated
    from svep_app.tools.fleet.stream import setting_out
    from svep_client import Vehicle, fetch_route, fetch_vehicle

    by_map = args.entry or args.exit or args.speed
    if zone.is_run:
        if by_map or args.file:
            raise ValueError("a run's scenario describes its vehicles: leave out --from, --to, --speed and --file")
        return fetch_vehicle(zone, args.id)
    if args.file and not by_map:
        fields = parse_document(text := decode(read_file(args.file), str(args.file)), str(args.file))
        return validated(Vehicle, fields | {"id": args.id} if isinstance(fields, dict) else fields, text)
    if args.file or not (args.entry and args.exit):
        raise ValueError("in a live zone, give either --from and --to, or --file")
    return setting_out(args.id, fetch_route(zone, args.entry, args.exit), args.speed or 10.0)


async def _drive(
    zone: "Endpoint", vehicle: "Vehicle", corridor: "Corridor | None", trace: TextIO | None, patience: float
) -> "Driven":
    from svep_client import drive

    def record(step: int, state: "Floats", control: "Control") -> None:
        fields = step, *state.tolist(), control.acceleration, control.steering, f"{control.age:.1f}"
        print(*fields, int(control.fallback), sep=",", file=trace)

    if trace:
        print("step,x,y,speed,yaw,acceleration,steering,age,fallback", file=trace)
    return await drive(zone, vehicle, on_step=record if trace else None, patience=patience, corridor=corridor)
