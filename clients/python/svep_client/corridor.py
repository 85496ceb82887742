"""Neighbouring zones, and a vehicle's links to them."""

import asyncio
import functools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from urllib.parse import quote

from svep_client.endpoint import Endpoint
from svep_client.handover import Handover, Mail
from svep_client.link import Link
from svep_core.protocol.driver import Driver
from svep_core.protocol.messages import Commit, ToVehicle, ToZone

_LOOK_EVERY = 0.1  # s


@dataclass(frozen=True)
class Corridor:
    """Zones of one service that hand vehicles over. `sites` has each one's place, by its id.

    A vehicle's token is good for one zone, so `tokens` has those for the others. The default is the endpoint's own.
    """

    sites: Mapping[str, tuple[float, float]]
    tokens: Mapping[str, str] = field(default_factory=dict, repr=False)

    def endpoint(self, zone: str, any_of_them: Endpoint) -> Endpoint:
        first, *others = (f"{node.url.rstrip('/').rpartition('/')[0]}/{quote(zone)}" for node in any_of_them.nodes)
        return replace(any_of_them, url=first, others=tuple(others), token=self.tokens.get(zone, any_of_them.token))


class CorridorLink:
    """It stands in for a `Link`, and is up while any of its zones is. `time` gives the zones' time, if it is known."""

    def __init__(
        self,
        endpoint: Endpoint,
        corridor: Corridor,
        driver: Driver,
        time: Callable[[], float | None],
        on_message: Callable[[ToVehicle], None],
        on_change: Callable[[], None],
    ) -> None:
        self._endpoint, self._corridor, self._vehicle = endpoint, corridor, driver.vehicle.id
        self._time, self._on_message, self._on_change = time, on_message, on_change
        self._handover = Handover(dict(corridor.sites), driver)
        self._links: dict[str, Link] = {}
        self._was_up = False

    @property
    def url(self) -> str:
        return ", ".join(link.url for link in self._links.values())

    @property
    def trouble(self) -> str | None:
        troubles = [link.trouble for zone, link in self._links.items() if zone in self._handover.zones]
        return None if None in troubles else next(iter(troubles), "no answer yet")

    def send(self, messages: Iterable[ToZone]) -> None:
        for message in messages:
            self._post(self._handover.from_vehicle(message, self._time()))

    async def maintain(self, is_over: Callable[[], bool]) -> None:
        """Raises `Refused` as soon as any zone's link does."""
        tasks: dict[str, asyncio.Task[None]] = {}
        try:
            while not is_over():
                for zone, task in list(tasks.items()):
                    if task.done():
                        del tasks[zone], self._links[zone]
                        if not task.cancelled():
                            task.result()
                    elif zone not in self._handover.zones:
                        task.cancel()
                for zone in self._handover.zones:
                    if zone not in tasks:
                        tasks[zone] = asyncio.create_task(self._open(zone).maintain(is_over))
                self._post(self._handover.due(self._time()))
                await asyncio.sleep(_LOOK_EVERY)
        finally:
            for task in tasks.values():
                task.cancel()
            await asyncio.gather(*tasks.values(), return_exceptions=True)

    def _open(self, zone: str) -> Link:
        hear, note = functools.partial(self._hear, zone), functools.partial(self._note_change, zone)
        self._links[zone] = Link(self._corridor.endpoint(zone, self._endpoint), self._vehicle, hear, note)
        return self._links[zone]

    def _hear(self, zone: str, message: ToVehicle) -> None:
        self._post(self._handover.from_zone(zone, message, self._time()))
        if isinstance(message, Commit):
            self._post(self._handover.due(self._time()))

    def _note_change(self, zone: str) -> None:
        self._post(self._handover.note_link(zone, self._links[zone].trouble is None, self._time()))
        if self._was_up != (self.trouble is None):
            self._was_up = not self._was_up
            self._on_change()

    def _post(self, mail: Mail) -> None:
        for zone, sent in mail.to_zones:
            if link := self._links.get(zone):
                link.send([sent])
        for message in mail.to_vehicle:
            self._on_message(message)
