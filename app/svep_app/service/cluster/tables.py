"""JetStream's key-value buckets, as the cluster uses them: every read is the leader's, and every write conditional."""

import base64
import contextlib
import functools
from collections.abc import AsyncIterator, Iterator
from dataclasses import dataclass

import nats.errors
from nats.aio.client import Client
from nats.js import JetStreamContext
from nats.js.api import RawStreamMsg
from nats.js.errors import APIError, NotFoundError

from svep_app.service.cluster.reserve import NO_ROOM, Reserve
from svep_app.service.storage.database import StorageError

_HEADERS = 512  # bytes at most

# JetStream's error codes.
_WRONG_REVISION = (10071, 10164)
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
        if isinstance(error, APIError) and error.err_code in NO_ROOM:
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
class KeyValue:
    """A key that was deleted has an empty `value`. One that was never written has the revision 0 as well."""

    key: str
    value: bytes = b""
    revision: int = 0
    written: float = 0.0  # Unix time, by NATS's clock


class Table:
    def __init__(self, client: Client, jetstream: JetStreamContext, bucket: str) -> None:
        self.bucket = bucket
        self._client, self._jetstream, self._reserve = client, jetstream, Reserve(jetstream)
        self._stream, self._prefix = f"KV_{bucket}", f"$KV.{bucket}."

    async def get(self, key: str) -> KeyValue:
        """For a pattern, the last that was written."""
        with using(self._client):
            try:
                return self._entry(await self._jetstream.get_msg(self._stream, subject=self._prefix + key))
            except NotFoundError as error:
                if error.err_code != _NO_MESSAGE:
                    raise
        return KeyValue(key)

    async def scan(self, pattern: str, after: int = 0) -> AsyncIterator[KeyValue]:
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

    async def last_revision(self) -> int:
        """It only rises, unless the bucket is wiped or restored."""
        with using(self._client):
            info = await self._jetstream.stream_info(self._stream)
        if info.cluster and not info.cluster.leader:  # any other server may be behind
            raise StorageError(503, "the NATS servers have no leader")
        return info.state.last_seq

    async def swap(self, key: str, value: bytes, revision: int | None, *, of: str | None = None) -> int | None:
        """Compare and set: write only if the key, or the key `of`, is still at `revision`. Returns the new one.

        With no `revision`, write in any case.
        """
        headers = {} if revision is None else {"Nats-Expected-Last-Subject-Sequence": str(revision)}
        if of:
            headers["Nats-Expected-Last-Subject-Sequence-Subject"] = self._prefix + of
        if not value:
            headers["KV-Operation"] = "DEL"
        with using(self._client):
            if len(value) + _HEADERS > self._client.max_payload:  # NATS would close the connection
                raise nats.errors.MaxPayloadError
            try:
                write = functools.partial(self._jetstream.publish, self._prefix + key, value, headers=headers)
                return (await self._reserve.spend_on(write)).seq
            except APIError as error:
                if error.err_code not in _WRONG_REVISION:
                    raise
        return None

    async def purge(self, pattern: str) -> None:
        """With no trace, and so with no need of room."""
        with using(self._client):
            await self._jetstream.purge_stream(self._stream, subject=self._prefix + pattern)

    def _entry(self, message: RawStreamMsg) -> KeyValue:
        assert message.subject and message.seq and message.time
        key = message.subject.removeprefix(self._prefix)
        return KeyValue(key, message.data or b"", message.seq, message.time.timestamp())
