"""The connection to NATS, and the way to all that the cluster keeps there."""

import asyncio
import contextlib
import io
import ssl
import time
from collections.abc import Awaitable, Callable, Iterable
from typing import Any

import nats.errors
from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.js.errors import APIError, BadObjectMetaError, DigestMismatchError, NotFoundError, ServiceUnavailableError
from nats.protocol.parser import PERMISSIONS_ERR

from svep_app.service.cluster.layout import FILES, LEASES, Layout
from svep_app.service.cluster.mirror import Mirror
from svep_app.service.cluster.profile import NodeProfile
from svep_app.service.cluster.records import RunRecord, TokenRecord, ZoneRecord
from svep_app.service.cluster.reserve import Reserve
from svep_app.service.cluster.settings import ClusterSettings
from svep_app.service.cluster.tables import Table, key_of, using
from svep_app.service.errors import StartupError
from svep_app.service.storage.database import StorageError
from svep_app.service.telemetry.logs import Seldom, log

_LEAST_SERVER = (2, 11)  # for a write that is conditional on another key
_NEWS = "svep.news"
_CONNECT_WITHIN = 10.0  # s at start-up, in which a NATS that was started at the same time comes up
_READY_WITHIN = 30.0  # s more
_ANSWER_WITHIN = 1.0  # s; by then a commit is of no use, and a lease nearly over
_FILE_WITHIN = 60.0  # s
_RETRY_AFTER = 0.2  # s
_LAYOUT_EVERY = 1.0  # s


async def cancel_all(tasks: Iterable[asyncio.Task[None]]) -> None:
    """Until they have ended: the client library can swallow a cancellation that comes together with an answer."""
    left = set(tasks)
    while left:
        for task in left:
            task.cancel()
        _, left = await asyncio.wait(left, timeout=_RETRY_AFTER)


class _LastingClient(Client):
    """The library closes for good on most errors that a server sends. This one connects again, until it is let in."""

    async def _process_err(self, err_msg: str) -> None:
        if PERMISSIONS_ERR in err_msg:
            await super()._process_err(err_msg)
        else:
            await self._error_cb(error := nats.errors.Error(f"nats: {err_msg}"))
            await self._process_op_err(error)


class Backbone:
    """`news` is set when another node has changed something that should not wait for the next look."""

    def __init__(self, settings: ClusterSettings) -> None:
        self.settings = settings
        self.client = _LastingClient()
        self.news = asyncio.Event()
        self.jetstream = self.client.jetstream(timeout=_ANSWER_WITHIN)
        self._patient_jetstream = self.client.jetstream(timeout=_CONNECT_WITHIN)
        self._layout = Layout(self._patient_jetstream, settings.lease, settings.replicas)
        self._reserve = Reserve(self._patient_jetstream)
        self.leases, self.ledgers = self._table(LEASES), self._table("svep_ledgers")
        self.profiles = Mirror(self._table("svep_profiles"), NodeProfile)
        self.zones = Mirror(self._table("svep_zones"), ZoneRecord, ZoneRecord.in_place_of)
        self.tokens = Mirror(self._table("svep_tokens"), TokenRecord)
        self.runs = Mirror(self._table("svep_runs"), RunRecord)
        self._last_error: Exception | None = None
        self._complaints = Seldom("trouble with NATS")

    @property
    def lease(self) -> float:
        return self._layout.lease

    async def open(self) -> None:
        try:
            await self._connect()
            await self._lay_out_when_ready()
        except (nats.errors.Error, OSError) as error:
            cause = self._last_error or error if isinstance(error, nats.errors.NoServersError) else error
            raise StartupError(f"cannot use NATS at {self.settings.shown}: {str(cause) or 'no answer'}") from None
        await self.listen(_NEWS, self._hear_news)

    async def close(self) -> None:
        if self.client.is_connected or self.client.is_reconnecting:
            with contextlib.suppress(nats.errors.Error, OSError):
                async with asyncio.timeout(_ANSWER_WITHIN):
                    await self.client.close()

    async def keep_laid_out(self) -> None:
        """Make again what has been wiped. It is left missing for a moment first, in case it is being restored."""
        missing: list[str] = []
        while True:
            await asyncio.sleep(_LAYOUT_EVERY)
            with contextlib.suppress(StorageError), using(self.client):
                before, missing = missing, await self._layout.missing()
                if missing and missing == before:
                    log.error("NATS has lost streams, which are made again empty", extra={"streams": missing})
                    await self._layout.make(missing)

    async def listen(self, subject: str, hear: Callable[[bytes], Awaitable[None]]) -> Callable[[], Awaitable[None]]:
        """Returns the way to stop."""

        async def take(message: Msg) -> None:
            await hear(message.data)

        return (await self.client.subscribe(subject, cb=take)).unsubscribe

    async def tell(self, subject: str, content: bytes) -> None:
        """It may be lost."""
        with contextlib.suppress(StorageError), using(self.client):
            await self.client.publish(subject, content)

    async def announce(self) -> None:
        await self.tell(_NEWS, b"")

    async def require_room(self) -> None:
        """Before a write that the zones can do without."""
        with using(self.client):
            await self._reserve.fill()

    async def put_file(self, name: str, content: bytes, *, is_vital: bool = False) -> None:
        """A small one that `is_vital` may use the reserve."""
        if is_vital:
            with using(self.client):
                await self._reserve.spend_on(lambda: self._files.put(name, content))
            return
        await self.require_room()
        with using(self.client):
            await self._files.put(name, content)
        try:
            await self.require_room()  # it may have taken what was given up for a ledger meanwhile
        except StorageError:
            await self.delete_file(name)
            raise

    async def file(self, name: str) -> bytes | None:
        """None if it is missing or damaged."""
        with using(self.client), contextlib.suppress(NotFoundError, BadObjectMetaError, DigestMismatchError):
            async with asyncio.timeout(_FILE_WITHIN):
                # Left to itself the library copies all that it has for each piece that comes.
                await self._files.get(name, writeinto=(content := io.BytesIO()))
                return content.getvalue()
        return None

    async def delete_file(self, name: str) -> None:
        """The library's way writes a note of the deletion, for which a full store has no room."""
        with using(self.client), contextlib.suppress(NotFoundError, BadObjectMetaError):
            pieces = (await self._files.get_info(name)).nuid
            for subject in (f"M.{key_of(name)}", f"C.{pieces}"):
                await self._patient_jetstream.purge_stream(f"OBJ_{FILES}", subject=f"$O.{FILES}.{subject}")

    def _table(self, bucket: str) -> Table:
        return Table(self.client, self.jetstream, bucket)

    async def _connect(self) -> None:
        settings = self.settings
        options: dict[str, Any] = {"user": settings.user, "password": settings.password, "token": settings.token}
        if settings.credentials:
            settings.credentials.open().close()  # the library would try for ever, and not say why
            options["user_credentials"] = str(settings.credentials)
        await self.client.connect(
            list(settings.servers),
            name=f"svep {settings.node}",
            tls=_tls(settings),
            error_cb=self._note_error,
            max_reconnect_attempts=round(_CONNECT_WITHIN / _RETRY_AFTER),
            reconnect_time_wait=_RETRY_AFTER,  # type: ignore[arg-type]
            ping_interval=1,
            max_outstanding_pings=3,
            **options,
        )
        self.client.options["max_reconnect_attempts"] = -1  # a NATS that has worked once is waited for for ever
        version = self.client.connected_server_version
        if (version.major, version.minor) < _LEAST_SERVER:
            raise StartupError(f"NATS at {settings.shown} is {version.major}.{version.minor}, and svep needs 2.11")

    async def _lay_out_when_ready(self) -> None:
        """Several NATS servers answer only once they have chosen a leader."""
        deadline = time.monotonic() + _READY_WITHIN
        while True:
            try:
                return await self._lay_out()
            except (TimeoutError, APIError) as error:
                if time.monotonic() < deadline:
                    await asyncio.sleep(_RETRY_AFTER)
                elif isinstance(error, ServiceUnavailableError):
                    raise StartupError(f"NATS at {self.settings.shown} has no JetStream, or it is not ready") from None
                else:
                    raise

    async def _lay_out(self) -> None:
        await self._layout.adopt()
        await self._layout.make(await self._layout.missing())
        self._files = await self._patient_jetstream.object_store(FILES)
        with contextlib.suppress(StorageError):
            await self.require_room()
        log.info("connected to NATS", extra={"servers": self.settings.shown, "lease": self.lease})

    async def _hear_news(self, _: bytes) -> None:
        self.news.set()

    async def _note_error(self, error: Exception) -> None:
        if self._last_error and isinstance(error, ConnectionResetError):
            return  # a server that refuses us closes at once, which can overtake the reason that it gave before
        if repr(error) != repr(self._last_error):
            self._complaints.warn(cause=str(error) or repr(error))
        self._last_error = error


def _tls(settings: ClusterSettings) -> ssl.SSLContext | None:
    if not settings.is_secure:
        return None
    try:
        context = ssl.create_default_context(cafile=settings.authority)
        if settings.certificate:
            context.load_cert_chain(settings.certificate, settings.key, password="")
    except OSError as error:
        files = ", ".join(str(file) for file in (settings.authority, settings.certificate, settings.key) if file)
        cause = "not PEM, or the key is encrypted" if isinstance(error, ssl.SSLError) else error.strerror
        raise StartupError(f"cannot use {files} for NATS: {cause}") from None
    return context
