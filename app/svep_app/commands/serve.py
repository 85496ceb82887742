"""`svep serve`: the roadside unit."""

import argparse
import asyncio
import contextlib
import dataclasses
import math
import os
import re
import signal
import socket
import ssl
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from svep_app.service.auth.secret import is_weak
from svep_app.service.cluster import settings as cluster_settings
from svep_app.service.config import Config, ServerLimits, is_loopback, variable
from svep_app.service.http.listener import allow_many_sockets, listen, tls_context, url_of
from svep_app.service.telemetry import logs

if TYPE_CHECKING:
    from svep_app.service.service import Service
    from svep_app.service.zones.zone_spec import ZoneSpec

_MOST_PROCESSES = 256
_LEVELS = ("debug", "info", "warning", "error")


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "serve",
        description="Run the roadside unit. Its page is at /, and its API is described at /docs.",
        epilog="Each flag can be set in the environment: --data-dir is SVEP_DATA_DIR, and so on, with commas between "
        "the values of one that may be repeated. SVEP_OPERATOR_TOKEN sets the operator's token, and `svep token` "
        "makes a good one.",
    )
    _add(parser, "host", str, "127.0.0.1", "the address to listen on; beyond loopback, a token is always needed")
    _add(parser, "port", _port, 8000, "the port, or 0 for any that is free")
    _add(parser, "data-dir", Path, None, "where runs, zones and tokens are kept; without it, nothing is", "DIR")
    _add(parser, "tls-cert", Path, None, "serve HTTPS and WSS with this PEM certificate chain", "FILE")
    _add(parser, "tls-key", Path, None, "its private key, unless that is in the same file", "FILE")
    _add(parser, "zone-processes", _count, 0, "run the zones in this many processes, to use as many cores", "N")
    _add(parser, "log-level", _level, "info", f"one of {', '.join(_LEVELS)}", "LEVEL")
    parser.add_argument(
        "--zone",
        action="append",
        metavar="FILE",
        help="start a zone from any zone or map file, from one junction of it as FILE#JUNCTION, or on one of: "
        "four-way, t, roundabout, on-ramp, corridor",
    )
    parser.add_argument("--allow-origin", action="append", metavar="URL", help="trust the pages of this site")
    # For a program that starts a server, and must not leave it behind if it is killed itself.
    parser.add_argument("--stop-with-stdin", action="store_true", help=argparse.SUPPRESS)
    cluster_settings.add_arguments(parser)
    limits = parser.add_argument_group("limits")
    for limit in dataclasses.fields(ServerLimits):
        _add(
            limits,
            limit.name.replace("_", "-"),
            _positive(type(limit.default)),
            limit.default,
            limit.metadata["help"],
            "N",
        )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    logs.configure(args.log_level)
    token = os.environ.get("SVEP_OPERATOR_TOKEN", "").strip() or None
    if token and not re.fullmatch(r"[!-~]+", token):
        return _refuse("SVEP_OPERATOR_TOKEN must be printable ASCII with no spaces")
    if args.tls_key and not args.tls_cert:
        return _refuse("--tls-key needs --tls-cert")
    try:
        tls = tls_context(args.tls_cert, args.tls_key) if args.tls_cert else None
    except OSError as error:
        cause = "not a PEM certificate with its unencrypted key" if isinstance(error, ssl.SSLError) else error.strerror
        return _refuse(f"cannot use {args.tls_cert}{f' with {args.tls_key}' if args.tls_key else ''}: {cause}")
    try:
        listener = listen(args.host, args.port)
    except (OSError, UnicodeError) as error:
        return _refuse(f"cannot listen on {args.host}, port {args.port}: {getattr(error, 'strerror', error)}")
    allow_many_sockets()
    # Until the server takes the signals over. In a container, a process with no handler would ignore this one.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with listener, contextlib.ExitStack() as stack:
        data_dir = args.data_dir or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="svep-")))
        return _serve(args, listener, data_dir, token, tls)


def _serve(
    args: argparse.Namespace, listener: socket.socket, data_dir: Path, token: str | None, tls: ssl.SSLContext | None
) -> int:
    from svep_app.service.auth.access import stored_operator_token
    from svep_app.service.errors import StartupError
    from svep_app.service.http.server import serve

    try:
        cluster = cluster_settings.settings_from(args)
        zones = _zones(args.zone or _listed("zone"))
        try:
            data_dir.mkdir(0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise StartupError(f"cannot use {data_dir} as the data directory: {error.strerror}") from None
        if not (args.data_dir or cluster):
            logs.log.info("there is no --data-dir, so runs, zones and tokens last only until the server stops")
        if not (token or is_loopback(listener.getsockname()[0])):
            if cluster:
                raise StartupError("beyond loopback, every node of a cluster needs the same SVEP_OPERATOR_TOKEN")
            token = stored_operator_token(data_dir)
        if token and is_weak(token):
            logs.log.warning(
                "the operator's token is short or repetitive, and could be guessed; `svep token` makes one"
            )
        config = Config(
            data_dir=data_dir,
            operator_token=token,
            origins=tuple(origin.lower().rstrip("/") for origin in args.allow_origin or _listed("allow-origin")),
            limits=ServerLimits(
                **{limit.name: getattr(args, limit.name) for limit in dataclasses.fields(ServerLimits)}
            ),
            zone_processes=args.zone_processes,
            keeps_data=bool(args.data_dir or cluster),
        )
        print(f"svep is listening on {url_of(listener, tls is not None)}", flush=True)
        asyncio.run(serve(listener, _service(config, cluster), zones, tls, args.stop_with_stdin))
    except StartupError as error:
        return _refuse(str(error))
    return 0


def _service(config: Config, cluster: cluster_settings.ClusterSettings | None) -> "Service":
    if cluster:
        from svep_app.service.cluster.node import Node

        return Node(config, cluster)
    from svep_app.service.service import Service

    return Service(config)


def _zones(names: list[str]) -> list["ZoneSpec"]:
    from svep_app.maps.builtin import KINDS
    from svep_app.maps.errors import suggestion
    from svep_app.service.errors import Refusal, StartupError

    zones: dict[str, ZoneSpec] = {}
    for name in names:
        try:
            zone, notes = _zone(name)
        except OSError as error:
            hint = suggestion(name, KINDS) if isinstance(error, FileNotFoundError) else ""
            raise StartupError(f"--zone {name}: {error.strerror}{hint}") from None
        except Refusal as refusal:
            cause = str(refusal).removeprefix(name.partition("#")[0]).lstrip(":, ")
            raise StartupError(f"--zone {name}: {cause}") from None
        if zones.setdefault(zone.id, zone) is not zone:
            raise StartupError(f"--zone {name}: another zone has the id {zone.id!r}")
        for note in notes:
            logs.log.info(note, extra={"zone": zone.id})
    return list(zones.values())


def _zone(name: str) -> tuple["ZoneSpec", list[str]]:
    """A built-in map, a file, or `FILE#JUNCTION`."""
    from svep_app.formats.text import MAX_BYTES, read_file
    from svep_app.maps import ImportOptions
    from svep_app.maps.builtin import KINDS
    from svep_app.maps.errors import same_word
    from svep_app.service.zones.zone_spec import id_for_file, read_zone

    if kind := same_word(name, KINDS):
        return read_zone(f"map: {kind}".encode(), kind, kind, ImportOptions(), MAX_BYTES)
    file, _, junction = (name, "", "") if Path(name).exists() else name.partition("#")
    id = id_for_file(file) + (f"-{re.sub(r'[^0-9A-Za-z_.-]', '_', junction)}" if junction else "")
    options = ImportOptions(junction=junction[:1024] or None)
    return read_zone(read_file(Path(file)), file, id[:64], options, MAX_BYTES, on_disk=True)


def _refuse(cause: str) -> int:
    print(f"svep serve: {cause}", file=sys.stderr)
    return 2


def _listed(flag: str) -> list[str]:
    return [value.strip() for value in variable(flag).split(",") if value.strip()]


def _add(
    parser: Any, flag: str, kind: Callable[[str], object], default: object, meaning: str, metavar: str | None = None
) -> None:
    shown = meaning if default is None else f"{meaning} (default: {default})"
    parser.add_argument(f"--{flag}", type=kind, default=variable(flag) or default, metavar=metavar, help=shown)


def _port(text: str) -> int:
    if not (text.isascii() and text.isdigit() and int(text) < 2**16):
        raise argparse.ArgumentTypeError(f"{text!r} is not a port from 0 to 65535")
    return int(text)


def _count(text: str) -> int:
    if not (text.isascii() and text.isdigit() and int(text) <= _MOST_PROCESSES):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0 to {_MOST_PROCESSES}")
    return int(text)


def _level(text: str) -> str:
    if text.lower() not in _LEVELS:
        raise argparse.ArgumentTypeError(f"{text!r} is not one of {', '.join(_LEVELS)}")
    return text


def _positive(kind: Callable[[str], Any]) -> Callable[[str], object]:
    def parse(text: str) -> object:
        with contextlib.suppress(ValueError):
            if 0 < (value := kind(text)) < math.inf:
                return value
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive {'whole ' * (kind is int)}number")

    return parse
