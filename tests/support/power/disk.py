"""A disk that promises no more than POSIX does.

A file's content is safe once the file is synced, and a name once its folder is. Of the rest, a cut
may keep any part: each name, each change of size and each sector of each write on its own.
"""

import enum
import struct
from pathlib import Path
from typing import NamedTuple

_HEADER = struct.Struct("=4q")
_SECTOR = 512
Kind = enum.Enum("Kind", "MAKE_FILE MAKE_FOLDER REMOVE WRITE RESIZE SYNC", start=0)


class Event(NamedTuple):
    kind: Kind
    inode: int
    offset: int
    data: bytes  # what is written, or a path
    end: int  # where in the recorder's log


def read_events(log):
    data, end = log.read_bytes(), 0
    while end < len(data):
        kind, inode, offset, size = _HEADER.unpack_from(data, end)
        end += _HEADER.size + size
        yield Event(Kind(kind), inode, offset, data[end - size : end], end)


class File:
    def __init__(self):
        self.synced, self.pending = b"", []

    def after_cut(self, survives):
        content = bytearray(self.synced)
        for event in self.pending:
            start, stop = event.offset, event.offset + len(event.data)
            if survives():  # the new size may be stored without the data
                content += bytes(max(0, stop - len(content)))
                if event.kind is Kind.RESIZE:
                    del content[stop:]
            for sector in range(start - start % _SECTOR, stop, _SECTOR):
                low, high = max(start, sector), min(stop, sector + _SECTOR)
                if low < high and survives():
                    content += bytes(max(0, low - len(content)))
                    content[low:high] = event.data[low - start : high - start]
        return bytes(content)


class Folder:
    def __init__(self):
        self.synced, self.pending = {}, []

    def after_cut(self, survives):
        names = self.synced | {name: node for name, node in self.pending if survives()}
        return {name: node for name, node in names.items() if node}


class Disk:
    """Starts as the empty folder `root`."""

    def __init__(self, root):
        self._top = Folder()
        self._by_inode, self._folders = {root.stat().st_ino: self._top}, {root: self._top}

    def apply(self, event):
        if event.kind is Kind.SYNC:
            node = self._by_inode[event.inode]
            node.synced, node.pending = node.after_cut(lambda: True), []
        elif event.kind in (Kind.WRITE, Kind.RESIZE):
            self._by_inode[event.inode].pending.append(event)
        else:
            path, node = Path(event.data.decode()), None
            if event.kind is Kind.MAKE_FILE:
                node = self._by_inode[event.inode] = File()
            elif event.kind is Kind.MAKE_FOLDER:
                node = self._by_inode[event.inode] = self._folders[path] = Folder()
            self._folders[path.parent].pending.append((path.name, node))

    def image(self, survives):
        """The content of each file by its path. `survives()` decides on each unsynced part."""
        files, folders = {}, [(Path(), self._top)]
        for path, folder in folders:
            for name, node in folder.after_cut(survives).items():
                if isinstance(node, Folder):
                    folders.append((path / name, node))
                else:
                    files[path / name] = node.after_cut(survives)
        return files
