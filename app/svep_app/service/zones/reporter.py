"""What a live zone makes known of each step: to its watchers, its recording, its logbook, its metrics and the log."""

import functools
import logging

from svep_app.service.storage.journal import Journal
from svep_app.service.telemetry.clearance import least_gap
from svep_app.service.telemetry.frames import Camera
from svep_app.service.telemetry.logs import log
from svep_app.service.telemetry.tally import CycleTally
from svep_app.service.zones.audience import Audience
from svep_app.service.zones.control import Control
from svep_app.service.zones.logbook import Logbook
from svep_core.protocol.records import Cycle, Event, VehicleRecord

_WORRYING = ("set_aside", "silent", "astray", "danger", "clock", "implausible", "taken_over")
_EVENTS_PER_FRAME = 500
_LOGGED_PER_FRAME = 20


class Reporter:
    """`shown` is the step of the last frame."""

    def __init__(self, zone: str, journal: Journal, logbook: Logbook) -> None:
        self.audience, self.tally, self.camera = Audience(), CycleTally(), Camera()
        self.shown = 0
        self._zone, self._journal, self._logbook = zone, journal, logbook
        self._events: list[Event] = []
        self._was_occupied = False

    def note(self, event: Event) -> None:
        """It goes out with the next frame."""
        self.tally.events[event.kind] += 1
        self._logbook.note(event)
        if len(self._events) < _EVENTS_PER_FRAME:
            self._events.append(event)

    def count(self, cycle: Cycle | None, now: float) -> None:
        """A cycle whose commits have just been sent, or a step in which the zone did not plan."""
        was_overloaded = self.tally.is_overloaded
        self.tally.add(cycle, now)
        if self.tally.is_overloaded != was_overloaded:
            self._logbook.report(now, "caught_up" if was_overloaded else "overloaded")

    def publish(self, step: int, cycle: Cycle | None, vehicles: list[VehicleRecord], control: Control) -> None:
        events, self._events, self.shown = self._events, [], step
        notices = self._logbook.take_news()
        is_recorded, self._was_occupied = bool(vehicles or events or notices or self._was_occupied), bool(vehicles)
        if not (is_recorded or self.audience):
            return
        frame = self.camera.frame(step, vehicles, cycle, events, notices, control)
        text = frame.model_dump_json()
        whole = functools.cache(lambda: self.camera.with_all_routes(frame).model_dump_json())
        self.audience.show(text, whole)
        if is_recorded:
            self._journal.record(frame.time, whole() if self._journal.starts_a_reel else text, is_last=not vehicles)
        gap = least_gap(frame)
        self.tally.add_clearance(gap.metres if gap else None)
        for event in events[:_LOGGED_PER_FRAME]:
            about = {"zone": self._zone, "vehicle": event.vehicle, "detail": event.detail}
            log.log(logging.WARNING if event.kind in _WORRYING else logging.INFO, "vehicle %s", event.kind, extra=about)
