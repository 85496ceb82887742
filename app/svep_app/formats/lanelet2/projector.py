"""Autoware's `map_projector_info.yaml`, which names the frame that its cars drive in."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from svep_app.formats.documents import read_document
from svep_app.formats.files import File
from svep_app.formats.projections import utm
from svep_app.formats.xmltree import number
from svep_app.maps.errors import InputError, chosen, listed
from svep_core.model.georeference import Georeference

_MAX_BYTES = 2**16
_USED = {
    "Local": (),
    "MGRS": ("mgrs_grid",),
    "LocalCartesianUTM": ("map_origin",),
    "LocalCartesian": ("map_origin",),
    "TransverseMercator": ("map_origin", "scale_factor"),
}
_UTM_SCALE = 0.9996
# MGRS names a square by its UTM zone, a band of 8 degrees of latitude, a column and a row.
_BANDS, _COLUMNS, _ROWS = "CDEFGHJKLMNPQRSTUVWX", "ABCDEFGHJKLMNPQRSTUVWXYZ", "ABCDEFGHJKLMNPQRSTUV"
_GRID = re.compile(f"(0?[1-9]|[1-5][0-9]|60)([{_BANDS}])([{_COLUMNS}])([{_ROWS}])")
_SQUARE = 100_000.0  # m


@dataclass(frozen=True)
class Projector:
    """`frame` is None for the type `Local`, which has no place on the Earth."""

    frame: Georeference | None


def read_projector(file: File, notes: list[str]) -> Projector:
    fields = read_document(file.data, file.base_name, _MAX_BYTES)
    try:
        if not isinstance(fields, dict) or not fields.get("projector_type"):
            raise InputError("projector_type is missing")
        kind = chosen(str(fields["projector_type"]), _USED, "projector_type", "types")
        # The datum of heights moves no road against another.
        if unused := [key for key in fields if key not in ("projector_type", "vertical_datum", *_USED[kind])]:
            notes.append(f"{file.base_name}: ignored {listed(unused)}, which {kind} does not use")
        return Projector(None if kind == "Local" else _frame(kind, fields))
    except InputError as error:
        raise InputError(f"{file.base_name}: {error}") from None


def _frame(kind: str, fields: Mapping[str, object]) -> Georeference:
    if kind == "MGRS":
        return _square(str(fields.get("mgrs_grid") or ""))
    origin = given if isinstance(given := fields.get("map_origin"), dict) else {}
    latitude, longitude = (_number(origin.get(key), f"map_origin.{key}") for key in ("latitude", "longitude"))
    if abs(latitude) > 84 or abs(longitude) > 180:
        raise InputError("map_origin: latitude must be within ±84 and longitude within ±180; are they swapped?")
    if kind == "LocalCartesianUTM":
        projection = utm(_standard_zone(latitude, longitude), south=latitude < 0)
        x, y = Georeference(projection=projection).to_xy(latitude, longitude)
        return Georeference(projection=projection, offset=(-x, -y))
    centred = f"+lat_0={latitude} +lon_0={longitude} +datum=WGS84"
    if kind == "LocalCartesian":  # east and north on the plane that touches the ellipsoid
        return Georeference(projection=f"+proj=ortho {centred}")
    if not 0.9 < (scale := _number(fields.get("scale_factor", _UTM_SCALE), "scale_factor")) < 1.1:
        raise InputError(f"scale_factor is {scale:g}, and must be near 1")
    return Georeference(projection=f"+proj=tmerc +k={scale} {centred}")


def _square(grid: str) -> Georeference:
    """UTM, less the south-west corner of an MGRS square."""
    wrong = InputError(f"mgrs_grid is {grid[:40]!r}, which is no MGRS square such as 54SUE")
    if not (found := _GRID.fullmatch(grid.replace(" ", "").upper())):
        raise wrong
    zone, band = int(found[1]), _BANDS.index(found[2])
    # Three zones in a row share the column letters, eight each, and the rows of an even zone begin at F.
    column = _COLUMNS.index(found[3]) - 8 * ((zone - 1) % 3)
    row = _ROWS.index(found[4]) - (0 if zone % 2 else 5)
    latitude = 8 * band - 76  # the middle of the band
    projection = utm(zone, south=latitude < 0)
    _, middle = Georeference(projection=projection).to_xy(latitude, 6 * zone - 183)
    # The row letters repeat every 2000 km, and the band tells which repetition is meant.
    north = _SQUARE * (row + len(_ROWS) * round((middle / _SQUARE - row) / len(_ROWS)))
    if not 0 <= column < 8:
        raise wrong
    return Georeference(projection=projection, offset=(-_SQUARE * (column + 1), 0 - north))


def _standard_zone(latitude: float, longitude: float) -> int:
    """UTM's zones are 6 degrees wide, but for those of south-west Norway and Svalbard."""
    if 56 <= latitude < 64 and 3 <= longitude < 6:
        return 32
    if latitude >= 72 and 0 <= longitude < 42:
        return 31 + 2 * int((longitude + 3) // 12)
    return int((longitude + 180) // 6) % 60 + 1


def _number(value: object, place: str) -> float:
    return number(None if value is None else str(value), place)
