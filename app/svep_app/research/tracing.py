"""The trace of one cycle of a result."""

import math

from svep_app.maps.errors import InputError
from svep_app.plugins.supply import TIMEOUT, Supply
from svep_app.plugins.watchdog import Watchdog
from svep_app.research.inputs import AnyPath, read_run
from svep_core.model.bicycle import DT, step_at
from svep_core.protocol.records import Cycle
from svep_core.simulation.result import Result
from svep_core.simulation.scenario import Scenario
from svep_core.simulation.trace import Trace, trace_cycle

_SAME_PRICE = 1e-3  # relative; another processor rounds differently


def trace(
    result: Result | AnyPath, at: float | None = None, scenario: Scenario | None = None, **plugins: object
) -> Trace:
    """Every round of the cycle whose plans begin `at` a time in seconds, or else of the first with the most rounds.

    The run is played again as far as that cycle, so it needs the `plugins` that `run` was given. Raises `ValueError`
    if it does not come out as the result says.
    """
    return trace_with(Supply(plugins, watchdog=Watchdog(TIMEOUT, may_exit=False)), *read_run(result, scenario), at)


def trace_with(supply: Supply, scenario: Scenario, result: Result, at: float | None) -> Trace:
    if any(vehicle.external for vehicle in scenario.vehicles):
        raise InputError("clients drove some vehicles of this run, so it cannot be played again for a trace")
    recorded = _cycle_of(result, at)
    scenario = supply.applied_to(scenario)
    found = trace_cycle(scenario, recorded.t, supply.load(scenario))
    if found is None or not _is_same(found.cycle, recorded):
        raise InputError("this run does not come out the same again, as when another version made it; run it anew")
    found.cycle = recorded  # with its timings
    return found


def summary_of(trace: Trace) -> str:
    cycle, count = trace.cycle, len(trace.rounds)
    verdict = "converged" if cycle.converged else "did not converge"
    distance = "" if cycle.residual is None else f", {100 * cycle.residual:.1f} cm from the equilibrium"
    return f"The cycle at {cycle.t:g} s {verdict} in {count} round{'s' * (count != 1)}{distance}"


def _cycle_of(result: Result, at: float | None) -> Cycle:
    if not result.cycles:
        raise InputError("this run has no cycles")
    if at is None:
        return max(result.cycles, key=lambda cycle: cycle.rounds)
    first, last = result.cycles[0].t, result.cycles[-1].t
    for cycle in result.cycles if first - 1 < at < last + 1 else ():
        if step_at(cycle.t) == round(at / DT):
            return cycle
    raise InputError(f"no cycle of this run is at {at:g} s; they are from {first:g} to {last:g} s")


def _is_same(again: Cycle, recorded: Cycle) -> bool:
    ours, theirs = ({(p.first, p.second): p.multiplier for p in cycle.pairs} for cycle in (again, recorded))
    return (again.rounds, again.vehicles, ours.keys()) == (recorded.rounds, recorded.vehicles, theirs.keys()) and all(
        math.isclose(ours[pair], theirs[pair], rel_tol=_SAME_PRICE, abs_tol=_SAME_PRICE) for pair in ours
    )
