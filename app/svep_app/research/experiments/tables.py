"""The trials as Markdown, with a column for each planner beside the published figures."""

import statistics
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from svep_app.research.experiments.situations import PLANNERS, PUBLISHED_GROWTH, SITUATIONS, Situation
from svep_app.research.experiments.trial import Trial


def planners_in(trials: Iterable[Trial]) -> list[str]:
    return list(dict.fromkeys(trial.planner for trial in trials))


def of(trials: Iterable[Trial], situation: str, planner: str) -> list[Trial]:
    return [trial for trial in trials if (trial.situation, trial.planner) == (situation, planner)]


def vehicle_ms(trials: Iterable[Trial]) -> float:
    return statistics.median(trial.vehicle_ms for trial in trials)


def mean_of_known(values: Iterable[float | None]) -> float:
    """NaN if there are none."""
    known = [value for value in values if value is not None]
    return statistics.fmean(known) if known else np.nan


def markdown(trials: Sequence[Trial]) -> str:
    planners = planners_in(trials)
    rows = [["Measure", "Situation", "Published (ALGAMES)", *(f"`{planner}`" for planner in planners)]]
    rows.append(["---"] * len(rows[0]))
    for title, (ours, published) in _MEASURES.items():
        for situation in SITUATIONS:
            figures = (ours(of(trials, situation.name, planner)) for planner in planners)
            rows.append([title if situation is SITUATIONS[0] else "", situation.name, published(situation), *figures])
    growths = (f"{_growth(trials, planner):+.0%}" for planner in planners)
    rows.append(["Growth of the vehicle's time", "2 to 4 cars", f"{PUBLISHED_GROWTH:+.0%}", *growths])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def _growth(trials: Sequence[Trial], planner: str) -> float:
    return vehicle_ms(of(trials, "straight-4", planner)) / vehicle_ms(of(trials, "straight-2", planner)) - 1


def _success(trials: Sequence[Trial]) -> str:
    return f"{sum(trial.succeeded for trial in trials)}/{len(trials)}"


def _rsu_time(trials: Sequence[Trial]) -> str:
    times = [trial.rsu_ms for trial in trials]
    return f"{np.mean(times):.2f} ± {np.std(times):.2f}"


def _with_conflict(trials: Sequence[Trial]) -> str:
    return f"{sum(bool(trial.rounds) for trial in trials)}/{len(trials)}"


def _rounds(trials: Sequence[Trial]) -> str:
    rounds = [count for trial in trials for count in trial.rounds]
    if not rounds:
        return ""
    ended = statistics.fmean(count < PLANNERS[trials[0].planner].max_rounds for count in rounds)
    return f"{statistics.median(rounds):.0f} ({ended:.0%})"


def _converged(trials: Sequence[Trial]) -> str:
    cycles = sum(len(trial.rounds) for trial in trials)
    return f"{1 - sum(trial.unconverged for trial in trials) / cycles:.0%}" if cycles else ""


def _residual(trials: Sequence[Trial]) -> str:
    known = [100 * residual for trial in trials for residual in trial.residuals if residual is not None]
    return "{:.1f}, {:.1f}".format(*np.percentile(known, [50, 90])) if known else ""


def _concordance(trials: Sequence[Trial]) -> str:
    return _mean((trial.concordance for trial in trials), ".1%")


def _mean(values: Iterable[float | None], style: str) -> str:
    return "" if np.isnan(mean := mean_of_known(values)) else format(mean, style)


# Each measure's figure for some trials, and what the paper reports for a situation.
_MEASURES: dict[str, tuple[Callable[[Sequence[Trial]], str], Callable[[Situation], str]]] = {
    "Success": (_success, lambda situation: f"500/500 ({500 * situation.algames[0]:.0f})"),
    "Concordance": (_concordance, lambda situation: f"100% ({situation.algames[1]:.1%})"),
    "Vehicle's time, ms": (lambda trials: f"{vehicle_ms(trials):.2f}", lambda _: "under 100"),
    "RSU's time, ms": (_rsu_time, lambda situation: "{:.2f} ± {:.2f}".format(*situation.published_rsu_ms)),
    "Runs with a conflict": (_with_conflict, lambda _: ""),
    "Rounds (ended in time)": (_rounds, lambda _: ""),
    "Converged": (_converged, lambda _: ""),
    "Residual, cm: median, p90": (_residual, lambda _: ""),
    "Delay, s": (lambda trials: _mean((trial.mean_delay for trial in trials), ".2f"), lambda _: ""),
}
