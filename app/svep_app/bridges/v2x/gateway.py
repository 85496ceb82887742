"""A `Receiver` on sockets and the wall clock: packets in by UDP and MQTT, and a feed out ten times a second."""

import asyncio
import contextlib
import logging
import socket
import time
from collections import Counter
from collections.abc import AsyncIterator
from dataclasses import dataclass
from http import HTTPStatus
from typing import Any
from urllib.parse import SplitResult

import httpx
import numpy as np

from svep_app.bridges.v2x.mqtt import Subscription
from svep_app.bridges.v2x.receiver import Receiver, ZoneSite
from svep_app.maps import LaneGraph
from svep_client import Endpoint, Refused, fetch_georeference
from svep_client.queries import fetch

log = logging.getLogger("svep.gateway")

VALID_FOR = 1.0  # s after its last feed, the zone takes the gateway for dead, and stops its vehicles

_PERIOD = 0.1  # s
_SUMMARY_EVERY = 60.0  # s
_FOR_GOOD = HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN, HTTPStatus.NOT_FOUND


def site_of(zone: Endpoint) -> ZoneSite:
    georeference = fetch_georeference(zone)
    points = np.concatenate([lane.centerline for lane in fetch(LaneGraph, zone, "map").lanes])
    return ZoneSite(georeference, complex(*(points.min(axis=0) + points.max(axis=0)) / 2))


@dataclass(frozen=True)
class Sources:
    """`silence` is the most seconds for which a working source can say nothing."""

    udp: socket.socket | None = None
    broker: SplitResult | None = None
    silence: float | None = None


class Gateway:
    def __init__(self, zone: Endpoint, sensor: str, receiver: Receiver, sources: Sources) -> None:
        self._nodes, self._sensor, self._receiver, self._sources = zone.nodes, sensor, receiver, sources
        self._subscription: Subscription | None = None
        self._state = ""
        self._told = set[str]()

    async def run(self) -> None:
        """Until it is cancelled. Raises `Refused` if the zone is gone, or turns down the token."""
        zone, summary_at = self._nodes[0], time.monotonic() + _SUMMARY_EVERY
        async with contextlib.AsyncExitStack() as stack:
            options: dict[str, Any] = {"verify": zone.trust or False, "trust_env": not zone.is_loopback}
            http = await stack.enter_async_context(httpx.AsyncClient(headers=zone.headers, timeout=1.0, **options))
            if self._sources.udp:
                await stack.enter_async_context(self._listening(self._sources.udp))
            if self._sources.broker:
                self._subscription = stack.enter_context(Subscription(self._sources.broker, self._receiver))
            stack.callback(self._summarise)
            while True:
                began = time.monotonic()
                self._tell(self._deafness() or await self._feed(http))
                if began > summary_at:
                    summary_at = began + _SUMMARY_EVERY
                    self._summarise()
                await asyncio.sleep(began + _PERIOD - time.monotonic())

    def _deafness(self) -> str | None:
        """An empty feed says that the road is clear, so a gateway that cannot hear sends none."""
        silence, last_heard = self._sources.silence, self._receiver.last_heard
        if self._subscription and not self._subscription.is_up:
            return "not feeding the zone: there is no subscription at the MQTT broker"
        if silence and (last_heard is None or time.time() - last_heard > silence):
            return f"not feeding the zone: nothing has been heard for {silence:g} s"
        return None

    async def _feed(self, http: httpx.AsyncClient) -> str:
        feed, left_out = self._receiver.picture.feed(time.time(), self._receiver.site.centre)
        url = self._nodes[0].below("http", "obstacles")
        try:
            answer = await http.put(url, json=feed | {"sensor": self._sensor, "valid_for": VALID_FOR})
            if answer.is_success:
                return "feeding the zone" + ", but without the farthest of too many road users" * bool(left_out)
            refusal = Refused.by_http(url, answer.status_code, answer.content)
            if answer.status_code in _FOR_GOOD:
                raise refusal
            trouble = str(refusal)
        except httpx.HTTPError as error:
            trouble = f"no answer from {url}: {error!r}"
        self._nodes.append(self._nodes.pop(0))
        await asyncio.sleep(VALID_FOR / len(self._nodes) / 2)
        return f"not feeding the zone: {trouble}"

    def _tell(self, state: str) -> None:
        """Each change of state, and each cause of skipping the first time."""
        if state != self._state:
            self._state = state
            log.info(state)
        for cause in self._receiver.skipped.keys() - self._told:
            self._told.add(cause)
            log.warning("skipped a message: %s", cause)

    def _summarise(self) -> None:
        log.info("heard so far: %s", _listed(self._receiver.counts))
        log.info("skipped so far: %s", _listed(self._receiver.skipped))

    @contextlib.asynccontextmanager
    async def _listening(self, udp: socket.socket) -> AsyncIterator[None]:
        receiver = self._receiver

        class Datagrams(asyncio.DatagramProtocol):
            def datagram_received(self, data: bytes, _: object) -> None:
                receiver.receive(data, time.time())

        transport, _ = await asyncio.get_running_loop().create_datagram_endpoint(Datagrams, sock=udp)
        with contextlib.closing(transport):
            yield


def _listed(counts: Counter[str]) -> str:
    return "; ".join(f"{what}: {count}" for what, count in counts.most_common()) or "none"
