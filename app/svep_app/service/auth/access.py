"""Who may do what. Every request and every WebSocket passes here first."""

import base64
import hmac
from pathlib import Path
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from svep_app.service.auth.secret import new_token
from svep_app.service.auth.tokens import TokenInfo, Tokens, digest
from svep_app.service.config import Config, is_loopback
from svep_app.service.errors import Refusal, StartupError
from svep_app.service.telemetry.logs import Seldom, log

GUARDED = ("/v1", "/metrics")
TOKEN_KEY = "svep.token"  # in the ASGI scope: the issued token that was shown, if any
SUBPROTOCOL = "svep"

_BEARER_SUBPROTOCOL = "bearer."
_LONGEST_PATH = 200  # characters in the log


def stored_operator_token(data_dir: Path) -> str:
    """The token of a server that must have one and was given none."""
    path = data_dir / "operator-token"
    try:
        path.touch(0o600)
        if not (token := path.read_text(encoding="utf-8-sig").strip()):
            path.write_text(f"{(token := new_token())}\n")
    except (OSError, UnicodeError) as error:
        raise StartupError(f"cannot keep the operator's token in {path}: {error}") from None
    log.warning("SVEP_OPERATOR_TOKEN is not set, so the operator's token is the one in this file", extra={"file": path})
    return token


def address_of(scope: Scope) -> str:
    return str((scope.get("client") or ["unknown"])[0])


class Guard:
    """ASGI middleware."""

    def __init__(self, app: ASGIApp, config: Config, tokens: Tokens) -> None:
        self._app, self._config, self._tokens = app, config, tokens
        self._operator = digest(config.operator_token) if config.operator_token else None
        self._sockets = 0
        self._refusals = Seldom("access refused")

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        is_socket = scope["type"] == "websocket"
        method = "WS" if is_socket else scope.get("method", "")
        try:
            if scope["type"] != "lifespan" and scope["path"].startswith(GUARDED):
                await self._tokens.refresh()
                scope[TOKEN_KEY] = self._admit(scope, method)
            if is_socket and self._sockets >= self._config.limits.max_sockets:
                raise Refusal(429, f"{self._sockets} WebSockets are open, which is the limit")
        except Refusal as refusal:
            path = scope["path"][:_LONGEST_PATH]
            self._refusals.warn(address=address_of(scope), method=method, path=path, cause=str(refusal))
            await refusal.response()(scope, receive, send)
            return
        self._sockets += is_socket
        try:
            await self._app(scope, receive, send)
        finally:
            self._sockets -= is_socket

    def _admit(self, scope: Scope, method: str) -> TokenInfo | None:
        headers = Headers(scope=scope)
        if self._operator is None:
            self._require_local(headers)
        if self._operator is None or method == "WS":
            self._require_own_page(headers)
        if self._operator is None:
            return None
        if (token := _token_in(headers, scope.get("subprotocols", []))) is None:
            raise Refusal(401, "a token is needed: send `Authorization: Bearer TOKEN`")
        if hmac.compare_digest(key := digest(token), self._operator):
            return None
        if (issued := self._tokens.by_digest.get(key)) is None:
            raise Refusal(401, "the token is not known, or was revoked")
        if not issued.allows(method, scope["path"]):
            raise Refusal(403, f"this {issued.role}'s token ({issued.id}) is not good for that")
        return issued

    def _require_local(self, headers: Headers) -> None:
        """A foreign page can point its own name at 127.0.0.1, and a proxy can bring the whole world to it."""
        try:
            host = urlsplit(f"//{headers.get('host', 'localhost')}").hostname or ""
        except ValueError:
            host = ""
        if not is_loopback(host) or "x-forwarded-for" in headers or "forwarded" in headers:
            raise Refusal(
                403, "with no token set, only direct requests to localhost are served; set SVEP_OPERATOR_TOKEN"
            )

    def _require_own_page(self, headers: Headers) -> None:
        """Browsers say where a request comes from, and other clients say nothing."""
        origin = headers.get("origin", "").lower()
        if origin in self._config.origins:
            return
        is_foreign = origin and origin.partition("://")[2] != headers.get("host", "").lower()
        if is_foreign or headers.get("sec-fetch-site") in ("cross-site", "same-site"):
            raise Refusal(403, "requests from other sites' pages are refused; --allow-origin names those to trust")


def _token_in(headers: Headers, subprotocols: list[str]) -> str | None:
    scheme, _, token = headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return token.strip()
    # A browser cannot give a WebSocket headers, and a URL ends up in logs.
    for offer in subprotocols:
        if offer.startswith(_BEARER_SUBPROTOCOL):
            try:
                return base64.urlsafe_b64decode(offer.removeprefix(_BEARER_SUBPROTOCOL) + "==").decode()
            except ValueError:
                return ""
    return None
