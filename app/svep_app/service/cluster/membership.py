"""Which nodes there are. Each holds a lease: a key that it renews by compare-and-set, and that NATS lets expire.

A lease decides only when a node's work is given to others. What keeps two nodes from both doing it is the
compare-and-set on that work's own record, so no clock has to be right for that.
"""

import asyncio
import contextlib
import math
import secrets
import time
from collections.abc import Awaitable, Callable
from importlib.metadata import version

from svep_app.service.cluster.backbone import Backbone
from svep_app.service.cluster.profile import NodeProfile
from svep_app.service.cluster.tables import key_of
from svep_app.service.errors import Refusal, StartupError
from svep_app.service.storage.database import StorageError
from svep_app.service.telemetry.logs import log
from svep_app.service.zones.live_zone import zone_time

RENEWALS_PER_LEASE = 6

_LEASES_TO_WAIT = 3  # at start-up, for a name to be free
_FAILURES_AT_START = 40  # a machine that is busy starting can be slow to hear NATS
_PROFILE_EVERY = 5.0  # s
_CLOCKS_AGREE = 0.005  # s from NATS's clock, so that any two nodes are within the planner's default clock error


class NodeMembership:
    """`term` is None while this node holds no lease. `members` are those that held one at the last look, by term."""

    def __init__(self, backbone: Backbone, cores: int, vehicles: Callable[[], int]) -> None:
        self.term: str | None = None
        self.members: dict[str, NodeProfile] = {}
        self._backbone, self._vehicles = backbone, vehicles
        self._key = key_of(backbone.settings.node)
        self._profile = NodeProfile(name=backbone.settings.node, term="", version=version("svep"), cores=cores)
        self._revision, self._renewed, self._published = 0, -math.inf, -math.inf

    @property
    def is_draining(self) -> bool:
        return self._profile.draining

    def require_term(self) -> str:
        if self.term is None:
            raise Refusal(503, "this node is not in the cluster now: it is starting or stopping, or has lost NATS")
        return self.term

    async def join(self, prepare: Callable[[str], Awaitable[None]]) -> None:
        """At start-up. The lease of this node's last life may have to run out first."""
        refusals = failures = 0
        while refusals <= _LEASES_TO_WAIT * RENEWALS_PER_LEASE:
            try:
                if await self._begin_term(prepare):
                    return
                refusals += 1
            except StorageError as error:
                if (failures := failures + 1) >= _FAILURES_AT_START:
                    raise StartupError(f"cannot join the cluster: {error}") from None
            await asyncio.sleep(self._backbone.lease / RENEWALS_PER_LEASE)
        raise StartupError(f"another node of the cluster is named {self._profile.name}; give --node")

    async def keep(self, prepare: Callable[[str], Awaitable[None]], on_loss: Callable[[], None]) -> None:
        """Renew the lease, and after losing it join again. `prepare` is given each new term before others know it."""
        while True:
            await asyncio.sleep(self._backbone.lease / RENEWALS_PER_LEASE)
            if self.term is None:
                with contextlib.suppress(StorageError):
                    await self._begin_term(prepare)
            elif cause := await self._renew(self.term):
                log.warning("left the cluster", extra={"cause": cause})
                self.term, self.members = None, {}
                on_loss()

    async def leave(self) -> None:
        """So that nobody waits for the lease to run out. `keep` must have been cancelled."""
        term, self.term = self.term, None
        with contextlib.suppress(StorageError):
            if term and (await self._backbone.leases.get(self._key)).value == term.encode():
                await self._backbone.leases.purge(self._key)
        await self._backbone.announce()

    async def look(self) -> None:
        await self._backbone.profiles.catch_up()
        profiles = list(self._backbone.profiles.records.values())
        held = await self._backbone.leases.keys()
        self.members = {profile.term: profile for profile in profiles if key_of(profile.name) in held}

    async def set_draining(self, is_draining: bool) -> None:
        self._profile.draining = is_draining
        await self._publish()
        await self._backbone.announce()

    async def keep_profile_fresh(self) -> None:
        if time.monotonic() > self._published + _PROFILE_EVERY:
            self._profile.vehicles = self._vehicles()
            await self._publish()

    async def _begin_term(self, prepare: Callable[[str], Awaitable[None]]) -> bool:
        leases, term = self._backbone.leases, secrets.token_hex(8)
        found = await leases.get(self._key)
        if found.value not in (b"", self._profile.term.encode()):
            return False
        self._profile.term, self._renewed = term, time.monotonic()
        if not (revision := await leases.swap(self._key, term.encode(), found.revision)):
            return False
        await prepare(term)
        await self._publish()
        await self.look()
        self.term, self._revision = term, revision
        log.info("joined the cluster", extra={"node": self._profile.name, "term": term})
        await self._backbone.announce()
        return True

    async def _renew(self, term: str) -> str | None:
        """Returns why the lease is lost, if it is."""
        leases, asked, before = self._backbone.leases, time.monotonic(), zone_time()
        try:
            revision = await leases.swap(self._key, term.encode(), self._revision)
            after = zone_time()
            if revision is None or asked > self._published + _PROFILE_EVERY / 2 > self._renewed:
                entry = await leases.get(self._key)
                if entry.value != term.encode():
                    return "its lease ran out"
                if revision is None:  # a renewal did count, though its answer was lost
                    self._revision = entry.revision
                    return None
                self._compare_clocks(before - entry.written, after - entry.written)
        except StorageError as error:
            # By when it was asked: a node that has stalled takes its own slowness for NATS's, and should ask again.
            return str(error) if asked > self._renewed + self._backbone.lease else None
        self._revision, self._renewed = revision, asked
        return None

    def _compare_clocks(self, least: float, most: float) -> None:
        """This node's clock is ahead of NATS's by something between the two."""
        offset = round(min(max(0.0, least), most), 3)
        if abs(offset) > _CLOCKS_AGREE >= abs(self._profile.clock_offset):
            log.warning("this node's clock differs from NATS's, so a zone's time may jump", extra={"offset": offset})
        self._profile.clock_offset = offset

    async def _publish(self) -> None:
        profiles, name, self._published = self._backbone.profiles, self._profile.name, time.monotonic()
        while profiles.records.get(name) != self._profile:
            await profiles.swap(name, self._profile.model_copy(), profiles.revision(name))
