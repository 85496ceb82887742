"""`svep run`: scenario files in, result files out."""

import argparse
import os
import sys
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any, get_args

from svep_app import formats, maps
from svep_app.formats.loading import FORMATS
from svep_app.plugins.arguments import add_plugin_arguments, supply_of
from svep_app.service.config import cores
from svep_app.tools.batch.jobs import Job, JobReport, Status, run_here
from svep_core.model.specs import Method

_MOST_OVER_SOCKETS = 4  # runs whose vehicles one process drives in real time


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "run",
        description="Run each FILE and write DIR/STEM.result.json.",
        epilog="Exits with 0 if every run succeeded, 1 if one did not, and 2 on bad input.",
    )
    parser.add_argument(
        "files", nargs="+", type=Path, metavar="FILE", help=f"JSON, YAML, {FORMATS}; or an example's name"
    )
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="where to write")
    parser.add_argument("--method", choices=get_args(Method), help="in place of each scenario's own")
    parser.add_argument(
        "--transport",
        choices=("memory", "websocket"),
        default="memory",
        help="memory is deterministic and as fast as can be; websocket is in real time, with a real server and a "
        "connection for each vehicle on loopback (default: memory)",
    )
    parser.add_argument(
        "--format", action="append", default=[], choices=get_args(formats.ExportFormat), help="export as this too"
    )
    parser.add_argument("--jobs", type=int, metavar="N", help="runs at a time (default: one for each core)")
    add_plugin_arguments(parser)
    maps.add_import_arguments(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    try:
        jobs = _jobs(args)
        args.out.mkdir(parents=True, exist_ok=True)
    except maps.InputError as error:
        print(f"svep run: {error}", file=sys.stderr)
        return 2
    except OSError as error:
        print(f"svep run: cannot write to {args.out}: {error.strerror}", file=sys.stderr)
        return 2
    # A plug-in gets a worker, so that even one which crashes its process is reported.
    if len(jobs) == 1 and args.transport == "memory" and not jobs[0].supply.chosen:
        report = run_here(jobs[0])
        _tell(jobs[0], report, print)
        counts = Counter([report.status])
    else:
        counts = _run_side_by_side(jobs, args)
    return 2 if counts["refused"] else 0 if counts["succeeded"] == len(jobs) else 1


def _run_side_by_side(jobs: list[Job], args: argparse.Namespace) -> Counter[Status]:
    # One run in memory does not wait for these.
    from tqdm import tqdm

    from svep_app.service.launch import LaunchError
    from svep_app.tools.batch import runner

    counts: Counter[Status] = Counter()
    with tqdm(total=len(jobs), unit="run", leave=False, disable=None if len(jobs) > 1 else True) as bar:

        def tell(job: Job, report: JobReport) -> None:
            counts[report.status] += 1
            _tell(job, report, bar.write)
            bar.update()

        try:
            if args.transport == "memory":
                runner.in_memory(jobs, args.jobs or cores(), tell)
            else:
                runner.over_sockets(jobs, args.jobs or min(cores(), _MOST_OVER_SOCKETS), tell)
        except LaunchError as error:
            print(f"svep run: {error}", file=sys.stderr)
            return counts
    if len(jobs) > 1:
        print(f"{counts['succeeded']} of {len(jobs)} succeeded")
    return counts


def _tell(job: Job, report: JobReport, write: Callable[..., None]) -> None:
    for note in report.notes:
        write(f"{job.file}: note: {note}", file=sys.stderr)
    stream = sys.stderr if report.status == "refused" else sys.stdout
    write(f"{job.file}: {report.status}: {report.summary}", file=stream)


def _jobs(args: argparse.Namespace) -> list[Job]:
    if args.jobs is not None and not 1 <= args.jobs <= 1024:
        raise maps.InputError("--jobs must be from 1 to 1024")
    formats, options = tuple(dict.fromkeys(["json", *args.format])), maps.import_options(args)
    others = maps.other_files(args)
    jobs = [Job(file, args.out, formats, args.method, others, options, supply_of(args)) for file in args.files]
    inputs = {os.path.realpath(path) for path in (*args.files, *others)}
    writers: dict[str, Job] = {}
    for job in jobs:
        for output in map(job.output, formats):
            if os.path.realpath(output) in inputs:
                raise maps.InputError(f"the result of {job.file} would overwrite the input {output}")
            if (first := writers.setdefault(os.path.normcase(output), job)) is not job:
                raise maps.InputError(f"{first.file} and {job.file} would both be written to {output}; rename one")
    return jobs
