"""In which directions cars may use a way. netconvert knows only some of the tags, so they are settled here."""

import math
from collections.abc import Mapping

CARS = ("motorcar", "motor_vehicle", "vehicle")  # from the most particular, which overrules the others
_ACCESS = (*CARS, "access")
_DIRECTIONS = ("forward", "backward")
_CLOSED = {"no", "agricultural", "forestry", "emergency", "bus", "psv", "military"}
# A test ground is private, so roads that need somebody's leave stay open.
_BY_LEAVE = {"private", "permit", "destination", "delivery", "customers"}
_ONE_WAY = {"yes": ("forward",), "true": ("forward",), "1": ("forward",), "-1": ("backward",), "reverse": ("backward",)}

Tags = Mapping[str, str]


def open_directions(way: Tags) -> tuple[str, ...]:
    return tuple(direction for direction in _drawn(way) if not _access(way, direction) <= _CLOSED)


def needs_leave(way: Tags) -> bool:
    return any(_access(way, direction) & _BY_LEAVE for direction in open_directions(way))


def as_cars_use_it(way: Tags) -> dict[str, str]:
    """The tags without those of access. A way with one open direction becomes a one-way road, to be drawn that way."""
    settled = {f"{key}{end}" for key in _ACCESS for end in ("", ":forward", ":backward")}
    plain = {key: value for key, value in way.items() if key not in settled}
    if len(directions := open_directions(way)) == 2:
        return plain | {"oneway": "no"}
    suffix = f":{directions[0]}"
    if len(_drawn(way)) == 2 or way.get("oneway", "no") == "no" != _one_way(way):
        lanes = plain.pop("lanes", "")
        plain |= {"lanes": str(math.ceil(int(lanes) / 2))} if lanes.isdecimal() and len(lanes) < 3 else {}
    elif directions == ("forward",):
        return plain | {"oneway": "yes"}
    shared = {key: value for key, value in plain.items() if not key.endswith((":forward", ":backward"))}
    own = {key.removesuffix(suffix): value for key, value in plain.items() if key.endswith(suffix)}
    return shared | own | {"oneway": "yes"}


def _drawn(way: Tags) -> tuple[str, ...]:
    return _ONE_WAY.get(_one_way(way), _DIRECTIONS)


def _one_way(way: Tags) -> str:
    is_implied = way.get("junction") in ("roundabout", "circular") or way.get("highway") in (
        "motorway",
        "motorway_link",
    )
    keys = (*(f"oneway:{mode}" for mode in CARS), "oneway")
    return next((way[key] for key in keys if key in way), "yes" if is_implied else "no")


def _access(way: Tags, direction: str) -> set[str]:
    keys = (key for mode in _ACCESS for key in (f"{mode}:{direction}", mode))
    return {word.strip() for word in next((way[key] for key in keys if key in way), "yes").split(";")}
