"""The flags that every vehicle command has."""

import argparse
import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from svep_client import Corridor, Endpoint

_Number = TypeVar("_Number", int, float)

TOKEN_HELP = "A token is read from SVEP_TOKEN, or else from SVEP_OPERATOR_TOKEN."


def between(kind: type[_Number], least: float, most: float) -> Callable[[str], _Number]:
    def parse(text: str) -> _Number:
        try:
            if least <= (value := kind(text)) <= most:
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"must be a {'whole ' * (kind is int)}number from {least:g} to {most:g}")

    return parse


def add_authority_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--ca", type=Path, metavar="FILE", help="trust this authority alone (default: SVEP_CA, or the system's)"
    )


def add_link_arguments(parser: argparse.ArgumentParser) -> None:
    add_authority_argument(parser)
    parser.add_argument("--json", action="store_true", help="speak JSON instead of MessagePack")
    parser.add_argument(
        "--patience",
        type=between(float, 0.1, 86_400),
        default=30,
        metavar="SECONDS",
        help="give up after this long with no connection (default: 30)",
    )


def endpoint_from(args: argparse.Namespace) -> "Endpoint":
    """Raises ValueError for a URL, token or certificate that cannot be used."""
    from svep_client import Endpoint
    from svep_client.endpoint import trusting

    tls = trusting(str(args.ca)) if args.ca else None
    return Endpoint(args.zone, token_from_environment(), tls, binary=not args.json)


def token_from_environment() -> str | None:
    """A token on the command line would show in every process list."""
    return os.environ.get("SVEP_TOKEN") or os.environ.get("SVEP_OPERATOR_TOKEN") or None


def corridor_of(zone: "Endpoint") -> "Corridor | None":
    """With the tokens for its other zones. Raises `ZoneError`, or ValueError for tokens that cannot be used."""
    from svep_client import Corridor, fetch_corridor

    if zone.is_run or not (corridor := fetch_corridor(zone)):
        return None
    pairs = (item.strip().partition("=") for item in os.environ.get("SVEP_CORRIDOR_TOKENS", "").split(","))
    tokens = {name: token for name, _, token in pairs if name}
    if not (tokens.keys() <= corridor.sites.keys() and all(tokens.values())):
        raise ValueError(f"SVEP_CORRIDOR_TOKENS must be ZONE=TOKEN,... and the zones are {', '.join(corridor.sites)}")
    return Corridor(corridor.sites, tokens)
