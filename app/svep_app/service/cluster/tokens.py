"""The tokens of a cluster."""

import contextlib

from svep_app.service.auth.tokens import TokenInfo, Tokens
from svep_app.service.cluster.backbone import Backbone
from svep_app.service.cluster.records import TokenRecord
from svep_app.service.storage.database import StorageError


class SharedTokens(Tokens):
    def __init__(self, backbone: Backbone) -> None:
        super().__init__()
        self._backbone, self._mirror = backbone, backbone.tokens
        self._changes = 0
        self._revoked: set[str] = set()

    async def refresh(self) -> None:
        """Without NATS the last that was known holds, so that the node's metrics can still be read."""
        with contextlib.suppress(StorageError):
            await self._mirror.catch_up()
            if revived := self._revoked.intersection(self._mirror.records):  # by a backup from before the revocation
                await self._erase(list(revived))
        if self._changes != self._mirror.changes:
            self._changes = self._mirror.changes
            self._revoked |= self._mirror.deleted()
            records = {id: record for id, record in self._mirror.records.items() if id not in self._revoked}
            for info in self.by_digest.values():
                if info.id not in records:
                    self.hang_up(info.id)
            in_order = sorted(records.values(), key=lambda record: record.info.created)
            self.by_digest = {bytes.fromhex(record.digest): record.info for record in in_order}

    async def _save(self, key: bytes, info: TokenInfo) -> None:
        await self._mirror.swap(info.id, TokenRecord(digest=key.hex(), info=info), 0)

    async def _erase(self, ids: list[str]) -> None:
        try:
            for id in ids:
                while id in self._mirror.records:
                    await self._mirror.swap(id, None, self._mirror.revision(id))
                self._revoked.add(id)
        finally:
            self._changes = -1  # one that the other nodes still honour must stay listed, to be revoked again
        await self._backbone.announce()
