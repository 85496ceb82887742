"""The tidy tables of a sweep: a row for each run, for each vehicle of each run, and for each setting and measure."""

import csv
import io
import json
import math
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from svep_app.formats.exports import as_cell
from svep_app.research.measures import TITLES, VehicleMeasures
from svep_app.research.sweep.grid import Case
from svep_app.research.sweep.outcomes import Outcome, Store
from svep_app.tools.batch.jobs import write_whole

CONFIDENCE = 0.95
SUMMARISED = {"succeeded": "Share of runs that succeeded"} | TITLES

Ended = Sequence[tuple[Case, Outcome]]


@dataclass(frozen=True)
class Estimate:
    """The mean of a measure over the `runs` of one setting that have it. One run gives no interval."""

    changes: dict[str, object]
    measure: str
    runs: int
    mean: float | None = None
    low: float | None = None
    high: float | None = None


def summarise(ended: Ended) -> list[Estimate]:
    """Failed runs count too, since leaving them out would flatter a setting that jams."""
    groups: dict[str, tuple[dict[str, object], list[dict[str, float | None]]]] = {}
    for case, outcome in ended:
        _, rows = groups.setdefault(json.dumps(case.changes), (case.changes, []))
        if outcome.run:
            rows.append({"succeeded": outcome.status == "succeeded"} | outcome.run.model_dump())
    return [
        _estimate(changes, name, [float(value) for row in rows if (value := row[name]) is not None])
        for changes, rows in groups.values()
        for name in SUMMARISED
    ]


def _estimate(changes: dict[str, object], measure: str, values: list[float]) -> Estimate:
    count = len(values)
    if count < 2:
        return Estimate(changes, measure, count, *values)
    mean = statistics.fmean(values)
    if measure == "succeeded":
        return Estimate(changes, measure, count, mean, *wilson_interval(mean, count))
    margin = student_t(count - 1) * statistics.stdev(values) / math.sqrt(count)
    return Estimate(changes, measure, count, mean, mean - margin, mean + margin)


def student_t(degrees: int) -> float:
    """The t that a share `CONFIDENCE` of Student's distribution lies within. SciPy has it, but is an extra.

    With t = sqrt(degrees) tan(angle), the density of the angle is proportional to cos(angle)^(degrees - 1).
    """
    edges = np.linspace(0, math.pi / 2, 20_001)
    mass = np.cumsum(np.cos((edges[1:] + edges[:-1]) / 2) ** (degrees - 1))
    return math.sqrt(degrees) * math.tan(np.interp(CONFIDENCE * mass[-1], mass, edges[1:]))


def wilson_interval(share: float, count: int) -> tuple[float, float]:
    """For a share. Student's interval would claim certainty where all of a few runs succeed."""
    spread = statistics.NormalDist().inv_cdf((1 + CONFIDENCE) / 2) ** 2 / count
    margin = math.sqrt(spread * share * (1 - share) + spread**2 / 4)
    low, high = ((share + spread / 2 + side * margin) / (1 + spread) for side in (-1, 1))
    return min(max(low, 0.0), share), max(min(high, 1.0), share)


def write_tables(folder: Path, paths: Sequence[str], ended: Ended, estimates: Sequence[Estimate], store: Store) -> None:
    def run_row(case: Case, outcome: Outcome) -> list[object]:
        measures = [getattr(outcome.run, name, None) for name in TITLES]
        result = store.result_path(case).relative_to(folder).as_posix() if store.keeps_results and outcome.run else ""
        return [*case.changes.values(), case.seed, outcome.status, *measures, outcome.reason, result]

    runs = (run_row(*pair) for pair in ended)
    _write(folder / "runs.csv", [*paths, "seed", "status", *TITLES, "reason", "result"], runs)
    vehicles = ([*c.changes.values(), c.seed, *v.model_dump().values()] for c, run in ended for v in run.vehicles)
    _write(folder / "vehicles.csv", [*paths, "seed", *VehicleMeasures.model_fields], vehicles)
    summary = ([*e.changes.values(), e.measure, e.runs, e.mean, e.low, e.high] for e in estimates)
    _write(folder / "summary.csv", [*paths, "measure", "runs", "mean", "low", "high"], summary)


def as_text(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def _write(path: Path, header: list[str], rows: Iterable[list[object]]) -> None:
    def cell(value: object) -> object:
        return as_cell(as_text(value)) if isinstance(value, str | list | dict) else value

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(cell, header))
    writer.writerows(map(cell, row) for row in rows)
    write_whole(path, text.getvalue().encode())
