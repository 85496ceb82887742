"""Who has the right of way, by a Lanelet2 map's regulatory elements."""

from xml.etree.ElementTree import Element

from svep_app.formats.osm.extract import Extract, members, tags
from svep_core.model.road_users import Sign

_BY_ROLE: dict[str, dict[str, Sign]] = {
    "all_way_stop": {"yield": "stop"},
    "right_of_way": {"right_of_way": "priority", "yield": "give-way"},
}
_WEAKEST_FIRST: tuple[Sign, ...] = ("priority", "give-way", "stop")


def signs_in(relation: Element) -> dict[str, Sign]:
    """By lanelet. An element that is a `fallback` holds only while a traffic light is dark."""
    found = tags(relation)
    is_in_force = found.get("type") == "regulatory_element" and found.get("fallback") != "yes"
    roles = _BY_ROLE.get(found.get("subtype", ""), {}) if is_in_force else {}
    return {name: sign for role, sign in roles.items() for name in members(relation, role)}


def signs_of(extract: Extract) -> dict[str, Sign]:
    """By lanelet. Where elements disagree, it has the sign that asks least of a driver."""
    signs: dict[str, Sign] = {}
    for relation in extract.relations.values():
        for name, sign in signs_in(relation).items():
            signs[name] = min(sign, signs.get(name, sign), key=_WEAKEST_FIRST.index)
    return signs
