"""The runs of a cluster. Each goes through a work queue, and is taken by a node that has a worker free.

The queue may hand a run out twice, and a node that seemed dead may go on playing. So a run is claimed and ended by
compare-and-set on its record, and only the attempt that claimed it last can end it.
"""

import asyncio
import contextlib
import secrets

from nats.aio.msg import Msg

from svep_app.service.cluster.backbone import Backbone, cancel_all
from svep_app.service.cluster.layout import PLAYERS, QUEUE, SILENT_FOR
from svep_app.service.cluster.peers import Peers
from svep_app.service.cluster.records import RunRecord
from svep_app.service.cluster.tables import using
from svep_app.service.config import ServerLimits
from svep_app.service.errors import Refusal
from svep_app.service.relay.lines import LineEnded
from svep_app.service.runs.playing import Ending
from svep_app.service.runs.registry import INTERRUPTED, FileKind, Runs
from svep_app.service.runs.run import Run, RunInfo, Selection, ending_without_trajectories
from svep_app.service.runs.uploads import Prepared
from svep_app.service.storage.database import StorageError
from svep_app.service.telemetry.logs import log
from svep_app.service.workers.pool import Pool

_SIGN_OF_LIFE = 0.5  # s between a player's words to the queue and to the record
_WAIT_FOR_WORK = 1.0  # s in one request


async def enqueue(backbone: Backbone, record: RunRecord) -> None:
    """The message carries the record, so a node that dies between the two leaves no run that nobody will play."""
    with using(backbone.client):
        await backbone.jetstream.publish(QUEUE, record.model_dump_json().encode())
    await backbone.runs.swap(record.info.id, record, 0)


class _Superseded(asyncio.CancelledError):
    """Another node has claimed or ended the run, and what was played here does not count."""


class SharedRuns(Runs):
    def __init__(
        self, limits: ServerLimits, batch: Pool, live: Pool, ready: asyncio.Event, backbone: Backbone, peers: Peers
    ) -> None:
        super().__init__(limits, batch, live, ready)
        self._backbone, self._mirror, self._peers = backbone, backbone.runs, peers
        self._attempts: dict[str, str] = {}
        self._under_way: tuple[int, list[str]] = -1, []
        self._chores: set[asyncio.Task[None]] = set()
        peers.functions["cancel run"] = self._cancel_here

    def under_way(self) -> list[RunRecord]:
        if self._under_way[0] != self._mirror.changes:
            self._under_way = self._mirror.changes, [id for id, r in self._mirror.records.items() if not r.info.ended]
        return [self._mirror.records[id] for id in self._under_way[1]]

    def owner(self, id: str) -> str | None:
        """The term of the node that is playing it."""
        record = self._mirror.records.get(id)
        return self._peers.if_alive(record.owner) if record and not record.info.ended else None

    def is_waiting(self, id: str) -> bool:
        record = self._mirror.records.get(id)
        return record is not None and not record.info.ended and self.owner(id) is None

    async def restore(self) -> None:
        await self._mirror.catch_up()

    def start(self) -> None:
        self._chores |= {asyncio.create_task(self._keep_playing()) for _ in range(self._limits.workers)}

    async def tend(self) -> None:
        """A run with external vehicles is in no queue, and ends with its node."""
        for record in self.under_way():
            if record.info.external and self.is_waiting(record.info.id) and record.info.id not in self.active:
                await self._end_unplayed(record.info.id, INTERRUPTED)

    async def info(self, id: str) -> RunInfo:
        await self._mirror.catch_up()
        if id not in self._mirror.records:
            raise Refusal(404, "there is no such run")
        return self._current(self._mirror.records[id])

    async def newest(self, selection: Selection) -> list[RunInfo]:
        await self._mirror.catch_up()
        every = map(self._current, self._mirror.records.values())
        found = (info for info in every if selection.admits(info.id, info.name, info.status))
        return sorted(found, key=lambda info: info.created, reverse=True)[selection.offset :][: selection.limit]

    async def rename(self, id: str, name: str) -> RunInfo:
        while True:
            await self.info(id)
            record = self._mirror.records[id]
            renamed = record.model_copy(update={"info": record.info.model_copy(update={"name": name})})
            if await self._mirror.swap(id, renamed, self._mirror.revision(id)):
                return self._current(renamed)

    async def cancel(self, id: str) -> RunInfo:
        async for _ in self._peers.tries(self._mirror, "the node that plays the run does not answer"):
            if (await self.info(id)).ended:
                break
            with contextlib.suppress(LineEnded):
                owner = self.owner(id)
                await (self._peers.call(owner, "cancel run", id) if owner else self._end_unplayed(id, None))
        return await self.info(id)

    async def delete(self, id: str) -> None:
        """The files go first, since in a full store that makes the room to note the deletion."""
        if not (await self.info(id)).ended:
            await self.cancel(id)
        while record := self._mirror.records.get(id):
            for name in record.files.values():
                await self._backbone.delete_file(name)
            await self._mirror.swap(id, None, self._mirror.revision(id))

    async def close(self) -> None:
        await cancel_all(self._chores)
        await super().close()

    def _current(self, record: RunRecord) -> RunInfo:
        id = record.info.id
        if self.is_waiting(id) and id not in self.active:
            return record.info.model_copy(update={"status": "queued", "time": 0.0})
        if id in self.active and not record.info.ended:
            return self.active[id].info.model_copy(update={"name": record.info.name})
        return record.info

    async def _accept(self, info: RunInfo, prepared: Prepared) -> None:
        await self._mirror.catch_up()
        self._require_room([record.info for record in self.under_way()], info)
        record = RunRecord(info=info.model_copy(), files={kind: f"runs/{info.id}/{kind}" for kind in prepared.files})
        for kind, content in prepared.files.items():
            await self._backbone.put_file(record.files[kind], content)
        if not prepared.external:
            await enqueue(self._backbone, record)
        elif run := await self._claim(record, prepared.external):
            chore = asyncio.create_task(self._attend(run, None))
            self._chores.add(chore)
            chore.add_done_callback(self._chores.discard)

    async def _keep_playing(self) -> None:
        """One of these for each worker, so that a node never holds a run which another could begin."""
        membership = self._peers.membership
        queue = await self._backbone.jetstream.pull_subscribe_bind(PLAYERS, QUEUE)
        while True:
            try:
                if membership.term and not membership.is_draining:
                    with using(self._backbone.client), contextlib.suppress(TimeoutError):
                        for message in await queue.fetch(1, _WAIT_FOR_WORK):
                            await self._take(message)
                    continue
            except Refusal as refusal:
                log.debug("the queue of runs cannot be read", extra={"cause": refusal})
            except Exception:
                log.exception("a run could not be taken from the queue")
            await asyncio.sleep(_SIGN_OF_LIFE)

    async def _take(self, message: Msg) -> None:
        queued = RunRecord.model_validate_json(message.data)
        id = queued.info.id
        await self._mirror.catch_up()
        if not self._mirror.revision(id):
            await self._mirror.swap(id, queued, 0)
        if self.is_waiting(id) and id not in self.active:
            if self._peers.membership.is_draining:
                await message.nak()
                return
            if run := await self._claim(self._mirror.records[id], {}):
                await self._attend(run, message)
        record = self._mirror.records.get(id)
        await (message.nak(SILENT_FOR) if record and not record.info.ended else message.ack())

    async def _claim(self, record: RunRecord, external: dict[str, str]) -> Run | None:
        id, attempt = record.info.id, secrets.token_hex(8)
        info = record.info.model_copy(update={"status": "queued" if external else "running", "time": 0.0})
        changes = {"info": info.model_copy(), "owner": self._peers.membership.require_term(), "attempt": attempt}
        if not await self._mirror.swap(id, record.model_copy(update=changes), self._mirror.revision(id)):
            return None
        self._attempts[id] = attempt
        self._launch(run := Run(info, external, self._limits))
        return run

    async def _attend(self, run: Run, message: Msg | None) -> None:
        """Until it has ended, say that it is still being played, and how far it has come."""
        while not run.has_ended.is_set():
            try:
                await asyncio.wait_for(run.has_ended.wait(), _SIGN_OF_LIFE)
            except TimeoutError:
                try:
                    with contextlib.suppress(StorageError), using(self._backbone.client):
                        if message:
                            await message.in_progress()
                        await self._update(run.info.model_copy(), {})
                except _Superseded:
                    run.stop()
                    await run.has_ended.wait()
        self._attempts.pop(run.info.id, None)

    async def _update(self, info: RunInfo, files: dict[str, str]) -> None:
        """Raises `_Superseded` unless the run is still this attempt's."""
        while True:
            record = self._mirror.records.get(info.id)
            if record is None or record.attempt != self._attempts.get(info.id):
                raise _Superseded
            if record.info.ended:  # by this attempt, in a write whose answer was lost or has yet to be read
                return
            info = info.model_copy(update={"name": record.info.name})  # it may have been renamed
            changes = {"info": info, "files": record.files | files, "owner": self._peers.membership.term}
            updated = record.model_copy(update=changes)
            if updated == record or await self._mirror.swap(info.id, updated, self._mirror.revision(info.id)):
                return

    async def _end_unplayed(self, id: str, cause: str | None) -> None:
        record, revision = self._mirror.records.get(id), self._mirror.revision(id)
        if record is None or record.info.ended:
            return
        ending, name = ending_without_trajectories(cause), f"runs/{id}/{secrets.token_hex(8)}/result"
        await self._backbone.put_file(name, ending.result, is_vital=True)
        ended = RunRecord(info=record.info.after(ending.summary), files=record.files | {"result": name})
        if await self._mirror.swap(id, ended, revision):
            self.outcomes[ended.info.status] += 1
            log.info("run ended", extra={"run": id, "status": ended.info.status, "reasons": ended.info.reasons})
        else:
            await self._backbone.delete_file(name)

    async def _cancel_here(self, id: str) -> None:
        if run := self.active.get(id):
            run.stop()
            await run.has_ended.wait()

    async def _play(self, run: Run) -> Ending:
        """A scenario that cannot be fetched just now is no fault of the run's."""
        while True:
            try:
                return await super()._play(run)
            except StorageError:
                await asyncio.sleep(_SIGN_OF_LIFE)

    async def _read(self, info: RunInfo, kind: FileKind) -> bytes | None:
        record = self._mirror.records.get(info.id)
        return await self._backbone.file(record.files[kind]) if record and kind in record.files else None

    async def _write_failure(self, info: RunInfo, result: bytes) -> None:
        """It is small, and may use the reserve. If NATS has no room even so, the run ends once it has."""
        while True:
            with contextlib.suppress(StorageError):
                return await self._end(info, {"result": result}, is_vital=True)
            await asyncio.sleep(SILENT_FOR)

    async def _write(self, info: RunInfo, **files: bytes) -> None:
        await self._end(info, files, is_vital=False)

    async def _end(self, info: RunInfo, files: dict[str, bytes], *, is_vital: bool) -> None:
        """The files go first, under this attempt's name. It waits for NATS if that is away, but not if it is full."""
        names = {kind: f"runs/{info.id}/{self._attempts[info.id]}/{kind}" for kind, content in files.items() if content}
        unsent = dict(names)
        while True:
            try:
                for kind in list(unsent):
                    await self._backbone.put_file(unsent[kind], files[kind], is_vital=is_vital)
                    del unsent[kind]
                return await self._update(info, names)
            except _Superseded:
                log.warning("run was taken by another node, and is dropped here", extra={"run": info.id})
                with contextlib.suppress(StorageError):
                    for name in names.values():
                        await self._backbone.delete_file(name)
                raise
            except StorageError as error:
                if error.status == 507:
                    for kind in names.keys() - unsent.keys():  # no record names them, so nothing else would
                        await self._backbone.delete_file(names[kind])
                    raise
            await asyncio.sleep(_SIGN_OF_LIFE)
