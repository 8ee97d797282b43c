"""The default store: one SQLite file in a folder."""

import contextlib
import fcntl
import os
import sqlite3
import struct
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from dftree._files import sync_folder
from dftree.errors import DataLoss
from dftree_server._storage.disk_space import DiskFull, DiskSpace
from dftree_server._storage.store import READ_BYTES, Block, Glance, Place, StoreError, StoreRefused

# Small pages make a small commit faster, and frequent checkpoints keep each of them short.
_SETUP = """
PRAGMA locking_mode = EXCLUSIVE;
PRAGMA page_size = 4096;
PRAGMA journal_mode = WAL;
PRAGMA wal_autocheckpoint = 500;
PRAGMA synchronous = FULL;
PRAGMA secure_delete = OFF;
PRAGMA journal_size_limit = 67108864;
CREATE TABLE IF NOT EXISTS blocks (
    stream INTEGER NOT NULL, number INTEGER NOT NULL, data BLOB NOT NULL, UNIQUE (stream, number)
);
"""
_COUNT = struct.Struct("<QQ")  # a count and its complement
_COUNT_STREAM = -1


class SqliteStore:
    """SQLite takes a damaged write-ahead log for a torn one, and silently drops its end. So each
    commit is counted both in the database and, afterwards, in the lock file: a database that is
    behind its lock file has lost acknowledged writes."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._opened = contextlib.ExitStack()
        self._acquired = False

    def acquire(self) -> bool:
        try:
            self._folder.mkdir(parents=True, exist_ok=True, mode=0o700)
            # A file of its own, as closing the database's outside SQLite would drop its locks.
            self._lock = os.open(self._folder / "lock", os.O_RDWR | os.O_CREAT, 0o600)
            self._opened.callback(os.close, self._lock)
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            _sync_what_is_there(self._folder.resolve())
            with self._translated():
                self._open_database()
        except BlockingIOError:
            raise StoreRefused(f"another server is using {self._folder}") from None
        except (OSError, StoreError) as error:
            raise StoreRefused(f"cannot open the store in {self._folder}: {error}") from None
        self._acquired = True
        return True

    def _open_database(self) -> None:
        path = self._folder / "dftree.sqlite"
        self._space = self._opened.enter_context(contextlib.closing(DiskSpace(path)))
        self._database = sqlite3.connect(path, isolation_level=None)
        self._opened.callback(self._database.close)
        self._database.executescript(_SETUP)
        if (verdict := self._database.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise DataLoss(f"the store in {self._folder} is damaged: {' '.join(verdict.split())}")
        counted = self.read(_COUNT_STREAM, 0, 1)
        self._commits = _read_count(counted[0].data) if counted else 0
        if self._commits < (made := _read_count(os.pread(self._lock, _COUNT.size, 0))):
            raise DataLoss(
                f"the store in {self._folder} is damaged: it holds {self._commits} of the {made} "
                "commits that were made. If it was put back to an older copy on purpose, delete "
                "the file `lock`"
            )
        self._page_bytes, self._pages = self._count("page_size"), self._count("page_count")
        self._free_pages = self._count("freelist_count")
        self._restore_reserve()

    def holds_lease(self) -> bool:
        return self._acquired

    def settle(self, position: int) -> None:
        pass

    def glance(self, known: Mapping[Place, str]) -> Glance:
        raise StoreRefused("a folder has no standbys")

    def write(self, blocks: Sequence[Block], trims: Sequence[tuple[int, int]]) -> None:
        if not self._acquired:
            raise StoreError("this server is not the store's writer")
        count = _COUNT.pack(self._commits + 1, ~(self._commits + 1) % 2**64)
        blocks = [*blocks, Block(_COUNT_STREAM, 0, count)]
        with self._translated():
            try:
                self._commit(blocks, trims)
            except DiskFull:
                with self._on_reserve():
                    self._commit(blocks, trims)
        self._commits += 1
        with contextlib.suppress(OSError):
            os.pwrite(self._lock, count, 0)
        if trims:
            with contextlib.suppress(DiskFull, OSError, sqlite3.Error):
                self._shrink_if_crowded()
        if trims or self._free_pages:
            with contextlib.suppress(sqlite3.Error):
                self._free_pages = self._count("freelist_count")

    def room(self) -> int | None:
        """A write is in the log and in the database's file at once."""
        try:
            outside = self._space.for_log()
        except OSError:
            return None
        return min(outside, (outside + self._free_pages * self._page_bytes) // 2)

    def _commit(self, blocks: Sequence[Block], trims: Sequence[tuple[int, int]]) -> None:
        with _full_as_such(), self._database:
            self._database.execute("BEGIN")
            self._database.executemany(
                "INSERT INTO blocks VALUES (?, ?, ?)"
                " ON CONFLICT (stream, number) DO UPDATE SET data = excluded.data",
                blocks,
            )
            if trims:
                self._database.executemany(
                    "DELETE FROM blocks WHERE stream = ? AND number < ?", trims
                )
            if (pages := self._count("page_count")) > self._pages:
                self._space.grow_database(pages * self._page_bytes, keep_reserve=not trims)
        self._pages = pages

    @contextlib.contextmanager
    def _on_reserve(self) -> Iterator[None]:
        """With all the room that there is for the log."""
        self._space.release_reserve()
        try:
            self._empty_log()
            yield
        finally:
            with contextlib.suppress(DiskFull, sqlite3.Error):
                self._empty_log()
            self._restore_reserve()

    def _empty_log(self) -> None:
        with _full_as_such():
            self._database.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()

    def _restore_reserve(self) -> None:
        with contextlib.suppress(DiskFull):
            self._space.set_reserve_aside(self._pages * self._page_bytes)

    def _shrink_if_crowded(self) -> None:
        """Free pages are used again, but a write must first fit in the log, outside the file.
        Shrinking takes a copy of all that is in use through the log too."""
        used = (self._pages - self._count("freelist_count")) * self._page_bytes
        if used * 1.1 < self._space.free() < self._pages * self._page_bytes // 2:
            with self._on_reserve():
                self._database.execute("VACUUM")
                self._pages = self._count("page_count")

    def _count(self, pragma: str) -> int:
        return int(self._database.execute(f"PRAGMA {pragma}").fetchone()[0])

    def read(self, stream: int, start: int, stop: int) -> list[Block]:
        query = (
            "SELECT * FROM blocks WHERE stream = ? AND number >= ? AND number < ? ORDER BY number"
        )
        blocks, size = [], 0
        with self._translated(), contextlib.closing(self._database.cursor()) as cursor:
            cursor.execute("PRAGMA shrink_memory")  # or a check would read the cache, not the disk
            for row in cursor.execute(query, (stream, start, stop)):
                if tuple(map(type, row)) != (int, int, bytes):
                    raise sqlite3.DatabaseError("a row has the wrong types")
                blocks.append(Block(*row))
                if (size := size + len(blocks[-1].data)) > READ_BYTES:
                    break
        return blocks

    def streams(self) -> list[int]:
        with self._translated():
            rows = self._database.execute("SELECT DISTINCT stream FROM blocks WHERE stream >= 0")
            return [stream for (stream,) in rows]

    def interrupt(self) -> None:
        """It waits for nothing but its disk."""

    def close(self) -> None:
        self._opened.close()

    @contextlib.contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except (DiskFull, OSError) as error:
            raise StoreError(str(error)) from None
        except (sqlite3.Error, UnicodeDecodeError) as error:
            if isinstance(error, sqlite3.OperationalError) and "UTF-8" not in str(error):
                raise StoreError(str(error)) from None
            raise DataLoss(f"the store in {self._folder} is damaged: {error}") from None


@contextlib.contextmanager
def _full_as_such() -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        if "is full" in str(error):
            raise DiskFull(str(error)) from None
        raise


def _sync_what_is_there(folder: Path) -> None:
    """A killed server may have left a commit that is only in the system's cache, which must not be
    served until it is on disk. Any folder on the way here may be new, too."""
    for path in folder.glob("dftree.sqlite*"):
        with path.open("rb") as file:
            os.fsync(file.fileno())
    for each in (folder, *folder.parents):
        sync_folder(each)


def _read_count(data: bytes) -> int:
    count, complement = _COUNT.unpack(data) if len(data) == _COUNT.size else (0, 0)
    return count if count + complement == 2**64 - 1 else 0
