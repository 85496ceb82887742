"""A run from Python, with plug-ins."""

import time

from svep_app.plugins.supply import TIMEOUT, Supply
from svep_app.plugins.watchdog import Watchdog
from svep_core.plugins import CostRule, LocalSolver, OrderRule, PriceRule
from svep_core.simulation.result import Result
from svep_core.simulation.run import simulate
from svep_core.simulation.scenario import Scenario


class PluginError(Exception):
    """A plug-in failed. svep's own planner then took over from it, and `result` is that run."""

    def __init__(self, reason: str, result: Result) -> None:
        super().__init__(reason, result)
        self.result = result

    def __str__(self) -> str:
        return str(self.args[0])


def run(
    scenario: Scenario,
    *,
    order: OrderRule | type | str | None = None,
    price_update: PriceRule | type | str | None = None,
    cost: CostRule | type | str | None = None,
    local_solver: LocalSolver | type | str | None = None,
    timeout: float | None = TIMEOUT,
    time_lost: bool = True,
) -> Result:
    """`simulate`, with plug-ins. Each is an object or a name, and takes the place of the one that the scenario names.

    One call of a plug-in may take `timeout` seconds. Raises `ValueError` before the run, or `PluginError` after it.
    """
    if timeout is not None and not 0 < timeout <= 86_400:
        raise ValueError("timeout: must be above 0 and at most 86400 s, or None for no limit")
    given = {"order": order, "price_update": price_update, "cost": cost, "local_solver": local_solver}
    chosen = {kind: one for kind, one in given.items() if one is not None}
    supply = Supply(chosen, watchdog=Watchdog(timeout, may_exit=False))
    scenario = supply.applied_to(scenario)
    plugins = supply.load(scenario)
    result = simulate(scenario, timer=time.perf_counter, time_lost=time_lost, plugins=plugins)
    for plugin in plugins:
        if plugin.record.failure:
            raise PluginError(plugin.record.failure, result) from plugin.error
    return result
