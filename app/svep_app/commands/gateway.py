"""`svep gateway`: feed a live zone with the road users of ETSI's messages."""

import argparse
import asyncio
import contextlib
import importlib
import logging
import socket
import sys
from pathlib import Path
from typing import Any
from urllib.parse import SplitResult, urlsplit

from svep_app.tools.fleet.arguments import TOKEN_HELP, add_authority_argument, between, endpoint_from
from svep_app.tools.fleet.interruption import until_stopped

_DEFINITIONS = "ITS_CAM_2", "ITS_VAM_3"


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "gateway",
        description="Feed a live zone with the road users of ETSI's CAM, VAM and CPM. The zone's map needs a "
        f"georeference. Signatures are NOT checked: whoever can send to the gateway is believed. {TOKEN_HELP}",
        epilog="example: svep gateway http://127.0.0.1:8000/v1/zones/main --udp 127.0.0.1:4400",
    )
    add = parser.add_argument
    add("zone", metavar="ZONE_URL", help="http://HOST/v1/zones/ID")
    add("--udp", type=_address, metavar="HOST:PORT", help="listen here for UPER, bare or with its packet's headers")
    add("--mqtt", type=_broker, metavar="URL", help="mqtt[s]://[USER@]HOST[:PORT][/TOPIC], for Vanetza-NAP's JSON")
    add("--asn1", type=Path, metavar="DIR", help="ETSI's ASN.1 modules of the CPM, to read that as UPER")
    add("--sensor", default="v2x", metavar="NAME", help="the feed's name in the zone (default: v2x)")
    add("--ignore", type=int, action="append", default=[], metavar="STATION", help="a connected vehicle's station id")
    add(
        "--accuracy",
        type=between(float, 0.01, 50),
        default=5.0,
        metavar="METRES",
        help="of a position that does not give its own (default: 5)",
    )
    add(
        "--silence",
        type=between(float, 0.1, 86_400),
        metavar="SECONDS",
        help="after this long with no message, take the radio for dead and let the zone stop (default: never)",
    )
    add_authority_argument(parser)
    parser.set_defaults(run=run, json=True)


def _address(text: str) -> tuple[str, int]:
    with contextlib.suppress(ValueError):
        if (parts := urlsplit(f"//{text}")).hostname and parts.port is not None:
            return parts.hostname, parts.port
    raise argparse.ArgumentTypeError(f"{text!r} is not HOST:PORT")


def _broker(text: str) -> SplitResult:
    with contextlib.suppress(ValueError):
        parts = urlsplit(text if "://" in text else f"mqtt://{text}", allow_fragments=False)
        if parts.scheme in ("mqtt", "mqtts") and parts.hostname and parts.port != 0 and parts.password is None:
            return parts
    raise argparse.ArgumentTypeError("must be mqtt[s]://[USER@]HOST[:PORT][/TOPIC]; a password is SVEP_MQTT_PASSWORD")


def run(args: argparse.Namespace) -> int:
    from svep_client import ZoneError

    logging.basicConfig(format="svep gateway: %(message)s")
    logging.getLogger("svep.gateway").setLevel(logging.INFO)
    try:
        _serve(args)
    except (ZoneError, ValueError, OSError) as error:
        print(f"svep gateway: {error}", file=sys.stderr)
        return 1 if isinstance(error, ZoneError) else 2
    return 0


def _serve(args: argparse.Namespace) -> None:
    from svep_app.maps.errors import require_extra

    require_extra("v2x", "The gateway", "pycrate_asn1dir", "asn1tools", "paho", "pyproj")
    from svep_app.bridges.v2x.gateway import Gateway, Sources, log, site_of
    from svep_app.bridges.v2x.receiver import Receiver
    from svep_app.formats.etsi.cpm import CpmDecoder

    if not (args.udp or args.mqtt):
        raise ValueError("give --udp, --mqtt or both")
    zone, cpm = endpoint_from(args), CpmDecoder(args.asn1) if args.asn1 else None
    for name in _DEFINITIONS:  # now, so that the first message does not hold up the feed
        importlib.import_module(f"pycrate_asn1dir.{name}")
    receiver = Receiver(site_of(zone), cpm, args.accuracy, args.ignore)
    with _bound(*args.udp) if args.udp else contextlib.nullcontext() as udp:
        if udp:
            log.info("listening for UDP at %s, port %d", *udp.getsockname()[:2])
        log.warning("signatures are not checked, so whoever can send to this gateway is believed")
        asyncio.run(until_stopped(Gateway(zone, args.sensor, receiver, Sources(udp, args.mqtt, args.silence)).run()))


def _bound(host: str, port: int) -> socket.socket:
    udp = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM)
    try:
        udp.bind((host, port))
    except OSError as error:
        udp.close()
        raise ValueError(f"cannot listen at {host}, port {port}: {error.strerror}") from None
    return udp
