"""Where a zone is, and how to talk to it."""

import functools
import ipaddress
import os
import re
import ssl
from dataclasses import dataclass, field, replace
from urllib.parse import quote, urlsplit

_PATH = re.compile(r"(/.*)?/v1/(?P<kind>zones|runs)/[^/]+/?")
_NEXT_URL = re.compile(r",\s*(?=\w+://)")
_TOKEN = re.compile(r"[!-~]+")


@dataclass(frozen=True)
class Endpoint:
    """A live zone, `http://HOST/v1/zones/ID`, or a run, `http://HOST/v1/runs/ID`. `https`, `ws` and `wss` do too.

    The certificates that are trusted are those of `tls`, or else those in the file that `SVEP_CA` names, or else the
    system's. Without `binary`, messages are JSON.

    `others` are further nodes of a cluster, as `http://HOST`. They may also follow in `url`, after commas.
    """

    url: str
    token: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None
    binary: bool = True
    others: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        first, *others = _NEXT_URL.split(self.url)
        object.__setattr__(self, "url", first)
        object.__setattr__(self, "others", (*others, *([self.others] if isinstance(self.others, str) else self.others)))
        parts = urlsplit(self.url)
        if parts.query or parts.username or parts.fragment:
            raise ValueError("a zone's URL has no query, fragment or user name; give the token apart from it")
        is_web = parts.scheme in ("http", "https", "ws", "wss") and parts.hostname and parts.port != 0
        if not (is_web and _PATH.fullmatch(parts.path)):
            raise ValueError(f"{self.url!r} is neither http://HOST/v1/zones/ID nor http://HOST/v1/runs/ID")
        if self.tls and not self.is_secure:
            raise ValueError("TLS settings need an https or wss URL")
        _ = self.trust  # a file that cannot be used is reported now, and not taken for a bad link later
        if self.token is not None and not _TOKEN.fullmatch(self.token):
            raise ValueError("a token is printable ASCII with no spaces")
        for node in self.nodes[1:]:
            if node.is_secure != self.is_secure or node._place != self._place:
                raise ValueError(f"{node.url!r} must be the same zone or run as {self.url!r}, and as secure")

    @property
    def nodes(self) -> list["Endpoint"]:
        """The same zone at each of its addresses."""
        if not self.others:
            return [self]
        path = urlsplit(self.url).path
        urls = (url if urlsplit(url).path.strip("/") else url.rstrip("/") + path for url in (self.url, *self.others))
        return [replace(self, url=url, others=()) for url in urls]

    @property
    def is_secure(self) -> bool:
        return urlsplit(self.url).scheme in ("https", "wss")

    @property
    def trust(self) -> ssl.SSLContext | None:
        """For HTTP and WebSockets alike: left to themselves, the two libraries would trust different lists."""
        return (self.tls or trusting(os.environ.get("SVEP_CA") or None)) if self.is_secure else None

    @property
    def is_run(self) -> bool:
        return self._place[0] == "runs"

    @property
    def _place(self) -> list[str]:
        return urlsplit(self.url).path.rstrip("/").split("/")[-2:]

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


@functools.lru_cache(4)
def trusting(authority: str | None) -> ssl.SSLContext:
    """A context that trusts the certificates in a PEM file, or with none the system's."""
    try:
        return ssl.create_default_context(cafile=authority)
    except OSError as error:
        cause = "not a PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise ValueError(f"the certificate authority {authority}: {cause}") from None


def endpoint_of(zone: str | Endpoint) -> Endpoint:
    return Endpoint(zone) if isinstance(zone, str) else zone
