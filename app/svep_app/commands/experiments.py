"""`svep experiments`: the paper's Monte Carlo runs, as tables and plots."""

import argparse
import json
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

from svep_app.kernels import prepare_kernels
from svep_app.service.config import cores
from svep_app.tools.fleet.arguments import between

# Named here too, so that `--help` does not load the kernels.
_PLANNERS = ("bare-paper", "uncoordinated", "warm-paper", "bare-newton", "central", "full")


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
    parser.add_argument("--planners", nargs="+", choices=_PLANNERS, default=_PLANNERS, help="(default: all)")
    parser.add_argument(
        "--starts",
        choices=("area", "conflict"),
        default="area",
        help="30 to 40 m from the centre, or timed so that nearly all runs have a conflict (default: area)",
    )
    parser.add_argument("--resume", action="store_true", help="keep the trials that DIR has, and add the missing ones")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from svep_app.maps.errors import InputError, require_extra
    from svep_app.research.experiments.series import read_trials, run_series

    log = args.out / "trials.jsonl"
    try:
        require_extra("plots", "drawing the plots", "matplotlib")
        args.out.mkdir(parents=True, exist_ok=True)
        earlier = read_trials(log, args.starts) if args.resume else []
    except (InputError, OSError) as error:
        print(f"svep experiments: {error}", file=sys.stderr)
        return 2

    from svep_app.research.experiments import plots, tables

    prepare_kernels()
    seeds, planners = range(args.seed, args.seed + args.runs), list(dict.fromkeys(args.planners))
    trials = run_series(planners, seeds, args.starts, earlier, log, args.jobs or cores())
    report = tables.markdown(trials)
    (args.out / "tables.md").write_text(report, encoding="utf-8")
    (args.out / "trials.json").write_text(json.dumps([asdict(trial) for trial in trials]), encoding="utf-8")
    plots.plot_measures(trials, args.out / "measures.png")
    plots.plot_merge(planners, args.out / "merge.png")
    print(f"{report}\nThe tables, the plots and every trial are in {args.out}")
    # A bare planner promises nothing, so its failures are findings.
    return 0 if all(trial.succeeded for trial in trials if trial.planner == "full") else 1
