"""Takes a live zone's entries to its shelf. The zone never waits for that, and no failure of it reaches the zone."""

import asyncio
import contextlib
import gzip
import itertools
import math
import secrets
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from svep_app.service.flight import VERSION
from svep_app.service.flight.entries import packed
from svep_app.service.flight.recorded_zone import RecordedZone
from svep_app.service.flight.shelf import Shelf
from svep_app.service.flight.state import packed_state
from svep_app.service.telemetry.logs import log
from svep_app.service.zones.zone_spec import ZoneSpec

_REEL_BYTES = 2**20
_REEL_SECONDS, _IDLE_REEL_SECONDS = 2.0, 30.0  # what a crash may lose, with vehicles and with none
_FILES = 8  # to the limit. The oldest is dropped whole
_LONGEST_FILE, _SHORTEST_FILE = 600.0, 2.0  # s; a replay must play a file from its beginning
_BACKLOG = 32  # reels that may wait for the disk
_RETRY_AFTER = 5.0  # s


class _Reel(NamedTuple):
    entries: bytes
    begins_file_at: float | None


class Recorder:
    """With no `folder` it records nothing. `trouble` says why it is not recording, if it should be."""

    def __init__(self, spec: ZoneSpec, folder: Path | None, limit: int) -> None:
        self.trouble: str | None = None
        self._spec, self._spec_json, self._limit = spec, "", limit
        self._shelf = Shelf(folder, spec.id, limit) if folder else None
        self._numbers = itertools.count(secrets.randbits(48))
        self._entries, self._reels = bytearray(), deque[_Reel]()
        self._begins_file_at: float | None = None
        self._now = self._file_began = self._reel_began = -math.inf
        self._file_bytes, self._is_recording = 0, False
        self._writing: asyncio.Task[None] | None = None

    def start(self, zone: RecordedZone, now: float, snapshot: bytes | None, phase: int) -> None:
        """For a planner that has just been made with these."""
        if self._shelf:
            zone.record = self._record
            self._begin_file(now, "start", snapshot, phase)

    def after_cycle(self, zone: RecordedZone, now: float, is_idle: bool) -> None:
        """Now that its commits have gone, the zone has the most time to spare."""
        self._now, age = now, now - self._file_began
        if not self._shelf:
            return
        if self._is_recording and now - self._reel_began > (_IDLE_REEL_SECONDS if is_idle else _REEL_SECONDS):
            self._end_reel()
        is_full = age > _LONGEST_FILE or (age > _SHORTEST_FILE and self._file_bytes > self._limit / _FILES)
        if is_full if self._is_recording else age > _RETRY_AFTER:
            try:
                self._begin_file(now, "state", packed_state(zone))
            except Exception as error:  # whatever the planner has come to hold, it must go on
                self._file_began, self._file_bytes = now, 0  # the file at hand goes on, for as long as it fits
                log.error("the planner's state cannot be saved", extra={"zone": self._spec.id, "cause": repr(error)})

    async def flush(self) -> None:
        self._end_reel()
        if self._writing:
            await asyncio.wait([self._writing])

    async def close(self, *, discard: bool) -> None:
        await self.flush()
        shelf, self._shelf, self._is_recording = self._shelf, None, False
        if shelf and discard:
            with contextlib.suppress(OSError):
                await asyncio.to_thread(shelf.erase)

    async def recording(self, since: float, until: float) -> Iterator[bytes]:
        """Up to the moment of asking. The iterator waits for the disk."""
        await self.flush()
        return self._shelf.reels(since, until) if self._shelf else iter(())

    def _record(self, kind: str, *arguments: object) -> None:
        if not self._is_recording:
            return
        if len(self._entries) > _REEL_BYTES and kind != "commits":  # those stay with the input that caused them
            self._end_reel()
        try:
            self._entries += packed(kind, *arguments)
        except Exception as error:  # as above
            self._fail(f"an input cannot be saved: {error!r}")

    def _begin_file(self, now: float, *planner: object) -> None:
        self._end_reel()
        self._spec_json = self._spec_json or self._spec.model_dump_json()
        self._now = self._file_began = self._reel_began = self._begins_file_at = now
        self._entries[:] = packed("zone", VERSION, self._spec_json, now) + packed(*planner)
        self._file_bytes, self._is_recording = 0, True
        if self.trouble:  # so that it is soon known whether that is over
            self._end_reel()

    def _end_reel(self) -> None:
        if len(self._reels) >= _BACKLOG:
            self._fail("the disk is too slow")
        elif self._entries:
            self._reels.append(_Reel(packed("reel", next(self._numbers)) + self._entries, self._begins_file_at))
            self._entries, self._begins_file_at, self._reel_began = bytearray(), None, self._now
            if self._writing is None or self._writing.done():
                self._writing = asyncio.create_task(self._keep_writing())

    async def _keep_writing(self) -> None:
        while self._reels:
            reel = self._reels.popleft()
            try:
                size = await asyncio.to_thread(self._write, reel)
            except OSError as error:
                self._fail(error.strerror or str(error))
            else:
                self._file_bytes += size * (reel.begins_file_at is None)
                self.trouble = None if self._is_recording else self.trouble

    def _write(self, reel: _Reel) -> int:
        assert self._shelf
        if reel.begins_file_at is not None:
            self._shelf.begin_file(reel.begins_file_at)
        self._shelf.add(data := gzip.compress(reel.entries, 1))
        return len(data)

    def _fail(self, cause: str) -> None:
        """What follows a gap is of no use, until the next file begins with the planner's state."""
        if self.trouble is None:
            log.warning("the flight recorder has paused", extra={"zone": self._spec.id, "cause": cause})
        self.trouble, self._is_recording, self._file_began = (
            f"the flight recorder has paused: {cause}",
            False,
            self._now,
        )
        self._entries.clear()
        self._reels.clear()
        next(self._numbers)
