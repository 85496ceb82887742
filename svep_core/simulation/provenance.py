"""What made a result, in enough detail to make it again."""

import functools
import zlib
from collections.abc import Iterator, Mapping
from importlib import metadata, resources
from importlib.resources.abc import Traversable

from pydantic import BaseModel, Field

from svep_core.plugins.plugin import PluginRecord
from svep_core.simulation.scenario import Scenario

_NUMERICAL_LIBRARIES = ("daqp", "numba", "numpy", "osqp")


class Provenance(BaseModel):
    """The same program, given the same scenario, drives the same trajectories unless it is in `real_time`."""

    version: str = Field(description="Of svep.")
    source: str = Field(description="A checksum of the planner's code, which tells builds of one version apart.")
    libraries: dict[str, str] = Field(description="The versions of those that compute.")
    real_time: bool = Field(description="Clients drove some vehicles on the wall clock, which no rerun repeats.")
    seeds: dict[str, int] = Field(description="Of the `flows`, the `network` and the `noise`.")
    scenario: Scenario = Field(description="In its plain form, with every setting written out.")
    plugins: dict[str, PluginRecord] = Field({}, description="By setting.", exclude_if=lambda plugins: not plugins)


def provenance_of(scenario: Scenario, plugins: Mapping[str, PluginRecord] | None = None) -> Provenance:
    return Provenance(
        version=_version_of("svep") or "not installed",
        source=_source_checksum(),
        libraries={name: version for name in _NUMERICAL_LIBRARIES if (version := _version_of(name))},
        real_time=any(vehicle.external for vehicle in scenario.vehicles),
        seeds={"flows": scenario.seed, "network": scenario.network.seed, "noise": scenario.noise.seed},
        scenario=scenario,
        plugins=dict(plugins or {}),
    )


@functools.cache
def _version_of(distribution: str) -> str | None:
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return None


@functools.cache
def _source_checksum() -> str:
    return f"{zlib.crc32(''.join(_sources(resources.files('svep_core'))).encode()):08x}"


def _sources(folder: Traversable) -> Iterator[str]:
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.name.endswith(".py"):
            yield entry.read_text(encoding="utf-8")
        elif entry.is_dir() and entry.name != "__pycache__":
            yield from _sources(entry)
