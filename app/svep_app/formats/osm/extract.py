"""The nodes, ways and relations of an `.osm` file."""

from dataclasses import dataclass
from xml.etree.ElementTree import Element

import numpy as np

from svep_app.formats.xmltree import attribute, described, number_in
from svep_app.maps.errors import InputError
from svep_core.model.compiled import Floats


@dataclass(frozen=True)
class Extract:
    """Each kind by id, without what an editor has marked as deleted."""

    nodes: dict[str, Element]
    ways: dict[str, Element]
    relations: dict[str, Element]

    @classmethod
    def of(cls, root: Element) -> "Extract":
        nodes, ways, relations = (
            {attribute(element, "id"): element for element in root.findall(tag) if not _is_deleted(element)}
            for tag in ("node", "way", "relation")
        )
        # Overpass can give the places of a way's nodes within the way.
        for corner in root.iterfind("way/nd[@lat]"):
            nodes.setdefault(name := attribute(corner, "ref"), Element("node", corner.attrib, id=name))
        return cls(nodes, ways, relations)

    def corners(self, way: str) -> list[str]:
        """The nodes of a way that are in the file, since an extract cuts ways off."""
        return [name for corner in self.ways[way].findall("nd") if (name := corner.get("ref", "")) in self.nodes]

    def degrees(self, nodes: list[str]) -> tuple[Floats, Floats]:
        """The latitudes and the longitudes."""
        latitudes, longitudes = (np.array([number_in(self.nodes[n], key) for n in nodes]) for key in ("lat", "lon"))
        if (beyond := (np.abs(latitudes) > 90) | (np.abs(longitudes) > 180)).any():
            node = described(self.nodes[nodes[int(beyond.argmax())]])
            raise InputError(f"{node}: lat must be within ±90 and lon within ±180; are they swapped?")
        return latitudes, longitudes


def tags(element: Element) -> dict[str, str]:
    return {tag.get("k", ""): tag.get("v", "") for tag in element.findall("tag")}


def members(relation: Element, role: str) -> list[str]:
    return [member.get("ref", "") for member in relation.findall("member") if member.get("role") == role]


def _is_deleted(element: Element) -> bool:
    return element.get("action") == "delete" or element.get("visible") == "false"
