"""Takes the headers of Ethernet, GeoNetworking (EN 302 636-4-1) and BTP (EN 302 636-5-1) off a message."""

import re

from svep_app.formats.etsi.uper import BadMessage

_ETHERNET, _GEONETWORKING = 14, b"\x89\x47"  # the header's bytes, and the type at its end
_BASIC, _COMMON, _BTP = 4, 8, 4  # bytes
_PLAIN, _SECURED = 1, 2  # what follows the basic header
_BTP_A, _BTP_B = 1, 2  # what follows the common and the extended header
# The bytes of the extended header for each type that carries a message: unicast, anycast, broadcast and hops.
_EXTENDED = {2: 48, 3: 44, 4: 44, 5: 28}
_WELL_KNOWN_PORTS = range(2001, 2020)  # of BTP, by TS 103 248
# The beginning of IEEE 1609.2's envelope, in OER: if it is signed, the version, `signedData`, the hash's type and the
# bits that say that data follows; then the version, `unsecuredData`, and a length of one, two or three bytes.
_ENVELOPE = re.compile(rb"(?:\x03\x81.[\x40\x60])?\x03\x80(?:([\x00-\x7f])|\x81(.)|\x82(..))", re.DOTALL)


def message_in(packet: bytes) -> bytes:
    """The message of a packet that has any of the headers, or none. It is empty for a beacon."""
    if packet[_ETHERNET - 2 : _ETHERNET] == _GEONETWORKING and _has_basic_header(packet[_ETHERNET:]):
        packet = packet[_ETHERNET:]
    if _has_basic_header(packet):
        rest = packet[_BASIC:]
        return _after_common_header(_unsigned(rest) if packet[0] & 0xF == _SECURED else rest)
    return packet[_BTP:] if int.from_bytes(packet[:2]) in _WELL_KNOWN_PORTS else packet


def _has_basic_header(packet: bytes) -> bool:
    """Its second byte is reserved, where a bare message has its type, which is never 0."""
    return len(packet) > _BASIC and packet[0] >> 4 <= 1 and packet[0] & 0xF in (_PLAIN, _SECURED) and packet[1] == 0


def _unsigned(secured: bytes) -> bytes:
    """The signature is not checked. pycrate knows the envelope, but some damaged ones send it into an endless loop."""
    if not (found := _ENVELOPE.match(secured)):
        raise BadMessage("a secured packet is encrypted, or cannot be decoded")
    return secured[found.end() :][: int.from_bytes(b"".join(found.groups(b"")))]


def _after_common_header(packet: bytes) -> bytes:
    if len(packet) < _COMMON:
        raise BadMessage("a GeoNetworking packet is cut short")
    transport, kind, length = packet[0] >> 4, packet[1] >> 4, int.from_bytes(packet[4:6])
    if transport not in (_BTP_A, _BTP_B) or kind not in _EXTENDED:
        return b""
    payload = packet[_COMMON + _EXTENDED[kind] :]
    if len(payload) < length:
        raise BadMessage("a GeoNetworking packet is cut short")
    return payload[_BTP:length]
