"""Takes packets and keeps a picture of what they say. It has no socket and no clock, and no packet can make it fail."""

import re
from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace

from svep_app.bridges.v2x import vanetza
from svep_app.bridges.v2x.picture import Picture
from svep_app.bridges.v2x.reports import Reading
from svep_app.formats.etsi import uper
from svep_app.formats.etsi.cpm import CpmDecoder
from svep_app.formats.etsi.packets import message_in
from svep_app.formats.etsi.uper import BadMessage, Fields
from svep_client import Georeference

MAX_PACKET, MAX_JSON = 8 * 2**10, 256 * 2**10  # bytes
MAX_A_SECOND, MAX_A_SECOND_OF_ONE = 1000, 100  # messages, of all stations and of each
FARTHEST = 10_000.0  # m from the map's centre

_JSON = re.compile(rb'(\xef\xbb\xbf)?\s*\{\s*"')
_HEADER = 6  # bytes: the version, the type and the station's id
_CAM, _CPM_OR_FIRST_VAM, _VAM = 2, 14, 16
_NOT_FOR_US = {1: "DENM", 4: "SPATEM", 5: "MAPEM", 6: "IVIM", 9: "SREM", 10: "SSEM", 13: "RTCMEM"}


@dataclass(frozen=True)
class ZoneSite:
    """Where the zone is. `centre` is the middle of its map, as x + iy."""

    georeference: Georeference
    centre: complex


class Receiver:
    """`counts` has the messages by what became of them, and `skipped` the bad ones by cause."""

    def __init__(
        self,
        site: ZoneSite,
        cpm: CpmDecoder | None = None,
        unknown_accuracy: float = 5.0,
        ignored: Collection[int] = (),
    ) -> None:
        self.site, self.picture = site, Picture()
        self.counts, self.skipped = Counter[str](), Counter[str]()
        self.last_heard: float | None = None
        self._cpm, self._unknown_accuracy, self._ignored = cpm, unknown_accuracy, {str(id) for id in ignored}
        self._second, self._in_this_second = 0, Counter[str | None]()

    def receive(self, packet: bytes, now: float) -> None:
        """UPER with any headers, or Vanetza-NAP's JSON. `now` is Unix time."""
        is_json = _JSON.match(packet) is not None
        try:
            if len(packet) > (limit := MAX_JSON if is_json else MAX_PACKET):
                raise BadMessage(f"it is larger than {limit} bytes")
            if message := self._from_json(packet, now) if is_json else self._from_uper(message_in(packet), now):
                self._take(message, now, is_json)
        except BadMessage as error:
            self.skipped[str(error)] += 1

    def _from_json(self, packet: bytes, now: float) -> Fields:
        message = vanetza.from_json(packet)
        self._charge(str(message["header"])[:200], now)
        return message

    def _from_uper(self, message: bytes, now: float) -> Fields | None:
        if not message or (len(message) > _HEADER and message[1] in _NOT_FOR_US):
            self.counts[f"{_NOT_FOR_US[message[1]] if message else 'empty packet'} (not used)"] += 1
            return None
        if len(message) <= _HEADER or message[1] not in (_CAM, _CPM_OR_FIRST_VAM, _VAM):
            raise BadMessage("it is no CAM, VAM or CPM")
        version, type = message[:2]
        self._charge(message[2:_HEADER].hex(), now)
        if type == _CAM:
            if version < 2:
                raise BadMessage("a CAM is of version 1, from before 2019")
            return uper.cam(message)
        with suppress(BadMessage):
            return uper.first_vam(message)
        if type == _VAM:
            return uper.later_vam(message)
        if self._cpm is None:
            raise BadMessage("a CPM needs ETSI's definitions: give --asn1")
        return self._cpm.decode(message)

    def _charge(self, station: str, now: float) -> None:
        """Before the costly decoding. A station that floods uses up its own share only."""
        if int(now) != self._second:
            self._second, self._in_this_second = int(now), Counter()
        if self._in_this_second[station] >= MAX_A_SECOND_OF_ONE:
            raise BadMessage(f"a station sends more than {MAX_A_SECOND_OF_ONE} messages a second")
        if self._in_this_second[None] >= MAX_A_SECOND:
            raise BadMessage(f"more than {MAX_A_SECOND} messages come in a second")
        self._in_this_second.update((station, None))

    def _take(self, message: Fields, now: float, is_scaled: bool) -> None:
        heard = Reading(self.site.georeference, now, self._unknown_accuracy, is_scaled).heard(message)
        if any(abs(report.place - self.site.centre) > FARTHEST for report in heard.reports):
            raise BadMessage("the position is far from the zone")
        self.picture.take(replace(heard, reports=[r for r in heard.reports if r.name not in self._ignored]))
        self.last_heard = now
        self.counts[heard.type + " (dated on arrival, as its time is wrong)" * heard.has_wrong_clock] += 1
