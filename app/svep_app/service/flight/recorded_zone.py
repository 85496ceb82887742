"""The core's zone, writing down each input before it acts on it."""

import dataclasses
import time
from collections.abc import Callable, Iterable
from typing import Any

from svep_core.model.specs import Chassis, Obstacle, Route, Settings
from svep_core.protocol.messages import Commit, ToZone
from svep_core.protocol.zone import Outgoing, Zone
from svep_core.roadside.constraints.operator.diversion import Fork
from svep_core.roadside.constraints.operator.instructions import Instructions
from svep_core.safety.road_users.scans import Scan


def unrecorded(*entry: object) -> None:
    """For a zone that is not being recorded."""


class RecordedZone(Zone):
    """`record` gets each entry. A sender's priority comes with its message, so that it is recorded too."""

    def __init__(self, settings: Settings, **options: Any) -> None:
        super().__init__(settings, priority_of=self._priority_of_sender, timer=time.perf_counter, **options)
        self.record: Callable[..., None] = unrecorded
        self.forks: dict[int, Fork] = {}  # those that await an answer, by number
        self._forks_taken, self._sender_priority = 0, 1.0
        self._last_instructions = Instructions()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"record": None}

    def advance(self, now: float) -> Outgoing:
        self.record("advance", now, self.opens_at)
        return self._with_commits_recorded(super().advance(now))

    def receive(self, sender: str, message: ToZone, now: float, priority: float = 1.0) -> Outgoing:
        self.record("receive", sender, vars(message), now, priority)
        self._sender_priority = priority
        return self._with_commits_recorded(super().receive(sender, message, now))

    def skip_cycles_until(self, time: float) -> None:
        self.record("skip_cycles_until", time)
        super().skip_cycles_until(time)

    def observe(self, obstacles: Iterable[Obstacle]) -> None:
        self.record("observe", obstacles := list(obstacles))
        super().observe(obstacles)

    def see(self, scan: Scan) -> None:
        self.record("see", scan)
        super().see(scan)

    def forget(self, sensor: str) -> None:
        self.record("forget", sensor)
        self.tracker.forget(sensor)

    def know_roads(self, roads: Iterable[tuple[Route, Chassis]]) -> None:
        self.record("know_roads", roads := list(roads))
        super().know_roads(roads)

    def remove(self, name: str) -> Outgoing:
        self.record("remove", name)
        return super().remove(name)

    def instruct(self, instructions: Instructions) -> None:
        """The planner tells ground apart by identity, which no recording keeps. So the same ground is made one."""
        self.record("instruct", instructions)
        grounds: dict[str, Any] = {}
        for kind in ("closed", "parked", "junctions"):
            known = {(ground.name, ground.outline): ground for ground in getattr(self._last_instructions, kind)}
            grounds[kind] = tuple(known.get((new.name, new.outline), new) for new in getattr(instructions, kind))
        self._last_instructions = dataclasses.replace(instructions, **grounds)
        super().instruct(self._last_instructions)

    def take_forks(self) -> list[Fork]:
        if forks := super().take_forks():
            self.record("take_forks")
            self.forks |= dict(enumerate(forks, start=self._forks_taken))
            self._forks_taken += len(forks)
        return forks

    def divert(self, fork: Fork, route: Route | None) -> None:
        """A fork from before a restart means nothing any more."""
        for number in [number for number, asked in self.forks.items() if asked is fork]:
            self.record("divert", number, route)
            super().divert(self.forks.pop(number), route)

    def _priority_of_sender(self, _: str) -> float:
        return self._sender_priority

    def _with_commits_recorded(self, outgoing: Outgoing) -> Outgoing:
        if rows := commit_rows(outgoing):
            self.record("commits", rows)
        return outgoing


def commit_rows(outgoing: Outgoing) -> list[tuple[Any, ...]]:
    """All of each commit that moves its vehicle."""
    return [
        (vehicle, sent.cycle, sent.start, sent.agreed, sent.exits, sent.state, sent.controls)
        for vehicle, sent in outgoing
        if isinstance(sent, Commit)
    ]
