"""`svep sweep`: one scenario over many settings and seeds, as tables and a plot."""

import argparse
import asyncio
import contextlib
import sys
from collections import Counter
from pathlib import Path
from typing import Any

import httpx
from pydantic import ValidationError
from tqdm import tqdm

from svep_app import maps
from svep_app.formats.loading import FORMATS
from svep_app.maps.errors import explain, require_extra
from svep_app.plugins.arguments import add_plugin_arguments, supply_of
from svep_app.research.inputs import Source
from svep_app.research.sweep import tables
from svep_app.research.sweep.grid import MAX_RUNS, Axis, Case, Grid, lay_out
from svep_app.research.sweep.outcomes import Store
from svep_app.research.sweep.running import ServerError, play_all
from svep_app.service.config import cores
from svep_app.tools.fleet.arguments import TOKEN_HELP, between, token_from_environment
from svep_client import Endpoint

_PLOTTED = ("mean_delay", "throughput", "delay_gini", "least_post_encroachment_time", "mean_stops", "succeeded")
_AT_ONCE_ON_A_SERVER = 32
_ANSWER_WITHIN = 300.0  # s


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "sweep",
        description="Run FILE with every combination of the values, once for each seed. Write runs.csv, vehicles.csv, "
        "summary.csv and sweep.png to DIR. Runs that DIR has already are not made again.",
        epilog=f"Exits with 0 when every run has ended, 1 if one broke down, and 2 on bad input. {TOKEN_HELP}",
    )
    parser.add_argument("file", type=Path, metavar="FILE", help=f"JSON, YAML, {FORMATS}; or an example's name")
    parser.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="PATH=VALUE,VALUE",
        help="a field and its values, as in network.loss=0,0.1 or flows.0.per_hour=600,1200; may be repeated",
    )
    parser.add_argument(
        "--seeds", type=between(int, 1, MAX_RUNS), default=1, metavar="COUNT", help="from --seed on (default: 1)"
    )
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="where to write")
    parser.add_argument(
        "--jobs",
        type=between(int, 1, 1024),
        metavar="N",
        help=f"runs at a time (default: one for each core, or {_AT_ONCE_ON_A_SERVER} on a server)",
    )
    parser.add_argument("--server", metavar="URL", help="run them on this server, or on this node's whole cluster")
    parser.add_argument("--keep-results", action="store_true", help="keep each run's whole result, for `svep plot`")
    parser.add_argument(
        "--measure",
        action="append",
        choices=tables.SUMMARISED,
        metavar="NAME",
        help="plot this column of runs.csv, in place of the usual six; may be repeated",
    )
    add_plugin_arguments(parser)
    maps.add_import_arguments(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    try:
        return _sweep(args)
    except (maps.InputError, ServerError) as error:
        cause = str(error)
    except ValidationError as error:
        cause = f"{args.file}: {explain(error)}"
    except OSError as error:
        cause = f"{error.filename or args.out}: {error.strerror}"
    _say(cause)
    return 2


def _sweep(args: argparse.Namespace) -> int:
    options, server = maps.import_options(args), _server(args.server) if args.server else None
    source, axes = Source(args.file, maps.other_files(args), options), [Axis.parse(text) for text in args.vary]
    supply = supply_of(args, (str(value) for axis in axes if axis.path.startswith("planner.") for value in axis.values))
    grid = lay_out(source, supply, axes, range(options.seed, options.seed + args.seeds), on_a_server=bool(server))
    for note in grid.notes:
        _say(f"note: {note}")
    store = Store(args.out / "runs", args.keep_results)
    store.folder.mkdir(parents=True, exist_ok=True)
    try:
        asyncio.run(_play_the_rest(grid, store, args.jobs or (_AT_ONCE_ON_A_SERVER if server else cores()), server))
    finally:  # a sweep that is stopped leaves the tables of the runs that have ended
        counts = _report(grid, store, args.out, args.measure or _PLOTTED)
    return 2 if counts["refused"] else 0 if counts.total() == len(grid.cases) else 1


async def _play_the_rest(grid: Grid, store: Store, at_once: int, server: httpx.AsyncClient | None) -> None:
    rest = [case for case in grid.cases if store.get(case) is None]
    if done := len(grid.cases) - len(rest):
        _say(f"{done} of {len(grid.cases)} runs have ended before")
    # In a log, each drawing of the bar is a line of its own.
    every = 0.2 if sys.stderr.isatty() else 10.0  # s
    with tqdm(total=len(grid.cases), initial=done, unit="run", mininterval=every) as bar:

        def on_end(case: Case, breakdown: str | None) -> None:
            if breakdown:
                _say(f"the run with {case.changes} and seed {case.seed} broke down: {breakdown}")
            bar.update()

        async with server or contextlib.nullcontext():
            await play_all(rest, store, at_once, server, on_end)


def _report(grid: Grid, store: Store, out: Path, plotted: list[str] | tuple[str, ...]) -> Counter[str]:
    ended = [(case, outcome) for case in grid.cases if (outcome := store.get(case))]
    counts, estimates = Counter(outcome.status for _, outcome in ended), tables.summarise(ended)
    if not ended:
        return counts
    tables.write_tables(out, [axis.path for axis in grid.axes], ended, estimates, store)
    try:
        require_extra("plots", "sweep.png", "matplotlib")
    except maps.InputError as error:
        _say(f"note: {error}")
    else:
        from svep_app.research.sweep.chart import draw_chart

        draw_chart(out / "sweep.png", grid.axes, estimates, plotted)
    for case, outcome in ended:
        if outcome.status == "refused":
            _say(f"seed {case.seed} makes no scenario: {outcome.reason}")
    how = ", ".join(f"{count} {status}" for status, count in counts.most_common())
    print(f"{len(ended)} of {len(grid.cases)} runs have ended: {how}. The tables are in {out}")
    return counts


def _server(url: str) -> httpx.AsyncClient:
    try:
        endpoint = Endpoint(f"{url.rstrip('/')}/v1/runs/any", token_from_environment())
    except ValueError as error:
        raise maps.InputError(f"--server {url}: give a server's address, as http://HOST:PORT ({error})") from None
    return httpx.AsyncClient(
        base_url=url, headers=endpoint.headers, verify=endpoint.trust or True, trust_env=False, timeout=_ANSWER_WITHIN
    )


def _say(text: str) -> None:
    tqdm.write(f"svep sweep: {text}", file=sys.stderr)
