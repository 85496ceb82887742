"""`svep trace`: every round of one cycle of a result."""

import argparse
import sys
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from svep_app import research
from svep_app.maps.errors import InputError, explain
from svep_app.plugins.arguments import add_plugin_arguments, supply_of
from svep_app.research.inputs import read_run
from svep_app.research.tracing import summary_of, trace_with
from svep_core.simulation.trace import Trace


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "trace",
        description="Play the run of a RESULT again as far as one cycle, and list that cycle's rounds.",
        epilog="Exits with 0 if the cycle was traced, and 2 on bad input.",
    )
    parser.add_argument("result", type=Path, metavar="RESULT", help="as `svep run` writes it, gzipped or not")
    parser.add_argument("--at", type=float, metavar="SECONDS", help="(default: the first cycle with the most rounds)")
    parser.add_argument(
        "--out",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help=".json for the whole trace, or .png, .svg or .pdf for the convergence plot; may be repeated",
    )
    add_plugin_arguments(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    try:
        trace = trace_with(supply_of(args), *read_run(args.result), args.at)
        for path in args.out:
            _write(trace, path)
    except InputError as error:
        cause = str(error)
    except ValidationError as error:
        cause = f"{args.result}: {explain(error)}"
    except OSError as error:
        cause = f"{error.filename or args.result}: {error.strerror}"
    else:
        print(_table(trace))
        return 0
    print(f"svep trace: {cause}", file=sys.stderr)
    return 2


def _write(trace: Trace, path: Path) -> None:
    if path.suffix.lower() == ".json":
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(trace.model_dump_json(), encoding="utf-8")
    else:
        research.plot(trace, path)


def _table(trace: Trace) -> str:
    rows = [("round", "asked", "residual, m", "violation, m", "movement, m", "top multiplier")]
    for one in trace.rounds:
        greatest = max((max(pair.values) for pair in one.multipliers), default=0.0)
        residual = "" if one.residual is None else f"{one.residual:.4f}"
        lengths = residual, f"{one.violation:.4f}", f"{one.movement:.4f}"
        rows.append((str(one.round), str(len(one.vehicles)), *lengths, f"{greatest:.2f}"))
    lines = ("  ".join(cell.rjust(len(title)) for cell, title in zip(row, rows[0], strict=True)) for row in rows)
    return "\n".join([*lines, summary_of(trace)])
