"""Where a Lanelet2 map's nodes lie."""

import numpy as np

from svep_app.formats.files import PROJECTOR
from svep_app.formats.lanelet2.projector import Projector
from svep_app.formats.osm.extract import Extract, tags
from svep_app.formats.projections import FIT, fitted, utm_around
from svep_app.formats.xmltree import number
from svep_app.maps.errors import InputError
from svep_app.maps.geometry.lines import Points
from svep_core.model.georeference import Georeference

_WIDEST = 100_000.0  # m
_FURTHEST = 1_000_000.0  # m from the origin of a projector's frame


def placed_nodes(
    extract: Extract, projector: Projector | None, notes: list[str]
) -> tuple[dict[str, complex], Georeference | None]:
    """In the frame that the map's cars drive in: the projector's, or else that of `local_x` and `local_y`."""
    local = {}
    for name, node in extract.nodes.items():
        if len(node) and "local_x" in (found := tags(node)):
            local[name] = complex(*(number(found.get(key), f"node {name}: {key}") for key in ("local_x", "local_y")))
    names = list(extract.nodes)
    both = [name for name in local if extract.nodes[name].get("lat") and extract.nodes[name].get("lon")]
    others = [name for name in names if name not in local]
    if projector and projector.frame:
        return _projected(extract, local, both, others, projector.frame, notes), projector.frame
    if not local:
        if projector:
            raise InputError(f"{PROJECTOR} says Local, and no node has local_x and local_y")
        degrees = extract.degrees(names)
        frame = utm_around(*degrees)
        return _near_each_other(names, frame.project(*degrees)), frame

    georeference = fitted(np.array([local[name] for name in both]), *extract.degrees(both)) if both else None
    if both and georeference is None:
        notes.append("ignored latitudes and longitudes, which do not agree with local_x and local_y")
    if others:
        if georeference is None:
            raise InputError(f"node {others[0]} has no local_x and local_y, and other nodes have")
        local |= dict(zip(others, georeference.project(*extract.degrees(others)).tolist(), strict=True))
    return _near_each_other(list(local), np.array(list(local.values()))), georeference


def _projected(
    extract: Extract,
    local: dict[str, complex],
    both: list[str],
    others: list[str],
    frame: Georeference,
    notes: list[str],
) -> dict[str, complex]:
    """With a projector Autoware goes by a node's degrees, so here they overrule its metres too."""
    names = both + others
    points = local | dict(zip(names, frame.project(*extract.degrees(names)).tolist(), strict=True))
    if far := [name for name, point in points.items() if not abs(point) < _FURTHEST]:
        raise InputError(f"node {far[0]} lies over {_FURTHEST / 1000:g} km from the origin that {PROJECTOR} names")
    if (apart := max((abs(points[name] - local[name]) for name in both), default=0.0)) > FIT:
        notes.append(
            f"ignored local_x and local_y, which lie up to {apart:.1f} m from where {PROJECTOR} puts the nodes"
        )
    return _near_each_other(list(points), np.array(list(points.values())))


def _near_each_other(names: list[str], points: Points) -> dict[str, complex]:
    middle = complex(np.median(points.real), np.median(points.imag))
    if not (near := np.abs(points - middle) < _WIDEST).all():
        raise InputError(f"node {names[near.argmin()]} lies more than {_WIDEST / 1000:g} km from the map's middle")
    return dict(zip(names, points.tolist(), strict=True))
