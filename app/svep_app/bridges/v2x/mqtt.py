"""A subscription at an MQTT broker."""

import asyncio
import logging
import os
import threading
import time
from typing import Any, Self
from urllib.parse import SplitResult, unquote

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from svep_app.bridges.v2x import vanetza
from svep_app.bridges.v2x.receiver import MAX_JSON, Receiver
from svep_client.endpoint import trusting

log = logging.getLogger("svep.gateway")

_KEEP_ALIVE = 2  # s; a broker that does not answer is missed after twice this
_BACKLOG = 64  # messages that wait to be read; the rest wait at the broker


class Subscription:
    """The library has a thread of its own, and connects again by itself. The receiver is called in the event loop."""

    def __init__(self, broker: SplitResult, receiver: Receiver) -> None:
        self.is_up = False
        self._receiver, self._loop, self._room = receiver, asyncio.get_running_loop(), threading.Semaphore(_BACKLOG)
        self._topics = [unquote(broker.path[1:])] if broker.path[1:] else vanetza.TOPICS
        self._client = client = Client(CallbackAPIVersion.VERSION2)
        client.on_connect, client.on_disconnect = self._on_connect, self._on_disconnect
        client.on_subscribe, client.on_message = self._on_subscribe, self._on_message
        if is_secure := broker.scheme == "mqtts":
            client.tls_set_context(trusting(os.environ.get("SVEP_MQTT_CA") or None))
        if broker.username:
            client.username_pw_set(unquote(broker.username), os.environ.get("SVEP_MQTT_PASSWORD"))
        client.reconnect_delay_set(max_delay=2)
        client.connect_async(broker.hostname or "", broker.port or (8883 if is_secure else 1883), _KEEP_ALIVE)

    def __enter__(self) -> Self:
        self._client.loop_start()
        return self

    def __exit__(self, *_: object) -> None:
        self._client.on_message = None
        self._room.release()
        self._client.disconnect()
        self._client.loop_stop()

    def _on_connect(self, client: Client, data: object, flags: object, reason: Any, properties: object) -> None:
        if reason.is_failure:
            log.warning("the MQTT broker refuses: %s", reason)
        else:
            client.subscribe([(topic, 0) for topic in self._topics])

    def _on_subscribe(self, client: Client, data: object, id: int, reasons: list[Any], properties: object) -> None:
        self.is_up = not any(reason.is_failure for reason in reasons)

    def _on_disconnect(self, *_: object) -> None:
        self.is_up = False

    def _on_message(self, client: Client, data: object, message: MQTTMessage) -> None:
        if not message.retain:  # one that the broker has kept may be hours old
            self._room.acquire()
            self._loop.call_soon_threadsafe(self._read, bytes(message.payload[: MAX_JSON + 1]))

    def _read(self, payload: bytes) -> None:
        self._room.release()
        self._receiver.receive(payload, time.time())
