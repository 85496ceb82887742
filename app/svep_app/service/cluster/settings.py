"""How a node reaches NATS, as flags and variables."""

import argparse
import importlib.util
import os
import re
import socket
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from svep_app.service.config import variable

_LEASE = 1.5  # s; a takeover then fits in 3 s, and a node outlives a stall of one


@dataclass(frozen=True)
class ClusterSettings:
    """`replicas` and `lease` count only on the node that first uses a NATS account. Later ones take what they find."""

    servers: tuple[str, ...] = field(repr=False)
    node: str
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    token: str | None = field(default=None, repr=False)
    credentials: Path | None = None
    authority: Path | None = None
    certificate: Path | None = None
    key: Path | None = None
    replicas: int = 1
    lease: float = _LEASE

    @property
    def shown(self) -> str:
        """The servers, without any password in their URLs."""
        return ", ".join(urlsplit(server).netloc.rpartition("@")[2] for server in self.servers)

    @property
    def is_secure(self) -> bool:
        return bool(self.authority or self.certificate) or any(url.startswith("tls:") for url in self.servers)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "cluster", "SVEP_CLUSTER_USER with SVEP_CLUSTER_PASSWORD, or SVEP_CLUSTER_TOKEN, sign in to NATS."
    )
    for flag, kind, default, metavar, meaning in (
        ("cluster", _servers, None, "URL", "nats://HOST:PORT or tls://HOST:PORT, with commas between several"),
        ("node", _name, None, "NAME", "this node's name in the cluster (default: the machine's)"),
        ("cluster-credentials", Path, None, "FILE", "a NATS .creds file"),
        ("cluster-ca", Path, None, "FILE", "trust this authority for NATS, and not the system's"),
        ("cluster-cert", Path, None, "FILE", "show NATS this PEM certificate"),
        ("cluster-key", Path, None, "FILE", "its private key, unless that is in the same file"),
        ("cluster-replicas", _replicas, 1, "N", "NATS servers that keep each record (default: 1)"),
        ("cluster-lease", _lease, _LEASE, "SECONDS", f"silence after which a node is gone (default: {_LEASE})"),
    ):
        group.add_argument(f"--{flag}", type=kind, default=variable(flag) or default, metavar=metavar, help=meaning)


def settings_from(args: argparse.Namespace) -> ClusterSettings | None:
    if not args.cluster:
        return None
    from svep_app.service.errors import StartupError

    if importlib.util.find_spec("nats") is None:
        raise StartupError("--cluster needs the `cluster` extra: pip install 'svep[cluster]'")
    # As a file of settings leaves it when its own variable is not set. The node would then join a NATS open to all.
    if not os.environ.get("SVEP_CLUSTER_TOKEN", "unset").strip():
        raise StartupError("SVEP_CLUSTER_TOKEN is empty: give it NATS's token, or unset it")
    if any(urlsplit(url).username == "" for url in args.cluster):
        raise StartupError("--cluster: the token or user before the @ is empty")
    user, password, token = (os.environ.get(f"SVEP_CLUSTER_{name}") or None for name in ("USER", "PASSWORD", "TOKEN"))
    return ClusterSettings(
        servers=args.cluster,
        node=args.node or socket.gethostname(),
        user=user,
        password=password,
        token=token,
        credentials=args.cluster_credentials,
        authority=args.cluster_ca,
        certificate=args.cluster_cert,
        key=args.cluster_key,
        replicas=args.cluster_replicas,
        lease=args.cluster_lease,
    )


def _servers(text: str) -> tuple[str, ...]:
    servers = tuple(url.strip() for url in text.split(","))
    try:
        if all(url.scheme in ("nats", "tls") and url.hostname and url.port != 0 for url in map(urlsplit, servers)):
            return servers
    except ValueError:
        pass
    raise argparse.ArgumentTypeError("must be nats://HOST:PORT or tls://HOST:PORT, with commas between several")


def _name(text: str) -> str:
    if not re.fullmatch(r"\w[\w.-]{0,63}", text):
        raise argparse.ArgumentTypeError("must be up to 64 letters, digits, dots, dashes and underscores")
    return text


def _replicas(text: str) -> int:
    if text not in ("1", "3", "5"):
        raise argparse.ArgumentTypeError("must be 1, 3 or 5")
    return int(text)


def _lease(text: str) -> float:
    if not (re.fullmatch(r"[0-9]{1,3}(\.[0-9]+)?", text) and float(text) >= 0.5):
        raise argparse.ArgumentTypeError("must be from 0.5 to 999 seconds")
    return float(text)
