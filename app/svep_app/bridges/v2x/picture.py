"""The road users that have been heard lately, as one feed. Each sends at its own times, and a feed has one time."""

import itertools
from dataclasses import dataclass, replace
from typing import Any

from svep_app.bridges.v2x.reports import Detection, Heard
from svep_app.formats.etsi.uper import BadMessage

MAX_HELD = 1024
MAX_LISTED = 256  # a feed's limit

# A sender must speak again after this many seconds, and sooner if it has gone 4 m, or if its speed has changed by
# 0.5 m/s or its heading by 4 degrees. So for as long as it is silent, those bound how far it can be from where it was
# heading. Once it is overdue it is left out, and the zone allows for all that a lost road user might do.
_LONGEST_SILENCE = {"CAM": 1.0, "CPM": 1.0, "VAM": 5.0}
_FARTHEST, _SPEED_CHANGE, _HEADING_CHANGE = 4.0, 0.5, 0.07  # m, m/s and radians
_GRACE = 0.3  # s

_OLDEST_FEED = 0.3  # s; at 0.5 the zone suspects the sensor's clock
_WORST = 5.0  # m and m/s; a feed can state no accuracy that is worse
_LONGEST, _FASTEST = 500.0, 70.0  # m and m/s, within a feed's limits


@dataclass(frozen=True)
class _Held:
    """`id` is the one in the feed, which a station keeps when it takes a new pseudonym."""

    id: str
    report: Detection
    overdue_at: float


class Picture:
    def __init__(self) -> None:
        self._held: dict[str, _Held] = {}
        self._renamed: dict[str, float] = {}  # the names that were taken to have been given up, and when
        self._time = 0.0

    def take(self, heard: Heard) -> None:
        """Raises `BadMessage` if there is no room for some of it."""
        for report in heard.reports:
            before = self._held.get(report.name) or (None if heard.type == "CPM" else self._under_old_name(report))
            if before is None and len(self._held) >= MAX_HELD:
                raise BadMessage(f"more than {MAX_HELD} road users are heard at once")
            if before and report.measured < before.report.measured and not heard.has_wrong_clock:
                continue  # overtaken by a later message
            if report.velocity is None:
                report = replace(report, velocity=_velocity_since(before, report), velocity_error=_WORST)
            silence = min(_LONGEST_SILENCE[heard.type], _FARTHEST / max(abs(report.velocity or 0), 0.1))
            id = before.id if before else self._unused(report.name)
            self._held[report.name] = _Held(id, report, heard.generated + silence + _GRACE)

    def feed(self, now: float, centre: complex) -> tuple[dict[str, Any], int]:
        """A feed's `time` and `obstacles`; and how many were left out, being the farthest from `centre` of too many.

        Its time is that of the latest measurement, and older ones are carried forward to it.
        """
        self._held = {name: held for name, held in self._held.items() if now < held.overdue_at}
        self._renamed = {name: at for name, at in self._renamed.items() if now < at + max(_LONGEST_SILENCE.values())}
        latest = max((held.report.measured for held in self._held.values()), default=now)
        self._time = min(max(latest, now - _OLDEST_FEED, self._time), now)
        nearest = sorted(self._held.values(), key=lambda held: abs(held.report.place - centre))
        entries = [_entry(held.id, held.report, self._time) for held in nearest[:MAX_LISTED]]
        return {"time": self._time, "obstacles": entries}, len(nearest) - len(entries)

    def _under_old_name(self, report: Detection) -> _Held | None:
        """A new name for a body like one that has fallen silent, and just where that would be, is its new pseudonym.

        If the old name speaks again the guess was wrong, and both are listed.
        """
        if report.name in self._renamed:
            return None
        for name, held in self._held.items():
            old = held.report
            is_alike = (old.kind, old.length, old.width) == (report.kind, report.length, report.width)
            if (
                is_alike
                and old.measured < report.measured
                and abs(_at(old, report.measured) - report.place) < old.width / 2
            ):
                self._renamed[name] = report.measured
                return self._held.pop(name)
        return None

    def _unused(self, name: str) -> str:
        used = {held.id for held in self._held.values()}
        return next(id for id in (name + "'" * count for count in itertools.count()) if id not in used)


def _at(report: Detection, time: float) -> complex:
    return report.place + (report.velocity or 0) * (time - report.measured)


def _velocity_since(before: _Held | None, report: Detection) -> complex:
    if before is None or (seconds := report.measured - before.report.measured) <= 0:
        return 0j
    velocity = (report.place - before.report.place) / seconds
    return velocity if abs(velocity) <= _FASTEST else 0j


def _entry(id: str, report: Detection, time: float) -> dict[str, Any]:
    age, place, velocity = abs(time - report.measured), _at(report, time), report.velocity or 0j
    velocity_error = report.velocity_error + (_SPEED_CHANGE + _HEADING_CHANGE * abs(velocity) if age else 0)
    place_error = report.place_error + velocity_error * age
    margin = 2 * max(place_error - _WORST, 0)  # what the accuracy cannot say is added to the body
    return {
        "id": id,
        "kind": report.kind,
        "length": round(min(max(report.length, 0.1) + margin, _LONGEST), 2),
        "width": round(min(max(report.width, 0.1) + margin, _LONGEST), 2),
        "x": round(place.real, 3),
        "y": round(place.imag, 3),
        "yaw": report.yaw,
        "velocity": [round(min(max(part, -_FASTEST), _FASTEST), 3) for part in (velocity.real, velocity.imag)],
        "accuracy": {"position": round(min(place_error, _WORST), 3), "velocity": round(min(velocity_error, _WORST), 3)},
    }
