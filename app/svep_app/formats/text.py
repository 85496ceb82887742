"""Bytes to text, however the file was saved."""

import codecs
import gzip
import io
import re
import zlib
from pathlib import Path

from svep_app.maps.errors import InputError

MAX_BYTES = 64 * 2**20

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}?encoding\s*=\s*["']([\w.-]{1,40})["']""")
_CODE_PAGE = re.compile(r"iso8859-\d+|cp\d+|mac-\w+|koi8-\w|shift_jis|euc_\w+|gb\w+|big5")


def read_file(path: Path, max_bytes: int = MAX_BYTES) -> bytes:
    """Enough of a file for `decode` to tell whether it is over the limit."""
    with path.open("rb") as file:
        return file.read(max_bytes + 1)


def decode(data: bytes, name: str, max_bytes: int = MAX_BYTES) -> str:
    """The text of a file, gzipped or not. `max_bytes` bounds it after unpacking too."""
    return _text(unpacked(data, name, max_bytes), name)


def unpacked(data: bytes, name: str, max_bytes: int = MAX_BYTES) -> bytes:
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(max_bytes + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{name}: damaged gzip data ({error})") from None
    if len(data) > max_bytes:
        raise InputError(f"{name}: larger than the limit of {max_bytes} bytes")
    return data


def _text(data: bytes, name: str) -> str:
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{name}, line {line}: byte 0x{data[error.start]:02x} is not {encoding.upper()}; save the file as UTF-8"
        ) from None
    text = text.lstrip("\ufeff").rstrip("\x1a\x00").replace("\r\n", "\n").replace("\r", "\n")
    if not text.strip():
        raise InputError(f"{name}: the file is empty")
    return text


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Every format read here begins with an ASCII character, so zero bytes beside it show unmarked UTF-32 or UTF-16.
    if data[:4].count(0) == 3:
        return "utf-32-be" if data[0] == 0 else "utf-32-le"
    if data[:2].count(0) == 1:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    if declared := _DECLARED.match(data):
        try:
            encoding = codecs.lookup(declared[1].decode()).name
        except LookupError:
            return "utf-8"
        if _CODE_PAGE.fullmatch(encoding):
            return encoding
    return "utf-8"
