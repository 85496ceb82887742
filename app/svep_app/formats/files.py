"""The files that belong to one scenario."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from xml.etree.ElementTree import Element

from svep_app.formats.text import MAX_BYTES, decode, read_file
from svep_app.formats.xmltree import parse_xml
from svep_app.maps.errors import InputError

MAX_FILES = 100
PROJECTOR = "map_projector_info.yaml"  # beside a Lanelet2 map, where Autoware looks for it


@dataclass(frozen=True)
class File:
    name: str
    data: bytes

    @property
    def base_name(self) -> str:
        """Without its folder, on whichever system that was written."""
        return PureWindowsPath(self.name).name


class Companions:
    """The files that were given with the main one, and those that any of them names.

    A name is looked for on the disk only `on_disk`, so an upload reaches nothing but its own parts.
    """

    def __init__(self, given: Sequence[File] = (), max_bytes: int = MAX_BYTES, on_disk: bool = False) -> None:
        self.given, self.max_bytes, self._on_disk = tuple(given), max_bytes, on_disk
        self._opened = self._unpacked = 0

    def find(self, name: str, beside: str) -> File | None:
        """The file that the file `beside` calls `name`."""
        path = Path(beside).parent / name.replace("\\", "/")
        if self._on_disk and _is_file(path):
            return File(str(path), read_file(path, self.max_bytes))
        wanted = PureWindowsPath(name).name
        return next((file for file in self.given if file.base_name in (wanted, f"{wanted}.gz")), None)

    def require(self, name: str, beside: str) -> File:
        if (file := self.find(name, beside)) is None:
            where = "which is not there" if self._on_disk else "which was not sent with it"
            raise InputError(f"{PureWindowsPath(beside).name} names the file {name[:200]!r}, {where}")
        return file

    def xml(self, file: File) -> Element:
        """The size limit is for all the companions together."""
        text = decode(file.data, file.name, self.max_bytes)
        self._opened, self._unpacked = self._opened + 1, self._unpacked + len(text)
        if self._opened > MAX_FILES:
            raise InputError(f"more than {MAX_FILES} files are read; does {file.base_name} include itself?")
        if self._unpacked > self.max_bytes:
            raise InputError(f"its files together are larger than the limit of {self.max_bytes} bytes")
        return parse_xml(text, file.name)


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # the name is too long
        return False
