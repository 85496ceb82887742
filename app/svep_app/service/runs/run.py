"""One run that has not ended, as the server sees it while a worker plays it."""

import asyncio
import time
from collections import deque
from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import Literal

from pydantic import BaseModel, Field

from svep_app.maps.errors import listed
from svep_app.service.config import ServerLimits
from svep_app.service.http.connection import Connection, Switchboard
from svep_app.service.runs import playing
from svep_app.service.runs.playing import Begin, Ending, EndNow, Progress, Ready, Said, Told
from svep_app.service.workers.pool import Worker
from svep_core.protocol.messages import ToZone
from svep_core.simulation.result import Result

RunStatus = Literal["queued", "running", "succeeded", "failed", "cancelled"]

_HELD = 4  # messages from each vehicle, until the run begins
_STOP_WITHIN = 20.0  # s
_REASONS_SHOWN = 20


class RunInfo(BaseModel):
    """A run and how far it has come."""

    id: str
    name: str
    status: RunStatus = "queued"
    created: float = Field(description="Unix time.")
    ended: float | None = Field(None, description="Unix time.")
    duration: float = Field(description="The most simulated time that it may take.")
    time: float = Field(0.0, description="The simulated time so far.")
    vehicles: int
    external: list[str] = Field([], description="The vehicles that clients drive.")
    notes: list[str] = Field([], description="What was ignored or changed when the file was read.")
    based_on: str | None = Field(None, description="The run of which this one is an edited copy.")
    has_map: bool = False
    has_source: bool = Field(False, description="Whether the scenario is kept as it was written too.")
    reasons: list[str] = Field([], description="Why it did not succeed. The result has the full list.")
    mean_delay: float | None = Field(None, description="Of the vehicles that arrived.")
    not_arrived: int = Field(0, description="How many vehicles that mean leaves out. The result names them.")
    least_clearance: float | None = None

    def after(self, result: Result) -> "RunInfo":
        outcome = result.model_dump(include={"status", "mean_delay", "least_clearance"})
        outcome["not_arrived"] = len(result.not_arrived)
        return self.model_copy(update=outcome | {"reasons": result.reasons[:_REASONS_SHOWN], "ended": time.time()})


@dataclass(frozen=True)
class Selection:
    """One page of the runs that have this `status`, and each word of `search` in their name or id."""

    status: RunStatus | None
    search: str
    limit: int
    offset: int

    def admits(self, id: str, name: str, status: RunStatus) -> bool:
        text = f"{name} {id}".casefold()
        return self.status in (None, status) and all(word in text for word in self.search.casefold().split())


def ending_without_trajectories(cause: str | None) -> Ending:
    return Ending.of(
        Result(status="failed" if cause else "cancelled", reasons=[cause] if cause else [], vehicles=[], cycles=[])
    )


class Run:
    """`external` has the JSON of each vehicle that a client drives."""

    def __init__(self, info: RunInfo, external: dict[str, str], limits: ServerLimits) -> None:
        self.info, self.external, self._limits = info, external, limits
        self.switchboard = Switchboard()
        self.recording: list[bytes] = []
        self.has_ended = asyncio.Event()
        self.stopped: EndNow | None = None
        self.deadline: asyncio.Timeout | None = None
        self._held: dict[str, deque[ToZone]] = {name: deque(maxlen=_HELD) for name in external}
        self._worker: Worker | None = None
        self._is_loaded = False
        self._timer: asyncio.TimerHandle | None = None
        self._news = asyncio.Event()

    async def play(self, worker: Worker, scenario: bytes) -> Ending:
        self._worker = worker
        if not self.external:
            self.info.status = "running"
        try:
            return await worker.converse(self._hear, playing.play, scenario, int(self._limits.recording_mb * 2**20))
        finally:
            self._worker = None
            if self._timer:
                self._timer.cancel()

    def stop(self, cause: str | None = None) -> None:
        """End as failed, or with no cause as cancelled. A worker gets a moment to hand over its trajectories."""
        if self.stopped:
            return
        self.stopped = EndNow(cause)
        has_begun = self._worker and (self.recording or self._is_loaded)
        if self._worker:
            self._worker.send(self.stopped)
        if self.deadline:
            self.deadline.reschedule(asyncio.get_running_loop().time() + (_STOP_WITHIN if has_begun else 0))

    def end(self) -> None:
        self.switchboard.dismiss("ended")
        self.has_ended.set()
        self._news.set()

    async def follow(self) -> AsyncIterator[bytes]:
        """Every piece of the recording, from the first, as it comes."""
        seen = 0
        while seen < len(self.recording) or not self.has_ended.is_set():
            if seen < len(self.recording):
                seen += 1
                yield self.recording[seen - 1]
            else:
                self._news.clear()
                await self._news.wait()

    def attach(self, connection: Connection) -> None:
        self.switchboard.attach(connection)
        self._held[connection.vehicle].clear()
        self._begin_if_all_are_there()

    def receive(self, vehicle: str, message: ToZone) -> None:
        if self.info.status == "queued":
            self._held[vehicle].append(message)
        elif self._worker:
            self._worker.send(Said(vehicle, message))

    def _hear(self, note: Ready | Told | Progress) -> None:
        match note:
            case Told():
                self.switchboard.send(note.messages)
            case Progress():
                if not self._timer:  # from now, since the start of a worker is not the run's doing
                    self._timer = asyncio.get_running_loop().call_later(self._limits.max_run_seconds, self._cut_short)
                self.info.time = note.time
                self.recording.append(note.recording)
                self._news.set()
            case Ready():
                self._is_loaded = True
                self._timer = asyncio.get_running_loop().call_later(self._limits.connect_seconds, self._give_up)
                self._begin_if_all_are_there()

    def _missing(self) -> list[str]:
        return [name for name in self.external if name not in self.switchboard.connections]

    def _begin_if_all_are_there(self) -> None:
        if self._worker and self._timer and self.info.status == "queued" and not (self.stopped or self._missing()):
            self._timer.cancel()
            self.info.status = "running"
            self._worker.send(Begin())
            for vehicle, messages in self._held.items():
                while messages:
                    self.receive(vehicle, messages.popleft())

    def _give_up(self) -> None:
        self.stop(f"no client connected within {self._limits.connect_seconds:g} s for {listed(self._missing())}")

    def _cut_short(self) -> None:
        self.stop(f"it was stopped at the limit of {self._limits.max_run_seconds:g} s of computing")
