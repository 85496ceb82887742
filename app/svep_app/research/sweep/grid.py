"""The runs of a sweep. Every combination of values is checked before any of them is run."""

import hashlib
import itertools
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass

from pydantic import ValidationError

from svep_app.formats.documents import parse_document
from svep_app.maps.errors import InputError, explain
from svep_app.plugins.supply import Supply
from svep_app.research.inputs import Source
from svep_core.simulation.provenance import provenance_of
from svep_core.simulation.scenario import Scenario

MAX_RUNS = 100_000


@dataclass(frozen=True)
class Axis:
    """A field, and the values that it takes."""

    path: str
    values: tuple[object, ...]

    @classmethod
    def parse(cls, text: str) -> "Axis":
        """From `PATH=VALUE,VALUE`. The values are read as the items of a YAML list, so each may be a list itself."""
        path, _, written = (part.strip() for part in text.partition("="))
        if not (path and written):
            raise InputError(f"--vary {text}: write a field and its values, as in network.loss=0,0.1")
        if path == "seed":
            raise InputError("--vary seed: --seeds gives the number of seeds, and --seed the first")
        try:
            values = parse_document(f"values: [{written}]", path)
        except InputError:
            values = None
        if not (isinstance(values, dict) and values.keys() == {"values"} and isinstance(values["values"], list)):
            raise InputError(f"--vary {path}: {written!r} is not a list of values with commas between")
        for number, value in enumerate(values["values"]):
            if value in values["values"][:number]:
                raise InputError(f"--vary {path}: the value {value} is repeated")
        return cls(path, tuple(values["values"]))


@dataclass(frozen=True)
class Case:
    """One run. Its `key` stands for all that decides its outcome, so a run that has ended is found again by it."""

    source: Source
    supply: Supply
    changes: dict[str, object]
    seed: int
    key: str

    def scenario(self) -> Scenario:
        """Raises `InputError`."""
        return self.supply.applied_to(_variant(self.source, self.changes, self.seed)[0])


@dataclass(frozen=True)
class Grid:
    axes: Sequence[Axis]
    cases: list[Case]
    notes: list[str]


def lay_out(source: Source, supply: Supply, axes: Sequence[Axis], seeds: range, *, on_a_server: bool) -> Grid:
    """Raises `InputError`, which names the field."""
    paths = [axis.path for axis in axes]
    for one, other in itertools.permutations(paths, 2):
        if f"{one}.".startswith(f"{other}."):
            raise InputError(f"--vary {one}: {other} is varied too, and would set the same field")
    for kind in supply.chosen:
        if f"planner.{kind}" in paths:
            raise InputError(f"--vary planner.{kind}: --{kind.replace('_', '-')} would set the same field")
    if (count := len(seeds) * math.prod(len(axis.values) for axis in axes)) > MAX_RUNS:
        raise InputError(f"that is {count} runs, and the limit is {MAX_RUNS}")
    cases, notes, is_random = list[Case](), dict[str, None](), False
    for values in itertools.product(*(axis.values for axis in axes)):
        changes = dict(zip(paths, values, strict=True))
        scenario, remarks = _variant(source, changes, seeds[0])
        scenario = supply.applied_to(scenario)
        for kind, name in scenario.planner.plugins.items():
            if on_a_server and ":" in name:
                raise InputError(f"planner.{kind}: a server does not import {name}; install it as an entry point")
        made_by = provenance_of(scenario, {plugin.kind: plugin.record for plugin in supply.load(scenario)})
        notes |= dict.fromkeys(remarks)
        is_random |= source.document is None or _draws_numbers(source, scenario)
        made_of = json.dumps([source.document, changes], sort_keys=True) + made_by.model_dump_json()
        digest = hashlib.sha256(made_of.encode()).hexdigest()[:16]
        cases += [Case(source, supply, changes, seed, f"{digest}-{seed}") for seed in seeds]
    if len(seeds) > 1 and not is_random:
        notes["the scenario has no flows, losses or noise, so every seed gives the same run"] = None
    return Grid(axes, cases, list(notes))


def _variant(source: Source, changes: dict[str, object], seed: int) -> tuple[Scenario, tuple[str, ...]]:
    try:
        loaded = source.variant(changes, seed)
    except (InputError, ValidationError) as error:
        cause = explain(error) if isinstance(error, ValidationError) else str(error)
        settings = ", ".join(f"{path}={value}" for path, value in changes.items())
        raise InputError(f"with {settings}: {cause}" if settings else cause) from None
    return loaded.scenario, loaded.notes


def _draws_numbers(source: Source, scenario: Scenario) -> bool:
    network, noise = scenario.network, scenario.noise.model_dump(exclude={"seed"})
    is_impaired = network.loss > 0 or isinstance(network.round_trip_ms, tuple) or any(noise.values())
    has_sensors = bool(scenario.road_users) or any(vehicle.response for vehicle in scenario.vehicles)
    return is_impaired or has_sensors or bool(source.document.get("flows"))
