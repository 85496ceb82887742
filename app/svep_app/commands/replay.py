"""`svep replay`: go through a recording again."""

import argparse
import gzip
import json
import math
import sys
import time
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

if TYPE_CHECKING:
    from svep_app.service.telemetry.frames import Frame

_LONGEST_LINE = 64 * 2**20
_LONGEST_PAUSE = 1.0  # s; a recording leaves out the times with no vehicle
_HINT = "a recording is what GET /v1/zones/ID/recording or /v1/runs/ID/recording gives"


class _Unreadable(Exception):
    pass


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "replay",
        description=f"Print what happened in a recording, and check the gaps between its bodies; {_HINT}.",
        epilog="Exits with 0, with 1 if two bodies overlapped, and with 2 on bad input.",
    )
    parser.add_argument("file", type=Path, metavar="FILE", help="JSON lines, gzipped or not")
    parser.add_argument("--vehicle", metavar="ID", help="also print this vehicle's state at every step")
    parser.add_argument("--speed", type=float, default=math.inf, metavar="X", help="1 is real time (default: at once)")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    try:
        if not args.speed >= 0.01:
            raise _Unreadable("--speed must be at least 0.01")
        return _replay(_paced(_frames(args.file), args.speed), args.vehicle)
    except _Unreadable as error:
        print(f"svep replay: {error}", file=sys.stderr)
        return 2


def _replay(frames: Iterator["Frame"], followed: str | None) -> int:
    from svep_app.service.telemetry.clearance import least_gap

    count, fallbacks, vehicles, least = 0, 0, set[str](), None
    for frame in frames:
        count, fallbacks = count + 1, fallbacks + (len(frame.cycle.fallbacks) if frame.cycle else 0)
        for event in frame.events:
            _say(f"{event.t:.1f}  {event.vehicle}  {event.kind}  {event.detail}".rstrip())
        for vehicle in frame.vehicles:
            vehicles.add(vehicle.id)
            if vehicle.id == followed and vehicle.state:
                x, y, speed, yaw = vehicle.state
                _say(f"{frame.time:.1f}  {vehicle.id}  {vehicle.status}  {x=:.2f} {y=:.2f} {speed=:.2f} {yaw=:.3f}")
        if gap := least_gap(frame):
            least = min(gap, least or gap)
    if followed is not None and followed not in vehicles:
        raise _Unreadable(f"the recording has no vehicle {followed!r}")
    _say(f"{count} frames, {len(vehicles)} vehicles, {fallbacks} fallbacks")
    if least:
        _say(f"least gap: {least.metres:.2f} m between {least.first} and {least.second} at {least.time:.1f}")
    return 1 if least and least.metres <= 0 else 0


def _say(line: str) -> None:
    print("".join(character if character.isprintable() else "?" for character in line), flush=True)


def _paced(frames: Iterator["Frame"], speed: float) -> Iterator["Frame"]:
    previous = math.inf
    for frame in frames:
        time.sleep(min(max(frame.time - previous, 0), _LONGEST_PAUSE) / speed)
        previous = frame.time
        yield frame


def _frames(path: Path) -> Iterator["Frame"]:
    from pydantic import ValidationError

    from svep_app.maps.errors import explain
    from svep_app.service.telemetry.frames import Frame

    try:
        with _opened(path) as file:
            for number, line in enumerate(iter(lambda: file.readline(_LONGEST_LINE), ""), start=1):
                try:
                    if text := line.strip("\ufeff\x1a\x00 \t\n"):
                        yield Frame.model_validate_json(text)
                except ValidationError as error:
                    raise _Unreadable(f"{path}, line {number}: not a frame ({explain(error)}); {_HINT}") from None
    except UnicodeError:
        raise _Unreadable(f"{path}: is neither UTF-8 nor UTF-16; save it as UTF-8") from None
    except (OSError, EOFError, zlib.error) as error:
        raise _Unreadable(f"{path}: {getattr(error, 'strerror', None) or error}") from None


def _opened(path: Path) -> TextIO:
    """A recording can be larger than any other file that svep reads, so it is not read whole."""
    with path.open("rb") as file:
        is_packed = file.read(2) == b"\x1f\x8b"
    with gzip.open(path) if is_packed else path.open("rb") as file:
        encoding = json.detect_encoding(file.read(4))
    return gzip.open(path, "rt", encoding=encoding) if is_packed else path.open(encoding=encoding)
