"""`svep demo`: a real RSU and four vehicle processes at one junction."""

import argparse
import asyncio
import sys
from pathlib import Path
from typing import Any

from svep_app.service.workers.kernels import compile_kernels
from svep_app.tools.fleet.interruption import until_stopped


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "demo",
        description="Start an RSU and four vehicle processes on loopback, drive them through a junction in real "
        "time, print how it went and save a picture of the trajectories.",
    )
    parser.add_argument(
        "--out", type=Path, default=Path("svep-demo.svg"), metavar="FILE", help="the picture (default: %(default)s)"
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from svep_app.service.launch import LaunchError
    from svep_app.tools.demo.crossing import DemoError

    try:
        if args.out.suffix.lower() != ".svg":
            print(f"svep demo: --out {args.out}: the picture is an SVG, so its name must end in .svg", file=sys.stderr)
            return 2
        args.out.parent.mkdir(parents=True, exist_ok=True)
        return _demo(args.out)
    except (DemoError, LaunchError) as error:
        print(f"svep demo: {error}", file=sys.stderr)
        return 1
    except OSError as error:
        print(f"svep demo: {error.filename or args.out}: {error.strerror}", file=sys.stderr)
        return 2


def _demo(picture: Path) -> int:
    from svep_app.service.launch import local_server
    from svep_app.tools.demo import crossing
    from svep_app.tools.demo.picture import draw
    from svep_app.tools.demo.table import summary

    # Before any other process starts, so that all five find the kernels in the cache.
    compile_kernels()
    scenario = crossing.scenario()
    with local_server("--log-level", "warning") as server:
        print(f"The RSU is at {server.url}. Four vehicle processes connect, and cross in real time.\n", flush=True)
        result = asyncio.run(until_stopped(crossing.drive_run(server.url, scenario)))
    if result is None:
        raise crossing.DemoError("stopped")
    print(summary(result))
    picture.write_text(draw(crossing.JUNCTION.graph(), scenario.vehicles, result), encoding="utf-8")
    print(f"The trajectories are in {picture}")
    return 0 if result.status == "succeeded" else 1
