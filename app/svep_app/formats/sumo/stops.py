"""Where SUMO's vehicles stop, and for how long."""

from dataclasses import dataclass
from xml.etree.ElementTree import Element

from svep_app.formats.sumo.configuration import TRUE
from svep_app.formats.sumo.times import seconds
from svep_app.formats.xmltree import described, number_in

PLACES = ("busStop", "trainStop", "containerStop", "chargingStation", "parkingArea")


@dataclass(frozen=True)
class Halt:
    """A `<stop>`. Positions are the front bumper's; `until` is in the file's time.

    With a `speed` the vehicle passes from `start` to `end` no faster than that. With an `excuse` it does not wait.
    """

    edge: str
    lane: str | None
    start: float | None
    end: float | None
    duration: float
    until: float | None
    speed: float
    excuse: str | None


class Stops:
    """Reads stops, with the places that additional files define for them."""

    def __init__(self, root: Element) -> None:
        self._places = {(_kind(tag), place.get("id")): place for tag in PLACES for place in root.iter(tag)}

    def of(self, owner: Element, offset: float) -> list[Halt]:
        """The stops of a vehicle or a route. Their `until` counts from `offset`."""
        return [self._halt(stop, offset) for stop in owner.findall("stop")]

    def _halt(self, stop: Element, offset: float) -> Halt:
        place, excuse = stop, None
        if tag := next((tag for tag in PLACES if tag in stop.attrib), None):
            place = self._places.get((_kind(tag), stop.get(tag)), stop)
            if place is stop:
                excuse = f"no file defines the {tag} {stop.get(tag)}; give its additional file too"
        is_off_road = tag == "parkingArea" and place.get("onRoad", "").lower() not in TRUE
        if stop.get("parking", str(is_off_road)).lower() in (*TRUE, "opportunistic"):
            excuse = excuse or "it parks off the road there, and would block the lane here"
        if not (stop.get("duration") or stop.get("until") or stop.get("speed")):
            excuse = excuse or "it waits there for a person or a load"
        lane = place.get("lane") or None
        if not (edge := place.get("edge") or (lane or "").rpartition("_")[0]):
            excuse = excuse or f"{described(stop)} names no lane, edge or stopping place"
        start, end = (number_in(place, key) if place.get(key) else None for key in ("startPos", "endPos"))
        until = seconds(stop, "until") + offset if stop.get("until") else None
        return Halt(edge, lane, start, end, seconds(stop, "duration"), until, number_in(stop, "speed", 0.0), excuse)


def _kind(tag: str) -> str:
    return "busStop" if tag == "trainStop" else tag
