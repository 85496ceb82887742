"""Names all in SUMO's files that could move a vehicle and is not followed.

Only what is honoured, or is known to move nothing, is listed here. So what a later SUMO adds gets a note too.
"""

from collections import Counter, defaultdict
from xml.etree.ElementTree import Element

from svep_app.formats.sumo.stops import PLACES
from svep_app.maps.errors import ALL_NAMES, listed

_TRAVEL = (
    "id type route color line personNumber containerNumber arrival routeLength speedFactor depart departLane departPos "
    "departSpeed departEdge arrivalEdge arrivalLane arrivalPos arrivalSpeed from to via fromJunction toJunction "
    "viaJunctions fromTaz toTaz fromXY toXY viaXY fromLonLat toLonLat viaLonLat"
)
_MOTION = "accel emergencyDecel"
_ATTRIBUTES = {
    "vType": f"id refId vClass length width maxSpeed desiredMaxSpeed speedFactor speedDev probability scale {_MOTION} "
    "color guiShape imgFile osgFile height emissionClass personCapacity containerCapacity",
    "carFollowing": _MOTION,
    "vTypeDistribution": "id vTypes probabilities",
    "route": "id refId edges probability color cost savings exitTimes routeLength",
    "routeDistribution": "id routes probabilities last",
    "vehicle": _TRAVEL,
    "trip": _TRAVEL,
    "flow": f"{_TRAVEL} begin end period vehsPerHour perHour probability number",
    "interval": "begin end",
    "stop": "lane edge startPos endPos friendlyPos duration until speed parking actType tripId line "
    f"arrival started ended {' '.join(PLACES)}",
    "taz": "id edges shape color name fill center",
    "tazSource": "id weight",
    "tazSink": "id weight",
}
_KNOWN = {tag: frozenset(names.split()) for tag, names in _ATTRIBUTES.items()}
_WATCHERS = (
    "e1Detector inductionLoop instantInductionLoop e2Detector laneAreaDetector e3Detector entryExitDetector edgeData "
    "laneData vTypeProbe routeProbe timedEvent poly poi location metadata"
)
_MOVE_NOTHING = frozenset((*_WATCHERS.split(), *PLACES))
_NETWORK = {
    "tlLogic": "traffic lights",
    "edge/stopOffset": "stop lines",
    "edge/lane/stopOffset": "stop lines of lanes",
    "edge/lane/neigh": "overtaking on the oncoming lane",
    "edge/lane[@friction]": "the friction of lanes",
    "edge[@bidi]": "that pairs of edges share one track",
    "type/restriction": "speed limits for single classes",
}


def ignored_in_network(root: Element) -> list[str]:
    notes = [f"ignored {what} ({len(found)})" for path, what in _NETWORK.items() if (found := root.findall(path))]
    return ["rules of priority count only for human drivers, and only with bounds.right_of_way.trusted", *notes]


def ignored_in_demand(root: Element, has_vehicles: bool) -> list[str]:
    elements: Counter[str] = Counter()
    attributes: dict[str, dict[str, None]] = defaultdict(dict)
    pending = list(root)[::-1]
    while pending:
        element = pending.pop()
        tag = element.tag.partition("-")[0]
        if tag == "param":
            attributes["<param>"][element.get("key", "")] = None
        elif tag in _KNOWN:
            attributes[f"<{element.tag}>"] |= dict.fromkeys(key for key in element.attrib if key not in _KNOWN[tag])
            pending += element
        elif tag not in _MOVE_NOTHING:
            elements[element.tag] += 1
    notes = [f"ignored <{tag}> ({count})" for tag, count in elements.most_common(ALL_NAMES)]
    notes += [f"ignored of {tag}: {listed(keys, ALL_NAMES)}" for tag, keys in attributes.items() if keys]
    if has_vehicles:
        notes.insert(0, "svep's planner drives, not SUMO's models; types with no speedDev do not vary in speed")
    return notes[: 2 * ALL_NAMES]
