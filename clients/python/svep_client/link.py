"""A WebSocket that comes back by itself."""

import asyncio
import logging
import random
import ssl
from collections import deque
from collections.abc import Callable, Iterable
from http import HTTPStatus

from websockets.asyncio.client import ClientConnection, connect
from websockets.asyncio.server import broadcast
from websockets.exceptions import InvalidStatus, WebSocketException

from svep_client.endpoint import Endpoint
from svep_client.errors import Refused
from svep_core.protocol.codec import ProtocolError, decode_to_vehicle, encode
from svep_core.protocol.messages import ToVehicle, ToZone

log = logging.getLogger("svep_client")

# A restarted zone waits only a moment for its vehicles before it plans without them.
_FIRST_PAUSE, _LONGEST_PAUSE = 0.05, 0.5  # s
_OPEN_WITHIN = 3.0  # s
_KEEPALIVE, _DEAD_AFTER = 1.0, 2.0  # s
# With another node to go to, a silent one is given up about when the cluster gives it up.
_HASTY_KEEPALIVE, _HASTY_DEAD_AFTER = 0.25, 1.0  # s
_CLOSE_WITHIN = 0.25  # s
_TRY_AGAIN = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)


class Link:
    """`on_change` is called when a connection opens or ends. `trouble` says why there is none.

    It stays with one node of a cluster until that fails, and then tries the next.
    """

    def __init__(
        self, endpoint: Endpoint, vehicle: str, on_message: Callable[[ToVehicle], None], on_change: Callable[[], None]
    ) -> None:
        self.trouble: str | None = "no answer yet"
        self._nodes = deque(endpoint.nodes)
        self._vehicle, self._on_message, self._on_change = vehicle, on_message, on_change
        self._socket: ClientConnection | None = None

    @property
    def url(self) -> str:
        return self._nodes[0].below("ws", "vehicles", self._vehicle)

    def send(self, messages: Iterable[ToZone]) -> None:
        """Never waits, and drops what there is no connection for. The keepalive bounds what can pile up."""
        if self._socket:
            for message in messages:
                broadcast([self._socket], encode(message, binary=self._nodes[0].binary))

    async def maintain(self, is_over: Callable[[], bool]) -> None:
        """Stay connected until `is_over`. Raises `Refused` where trying again cannot help."""
        pause, has_warned = _FIRST_PAUSE, False
        while not is_over():
            is_node_sound = False
            try:
                async with self._connect() as socket:
                    self._socket, self.trouble = socket, None
                    self._on_change()
                    async for frame in socket:
                        pause, has_warned = _FIRST_PAUSE, False
                        self._deliver(frame)
                        if is_over():
                            self.trouble = "the trip is over"
                            return
                self.trouble, is_node_sound = "the zone closed the connection", True
            except InvalidStatus as error:
                status = error.response.status_code
                refusal = Refused.by_http(self.url, status, bytes(error.response.body))
                self.trouble = str(refusal).removeprefix(f"{self.url} ")
                if status < HTTPStatus.INTERNAL_SERVER_ERROR and status not in _TRY_AGAIN:
                    raise refusal from None
            except ssl.SSLCertVerificationError as error:
                raise Refused(f"the certificate of {self.url} is not trusted: {error.verify_message}") from None
            except (OSError, EOFError, WebSocketException) as error:
                self.trouble = str(error) or "no answer in time"
            finally:
                self._socket = None
                self._on_change()
            if not has_warned:
                log.warning("%s: no connection to %s (%s); trying again", self._vehicle, self.url, self.trouble)
            if not is_node_sound:
                self._nodes.rotate(-1)
            # The jitter keeps a junction's vehicles from all coming back in the same instant.
            await asyncio.sleep(pause * random.uniform(0.5, 1))
            pause, has_warned = min(2 * pause, _LONGEST_PAUSE), True

    def _connect(self) -> connect:
        endpoint, is_hasty = self._nodes[0], len(self._nodes) > 1
        return connect(
            self.url,
            additional_headers=endpoint.headers,
            compression=None,
            proxy=None if endpoint.is_loopback else True,
            ssl=endpoint.trust,
            open_timeout=_OPEN_WITHIN,
            ping_interval=_HASTY_KEEPALIVE if is_hasty else _KEEPALIVE,
            ping_timeout=_HASTY_DEAD_AFTER if is_hasty else _DEAD_AFTER,
            close_timeout=_CLOSE_WITHIN,
        )

    def _deliver(self, frame: str | bytes) -> None:
        try:
            message = decode_to_vehicle(frame)
        except ProtocolError as error:
            if error.reply.code == "version":
                raise Refused(f"{self.url} speaks another version of the protocol") from None
            log.warning("%s: ignored a message from the zone: %s", self._vehicle, error)
        else:
            self._on_message(message)
