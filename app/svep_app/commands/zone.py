"""`svep zone`: an operator's hand on a live zone.

It imports neither the SDK nor the planner, which take a second to load: a stop should not wait for them.
"""

import argparse
import json
import math
import os
import ssl
import sys
from datetime import datetime
from typing import Any
from urllib.parse import quote, urlsplit

import httpx

from svep_app.service.config import is_loopback
from svep_app.tools.fleet.arguments import TOKEN_HELP

_ANSWER_WITHIN = 10.0  # s
# Each action on a vehicle: its help, and its request.
_ON_A_VEHICLE = {
    "hold": ("stop one vehicle", "PUT", "held"),
    "release": ("let a held vehicle drive on", "DELETE", "held"),
    "bar": ("stop one vehicle, keep others clear of it, and refuse it new trips", "PUT", "barred"),
    "unbar": ("lift a bar", "DELETE", "barred"),
    "remove": ("say that a vehicle is off the road; others will be sent through its place", "DELETE", "vehicles"),
}


class _Failure(Exception):
    def __init__(self, cause: str, status: int = 1) -> None:
        super().__init__(cause)
        self.status = status


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "zone",
        description="Control a live zone. Each action is logged with who did it, and outlasts a restart.",
        epilog=f"{TOKEN_HELP} Exits with 0 if it was done, 1 if it was not, and 2 on bad input.",
    )
    parser.add_argument("zone", metavar="ZONE", help="http://HOST/v1/zones/ID")
    parser.set_defaults(run=run)
    actions = parser.add_subparsers(title="actions", dest="action", metavar="ACTION", required=True)

    def action(name: str, meaning: str) -> argparse.ArgumentParser:
        added: argparse.ArgumentParser = actions.add_parser(name, help=meaning, description=meaning)
        added.add_argument(
            "--ca", metavar="FILE", help="trust this authority alone (default: SVEP_CA, or the system's)"
        )
        if name not in ("status", "events"):
            added.add_argument("--reason", help="it is kept with the action")
        return added

    action("status", "show its vehicles, its alerts and what is in force")
    action("events", "list what operators have done, and what has gone wrong")
    action("stop", "stop every vehicle as soon as it safely can")
    action("resume", "let them drive on")
    action("limit", "set a speed limit").add_argument("speed", type=_speed, help="in m/s, or none to lift it")
    for name, (meaning, _, _) in _ON_A_VEHICLE.items():
        on_a_vehicle = action(name, meaning)
        on_a_vehicle.add_argument("vehicle")
        if name == "remove":
            on_a_vehicle.add_argument("--yes", action="store_true", help="do not ask first")
    close = action("close", "close a lane of the map, or an area")
    close.add_argument("name", help="the lane's id; or with --area, a name for the closure")
    close.add_argument("--area", type=_corners, metavar="'X,Y X,Y X,Y...'", help="the corners of a polygon")
    action("open", "end a closure").add_argument("name")


def run(args: argparse.Namespace) -> int:
    try:
        with _client(args) as http:
            _perform(http, args)
    except _Failure as failure:
        print(f"svep zone: {failure}", file=sys.stderr)
        return failure.status
    return 0


def _perform(http: httpx.Client, args: argparse.Namespace) -> None:
    def send(method: str, *path: str, body: object = None) -> httpx.Response:
        # A name of dots alone would be taken for a step up the path.
        url = "/".join([args.zone.rstrip("/"), *(quote(part, safe="").replace(".", "%2E") for part in path)])
        query = {"reason": args.reason} if method != "GET" and args.reason else None
        try:
            return _accepted(http.request(method, url, json=body, params=query))
        except httpx.HTTPError as error:
            raise _Failure(f"no answer from {args.zone}, so it may NOT have been done: {error}") from None

    match args.action:
        case "events":
            for entry in send("GET", "events").json():
                print(_described(entry))
            return
        case "remove":
            if not args.yes:
                _ask_before_removing(args.vehicle, send("GET").json())
            print(f"removed; {send('DELETE', 'vehicles', args.vehicle).headers['Warning'].split(chr(34))[1]}")
            return
        case "status":
            answer = send("GET")
        case "stop" | "resume":
            answer = send("POST", args.action)
        case "limit" if args.speed:
            answer = send("PUT", "speed-limit", body={"speed": args.speed})
        case "limit":
            answer = send("DELETE", "speed-limit")
        case "close":
            answer = send("PUT", "closures", args.name, body={"area": args.area} if args.area else {"lane": args.name})
        case "open":
            answer = send("DELETE", "closures", args.name)
        case _:
            answer = send(*_ON_A_VEHICLE[args.action][1:], args.vehicle)
    print("\n".join(_summary(answer.json(), with_vehicles=args.action == "status")))


def _client(args: argparse.Namespace) -> httpx.Client:
    try:
        parts = urlsplit(args.zone)
        is_zone = parts.port != 0 and parts.path.rstrip("/").split("/")[-3:-1] == ["v1", "zones"]
    except ValueError:
        is_zone = False
    if not (is_zone and parts.scheme in ("http", "https") and parts.hostname) or parts.query or parts.fragment:
        raise _Failure(f"{args.zone!r} is not http://HOST/v1/zones/ID", 2)
    authority = args.ca or os.environ.get("SVEP_CA") or None
    try:
        trust = parts.scheme == "https" and ssl.create_default_context(cafile=authority)
    except OSError as error:
        cause = "not a PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise _Failure(f"the certificate authority {authority}: {cause}", 2) from None
    token = (os.environ.get("SVEP_TOKEN") or os.environ.get("SVEP_OPERATOR_TOKEN") or "").strip()
    if not (token.isascii() and token.isprintable()):
        raise _Failure("a token is printable ASCII", 2)
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    return httpx.Client(
        headers=headers, verify=trust, trust_env=not is_loopback(parts.hostname), timeout=_ANSWER_WITHIN
    )


def _accepted(answer: httpx.Response) -> httpx.Response:
    if answer.is_success:
        return answer
    try:
        detail = answer.json()["detail"]
    except (ValueError, LookupError, TypeError):
        detail = answer.reason_phrase
    cause = detail if isinstance(detail, str) else "; ".join(fault["msg"] for fault in detail)
    raise _Failure(f"{answer.status_code}: {cause}", 2 if answer.status_code == 422 else 1)


def _ask_before_removing(name: str, zone: dict[str, Any]) -> None:
    vehicle = next((known for known in zone["vehicles"] if known["id"] == name), None)
    if vehicle is None and name not in zone["absent"]:
        raise _Failure("the zone has no such vehicle")
    print(_line_for(vehicle) if vehicle else f"{name}: absent since a restart")
    print("Removing it does not stop it, and others will be sent through its place. To stop it, hold it or bar it.")
    try:
        answer = input("Is it off the road? Type yes to remove it: ")
    except EOFError:
        answer = ""
    if answer.strip().lower() != "yes":
        raise _Failure("not removed; with no terminal, give --yes")


def _summary(zone: dict[str, Any], with_vehicles: bool) -> list[str]:
    control, present = zone["control"], {*zone["absent"], *(vehicle["id"] for vehicle in zone["vehicles"])}
    lines = [f"{zone['id']}: {zone['status']}, {len(present)} in the zone"]
    if control["speed_limit"]:
        lines.append(f"speed limit: {control['speed_limit']:g} m/s")
    for state in ("held", "barred"):
        lines += [f"{state}: {name}{' (not in the zone)' * (name not in present)}" for name in control[state]]
    lines += [f"closed: {name}" for name in control["closures"]]
    lines += [f"ALERT {alert['kind']}: {alert['text']}" for alert in zone["alerts"]]
    return lines + [_line_for(vehicle) for vehicle in zone["vehicles"] if with_vehicles]


def _line_for(vehicle: dict[str, Any]) -> str:
    facts = [vehicle["status"], f"link {vehicle['round_trip_ms']:.0f} ms" if vehicle["connected"] else "not connected"]
    if vehicle["speed"] is not None:
        facts.insert(1, f"{vehicle['speed']:.1f} m/s")
    if vehicle["waits_for"]:
        facts.append(f"waits for {vehicle['waits_for']}")
    return f"{vehicle['id']}: {', '.join(facts)}"


def _described(entry: dict[str, Any]) -> str:
    when = datetime.fromtimestamp(entry["time"]).astimezone().isoformat(" ", "seconds")
    reason = entry["reason"] and json.dumps(entry["reason"], ensure_ascii=False)
    parts = when, entry["kind"], entry["vehicle"], entry["detail"], entry["by"] and f"by {entry['by']}", reason
    return "  ".join(part for part in parts if part)


def _speed(text: str) -> float | None:
    try:
        if text.lower() == "none" or 0 < float(text) < math.inf:
            return None if text.lower() == "none" else float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError("must be a positive number of m/s, or none; to stop the vehicles, use stop")


def _corners(text: str) -> list[list[float]]:
    try:
        corners = [[float(number) for number in corner.split(",")] for corner in text.split()]
    except ValueError:
        corners = []
    if len(corners) < 3 or not all(len(corner) == 2 and math.isfinite(sum(corner)) for corner in corners):
        raise argparse.ArgumentTypeError("must be three or more corners, such as --area='-5,-5 5,-5 5,5 -5,5'")
    return corners
