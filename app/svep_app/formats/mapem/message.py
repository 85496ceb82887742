"""Tells a MAPEM from other files."""

import re
from xml.etree.ElementTree import Element

from svep_app.formats.etsi.packets import message_in
from svep_app.formats.text import decode
from svep_app.maps.errors import InputError, require_extra

MAPEM = "MAPEM in UPER"  # no XML has such a tag
MAX_BYTES = 2**20  # of a file, which may be hex; on the air a message has about 1400

_VERSIONS, _TYPE = (b"\x01", b"\x02"), b"\x05"
_OTHER_TYPES = {1: "DENM", 2: "CAM", 4: "SPATEM", 6: "IVIM", 14: "CPM", 16: "VAM"}
_BETWEEN_BYTES = re.compile(r"0[xX]|[\s,:\"']")
_SHORTEST = 16  # bytes of any of these messages


def as_element(data: bytes, name: str) -> Element | None:
    """A MAPEM as bytes or as hex, with or without its packet's headers, as the readers take their files."""
    if len(data) > MAX_BYTES:
        return None
    digits = _hex_digits(data)
    try:
        message = message_in(bytes.fromhex(digits[: len(digits) // 2 * 2]) or data)
    except (InputError, ImportError):
        return None
    if message[:1] not in _VERSIONS or len(message) < _SHORTEST:
        return None
    if message[1] in _OTHER_TYPES:
        raise InputError(f"{name}: this is a {_OTHER_TYPES[message[1]]}; of ETSI's messages, only a MAPEM is a map")
    if message[1:2] != _TYPE:
        return None
    if len(digits) % 2:
        raise InputError(f"{name}: this MAPEM has an odd number of hex digits; is it cut short?")
    require_extra("v2x", f"{name}: reading a MAPEM", "pycrate_asn1dir", "pyproj", "scipy", "shapely")
    element = Element(MAPEM)
    element.text = message.hex()
    return element


def _hex_digits(data: bytes) -> str:
    """None, unless the file has nothing else."""
    try:
        digits = _BETWEEN_BYTES.sub("", decode(data, "hex", MAX_BYTES))
    except InputError:
        return ""
    return digits if re.fullmatch("[0-9a-fA-F]*", digits) else ""
