"""One run, reduced to the paper's measures."""

import math
import statistics
import time
from dataclasses import dataclass

from svep_app.research.experiments.situations import Situation, Starts
from svep_core.model.bicycle import step_at
from svep_core.model.compiled import Floats
from svep_core.protocol.messages import Round, ToVehicle, ToZone
from svep_core.simulation.result import Result
from svep_core.simulation.run import simulate
from svep_core.simulation.warm_up import warm_up

CONCORDANT = 0.1  # the paper's bound on the distance between a control that was told and the one applied

Told = dict[tuple[int, str], dict[str, Floats]]  # by step and listener: each neighbour's next control


@dataclass(frozen=True)
class Trial:
    """Times are means over the cycles. `rounds`, `unconverged` and `residuals` are of those with a priced pair."""

    situation: str
    planner: str
    starts: Starts
    seed: int
    succeeded: bool
    reasons: tuple[str, ...]
    concordance: float | None
    vehicle_ms: float
    rsu_ms: float
    mean_delay: float | None
    rounds: tuple[int, ...]
    unconverged: int
    residuals: tuple[float | None, ...]


def run_trial(situation: Situation, planner: str, seed: int, starts: Starts) -> Trial:
    warm_up()
    in_last_round: Told = {}

    def listen(listener: str, message: ToZone | ToVehicle, now: float) -> None:
        if isinstance(message, Round):
            in_last_round[message.start, listener] = {other.id: other.controls[0] for other in message.neighbours}

    result = simulate(situation.scenario(planner, seed, starts), timer=time.thread_time, tap=listen, time_lost=False)
    cycles = [cycle for cycle in result.cycles if cycle.rounds]
    priced = [cycle for cycle in cycles if cycle.active_pairs]
    return Trial(
        situation=situation.name,
        planner=planner,
        starts=starts,
        seed=seed,
        succeeded=result.status == "succeeded",
        reasons=tuple(result.reasons),
        concordance=concordance(in_last_round, result),
        vehicle_ms=sum(cycle.vehicle_ms for cycle in cycles) / sum(cycle.vehicles for cycle in cycles),
        rsu_ms=statistics.fmean(cycle.rsu_ms for cycle in cycles),
        mean_delay=result.mean_delay,
        rounds=tuple(cycle.rounds for cycle in priced),
        unconverged=sum(not cycle.converged for cycle in priced),
        residuals=tuple(cycle.residual for cycle in priced),
    )


def concordance(told: Told, result: Result) -> float | None:
    """The share of what vehicles were told of a neighbour's next control that the neighbour then applied."""
    applied = {
        (step_at(trip.entered) + k, trip.id): control
        for trip in result.vehicles
        if trip.entered is not None
        for k, control in enumerate(trip.controls)
    }
    matches = [
        math.dist(control, applied[step, neighbour]) < CONCORDANT
        for (step, _), neighbours in told.items()
        for neighbour, control in neighbours.items()
        if (step, neighbour) in applied
    ]
    return statistics.fmean(matches) if matches else None
