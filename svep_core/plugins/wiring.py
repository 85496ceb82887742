"""The plug-ins of one run, in the forms that a zone and a vehicle take."""

import functools
from collections.abc import Callable, Iterable

from svep_core.model.specs import Settings
from svep_core.plugins.order import ranked_by
from svep_core.plugins.plugin import Plugin, PluginRecord
from svep_core.plugins.prices import PluggedUpdate
from svep_core.plugins.vehicle import PluggedSolver
from svep_core.roadside.cycle import Replacements
from svep_core.vehicle.planner import Solver, own_solver


class Wiring:
    """The `plugins` must be those that the settings name. The core looks none up."""

    def __init__(self, settings: Settings, plugins: Iterable[Plugin]) -> None:
        self._plugins = {plugin.kind: plugin for plugin in plugins}
        for kind in sorted(settings.plugins.keys() - self._plugins.keys()):
            name = settings.plugins[kind]
            raise ValueError(f"planner.{kind}: {name!r} is not built in, and `svep_app.research.run` loads plug-ins")

    def for_the_zone(self, now: Callable[[], float]) -> Replacements:
        order, prices = self._plugins.get("order"), self._plugins.get("price_update")
        return Replacements(
            ranking=functools.partial(ranked_by, order) if order else None,
            method=functools.partial(PluggedUpdate, prices, now) if prices else None,
        )

    def for_a_vehicle(self) -> Solver:
        cost, solver = self._plugins.get("cost"), self._plugins.get("local_solver")
        return PluggedSolver(cost, solver) if cost or solver else own_solver

    def records(self) -> dict[str, PluginRecord]:
        return {kind: plugin.record.model_copy() for kind, plugin in self._plugins.items()}
