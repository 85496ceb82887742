"""`svep estimate`: a car's `response` and `tracking_error`, from a logged drive."""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

_SIZES = ("length", "width", "wheelbase", "rear_overhang")


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "estimate",
        description="Print the fields that a real car should declare, as JSON. LOG is CSV with the columns t, x, y, "
        "speed and yaw as measured, and acceleration and steering as commanded. It may also have wheels, the "
        "measured angle, and planned_x, planned_y and planned_yaw.",
        epilog="Exits with 0, or with 2 if the log is bad or does not show how the car answers.",
    )
    parser.add_argument("log", type=Path, metavar="LOG", help="the logged drive")
    for size in _SIZES:
        flag, meaning = f"--{size.replace('_', '-')}", f"the car's {size.replace('_', ' ')}, in metres"
        parser.add_argument(flag, type=float, required=True, metavar="M", help=meaning)
    parser.add_argument("--steering-rate", type=float, metavar="RAD/S", help="the wheels' limit, if they have one")
    parser.add_argument("--jerk", type=float, metavar="M/S3", help="the limit that the car will declare")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from pydantic import ValidationError

    from svep_app.maps.errors import InputError, explain

    try:
        print(json.dumps(_declaration(args), indent=2))
    except InputError as error:
        return _fail(str(error))
    except ValidationError as error:
        return _fail(explain(error))
    except OSError as error:
        return _fail(f"{args.log}: {error.strerror}")
    return 0


def _declaration(args: argparse.Namespace) -> dict[str, object]:
    from svep_app.formats.text import read_file
    from svep_app.kernels import prepare_kernels
    from svep_app.tools.estimation.log import read_log
    from svep_app.tools.estimation.response import estimate_response
    from svep_app.tools.estimation.tracking import measured_error, simulated_error
    from svep_core.model.bicycle import Car
    from svep_core.model.specs import Chassis

    limits = {name: value for name in ("steering_rate", "jerk") if (value := getattr(args, name)) is not None}
    given = {name: getattr(args, name) for name in _SIZES} | {"limits": limits}
    car, log = Car.of(Chassis.model_validate(given)), read_log(read_file(args.log), str(args.log))
    given["response"] = estimate_response(log, car).model_dump()
    chassis = Chassis.model_validate(given)
    if log.planned:
        return given | {"tracking_error": measured_error(log, chassis)}
    print("note: the log has no planned poses, so tracking_error comes from simulated trials", file=sys.stderr)
    prepare_kernels()
    return given | {"tracking_error": simulated_error(log, chassis)}


def _fail(cause: str) -> int:
    print(f"svep estimate: {cause}", file=sys.stderr)
    return 2
