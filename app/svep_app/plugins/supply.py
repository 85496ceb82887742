"""From the names in a scenario's `planner` to the code that they stand for.

A name in a file or a request can only be an installed entry point. `module:name` is imported only if the person who
runs svep has given it themselves, on the command line or in a call.
"""

import functools
import inspect
import pkgutil
import re
import sys
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import TypeVar

from pydantic import ValidationError

from svep_app.maps.errors import InputError, explain, listed, suggestion
from svep_app.plugins.watchdog import Watchdog
from svep_core.model.specs import ORDERS, Settings
from svep_core.plugins.plugin import Plugin, PluginRecord, cause_of
from svep_core.simulation.scenario import Scenario

TIMEOUT = 10.0  # s for one call

_TIMEOUTS_TO_LOAD = 6  # large libraries are slow to import

_Found = TypeVar("_Found")


@dataclass(frozen=True)
class Supply:
    """What the person who runs svep has given.

    `chosen` has names or objects, by setting, in place of the scenario's own. `trusted` has more names that may be
    imported.
    """

    chosen: Mapping[str, object] = field(default_factory=dict)
    trusted: frozenset[str] = frozenset()
    watchdog: Watchdog = field(default_factory=lambda: Watchdog(TIMEOUT, may_exit=True))

    def applied_to(self, scenario: Scenario) -> Scenario:
        """Raises `InputError` if it names what may not be loaded. Nothing is imported."""
        names = {kind: _name_of(given) for kind, given in self.chosen.items()}
        try:
            planner = Settings.model_validate(scenario.planner.model_dump() | names)
        except ValidationError as error:
            raise InputError(f"planner: {explain(error)}") from None
        for kind, name in planner.plugins.items():
            self._entry_point(kind, name)
        return scenario.model_copy(update={"planner": planner})

    def load(self, scenario: Scenario) -> list[Plugin]:
        """For one run of a scenario that it has been `applied_to`. Raises `InputError`."""
        return [self._load(kind, name) for kind, name in scenario.planner.plugins.items()]

    def _load(self, kind: str, name: str) -> Plugin:
        entry, found, package = self._entry_point(kind, name), self.chosen.get(kind, name), None
        if entry:
            found = self._guarded(kind, name, entry.load)
            package = f"{entry.dist.name} {entry.dist.version}" if entry.dist else None
        elif isinstance(found, str):
            found = self._guarded(kind, name, functools.partial(_import, name))
        record = PluginRecord(name=name, source=_checksum(found, entry.value if entry else name), distribution=package)
        function = self._guarded(kind, name, found) if isinstance(found, type) else found  # a class starts afresh
        if not callable(function):
            raise InputError(f"planner.{kind}: {name} must be a function, or a class or object with `__call__`")
        return Plugin(kind, function, record, self.watchdog)

    def _entry_point(self, kind: str, name: str) -> metadata.EntryPoint | None:
        """None for a `module:name` that may be imported."""
        if ":" in name and (kind in self.chosen or name in self.trusted):
            return None
        if ":" in name:
            remedy = f"install it as an entry point, or give it to the command with --{kind.replace('_', '-')}"
            raise InputError(f"planner.{kind}: a scenario cannot import {name}; {remedy}")
        installed = {entry.name: entry for entry in metadata.entry_points(group=f"svep.{kind}")}
        if name not in installed:
            known = [*(ORDERS if kind == "order" else ()), *sorted(installed)]
            cause = f"{name!r} is not installed in the group svep.{kind}{suggestion(name, known)}"
            raise InputError(f"planner.{kind}: {cause}; there is {listed(known) or 'none'}")
        return installed[name]

    def _guarded(self, kind: str, name: str, work: Callable[[], _Found]) -> _Found:
        seconds = self.watchdog.seconds and _TIMEOUTS_TO_LOAD * self.watchdog.seconds
        try:
            return Watchdog(seconds, self.watchdog.may_exit)(work)
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            raise InputError(f"planner.{kind}: {name} cannot be loaded: it {cause_of(error)}") from error


def _import(name: str) -> object:
    """The working directory is searched last, so that no file in it takes the place of a library."""
    if (here := str(Path.cwd())) not in sys.path:
        sys.path.append(here)
    return pkgutil.resolve_name(name)


def _name_of(given: object) -> str:
    if isinstance(given, str):
        return given
    named = given.func if isinstance(given, functools.partial) else given
    named = named if hasattr(named, "__qualname__") else type(named)
    return re.sub(r"[^\w.:<>-]", "_", f"{named.__module__}:{getattr(named, '__qualname__', '')}")[:256]


def _checksum(found: object, name: str) -> str | None:
    """Of the modules that name and define it; or in a notebook, which has no file, of its own lines."""
    modules = dict.fromkeys(sys.modules.get(one.partition(":")[0]) for one in (name, _name_of(found)))
    source = "".join(map(_source_of, modules)) or _source_of(found)
    return f"{zlib.crc32(source.encode()):08x}" if source else None


def _source_of(code: object) -> str:
    try:
        return inspect.getsource(code)  # type: ignore[arg-type]
    except (OSError, TypeError):
        return ""
