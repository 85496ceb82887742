"""One zone's files of flight recording, in the data directory. Every method waits for the disk, and may raise OSError.

A file is `ZONE.MILLISECONDS.flight`, and can be replayed without those before it. It holds reels, each after its
length, so that one which a crash has cut short can be told.
"""

import contextlib
import errno
import os
import re
import shutil
from collections.abc import Iterator
from pathlib import Path

_LEFT_FREE = 64 * 2**20  # bytes of the disk, for the ledger and all else that matters more
_LENGTH = 4  # bytes


class Shelf:
    """`limit` is in bytes, for all of the files."""

    def __init__(self, folder: Path, zone: str, limit: int) -> None:
        self._folder, self._zone, self._limit = folder, zone, limit
        self._name = re.compile(rf"{re.escape(zone)}\.(\d+)\.flight")
        self._sizes: dict[Path, int] = {}  # the oldest first

    def begin_file(self, time: float) -> None:
        """Files stay in order though the clock has been set back."""
        files = self._files()
        self._sizes = {path: path.stat().st_size for path in files.values()}
        path = self._folder / f"{self._zone}.{max(int(1000 * time), max(files, default=0) + 1)}.flight"
        self._sizes[path] = 0

    def add(self, reel: bytes) -> None:
        *older, current = self._sizes
        for oldest in older:
            if sum(self._sizes.values()) + _LENGTH + len(reel) <= self._limit:
                break
            oldest.unlink(missing_ok=True)
            del self._sizes[oldest]
        if self._sizes[current] + _LENGTH + len(reel) > self._limit:
            raise OSError(errno.EFBIG, "--flight-mb is too small for a few seconds of it")
        if shutil.disk_usage(self._folder).free < _LEFT_FREE + len(reel):
            raise OSError(errno.ENOSPC, f"the disk has less than {_LEFT_FREE // 2**20} MB free")
        with open(current, "ab", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
            self._sizes[current] += file.write(len(reel).to_bytes(_LENGTH) + reel)

    def reels(self, since: float, until: float) -> Iterator[bytes]:
        """Those of the files that cover these times."""
        files = self._files()
        first = max((begins for begins in files if begins <= 1000 * since), default=0)
        for path in (path for begins, path in files.items() if first <= begins <= max(1000 * until, first)):
            with contextlib.suppress(FileNotFoundError), path.open("rb") as file:  # it may just have been dropped
                while 0 < (length := int.from_bytes(file.read(_LENGTH))) <= self._limit:
                    if len(reel := file.read(length)) == length:
                        yield reel

    def erase(self) -> None:
        for path in self._files().values():
            path.unlink(missing_ok=True)

    def _files(self) -> dict[int, Path]:
        named = ((self._name.fullmatch(path.name), path) for path in self._folder.iterdir())
        return dict(sorted((int(found[1]), path) for found, path in named if found))
