"""What an operator will want to look up later: who did what to a zone, and what went wrong in it."""

import logging
from collections import deque
from typing import Literal, get_args

from pydantic import BaseModel, Field, TypeAdapter

from svep_app.service.storage.journal import Journal
from svep_app.service.telemetry.logs import log
from svep_core.protocol.records import Event

KEPT = 500  # of each of the two sorts, so that alerts cannot crowd out what the operators did

Action = Literal["stop", "resume", "limit", "hold", "release", "bar", "unbar", "close", "open", "remove"]
_OfAVehicle = Literal["astray", "danger", "silent", "quit", "rerouted", "taken_over", "handed_back", "implausible"]
Happening = Literal[
    _OfAVehicle, "feed_stale", "feed_restored", "restarted", "clock", "overloaded", "caught_up", "damaged"
]

_NOTED: dict[str, Happening] = {kind: kind for kind in get_args(_OfAVehicle)} | {"clock": "clock"}
_REASSURING = ("rerouted", "feed_restored", "caught_up")


class Entry(BaseModel):
    """Something that an operator did, or that happened."""

    time: float = Field(description="Unix time.")
    kind: Action | Happening
    vehicle: str | None = None
    detail: str = ""
    by: str | None = Field(None, description="Whose token did it, and from which address; null if it just happened.")
    reason: str | None = Field(None, description="As the operator gave it.")


ENTRIES = TypeAdapter(list[Entry])


class Logbook:
    """It keeps the latest entries. Its news are those that no frame has carried yet."""

    def __init__(self, zone: str, journal: Journal) -> None:
        self.actions: deque[Entry] = deque(maxlen=KEPT)
        self.happenings: deque[Entry] = deque(maxlen=KEPT)
        self._zone, self._journal, self._is_saved = zone, journal, True
        self._news: deque[Entry] = deque(maxlen=KEPT)

    async def restore(self) -> None:
        """The actions are stored with what they brought about, and restored by `Operations`."""
        self.happenings.extend(ENTRIES.validate_json(await self._journal.recall("happenings") or "[]"))

    def note(self, event: Event) -> None:
        """Keep a vehicle's event if it is worth looking up. It reaches the log and watchers as an event."""
        kind = "quit" if (event.kind, event.detail) == ("left", "quit") else _NOTED.get(event.kind)
        if kind is None:
            return
        detail = "" if kind == "quit" else event.detail
        self.happenings.append(Entry(time=event.t, kind=kind, vehicle=event.vehicle, detail=detail))
        self._is_saved = False

    def announce(self, entry: Entry) -> None:
        """An action, or something that has happened to the zone as a whole. It goes to the log and to watchers too."""
        (self.actions if entry.by else self.happenings).append(entry)
        self._news.append(entry)
        self._is_saved &= entry.by is not None
        about = {"zone": self._zone} | entry.model_dump(exclude={"time", "kind"}, exclude_defaults=True)
        level = logging.INFO if entry.kind in _REASSURING else logging.WARNING
        log.log(level, "%s %s", "operator" if entry.by else "zone", entry.kind, extra=about)

    def report(self, now: float, kind: Happening, detail: str = "") -> None:
        """Announce something that has happened to the zone as a whole."""
        self.announce(Entry(time=round(now, 3), kind=kind, detail=detail))

    def take_news(self) -> list[Entry]:
        """Call it for each frame."""
        if not self._is_saved:
            self._journal.memo("happenings", ENTRIES.dump_json(list(self.happenings)).decode())
            self._is_saved = True
        news = list(self._news)
        self._news.clear()
        return news

    def since(self, time: float) -> list[Entry]:
        """Oldest first."""
        return sorted((e for e in (*self.actions, *self.happenings) if e.time >= time), key=lambda entry: entry.time)
