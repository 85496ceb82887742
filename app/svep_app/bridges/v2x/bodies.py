"""The kind of a road user, and its size where a message gives none."""

from svep_app.formats.etsi.uper import Fields
from svep_core.model.road_users import Kind

Body = tuple[Kind, float, float]  # with its length and width

_CAR: Body = "vehicle", 5.0, 2.0
# ETSI's types of station.
_UNKNOWN, _PEDESTRIAN, _CYCLIST, _MOTORCYCLE, _PASSENGER_CAR = 0, 1, 2, 4, 5
_BODIES: dict[int, Body] = {
    _PEDESTRIAN: ("pedestrian", 0.6, 0.6),
    _CYCLIST: ("cyclist", 1.9, 0.7),
    3: ("vehicle", 2.0, 0.8),  # moped
    _MOTORCYCLE: ("vehicle", 2.3, 0.9),
    6: ("vehicle", 12.0, 2.55),  # bus
    7: ("vehicle", 7.0, 2.3),  # light lorry
    8: ("vehicle", 16.5, 2.55),  # heavy lorry
    11: ("vehicle", 30.0, 2.65),  # tram
    12: ("cyclist", 1.2, 0.7),  # scooter, skates or wheelchair
    13: ("pedestrian", 1.5, 0.6),  # animal
}
_PROFILES = {"pedestrian": _PEDESTRIAN, "bicyclistAndLightVruVehicle": _CYCLIST, "motorcyclist": _MOTORCYCLE}
_WALKING, _SHORTEST_CAR = 2.5, 2.5  # m/s and m, by which an object of no class is given a kind
_OLDER_VEHICLE_TYPES = {1: 3, 2: 4, 3: 5, 4: 6, 5: 7, 6: 8, 7: 9, 9: 11}  # TR 103 562's, as types of station
_OLDER_PERSON_TYPES = {3: _CYCLIST, 5: 12}


def of_vehicle(station_type: int) -> Body:
    return _BODIES.get(station_type, _CAR)


def of_person(station_type: int) -> Body:
    """One of no known type may be as fast as a cyclist."""
    return _BODIES.get(station_type, _BODIES[_CYCLIST])


def of_object(seen: Fields, velocity: complex | None, length: float, width: float) -> Body:
    """Of an object in either CPM. A size of 0 is not known."""
    # A confidence is in per cent, and 101 is "unavailable".
    likeliest: Fields = max(seen.get("classification") or [{}], key=lambda found: found.get("confidence", 0) % 101)
    station_type = _station_type(likeliest.get("objectClass") or likeliest.get("class") or {})
    if station_type == _UNKNOWN and length < _SHORTEST_CAR:
        station_type = _PEDESTRIAN if velocity is not None and abs(velocity) <= _WALKING else _CYCLIST
    kind, usual_length, usual_width = of_vehicle(station_type)
    return kind, length or usual_length, width or usual_width


def _station_type(object_class: Fields) -> int:
    match object_class:
        case {"vehicleSubClass": station_type}:
            return int(station_type or _PASSENGER_CAR)
        case {"vruSubClass": {**profile}} if profile:
            return _PROFILES.get(str(next(iter(profile))), _UNKNOWN)
        case {"vehicle": vehicle}:
            return _OLDER_VEHICLE_TYPES.get(vehicle.get("type"), _PASSENGER_CAR)
        case {"person": person}:
            return _OLDER_PERSON_TYPES.get(person.get("type"), _PEDESTRIAN)
    return _UNKNOWN
