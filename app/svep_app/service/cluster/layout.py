"""The streams and buckets that a cluster keeps in NATS."""

from nats.js import JetStreamContext
from nats.js.api import ConsumerConfig, RetentionPolicy
from nats.js.errors import NotFoundError

from svep_app.service.cluster.reserve import PIECES, REELS, RESERVE
from svep_app.service.errors import StartupError

QUEUE, PLAYERS = "svep_queue", "players"  # a stream, which is its subject too, and its consumer
FILES, LEASES = "svep_files", "svep_leases"
SILENT_FOR = 3.0  # s after which the queue hands a run out again

_VERSION = "1"  # of all that is kept
_BUCKETS = ("svep_profiles", "svep_zones", "svep_tokens", "svep_runs", "svep_ledgers")
# The leases come last, because they carry the version and the settings.
_STREAMS = (*(f"KV_{bucket}" for bucket in _BUCKETS), f"OBJ_{FILES}", REELS, RESERVE, QUEUE, f"KV_{LEASES}")


class Layout:
    """`lease` and `replicas` count only until `adopt` has found those of a cluster that is there."""

    def __init__(self, jetstream: JetStreamContext, lease: float, replicas: int) -> None:
        self.lease = lease
        self._jetstream, self._replicas = jetstream, replicas

    async def adopt(self) -> None:
        try:
            found = (await self._jetstream.stream_info(f"KV_{LEASES}")).config
        except NotFoundError:
            return
        if (version := (found.metadata or {}).get("svep_layout")) != _VERSION:
            raise StartupError(f"the cluster has layout {version}, and this svep knows only {_VERSION}")
        self.lease, self._replicas = found.max_age or self.lease, found.num_replicas or self._replicas

    async def missing(self) -> list[str]:
        there = {stream.config.name for stream in await self._jetstream.streams_info()}
        return [stream for stream in _STREAMS if stream not in there and not await self._has(stream)]

    async def make(self, streams: list[str]) -> None:
        """Nodes that do this together ask for the same, which NATS allows."""
        for stream in streams:
            await self._make(stream)
        try:
            await self._jetstream.consumer_info(QUEUE, PLAYERS)
        except NotFoundError:
            players = ConsumerConfig(
                name=PLAYERS, durable_name=PLAYERS, filter_subject=QUEUE, ack_wait=SILENT_FOR, max_ack_pending=-1
            )
            await self._jetstream.add_consumer(QUEUE, players)

    async def _has(self, stream: str) -> bool:
        """The list of streams comes in pages, and leaves out those that have no leader just now."""
        try:
            await self._jetstream.stream_info(stream)
        except NotFoundError:
            return False
        return True

    async def _make(self, stream: str) -> None:
        jetstream, replicas = self._jetstream, self._replicas
        if stream == f"KV_{LEASES}":
            metadata = {"svep_layout": _VERSION}
            await jetstream.create_key_value(bucket=LEASES, ttl=self.lease, replicas=replicas, metadata=metadata)
        elif stream.startswith("KV_"):
            await jetstream.create_key_value(bucket=stream.removeprefix("KV_"), replicas=replicas)
        elif stream == REELS:
            await jetstream.add_stream(name=REELS, subjects=[f"{REELS}.*"], num_replicas=replicas)
        elif stream == RESERVE:
            await jetstream.add_stream(name=RESERVE, subjects=[RESERVE], max_msgs=PIECES, num_replicas=replicas)
        elif stream == QUEUE:
            retention = RetentionPolicy.WORK_QUEUE
            await jetstream.add_stream(name=QUEUE, subjects=[QUEUE], retention=retention, num_replicas=replicas)
        else:
            await jetstream.create_object_store(FILES, replicas=replicas)
