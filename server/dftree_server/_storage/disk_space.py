"""Keeps a full disk from becoming a dead end for SQLite.

Even deleting needs room in the write-ahead log, and the log can be emptied only if the database's
file can take its pages. So that file grows before a commit and not after, and only while a reserve
is set aside for the log.
"""

import errno
import os
import shutil
from pathlib import Path

_LEAST_RESERVE, _MOST_RESERVE = 256 << 10, 64 << 20
_NO_ROOM = errno.ENOSPC, errno.EDQUOT, errno.EFBIG


class DiskFull(Exception):
    pass


class DiskSpace:
    def __init__(self, database: Path) -> None:
        """Close this after the database, whose locks go with any descriptor of its file."""
        self._folder, self._log = database.parent, Path(f"{database}-wal")
        self._database, self._reserve = (
            os.open(path, os.O_RDWR | os.O_CREAT, 0o644)
            for path in (database, self._folder / "reserve")
        )

    def close(self) -> None:
        os.close(self._database)
        os.close(self._reserve)

    def grow_database(self, size: int, keep_reserve: bool) -> None:
        if keep_reserve:
            self.set_reserve_aside(size)
        _extend(self._database, size)

    def set_reserve_aside(self, database_size: int) -> None:
        """About an eighth of the database, as a power of two so that it seldom changes."""
        share = 1 << (database_size // 12).bit_length()
        _extend(self._reserve, min(max(share, _LEAST_RESERVE), _MOST_RESERVE))

    def release_reserve(self) -> None:
        os.ftruncate(self._reserve, 0)

    def for_log(self) -> int:
        """Without the reserve."""
        return shutil.disk_usage(self._folder).free + self._log.stat().st_size

    def free(self) -> int:
        """With the reserve."""
        return shutil.disk_usage(self._folder).free + os.fstat(self._reserve).st_size


def _extend(file: int, size: int) -> None:
    """Not every system can set blocks aside, and there this does nothing."""
    if (old := os.fstat(file).st_size) >= size or not hasattr(os, "posix_fallocate"):
        return
    try:
        os.posix_fallocate(file, old, size - old)
    except OSError as error:
        os.ftruncate(file, old)
        if error.errno in _NO_ROOM:
            raise DiskFull(f"the disk is full: {error.strerror}") from None
