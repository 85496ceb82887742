"""`svep convert`: any scenario file to the plain scenario, or a run's result to another program's format."""

import argparse
import json
import sys
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError

from svep_app import formats, maps
from svep_app.formats.examples import file_or_example
from svep_app.formats.loading import FORMATS
from svep_app.formats.text import read_file
from svep_app.maps.errors import explain, listed
from svep_app.research.inputs import read_result
from svep_core.simulation.result import Result
from svep_core.simulation.scenario import Scenario


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "convert",
        description="Write FILE as a plain scenario with explicit routes. With --map, write its roads instead. "
        "With --result, export a run of FILE.",
    )
    parser.add_argument("file", type=Path, metavar="FILE", help=f"JSON, YAML, {FORMATS}; or an example's name")
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="where to write")
    parser.add_argument("--map", action="store_true", help="write the roads alone, as a zone or a scenario takes them")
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
    if args.map and (args.result or args.routes):
        raise maps.InputError("--map writes roads alone, and takes no --result or --routes")
    file, others, options = file_or_example(args.file), maps.other_files(args), maps.import_options(args)
    if args.out.exists() and any(path and args.out.samefile(path) for path in (file, *others, args.result)):
        raise maps.InputError(f"--out would overwrite the input {args.out}")
    if args.map:
        text, summary, notes = _map(file, options)
    else:
        loaded = formats.load_file(file, others, options)
        scenario, notes = loaded.scenario, [] if args.result else list(loaded.notes)
        text = _export(scenario, args) if args.result else scenario.model_dump_json(exclude_defaults=True) + "\n"
        summary = f"{len(scenario.vehicles)} vehicles, {len(scenario.obstacles)} obstacles"
    for note in notes:
        print(f"note: {note}", file=sys.stderr)
    args.out.parent.mkdir(parents=True, exist_ok=True)
    args.out.write_text(text, encoding="utf-8", newline="\n")
    print(f"{args.out}: {summary}")


def _map(file: Path, options: maps.ImportOptions) -> tuple[str, str, list[str]]:
    """The text, a summary and the notes."""
    notes: list[str] = []
    graph = formats.load_map(read_file(file), str(file), options, on_disk=True, notes=notes)
    if not isinstance(graph, maps.LaneGraph):
        raise maps.InputError(f"{file}: --map takes {FORMATS}, and this is JSON or YAML already")
    from svep_app.maps.generation import left_unreachable, open_to_traffic  # needs the `maps` extra, as the file did

    road = maps.RoadMap(graph)
    summary = (
        f"{len(graph.lanes)} lanes, {len(graph.crossings)} crossings; "
        f"from {listed(road.entries)}; to {listed(road.exits)}; {left_unreachable(open_to_traffic(road, options))}"
    )
    return json.dumps({"map": road.as_json()}, separators=(",", ":")) + "\n", summary, notes


def _export(scenario: Scenario, args: argparse.Namespace) -> str:
    return formats.export(scenario, read_result(args.result), args.format or "csv")
