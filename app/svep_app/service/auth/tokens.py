"""Tokens that the operator has issued. Only their digests are kept."""

import hashlib
import re
import secrets
import time
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated, Literal, Self

from pydantic import BaseModel, Field, model_validator

from svep_app.service.auth.secret import new_token
from svep_app.service.errors import Refusal
from svep_app.service.storage.database import Database
from svep_app.service.telemetry.logs import log
from svep_core.model.specs import Name, Number, Spec

MAX_TOKENS = 10_000
DEFAULT_PRIORITY = 1.0

Role = Literal["vehicle", "sensor", "observer", "operator"]
Priority = Annotated[
    Number,
    Field(ge=0.01, le=10_000, description="How many times the default weights its answers may count for. Default 1."),
]

_WATCH = re.compile(r"/v1/(zones|runs)/[^/]+/watch")
# A flight recording has all that vehicles have sent, from which their costs could be fitted.
_PRIVATE = re.compile(r"/v1/tokens|/v1/zones/[^/]+/flight")


class TokenRequest(Spec):
    """A `vehicle` is one identity in one zone or run, and a `sensor` may feed one zone.

    An `observer` may look, and an `operator` do anything.
    """

    role: Role = "vehicle"
    zone: Name | None = None
    run: Name | None = None
    vehicle: Name | None = None
    label: Name | None = Field(None, description="A reminder of whom it was given to.")
    priority: Priority | None = None

    @model_validator(mode="after")
    def _names_one_place(self) -> Self:
        if self.role == "sensor" and (not self.zone or self.run or self.vehicle):
            raise ValueError("a sensor's token needs `zone`, and has no run or vehicle")
        if self.role in ("observer", "operator") and (self.zone or self.run or self.vehicle):
            raise ValueError(f"an {self.role}'s token has no zone, run or vehicle")
        if self.role == "vehicle" and not (self.vehicle and bool(self.zone) != bool(self.run)):
            raise ValueError("a vehicle's token needs `vehicle`, and one of `zone` and `run`")
        if self.priority is not None and not (self.zone and self.vehicle):
            raise ValueError("only a zone's vehicle has a `priority`; in a run, weights count as given")
        return self


class TokenInfo(BaseModel):
    """What a token is good for."""

    id: str
    role: Role
    zone: str | None = None
    run: str | None = None
    vehicle: str | None = None
    label: str | None = None
    priority: float = DEFAULT_PRIORITY
    created: float = Field(description="Unix time.")

    def allows(self, method: str, path: str) -> bool:
        """The method of a WebSocket is `WS`."""
        if self.role == "vehicle":
            place = f"/v1/zones/{self.zone}" if self.zone else f"/v1/runs/{self.run}"
            own = f"{place}/vehicles/{self.vehicle}"
            readable = own, *(f"{place}/{part}" for part in ("map", "route", "georeference", "corridor"))
            return path == own if method == "WS" else method == "GET" and path in readable
        if self.role == "sensor":  # it reads only what it needs to put its sightings on the map
            needs = ("PUT", "obstacles"), ("GET", "map"), ("GET", "georeference")
            return any((method, path) == (verb, f"/v1/zones/{self.zone}/{part}") for verb, part in needs)
        if self.role == "observer":
            return bool(_WATCH.fullmatch(path)) if method == "WS" else method == "GET" and not _PRIVATE.search(path)
        return True


class IssuedToken(TokenInfo):
    """A new token. This is the only time that it is shown."""

    token: str


def digest(token: str) -> bytes:
    return hashlib.sha256(token.encode()).digest()


class Tokens(ABC):
    def __init__(self) -> None:
        self.by_digest: dict[bytes, TokenInfo] = {}
        self._in_use: defaultdict[str, set[Callable[[], object]]] = defaultdict(set)

    @abstractmethod
    async def refresh(self) -> None:
        """Learn of those that have been issued or revoked elsewhere."""

    async def issue(self, request: TokenRequest) -> IssuedToken:
        if len(self.by_digest) >= MAX_TOKENS:
            raise Refusal(429, f"there are {MAX_TOKENS} tokens, which is the limit; revoke some")
        info = TokenInfo(id=secrets.token_hex(8), created=time.time(), **request.model_dump(exclude_none=True))
        token = new_token()
        await self._save(digest(token), info)
        self.by_digest[digest(token)] = info
        log.info("token issued", extra=info.model_dump(exclude={"created"}, exclude_none=True))
        return IssuedToken(token=token, **dict(info))

    async def revoke(self, matches: Callable[[TokenInfo], bool]) -> int:
        """Returns how many there were. They stop working at once, even if the disk cannot be told."""
        revoked = {key: info.id for key, info in self.by_digest.items() if matches(info)}
        for key, id in revoked.items():
            del self.by_digest[key]
            self.hang_up(id)
            log.info("token revoked", extra={"id": id})
        await self._erase(list(revoked.values()))
        return len(revoked)

    def hang_up(self, id: str) -> None:
        """Close the sockets that a token has opened."""
        for hang_up in self._in_use.pop(id, ()):
            hang_up()

    @contextmanager
    def in_use(self, token: TokenInfo | None, hang_up: Callable[[], object]) -> Iterator[None]:
        """A socket does not outlive the token that opened it."""
        if token:
            self._in_use[token.id].add(hang_up)
        try:
            yield
        finally:
            if token and token.id in self._in_use:
                self._in_use[token.id].discard(hang_up)

    @abstractmethod
    async def _save(self, key: bytes, info: TokenInfo) -> None: ...

    @abstractmethod
    async def _erase(self, ids: list[str]) -> None: ...


class StoredTokens(Tokens):
    """Those of one data directory."""

    def __init__(self, database: Database) -> None:
        super().__init__()
        self._database = database
        self._is_loaded = False

    async def refresh(self) -> None:
        if not self._is_loaded:  # nobody else writes to the file
            rows = await self._database.execute("SELECT digest, info FROM tokens ORDER BY rowid")
            self.by_digest, self._is_loaded = {key: TokenInfo.model_validate_json(info) for key, info in rows}, True

    async def _save(self, key: bytes, info: TokenInfo) -> None:
        await self._database.execute("INSERT INTO tokens VALUES (?, ?, ?)", info.id, key, info.model_dump_json())

    async def _erase(self, ids: list[str]) -> None:
        rows = [(id,) for id in ids]
        await self._database.transact(
            lambda connection: connection.executemany("DELETE FROM tokens WHERE id = ?", rows)
        )
