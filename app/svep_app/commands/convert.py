"""`svep convert`: any scenario file to the plain scenario, or a run's result to another program's format."""

import argparse
import sys
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError

from svep_app import formats, maps
from svep_app.formats.text import read_file
from svep_app.maps.errors import explain
from svep_core.simulation.result import Result

_MAX_RESULT_BYTES = 2**30


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "convert",
        help="write a CommonRoad, SUMO or YAML file as a plain scenario, or export a result",
        description="Write FILE as a plain scenario with explicit routes. With --result, export a run of FILE instead.",
    )
    parser.add_argument("file", type=Path, metavar="FILE", help="JSON, YAML, CommonRoad or a SUMO network")
    parser.add_argument("--routes", type=Path, metavar="FILE", help="the demand of a SUMO network")
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="where to write")
    parser.add_argument("--result", type=Path, metavar="FILE", help="a result of `svep run` to export")
    parser.add_argument("--format", choices=get_args(formats.ExportFormat), help="of the export (default: csv)")
    maps.add_import_arguments(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    try:
        _convert(args)
    except maps.InputError as error:
        print(f"svep convert: {error}", file=sys.stderr)
    except ValidationError as error:
        source = args.result if error.title == Result.__name__ else args.file
        print(f"svep convert: {source}: {explain(error)}", file=sys.stderr)
    except OSError as error:
        print(f"svep convert: {error.filename or args.out}: {error.strerror}", file=sys.stderr)
    else:
        return 0
    return 2


def _convert(args: argparse.Namespace) -> None:
    if args.format and not args.result:
        raise maps.InputError("--format needs a --result to export")
    if args.out.exists() and any(path and args.out.samefile(path) for path in (args.file, args.routes, args.result)):
        raise maps.InputError(f"--out would overwrite the input {args.out}")
    routes = read_file(args.routes) if args.routes else None
    loaded = formats.load_scenario(read_file(args.file), str(args.file), routes, maps.import_options(args))
    scenario = loaded.scenario
    if args.result:
        document = formats.read_document(read_file(args.result, _MAX_RESULT_BYTES), str(args.result), _MAX_RESULT_BYTES)
        text = formats.export(scenario, Result.model_validate(document), args.format or "csv")
    else:
        for note in loaded.notes:
            print(f"note: {note}", file=sys.stderr)
        text = scenario.model_dump_json(exclude_defaults=True) + "\n"
    args.out.parent.mkdir(parents=True, exist_ok=True)
    args.out.write_text(text, encoding="utf-8", newline="\n")
    print(f"{args.out}: {len(scenario.vehicles)} vehicles, {len(scenario.obstacles)} obstacles")
