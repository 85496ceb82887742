"""What the prices do: the cost of a crossing with and without them, priority, and what a liar gains.

    python -m benchmarks.prices                  all of them, in full
    python -m benchmarks.prices trips --sample

It exits with 1 if a figure misses its target.
"""

import argparse
import contextlib
import copy
import json
import statistics
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any
from unittest import mock

import numpy as np

from benchmarks.judges import (
    Finding,
    referee,
    report,
    scenarios,
    trips,
)
from svep_core.model.specs import Weights
from svep_core.protocol.messages import Round
from svep_core.protocol.zone import Zone
from svep_core.roadside.game import entry
from svep_core.roadside.schedule.far_game import FarGame
from svep_core.simulation import Scenario, run, simulate
from svep_core.vehicle.speed_forecast import FarProblem

Json = dict[str, Any]

_DENSE = 4800  # vehicles an hour
_HEAVY = 100  # times the default weights


@dataclass(frozen=True)
class Figures:
    sample: bool

    def trips(self) -> Iterator[Finding]:
        """The cost of whole crossings over IPOPT's least, and the same with every price held at zero."""
        seeds = range(1 if self.sample else 40)
        crossings = [trips.crossing(seed, cars, equal=seed % 4 == 0) for seed in seeds for cars in (2, 3, 4)]
        least = {scenario["name"]: trips.best(scenario) for scenario in crossings}
        with mock.patch.object(trips, "best", lambda scenario: least[scenario["name"]]):
            yield trips.judge([(scenario, _result(scenario)) for scenario in crossings])
            with _prices_at_zero():
                holds, text = trips.judge([(scenario, _result(scenario)) for scenario in crossings])
        yield not holds, f"with prices held at zero, {text}"

    def priority(self) -> Iterator[Finding]:
        """One straight-on car in ten has heavy weights: with the right to them, without it, and deaf to prices too."""
        ordinary = scenarios.traffic(_DENSE, 30 if self.sample else 300, 1)
        chosen = [n for n, car in enumerate(ordinary["vehicles"]) if len(car["route"]["centerline"]) == 2][::10]
        heavy = copy.deepcopy(ordinary)
        for n in chosen:
            heavy["vehicles"][n]["weights"] = {part: [_HEAVY * w for w in each] for part, each in Weights()}

        def delays(label: str, scenario: Json) -> tuple[float, float, Finding]:
            verdict = referee.judge(scenario, _result(scenario))
            if verdict.faults:
                return np.nan, np.nan, (False, f"{label}: {verdict.faults[0]}")
            theirs, mean = statistics.fmean(verdict.delays[n] for n in chosen), statistics.fmean(verdict.delays)
            figures = f"the {len(chosen)} lose {theirs:.2f} s, all {mean:.2f} s, the worst {max(verdict.delays):.1f} s"
            return theirs, mean, (True, f"{label}: {figures}")

        usual, usual_mean, finding = delays("default weights", ordinary)
        yield finding
        theirs, mean, (_, text) = delays(f"{_HEAVY} times the weights", heavy)
        yield theirs <= usual / 2 and mean <= usual_mean + 1.5, text
        with mock.patch.object(run, "Zone", partial(Zone, priority_of=lambda _: 1.0)):
            yield delays("the same with priority 1", heavy)[2]
            with _heavy_vehicles_ignoring_tolls():
                yield delays("the same, and they ignore their time prices", heavy)[2]

    def sharing(self) -> Iterator[Finding]:
        """Whether busy traffic that is alike on every arm loses alike on every arm, and how long the worst wait is."""
        by_arm: dict[tuple[float, float], list[float]] = {}
        faults = []
        for seed in (1,) if self.sample else (1, 2, 3):
            scenario = scenarios.posted_traffic(3600, 30 if self.sample else 300, seed)
            verdict = referee.judge(scenario, _result(scenario))
            faults += verdict.faults
            for car, delay in zip(scenario["vehicles"], verdict.delays, strict=not verdict.faults):
                by_arm.setdefault((car["state"]["x"], car["state"]["y"]), []).append(delay)
        means, delays = sorted(map(statistics.fmean, by_arm.values())), np.concatenate(list(by_arm.values()))
        arms = f"the four arms lose {means[0]:.2f} to {means[-1]:.2f} s on average"
        vehicles = f"median {np.median(delays):.1f} s, p90 {np.percentile(delays, 90):.1f} s, most {delays.max():.1f} s"
        yield not faults, "\n  ".join([f"{len(delays)} vehicles at 3600 an hour: {arms}; {vehicles}", *faults[:10]])

    def crossing(self) -> Iterator[Finding]:
        """What crossing adds to the delay that each arm has by itself, from turns and following."""
        for per_hour in (1200, 2400, 3600):
            whole = scenarios.traffic(per_hour, 20 if self.sample else 300, 1)
            starts = {(car["state"]["x"], car["state"]["y"]) for car in whole["vehicles"]}
            arms = [[car for car in whole["vehicles"] if (car["state"]["x"], car["state"]["y"]) == at] for at in starts]
            parts = [whole | {"vehicles": cars} for cars in arms]
            alone = statistics.fmean(delay for part in parts for delay in referee.judge(part, _result(part)).delays)
            together = statistics.fmean(referee.judge(whole, _result(whole)).delays)
            yield (
                True,
                f"{per_hour} an hour: the arms alone lose {alone:.2f} s, and crossing adds {together - alone:.2f} s",
            )


def _result(scenario: Json) -> Json:
    result: Json = simulate(Scenario.model_validate_json(json.dumps(scenario))).model_dump(mode="json")
    return result


@contextlib.contextmanager
def _prices_at_zero() -> Iterator[None]:
    """The far game is solved with no conflicts in it, and the near game's prices are capped at nothing."""
    solve = FarGame.solve
    with (
        mock.patch.object(FarGame, "solve", lambda game, conflicts, *rest: solve(game, conflicts[:0], *rest)),
        mock.patch.object(entry, "_PRICE_CAP", 0.0),
    ):
        yield


@contextlib.contextmanager
def _heavy_vehicles_ignoring_tolls() -> Iterator[None]:
    respond = FarProblem.respond

    def deaf(problem: FarProblem, request: Round, *rest: Any) -> Any:
        is_heavy = problem.weights != Weights()
        return respond(problem, replace(request, tolls=np.empty((0, 2))) if is_heavy else request, *rest)

    with mock.patch.object(FarProblem, "respond", deaf):
        yield


def main() -> int:
    known = ["trips", "sharing", "priority", "crossing"]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("figures", nargs="*", metavar="FIGURE", help=", ".join(known))
    parser.add_argument("--sample", action="store_true")
    args = parser.parse_args()
    if unknown := set(args.figures) - set(known):
        parser.error(f"there is no figure {min(unknown)!r}")
    figures = Figures(args.sample)
    return report(finding for name in args.figures or known for finding in getattr(figures, name)())


if __name__ == "__main__":
    sys.exit(main())
