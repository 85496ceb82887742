"""A node's copy of a bucket of records."""

import asyncio
import base64
from collections.abc import Callable, Iterable
from typing import Generic, TypeVar

from pydantic import BaseModel, ValidationError

from svep_app.service.cluster.tables import KeyValue, Table, key_of
from svep_app.service.storage.database import StorageError
from svep_app.service.telemetry.logs import log

_Record = TypeVar("_Record", bound=BaseModel)

_ANY = ">"


class Mirror(Generic[_Record]):
    """The records by name. `stand_in` gives what counts in place of one that cannot be read.

    It asks for what is new, where a watcher would be told in its own time. So after `catch_up` it has every write
    that any node had acknowledged, and there is no subscription to mend after NATS has been away.
    """

    def __init__(
        self, table: Table, model: type[_Record], stand_in: Callable[[KeyValue], _Record | None] = lambda _: None
    ) -> None:
        self.records: dict[str, _Record] = {}
        self.changes = 0
        self._table, self._model, self._stand_in = table, model, stand_in
        self._revisions: dict[str, int] = {}
        self._last_seen, self._is_in_doubt = KeyValue(_ANY), False
        self._highest = self._begun = self._finished = 0
        self._trouble: StorageError | None = None
        self._turn = asyncio.Lock()

    def revision(self, name: str) -> int:
        return self._revisions.get(name, 0)

    def deleted(self) -> set[str]:
        """Those that a node has deleted, and not those that were lost with their bucket."""
        return self._revisions.keys() - self.records.keys()

    async def catch_up(self) -> None:
        """All who ask while one look is under way share the next."""
        needed = self._begun + 1
        async with self._turn:
            if self._finished < needed:
                self._begun += 1
                self._trouble = await self._look()
                self._finished = self._begun
            if self._trouble:
                raise StorageError(self._trouble.status, self._trouble.detail)

    async def swap(self, name: str, record: _Record | None, revision: int) -> int | None:
        """With no record, delete. Either way the mirror then has this write, or the one that came before it."""
        value = record.model_dump_json().encode() if record else b""
        if written := await self._table.swap(key_of(name), value, revision):
            self._is_in_doubt |= written <= self._last_seen.revision
            self._note(name, record, written)
            return written
        await self.catch_up()
        if self.revision(name) == revision and (await self._table.get(key_of(name))).revision != revision:
            self._is_in_doubt = True  # or the caller would try the same revision for ever
            await self.catch_up()
        return None

    async def _look(self) -> StorageError | None:
        try:
            if self._is_in_doubt or not await self._follow():
                await self._start_again()
        except StorageError as error:
            return error
        return None

    async def _follow(self) -> bool:
        """Take in what is new. False if the bucket has been wiped or restored, since its revisions then start again."""
        seen, highest, last = self._last_seen, self._highest, await self._table.get(_ANY)
        if last.revision < highest:
            return False
        if last == seen:
            return True
        entries = [entry async for entry in self._table.scan(_ANY, max(seen.revision - 1, 0))]
        # In the same history, the entry seen last is still there, or a later one of its key has replaced it.
        goes_on = any(new == seen or (new.key == seen.key and new.revision > seen.revision) for new in entries)
        if seen.revision and not goes_on:
            return False
        self._take(entry for entry in entries if entry != seen)
        return True

    async def _start_again(self) -> None:
        entries = [entry async for entry in self._table.scan(_ANY)]
        log.warning("a bucket has been wiped or restored, and is read again", extra={"bucket": self._table.bucket})
        self.records, self._revisions = {}, {}
        self._last_seen, self._highest, self._is_in_doubt = KeyValue(_ANY), 0, False
        self.changes += 1
        self._take(entries)

    def _take(self, entries: Iterable[KeyValue]) -> None:
        for entry in entries:
            self._last_seen, about = entry, {"bucket": self._table.bucket, "key": entry.key}
            try:
                name = base64.urlsafe_b64decode(entry.key).decode()
            except ValueError:
                log.error("a key that svep did not write is ignored", extra=about)
                continue
            try:
                record = self._model.model_validate_json(entry.value) if entry.value else None
            except ValidationError:
                log.error("a record cannot be read", extra=about | {"id": name})
                record = self._stand_in(entry)
            self._note(name, record, entry.revision)

    def _note(self, name: str, record: _Record | None, revision: int) -> None:
        self._highest = max(self._highest, revision)
        if revision > self.revision(name):
            self._revisions[name], self.changes = revision, self.changes + 1
            if record:
                self.records[name] = record
            else:
                self.records.pop(name, None)
