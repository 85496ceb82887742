"""The service as Prometheus sees it. No label holds a vehicle's name, so the number of series stays small."""

from collections.abc import Callable, Iterator
from typing import get_args

from prometheus_client import CollectorRegistry, Histogram, Metric, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.registry import Collector

from svep_app.service.processes.host import ProcessHost
from svep_app.service.service import Service
from svep_app.service.zones.live_zone import LiveZone
from svep_core.protocol.records import EventKind, Status

_Samples = dict[str, list[tuple[str, dict[str, str], float]]]  # by family: name, labels and value
_Reading = Callable[[LiveZone], float | None]

_COUNTERS: dict[str, tuple[str, _Reading]] = {
    "cycles": ("Cycles that were due with a vehicle on the road.", lambda z: z.tally.closed + z.tally.skipped),
    "missed_deadlines": ("Cycles that closed late or were skipped.", lambda z: z.tally.late + z.tally.skipped),
    "skipped_cycles": ("Cycles that were never opened.", lambda z: z.tally.skipped),
    "timed_out_cycles": ("Cycles that cut their rounds short to close in time.", lambda z: z.tally.timed_out),
    "fallbacks": ("Vehicles on a fallback, summed over the cycles.", lambda z: z.tally.fallbacks),
    "zone_breakdowns": ("Internal errors after which the zone started again.", lambda z: z.tally.breakdowns),
}
_GAUGES: dict[str, tuple[str, _Reading]] = {
    "zone_open": ("1 while vehicles may drive.", lambda z: z.status == "open"),
    "zone_stopped": ("1 while an operator has stopped the zone.", lambda z: z.operations.control.stopped),
    "zone_overloaded": ("1 while the zone keeps missing its deadlines.", lambda z: z.tally.is_overloaded),
    "connections": ("Vehicles that are connected.", lambda z: len(z.switchboard.connections)),
    "clearance_meters": ("The least gap between two bodies now, if any are near.", lambda z: z.tally.clearance),
    "least_clearance_meters": ("The least gap since the server started.", lambda z: z.tally.least_clearance),
}
_HISTOGRAMS: dict[str, tuple[str, Callable[[LiveZone], Histogram]]] = {
    "cycle_seconds": ("From when a cycle was due until its commits were sent.", lambda z: z.tally.seconds),
    "cycle_rounds": ("Rounds in a cycle.", lambda z: z.tally.rounds),
}


async def exposition(service: Service) -> bytes:
    host = service.zones.host
    elsewhere = await host.ask_all("metrics") if isinstance(host, ProcessHost) else []
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    registry.register(_ServiceCollector(service, elsewhere))
    return generate_latest(registry)


async def zone_samples(service: Service) -> _Samples:
    """What a zone process adds to its server's metrics."""
    families = _ServiceCollector(service, []).of_own_zones()
    return {family.name: [sample[:3] for sample in family.samples] for family in families}


class _ServiceCollector(Collector):
    def __init__(self, service: Service, elsewhere: list[_Samples]) -> None:
        self._service, self._elsewhere = service, elsewhere

    def collect(self) -> Iterator[Metric]:
        service = self._service
        yield GaugeMetricFamily("svep_ready", "1 when ready to plan.", value=service.ready.is_set())
        failures = sum(database.failures for database in service.databases)
        yield CounterMetricFamily("svep_storage_errors", "Reads and writes that the disk refused.", value=failures)
        yield from self._of_runs()
        for family in self.of_own_zones():
            for samples in self._elsewhere:
                for sample in samples[family.name]:
                    family.add_sample(*sample)
            yield family

    def of_own_zones(self) -> Iterator[Metric]:
        yield from self._of_zones()
        yield from self._of_vehicles()

    def _of_runs(self) -> Iterator[Metric]:
        runs = self._service.runs
        active = GaugeMetricFamily("svep_runs", "Runs that have not ended.", labels=["status"])
        for status in ("queued", "running"):
            active.add_metric([status], sum(run.info.status == status for run in runs.active.values()))
        ended = CounterMetricFamily("svep_ended_runs", "Runs that have ended.", labels=["status"])
        for status in ("succeeded", "failed", "cancelled"):
            ended.add_metric([status], runs.outcomes[status])
        yield from (active, ended)

    def _of_zones(self) -> Iterator[Metric]:
        zones = self._service.zones.live
        for kind, table in ((CounterMetricFamily, _COUNTERS), (GaugeMetricFamily, _GAUGES)):
            for name, (meaning, read) in table.items():
                family = kind(f"svep_{name}", meaning, labels=["zone"])
                for id, zone in zones.items():
                    if (value := read(zone)) is not None:
                        family.add_metric([id], value)
                yield family
        for name, (meaning, histogram_of) in _HISTOGRAMS.items():
            spread = HistogramMetricFamily(f"svep_{name}", meaning, labels=["zone"])
            for id, zone in zones.items():
                (own,) = histogram_of(zone).collect()
                buckets = [(sample.labels["le"], sample.value) for sample in own.samples if "le" in sample.labels]
                (total,) = [sample.value for sample in own.samples if sample.name.endswith("_sum")]
                spread.add_metric([id], buckets, total)
            yield spread

    def _of_vehicles(self) -> Iterator[Metric]:
        vehicles = GaugeMetricFamily("svep_vehicles", "Vehicles that the zone knows.", labels=["zone", "status"])
        events = CounterMetricFamily("svep_vehicle_events", "What has happened to vehicles.", labels=["zone", "kind"])
        for id, zone in self._service.zones.live.items():
            census = zone.census()
            for status in (*get_args(Status), "absent"):
                vehicles.add_metric([id, status], census[status])
            for kind in get_args(EventKind):
                events.add_metric([id, kind], zone.tally.events[kind])
        yield from (vehicles, events)
