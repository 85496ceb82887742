"""A flight recording as a file: replaying a stretch of it, and saying what that showed."""

import gzip
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO, cast

import msgpack

from svep_app.maps import InputError
from svep_app.service.flight.entries import unpacker
from svep_app.tools.replay.player import Committed, Difference, FlightPlayer, Remark, Reported
from svep_app.tools.replay.stretch import Stretch
from svep_core.protocol.records import Event

_UNIX_FROM = 1e6  # s; a smaller time counts from the beginning of the file


def replay(
    path: Path, times: tuple[float, float], followed: str | None, stretch: Stretch | None, say: Callable[[str], None]
) -> bool:
    """Whether all that the planner did between these times is as it was recorded. Raises `InputError`."""
    beginnings = [entry[-1] for entry in _entries(path, say) if _begins_a_file(entry)]
    if not beginnings:
        raise InputError("it has no planner's start or state to replay from")
    since, until = (time if time >= _UNIX_FROM else beginnings[0] + time for time in times)
    skipped = max((number for number, time in enumerate(beginnings) if time <= since), default=0)
    player, commits, vehicles, first, breakdowns = FlightPlayer(), 0, set[str](), None, 0
    for happening in player.play(_from_file(skipped, _entries(path, lambda _: None))):
        if player.now > until:
            break
        if isinstance(happening, Difference) and first is None:  # also before the stretch, which rests on it
            first = happening
            say(f"{first.time:.3f}  {first.vehicle}  the first commit that differs: {first.detail}")
        if player.now < since:
            continue
        if stretch:
            stretch.add(happening, player)
        match happening:
            case Committed(vehicle):
                commits += 1
                vehicles.add(vehicle)
            case Event(time, vehicle, kind, detail) if first is None:
                say(f"{time:.1f}  {vehicle}  {kind}  {detail}".rstrip())
            case Remark(time, text, is_breakdown):
                breakdowns += is_breakdown
                say(f"{time:.1f}  {text}")
            case Reported(vehicle, time, state) if vehicle == followed:
                x, y, speed, yaw = state
                vehicles.add(vehicle)
                say(f"{time:.1f}  {vehicle}  reported  {x=:.2f} {y=:.2f} {speed=:.2f} {yaw=:.3f}")
    if player.now < since or until < beginnings[0]:
        raise InputError(f"it runs from {beginnings[0]:.1f} to {player.now:.1f}, and that stretch is not in it")
    if followed is not None and followed not in vehicles:
        raise InputError(f"that stretch has no vehicle {followed!r}")
    verdict = f"the first difference is at {first.time:.3f}" if first else "all are the same as recorded"
    say(f"{commits} commits to {len(vehicles)} vehicles: {verdict}")
    return first is None and not breakdowns


def _begins_a_file(entry: Any) -> bool:
    return isinstance(entry, list) and entry[:1] == ["zone"] and isinstance(entry[-1], float)


def _from_file(number: int, entries: Iterator[Any]) -> Iterator[Any]:
    """From the beginning of that one of the zone's files which the download has joined."""
    begun, previous = 0, None
    for entry in entries:
        if _begins_a_file(entry) and (begun := begun + 1) == number + 1 and previous:
            yield previous  # its reel's number
        if begun > number:
            yield entry
        previous = entry


def _entries(path: Path, say: Callable[[str], None]) -> Iterator[Any]:
    """All before any damage. The last input before that may have lost its commits, and so is left out."""
    held: list[Any] = []
    with path.open("rb") as file:
        is_packed = file.read(2) == b"\x1f\x8b"
    with gzip.open(path) if is_packed else path.open("rb") as file:
        try:
            for entry in unpacker(cast(BinaryIO, file)):
                if not (isinstance(entry, list) and entry[:1] == ["commits"]):
                    yield from held
                    held.clear()
                held.append(entry)
        except (EOFError, gzip.BadGzipFile, zlib.error, ValueError, IndexError, msgpack.UnpackException):
            say("the file is damaged or cut short, and is replayed as far as it can be read")
        else:
            yield from held
