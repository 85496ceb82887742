"""`svep replay`: go through a recording again."""

import argparse
import contextlib
import gzip
import json
import math
import sys
import time
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from svep_app.tools.fleet.arguments import between

if TYPE_CHECKING:
    from svep_app.service.telemetry.frames import Frame

_LONGEST_LINE = 64 * 2**20
_LONGEST_PAUSE = 1.0  # s; a recording leaves out the times with no vehicle
_HINT = "a recording is what GET /v1/zones/ID/flight, /v1/zones/ID/recording or /v1/runs/ID/recording gives"
_FLIGHT = b"\x92\xa4reel"  # how a flight recording begins


class _Unreadable(Exception):
    pass


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "replay",
        description="Print what happened in a recording. A flight recording is run through the planner again, and its "
        f"commits compared. In one of frames, the gaps between bodies are checked; {_HINT}.",
        epilog="Exits with 0, with 1 if a commit differs or two bodies overlapped, and with 2 on bad input.",
    )
    parser.add_argument("file", type=Path, metavar="FILE", help="a flight recording, or frames as JSON lines")
    parser.add_argument("--vehicle", metavar="ID", help="also print this vehicle's state at every step")
    parser.add_argument("--speed", type=float, default=math.inf, metavar="X", help="1 is real time (default: at once)")
    flight = parser.add_argument_group("a flight recording")
    when = "Unix time, or seconds from the file's beginning"
    flight.add_argument("--since", type=between(float, 0, 1e11), metavar="TIME", help=when)
    flight.add_argument("--until", type=between(float, 0, 1e11), metavar="TIME", help=when)
    flight.add_argument("--mcap", type=Path, metavar="FILE", help="write the stretch for Foxglove and `ros2 bag`")
    flight.add_argument("--scenario", type=Path, metavar="FILE", help="write the stretch as a scenario")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    try:
        if not args.speed >= 0.01:
            raise _Unreadable("--speed must be at least 0.01")
        if _is_a_flight(args.file):
            return _replay_flight(args)
        if any(getattr(args, flag) is not None for flag in ("since", "until", "mcap", "scenario")):
            raise _Unreadable("--since, --until, --mcap and --scenario need what GET /v1/zones/ID/flight gives")
        return _replay(_paced(_frames(args.file), args.speed), args.vehicle)
    except _Unreadable as error:
        print(f"svep replay: {error}", file=sys.stderr)
        return 2


def _is_a_flight(path: Path) -> bool:
    """A file that cannot be read is left to the reader of frames, which says why."""
    for opened in (gzip.open, open) if path.is_file() else ():
        with contextlib.suppress(OSError, EOFError, zlib.error), opened(path, "rb") as file:
            return bool(file.read(len(_FLIGHT)) == _FLIGHT)
    return False


def _replay_flight(args: argparse.Namespace) -> int:
    from pydantic import ValidationError

    from svep_app.kernels import prepare_kernels
    from svep_app.maps.errors import InputError, explain, require_extra
    from svep_app.tools.replay.flight import replay
    from svep_app.tools.replay.scenario import scenario_of
    from svep_app.tools.replay.stretch import Stretch

    times, stretch = (args.since or 0.0, math.inf if args.until is None else args.until), Stretch()
    try:
        if args.speed < math.inf:
            raise InputError("--speed is for a recording of frames")
        if args.mcap:
            require_extra("mcap", "--mcap", "mcap", "rosbags")
        prepare_kernels()
        is_same = replay(args.file, times, args.vehicle, stretch if args.mcap or args.scenario else None, _say)
        if args.mcap:
            from svep_app.tools.replay.bag import write_mcap

            with args.mcap.open("wb") as file:
                write_mcap(stretch, file)
        if args.scenario:
            args.scenario.write_text(scenario_of(stretch).model_dump_json(exclude_defaults=True), encoding="utf-8")
    except ValidationError as error:
        raise _Unreadable(f"that stretch makes no scenario: {explain(error)}") from None
    except InputError as error:
        raise _Unreadable(f"{args.file}: {error}") from None
    except BrokenPipeError:
        raise
    except OSError as error:
        raise _Unreadable(f"{error.filename or args.file}: {error.strerror}") from None
    return 0 if is_same else 1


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
