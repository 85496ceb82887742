"""The trials as Markdown, beside the published figures."""

import statistics
from collections.abc import Iterable, Sequence

import numpy as np

from svep_app.tools.experiments.situations import PLANNERS, PUBLISHED_GROWTH, SITUATIONS
from svep_app.tools.experiments.trial import Trial

_COLUMNS = [
    "Situation", "Method", "Success", "Concordance", "In the last round", "Vehicle, ms", "RSU, ms", "Rounds",
    "Converged", "Delay, s",
]  # fmt: skip


def of(trials: Iterable[Trial], situation: str, method: str) -> list[Trial]:
    return [trial for trial in trials if (trial.situation, trial.method) == (situation, method)]


def vehicle_ms(trials: Iterable[Trial]) -> float:
    return statistics.median(trial.vehicle_ms for trial in trials)


def mean_of_known(values: Iterable[float | None]) -> float:
    """NaN if there are none."""
    known = [value for value in values if value is not None]
    return statistics.fmean(known) if known else np.nan


def growth(trials: Sequence[Trial], method: str) -> float:
    return vehicle_ms(of(trials, "straight-4", method)) / vehicle_ms(of(trials, "straight-2", method)) - 1


def markdown(trials: Sequence[Trial]) -> str:
    rows = [_COLUMNS, ["---"] * len(_COLUMNS)]
    for situation in SITUATIONS:
        rows += [[situation.name, f"`{method}`", *_measures(of(trials, situation.name, method))] for method in PLANNERS]
        rsu = "{:.2f} ± {:.2f}".format(*situation.published_rsu_ms)
        rows.append([situation.name, "published", "100%", "100%", "", "", rsu, "", "", ""])
    ours = ", ".join(f"`{method}` {growth(trials, method):+.1%}" for method in PLANNERS)
    table = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    return f"{table}\n\nTime per vehicle, from two cars to four: {ours}, published {PUBLISHED_GROWTH:+.1%}.\n"


def _measures(trials: Sequence[Trial]) -> list[str]:
    rounds, rsu = [count for trial in trials for count in trial.rounds], [trial.rsu_ms for trial in trials]
    return [
        f"{sum(trial.succeeded for trial in trials)}/{len(trials)}",
        _mean((trial.concordance for trial in trials), ".1%"),
        _mean((trial.concordance_in_rounds for trial in trials), ".1%"),
        f"{vehicle_ms(trials):.2f}",
        f"{np.mean(rsu):.2f} ± {np.std(rsu):.2f}",
        "{:.0f}, {:.0f}".format(*np.percentile(rounds, [50, 99])) if rounds else "",
        f"{1 - sum(trial.unconverged for trial in trials) / len(rounds):.1%}" if rounds else "",
        _mean((trial.mean_delay for trial in trials), ".2f"),
    ]


def _mean(values: Iterable[float | None], style: str) -> str:
    return "" if np.isnan(mean := mean_of_known(values)) else format(mean, style)
