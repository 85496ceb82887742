"""What the cluster keeps of each zone, run and token. Nodes ignore fields that they do not know."""

import hashlib
from typing import Self

from pydantic import BaseModel, Field

from svep_app.service.auth.tokens import TokenInfo
from svep_app.service.cluster.tables import KeyValue
from svep_app.service.runs.run import RunInfo


class ZoneRecord(BaseModel):
    """`wanted` and `owner` are terms of nodes: the one that is to run the zone, and the one that took it last.

    `store` names its ledger, memos and recording, and is not that of any earlier zone with this id. `spec` is a file.
    `damaged` is the record that this one stands in for, which could not be read.
    """

    store: str
    spec: str
    created: float
    wanted: str | None = None
    owner: str | None = None
    is_imported: bool = False
    damaged: str | None = None

    @classmethod
    def in_place_of(cls, damaged: KeyValue) -> Self:
        """The same on every node. It has no spec, so its zone starts stopped."""
        store = hashlib.sha256(repr(damaged).encode()).hexdigest()[:16]
        return cls(store=store, spec=f"zones/{store}", created=0.0, damaged=repr(damaged.value))


class RunRecord(BaseModel):
    """`owner` is the term of the node that plays it, and `attempt` tells one playing from another."""

    info: RunInfo
    files: dict[str, str]
    owner: str | None = None
    attempt: str | None = None


class TokenRecord(BaseModel):
    digest: str = Field(pattern="^[0-9a-f]{64}$")
    info: TokenInfo
