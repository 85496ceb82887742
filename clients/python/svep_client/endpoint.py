"""Where a zone is, and how to talk to it."""

import ipaddress
import re
import ssl
from dataclasses import dataclass, field
from urllib.parse import quote, urlsplit

_PATH = re.compile(r"(/.*)?/v1/(?P<kind>zones|runs)/[^/]+/?")
_TOKEN = re.compile(r"[!-~]+")


@dataclass(frozen=True)
class Endpoint:
    """A live zone, `http://HOST/v1/zones/ID`, or a run, `http://HOST/v1/runs/ID`. `https`, `ws` and `wss` do too.

    `tls` replaces the system's trusted certificates. Without `binary`, messages are JSON.
    """

    url: str
    token: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None
    binary: bool = True

    def __post_init__(self) -> None:
        parts = urlsplit(self.url)
        if parts.query or parts.username or parts.fragment:
            raise ValueError("a zone's URL has no query, fragment or user name; give the token apart from it")
        is_web = parts.scheme in ("http", "https", "ws", "wss") and parts.hostname and parts.port != 0
        if not (is_web and _PATH.fullmatch(parts.path)):
            raise ValueError(f"{self.url!r} is neither http://HOST/v1/zones/ID nor http://HOST/v1/runs/ID")
        if self.tls and not self.is_secure:
            raise ValueError("TLS settings need an https or wss URL")
        if self.token is not None and not _TOKEN.fullmatch(self.token):
            raise ValueError("a token is printable ASCII with no spaces")

    @property
    def is_secure(self) -> bool:
        return urlsplit(self.url).scheme in ("https", "wss")

    @property
    def is_run(self) -> bool:
        return urlsplit(self.url).path.rstrip("/").split("/")[-2] == "runs"

    @property
    def is_loopback(self) -> bool:
        host = urlsplit(self.url).hostname or ""
        try:
            return ipaddress.ip_address(host).is_loopback
        except ValueError:
            return host == "localhost"

    @property
    def headers(self) -> dict[str, str]:
        return {"Authorization": f"Bearer {self.token}"} if self.token else {}

    def below(self, scheme: str, *segments: str) -> str:
        """The URL of something in the zone. `scheme` is `http` or `ws`, and is made secure if the zone's is."""
        parts = urlsplit(self.url)
        path = "/".join([parts.path.rstrip("/"), *(quote(segment, safe="") for segment in segments)])
        return parts._replace(scheme=scheme + "s" * self.is_secure, path=path).geturl()


def endpoint_of(zone: str | Endpoint) -> Endpoint:
    return Endpoint(zone) if isinstance(zone, str) else zone
