"""`svep experiments`: the paper's Monte Carlo runs, as tables and plots."""

import argparse
import json
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from pathlib import Path
from typing import Any

from svep_app.kernels import prepare_kernels
from svep_app.service.config import cores
from svep_app.tools.fleet.arguments import between

_PLANNERS = ("bare-paper", "bare-newton", "full")  # named here too, so that `--help` does not load the kernels


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "experiments",
        description="Run the paper's four situations with each planner, and write tables and plots to DIR.",
        epilog="Exits with 0 if every run of the full planner succeeded, 1 if one did not, and 2 on bad input.",
    )
    parser.add_argument(
        "--out", type=Path, default=Path("out/experiments"), metavar="DIR", help="(default: %(default)s)"
    )
    parser.add_argument("--runs", type=between(int, 1, 100_000), default=500, help="of each situation (default: 500)")
    parser.add_argument("--seed", type=between(int, 0, 2**62), default=0, help="of the first run (default: 0)")
    parser.add_argument("--jobs", type=between(int, 1, 1024), metavar="N", help="runs at a time (default: all cores)")
    parser.add_argument("--planners", nargs="+", choices=_PLANNERS, default=_PLANNERS, help="(default: all three)")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from tqdm import tqdm

    from svep_app.maps.errors import InputError, require_extra

    try:
        require_extra("plots", "drawing the plots", "matplotlib")
        args.out.mkdir(parents=True, exist_ok=True)
    except (InputError, OSError) as error:
        print(f"svep experiments: {error}", file=sys.stderr)
        return 2

    from svep_app.research.experiments import plots, tables
    from svep_app.research.experiments.situations import SITUATIONS
    from svep_app.research.experiments.trial import run_trial

    prepare_kernels()
    # Situations and planners take turns, so that a change in the machine's load falls on all alike.
    seeds, planners = range(args.seed, args.seed + args.runs), list(dict.fromkeys(args.planners))
    jobs = [(situation, planner, seed) for seed in seeds for situation in SITUATIONS for planner in planners]
    with ProcessPoolExecutor(args.jobs or cores(), multiprocessing.get_context("spawn")) as pool:
        trials = list(tqdm(pool.map(run_trial, *zip(*jobs, strict=True)), total=len(jobs), unit="run"))
    report = tables.markdown(trials)
    (args.out / "tables.md").write_text(report, encoding="utf-8")
    (args.out / "trials.json").write_text(json.dumps([asdict(trial) for trial in trials]), encoding="utf-8")
    plots.plot_measures(trials, args.out / "measures.png")
    plots.plot_merge(planners, args.out / "merge.png")
    print(f"{report}\nThe tables, the plots and every trial are in {args.out}")
    # A bare planner promises nothing, so its failures are findings.
    return 0 if all(trial.succeeded for trial in trials if trial.planner == "full") else 1
