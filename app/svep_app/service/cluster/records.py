"""What the cluster keeps of each zone, run and token. Nodes ignore fields that they do not know."""

from pydantic import BaseModel

from svep_app.service.auth.tokens import TokenInfo
from svep_app.service.runs.run import RunInfo


class ZoneRecord(BaseModel):
    """`wanted` and `owner` are terms of nodes: the one that is to run the zone, and the one that took it last.

    `store` names its ledger, memos and recording, and is not that of any earlier zone with this id. `spec` is a file.
    """

    store: str
    spec: str
    created: float
    wanted: str | None = None
    owner: str | None = None
    is_imported: bool = False


class RunRecord(BaseModel):
    """`owner` is the term of the node that plays it, and `attempt` tells one playing from another."""

    info: RunInfo
    files: dict[str, str]
    owner: str | None = None
    attempt: str | None = None


class TokenRecord(BaseModel):
    digest: str
    info: TokenInfo
