"""Turn restrictions. netconvert follows the plain ones through a node; those through ways are followed here."""

import itertools
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from xml.etree.ElementTree import Element, SubElement

from svep_app.formats.osm.access import CARS, Tags
from svep_app.formats.osm.extract import Extract, members, tags
from svep_app.maps.demand import grouped
from svep_app.maps.errors import InputError
from svep_app.maps.graph import MAX_LANES, Lane, LaneGraph

_KEYS = (*(f"restriction:{mode}" for mode in CARS), "restriction")
_OLD_CONDITIONS = {"day_on", "hour_on", "date_on", "time"}
_CONDITIONAL = re.compile(r"((?:no|only)_\w{1,20})\s{0,9}@\s{0,9}(\([^)]{0,255}\)|[^;]{0,255})")
_FOR_LORRIES = re.compile(r"(weight|length|height|width|axleload)\w{0,9}\s{0,9}>|hazmat")
_NEAR = 50.0  # m from a node, within which a lane that leads to it ends


@dataclass(frozen=True)
class Restriction:
    """From the way `start`, through a `node` or `ways`, cars may not reach the way `end`; or if `only`, no other."""

    id: str
    start: str
    node: str | None
    ways: tuple[str, ...]
    end: str
    only: bool

    def for_netconvert(self, number: int) -> Element:
        relation = Element("relation", id=str(number))
        for kind, role, name in (("way", "from", self.start), ("node", "via", self.node), ("way", "to", self.end)):
            SubElement(relation, "member", type=kind, role=role, ref=name or "")
        SubElement(relation, "tag", k="type", v="restriction")
        SubElement(relation, "tag", k="restriction", v="only_straight_on" if self.only else "no_straight_on")
        return relation


def restrictions_for_cars(extract: Extract, roads: Mapping[str, list[str]], notes: list[str]) -> list[Restriction]:
    found, remarks = list[Restriction](), list[tuple[str, str]]()
    for name, relation in extract.relations.items():
        starts, ends = ([way for way in members(relation, role) if way in roads] for role in ("from", "to"))
        if not (tags(relation).get("type", "").startswith("restriction") and starts):
            continue
        rule, remark = _rule(tags(relation))
        node, ways = (
            [via.get("ref", "") for via in relation.findall(f"member[@role='via'][@type='{kind}']")]
            for kind in ("node", "way")
        )
        is_whole = all(way in roads for way in ways) if ways else len(node) == 1 and node[0] in roads[starts[0]]
        if rule and is_whole and ends:
            pairs = itertools.product(starts, ends)
            via = None if ways else node[0]
            found += (Restriction(name, start, via, tuple(ways), end, rule.startswith("only_")) for start, end in pairs)
        elif rule:
            remark = "ignored, as a road or the node of the turn is missing or closed"
        remarks += [(name, remark)] * bool(remark)
    notes += grouped("turn restrictions", remarks)
    return found


def _rule(relation: Tags) -> tuple[str, str]:
    """The rule for cars, such as `no_left_turn`, if there is one; and what there is to say of it."""
    excepted = {word.strip() for word in relation.get("except", "").split(";")}
    if relation["type"] in _KEYS and excepted.isdisjoint(CARS):
        always = "they hold at some times only, and are followed at all times"
        plain = next((relation[key] for key in _KEYS if key in relation), "")
        # Red lights are not followed, so nobody turns on one.
        if plain.startswith(("no_", "only_")) and not plain.endswith("_on_red"):
            is_timed = _OLD_CONDITIONS & relation.keys() or any(f"{key}:conditional" in relation for key in _KEYS)
            return plain, always * bool(is_timed)
        for key in _KEYS:
            for rule, condition in _CONDITIONAL.findall(relation.get(f"{key}:conditional", "")):
                if not _FOR_LORRIES.search(condition):
                    return rule, always
    return "", "ignored, as they do not bind cars"


def ways_of_lanes(network: Element) -> dict[str, set[str]]:
    """netconvert joins ways where no roads meet, so one lane may lie on several."""
    origins = ((lane.attrib["id"], lane.find("param[@key='origId']")) for lane in network.iterfind("edge/lane"))
    return {lane: set(origin.get("value", "").split()) for lane, origin in origins if origin is not None}


def restricted(
    graph: LaneGraph, rule: Restriction, ways_of: dict[str, set[str]], via_points: Collection[complex]
) -> LaneGraph | None:
    """The graph with a rule through ways in force; or None if it has no lanes for that turn.

    A lane has the same successors whoever drives on it. So those who come from the rule's first way get lanes of their
    own along the ways between, which lie on the others' and lack the forbidden turn. `ways_of` learns of them.
    """
    lanes = {lane.id: lane for lane in graph.lanes}
    starts = [
        name
        for name, lane in lanes.items()
        if rule.start in ways_of.get(name, ())
        and not lane.junction
        and (ways_of[name] & {*rule.ways} or any(abs(complex(*lane.centerline[-1]) - p) < _NEAR for p in via_points))
    ]

    def is_on(name: str, *ways: str) -> bool:
        return not lanes[name].junction and not ways_of.get(name, set()).isdisjoint(ways)

    between = {name for name, lane in lanes.items() if lane.junction or is_on(name, *rule.ways)}
    between -= {*starts, *(name for name in lanes if is_on(name, rule.end))}
    inside = _reached(lanes, {name for start in starts for name in lanes[start].successors}, between)
    beyond = {name for inner in (*starts, *inside) for name in lanes[inner].successors} - inside
    if not any(is_on(name, rule.end) for name in beyond):
        return None
    allowed = {name for name in beyond if is_on(name, rule.end) == rule.only}
    exits = {name for names in graph.exits.values() for name in names}
    useful = {name for name in inside if _reached(lanes, {name}, inside | allowed) & (allowed | exits)}
    fed_by_others = {name for lane in graph.lanes if lane.id not in (*starts, *inside) for name in lane.successors}
    shared = _reached(lanes, fed_by_others.union(*graph.entries.values()), inside)
    own = {name: f"{name} by {rule.id}/{rule.start}/{rule.end}" if name in shared else name for name in sorted(useful)}
    ways_of |= {twin: ways_of[name] for name, twin in own.items() if name in ways_of}

    def relinked(lane: Lane) -> Lane:
        successors = tuple(own.get(name, name) for name in lane.successors if name in useful | allowed)
        neighbours = tuple(own.get(name, name) for name in lane.neighbours if name in useful or name not in inside)
        return lane.model_copy(
            update={"id": own.get(lane.id, lane.id), "successors": successors, "neighbours": neighbours}
        )

    kept = [relinked(lane) if lane.id in starts else lane for lane in graph.lanes if lane.id not in inside - shared]
    if len(kept) + len(own) > MAX_LANES:
        raise InputError(f"with its turn restrictions the map has more than {MAX_LANES} lanes; choose one junction")
    names = {*(lane.id for lane in kept), *own.values()}
    gates = {gate: tuple(dict.fromkeys(_both(ends, own, names))) for gate, ends in graph.exits.items()}
    exits_left = {gate: ends for gate, ends in gates.items() if ends}
    return graph.model_copy(update={"lanes": (*kept, *(relinked(lanes[name]) for name in own)), "exits": exits_left})


def _both(lanes: tuple[str, ...], own: Mapping[str, str], existing: set[str]) -> Iterator[str]:
    return (name for lane in lanes for name in (lane, own.get(lane, lane)) if name in existing)


def _reached(lanes: Mapping[str, Lane], first: set[str], within: set[str]) -> set[str]:
    """The lanes that can be reached from `first` without leaving `within`."""
    found = first & within
    pending = list(found)
    while pending:
        lane = lanes[pending.pop()]
        new = within.intersection((*lane.successors, *lane.neighbours)) - found
        found |= new
        pending += new
    return found
