"""A server that is one node of a cluster."""

import asyncio
import contextlib
from collections.abc import Iterable
from typing import Any

from starlette.types import ASGIApp, Scope

from svep_app.service.auth.tokens import Tokens
from svep_app.service.cluster.backbone import Backbone, cancel_all
from svep_app.service.cluster.dispatch import Dispatch
from svep_app.service.cluster.membership import RENEWALS_PER_LEASE, NodeMembership
from svep_app.service.cluster.peers import Peers
from svep_app.service.cluster.profile import NodeInfo
from svep_app.service.cluster.runs import SharedRuns
from svep_app.service.cluster.settings import ClusterSettings
from svep_app.service.cluster.tokens import SharedTokens
from svep_app.service.cluster.zones import SharedZones
from svep_app.service.config import Config
from svep_app.service.errors import Refusal
from svep_app.service.http.app import create_unguarded_app
from svep_app.service.relay.lines import Line, LineEnded
from svep_app.service.relay.tunnel import answer_request, run_of, zone_of
from svep_app.service.runs.registry import Runs
from svep_app.service.service import Service
from svep_app.service.storage.database import StorageError
from svep_app.service.telemetry.logs import log
from svep_app.service.zones.registry import Zones
from svep_app.service.zones.zone_spec import ZoneSpec

_HAND_OVER_WITHIN = 5.0  # s; a container is killed 10 s after it is told to stop


class Node(Service):
    def __init__(self, config: Config, settings: ClusterSettings) -> None:
        self._backbone = Backbone(settings)
        self._duties: list[asyncio.Task[None]] = []
        super().__init__(config)
        self._for_peers = create_unguarded_app(self)

    def _assemble(self) -> tuple[Tokens, Zones, Runs]:
        backbone, limits, host = self._backbone, self.config.limits, self._host
        self._membership = NodeMembership(backbone, host.cores, lambda: sum(host.connections().values()))
        self._peers = Peers(backbone, self._membership, self._serve_peer)
        self._peers.functions["set draining"] = self._membership.set_draining
        self._zones = SharedZones(host, limits, backbone, self._peers)
        self._runs = SharedRuns(limits, self._batch, self._live, self.ready, backbone, self._peers)
        return SharedTokens(backbone), self._zones, self._runs

    def dispatch_to_nodes(self, app: ASGIApp) -> ASGIApp:
        return Dispatch(app, self._backbone, self._peers, self._zones, self._runs)

    async def restore(self, zones: Iterable[ZoneSpec]) -> None:
        if self.config.data_dir and (self.config.data_dir / "svep.sqlite").exists():
            log.warning("a node does not use what a single server has stored; `svep import-data` brings that in")
        await self._backbone.open()
        await super().restore(zones)

    def require_ready(self) -> None:
        super().require_ready()
        self._membership.require_term()

    async def nodes(self) -> list[NodeInfo]:
        await asyncio.gather(self._membership.look(), self._backbone.runs.catch_up())
        zones, runs = self._backbone.zones.records, self._runs.under_way()
        return [
            NodeInfo(
                **dict(profile),
                zones=[id for id in self._zones.ids() if zones[id].owner == profile.term],
                runs=[run.info.id for run in runs if run.owner == profile.term],
            )
            for profile in sorted(self._membership.members.values(), key=lambda profile: profile.name)
        ]

    async def set_draining(self, name: str, is_draining: bool) -> None:
        node = next((node for node in await self.nodes() if node.name == name), None)
        if node is None:
            raise Refusal(404, "there is no such node")
        try:
            await self._peers.call(node.term, "set draining", is_draining)
        except LineEnded:
            raise Refusal(503, "the node does not answer") from None
        log.info("node drained" if is_draining else "node resumed", extra={"node": name})

    async def drain(self) -> None:
        """The zones go to other nodes first, while this one still commits and relays."""
        with contextlib.suppress(StorageError, TimeoutError):
            async with asyncio.timeout(_HAND_OVER_WITHIN):
                if self._membership.term:
                    await self._membership.set_draining(True)
                while self._has_heirs() and not self._zones.supervisor.is_idle:  # noqa: ASYNC110 (two things can end it)
                    await asyncio.sleep(0.02)
        await cancel_all(self._duties)
        await super().drain()
        await self._membership.leave()

    async def close(self) -> None:
        await cancel_all(self._duties)
        await super().close()
        await self._backbone.close()

    async def _begin(self) -> None:
        """Only now, as loading the kernels would hold up the renewals."""
        await super()._begin()
        await self._membership.join(self._peers.listen_as)
        keeping = self._membership.keep(self._peers.listen_as, self._step_down)
        duties = keeping, self._keep_tending(), self._peers.lines.keep_probing(), self._backbone.keep_laid_out()
        self._duties = [asyncio.create_task(duty) for duty in duties]
        self._runs.start()

    def _has_heirs(self) -> bool:
        return any(not profile.draining for profile in self._membership.members.values())

    def _step_down(self) -> None:
        """Its vehicles are sent away, so that they try another node."""
        self._zones.supervisor.let_go()
        self._peers.lines.cut()

    async def _keep_tending(self) -> None:
        news = self._backbone.news
        while True:
            news.clear()
            try:
                if self._membership.term:
                    await self._tend()
            except Refusal as refusal:
                log.debug("the cluster's records cannot be read", extra={"cause": refusal})
            except Exception:
                log.exception("the cluster's records could not be followed")
            self._zones.supervisor.let_go()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(self._backbone.lease / RENEWALS_PER_LEASE):
                    await news.wait()

    async def _tend(self) -> None:
        # The records before the leases: a node that a record names has then been seen, unless it is gone.
        await asyncio.gather(self._backbone.zones.catch_up(), self._backbone.runs.catch_up(), self.tokens.refresh())
        await self._membership.look()
        self._peers.drop_the_dead()
        await self._zones.supervisor.tend()
        await self._runs.tend()
        await self._membership.keep_profile_fresh()

    async def _serve_peer(self, line: Line, opening: dict[str, Any]) -> None:
        await answer_request(line, opening, self._for_peers, self._is_ours)

    def _is_ours(self, scope: Scope) -> bool:
        zone = zone_of(scope)
        return self._zones.supervisor.runs(zone) if zone else run_of(scope) in self._runs.active
