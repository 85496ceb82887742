"""JetStream's key-value buckets, as the cluster uses them: every read is the leader's, and every write conditional."""

import asyncio
import base64
import contextlib
from collections.abc import AsyncIterator, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

import nats.errors
from nats.aio.client import Client
from nats.js import JetStreamContext
from nats.js.api import RawStreamMsg
from nats.js.errors import APIError, NotFoundError
from pydantic import BaseModel

from svep_app.service.storage.database import StorageError

_Record = TypeVar("_Record", bound=BaseModel)

_HEADERS = 512  # bytes at most

# JetStream's error codes.
_WRONG_REVISION = (10071, 10164)
_NO_ROOM = (10002, 10023, 10028, 10047, 10077)
_NO_MESSAGE = 10037


def key_of(name: str) -> str:
    """A user's name may have characters that a key may not."""
    return base64.urlsafe_b64encode(name.encode()).decode()


@contextlib.contextmanager
def using(client: Client) -> Iterator[None]:
    """Turn NATS's faults into `StorageError`. Nothing is left to be sent later, once a connection is back."""
    if not client.is_connected:
        raise StorageError(503, "there is no connection to NATS")
    try:
        yield
    except nats.errors.MaxPayloadError:
        raise StorageError(507, f"a record is larger than NATS's max_payload of {client.max_payload} bytes") from None
    except (nats.errors.Error, OSError) as error:
        if isinstance(error, APIError) and error.err_code in _NO_ROOM:
            raise StorageError(507, f"NATS has no room: {error.description}") from None
        raise StorageError(503, f"NATS does not answer: {str(error) or 'timeout'}") from None


async def next_message(jetstream: JetStreamContext, stream: str, subject: str, after: int) -> RawStreamMsg | None:
    try:
        return await jetstream.get_msg(stream, seq=after + 1, subject=subject, next=True)
    except NotFoundError as error:
        if error.err_code != _NO_MESSAGE:
            raise
    return None


@dataclass(frozen=True)
class Entry:
    """A key that was deleted has an empty `value`. One that was never written has the revision 0 as well."""

    key: str
    value: bytes = b""
    revision: int = 0
    written: float = 0.0  # Unix time, by NATS's clock


class Table:
    def __init__(self, client: Client, jetstream: JetStreamContext, bucket: str) -> None:
        self._client, self._jetstream = client, jetstream
        self._stream, self._prefix = f"KV_{bucket}", f"$KV.{bucket}."

    async def get(self, key: str) -> Entry:
        with using(self._client):
            try:
                return self._entry(await self._jetstream.get_msg(self._stream, subject=self._prefix + key))
            except NotFoundError as error:
                if error.err_code != _NO_MESSAGE:
                    raise
        return Entry(key)

    async def scan(self, pattern: str, after: int = 0) -> AsyncIterator[Entry]:
        """In the order in which they were written, from the revision `after` on."""
        while True:
            with using(self._client):
                message = await next_message(self._jetstream, self._stream, self._prefix + pattern, after)
            if message is None:
                return
            yield (entry := self._entry(message))
            after = entry.revision

    async def keys(self) -> set[str]:
        with using(self._client):
            info = await self._jetstream.stream_info(self._stream, subjects_filter=">")
        return {subject.removeprefix(self._prefix) for subject in info.state.subjects or ()}

    async def swap(self, key: str, value: bytes, revision: int, *, of: str | None = None) -> int | None:
        """Compare and set: write only if the key, or the key `of`, is still at `revision`. Returns the new one."""
        headers = {"Nats-Expected-Last-Subject-Sequence": str(revision)}
        if of:
            headers["Nats-Expected-Last-Subject-Sequence-Subject"] = self._prefix + of
        if not value:
            headers["KV-Operation"] = "DEL"
        with using(self._client):
            if len(value) + _HEADERS > self._client.max_payload:  # NATS would close the connection
                raise nats.errors.MaxPayloadError
            try:
                return (await self._jetstream.publish(self._prefix + key, value, headers=headers)).seq
            except APIError as error:
                if error.err_code not in _WRONG_REVISION:
                    raise
        return None

    async def purge(self, pattern: str) -> None:
        """With no trace, so a mirror would not learn of it."""
        with using(self._client):
            await self._jetstream.purge_stream(self._stream, subject=self._prefix + pattern)

    def _entry(self, message: RawStreamMsg) -> Entry:
        assert message.subject and message.seq and message.time
        key = message.subject.removeprefix(self._prefix)
        return Entry(key, message.data or b"", message.seq, message.time.timestamp())


class Mirror(Generic[_Record]):
    """A node's copy of a bucket of records, by name.

    It asks for what is new, where a watcher would be told in its own time. So after `catch_up` it has every write
    that any node had acknowledged, and there is no subscription to mend after NATS has been away.
    """

    def __init__(self, table: Table, model: type[_Record]) -> None:
        self.records: dict[str, _Record] = {}
        self.changes = 0
        self._table, self._model = table, model
        self._revisions: dict[str, int] = {}
        self._seen = self._begun = self._finished = 0
        self._trouble: StorageError | None = None
        self._turn = asyncio.Lock()

    def revision(self, name: str) -> int:
        return self._revisions.get(name, 0)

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
            self._note(name, record, written)
        else:
            await self.catch_up()
        return written

    async def _look(self) -> StorageError | None:
        try:
            async for entry in self._table.scan(">", self._seen):
                record = self._model.model_validate_json(entry.value) if entry.value else None
                self._note(base64.urlsafe_b64decode(entry.key).decode(), record, entry.revision)
                self._seen = entry.revision
        except StorageError as error:
            return error
        return None

    def _note(self, name: str, record: _Record | None, revision: int) -> None:
        if revision > self.revision(name):
            self._revisions[name], self.changes = revision, self.changes + 1
            if record:
                self.records[name] = record
            else:
                self.records.pop(name, None)
