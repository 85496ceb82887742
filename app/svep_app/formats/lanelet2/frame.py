"""Where a Lanelet2 map's nodes lie."""

import numpy as np

from svep_app.formats.osm.extract import Extract, tags
from svep_app.formats.projections import fitted, utm_around
from svep_app.formats.xmltree import number
from svep_app.maps.errors import InputError
from svep_app.maps.geometry.lines import Points
from svep_core.model.georeference import Georeference

_WIDEST = 100_000.0  # m


def placed_nodes(extract: Extract, notes: list[str]) -> tuple[dict[str, complex], Georeference | None]:
    """Autoware's `local_x` and `local_y` are the frame that its cars drive in, so they go before degrees."""
    local = {}
    for name, node in extract.nodes.items():
        if len(node) and "local_x" in (found := tags(node)):
            local[name] = complex(*(number(found.get(key), f"node {name}: {key}") for key in ("local_x", "local_y")))
    names = list(extract.nodes)
    if not local:
        degrees = extract.degrees(names)
        frame = utm_around(*degrees)
        return _near_each_other(names, frame.project(*degrees)), frame

    both = [name for name in local if extract.nodes[name].get("lat") and extract.nodes[name].get("lon")]
    georeference = fitted(np.array([local[name] for name in both]), *extract.degrees(both)) if both else None
    if both and georeference is None:
        notes.append("ignored latitudes and longitudes, which do not agree with local_x and local_y")
    if others := [name for name in names if name not in local]:
        if georeference is None:
            raise InputError(f"node {others[0]} has no local_x and local_y, and other nodes have")
        local |= dict(zip(others, georeference.project(*extract.degrees(others)).tolist(), strict=True))
    return _near_each_other(list(local), np.array(list(local.values()))), georeference


def _near_each_other(names: list[str], points: Points) -> dict[str, complex]:
    middle = complex(np.median(points.real), np.median(points.imag))
    if not (near := np.abs(points - middle) < _WIDEST).all():
        raise InputError(f"node {names[near.argmin()]} lies more than {_WIDEST / 1000:g} km from the map's middle")
    return dict(zip(names, points.tolist(), strict=True))
