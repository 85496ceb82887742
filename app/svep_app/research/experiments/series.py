"""Many trials, each written down as it ends, so that a series that was stopped can go on."""

import multiprocessing
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from pydantic import TypeAdapter, ValidationError
from tqdm import tqdm

from svep_app.maps.errors import InputError, explain
from svep_app.research.experiments.situations import SITUATIONS, Starts
from svep_app.research.experiments.trial import Trial, run_trial

_LINE = TypeAdapter(Trial)


def read_trials(log: Path, starts: Starts) -> list[Trial]:
    """Without a last line that was cut short."""
    *lines, _ = (log.read_bytes() if log.exists() else b"").split(b"\n")
    try:
        trials = [_LINE.validate_json(line) for line in lines]
    except ValidationError as error:
        raise InputError(f"{log}: {explain(error)}") from None
    if any(trial.starts != starts for trial in trials):
        raise InputError(f"{log}: its trials do not have `--starts {starts}`")
    return trials


def run_series(
    planners: Sequence[str], seeds: range, starts: Starts, earlier: Sequence[Trial], log: Path, processes: int
) -> list[Trial]:
    """The `earlier` trials, and then all that they lack."""
    done = {(trial.situation, trial.planner, trial.seed) for trial in earlier}
    # Situations and planners take turns, so that a change in the machine's load falls on all alike.
    jobs = [
        (situation, planner, seed, starts)
        for seed in seeds
        for situation in SITUATIONS
        for planner in planners
        if (situation.name, planner, seed) not in done
    ]
    trials = list(earlier)
    with (
        log.open("wb", buffering=0) as file,
        ProcessPoolExecutor(processes, multiprocessing.get_context("spawn")) as pool,
    ):
        file.write(b"".join(_LINE.dump_json(trial) + b"\n" for trial in earlier))
        for trial in tqdm(pool.map(run_trial, *zip(*jobs, strict=True)), total=len(jobs), unit="run"):
            file.write(_LINE.dump_json(trial) + b"\n")
            trials.append(trial)
    return trials
