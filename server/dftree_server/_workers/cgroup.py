"""What Linux's control groups, of either version, say about this process's memory."""

import contextlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import psutil

ROOT = Path("/")


def memory_limit() -> int:
    """The least of the machine's memory, and the limits of our group and of those above it."""
    limits = [psutil.virtual_memory().total]
    for folder in _folders():
        for name in ("memory.max", "memory.limit_in_bytes"):
            with contextlib.suppress(OSError, ValueError):  # no such file, or "max"
                limits.append(int((folder / name).read_text()))
    return min(limits)


def kills() -> int:
    """How many processes of our group the kernel has killed for want of memory."""
    for folder in _folders():
        for name in ("memory.events", "memory.oom_control"):
            with contextlib.suppress(OSError, ValueError, KeyError):
                lines = (folder / name).read_text().splitlines()
                return int(dict(map(str.split, lines))["oom_kill"])
    return 0


def _folders() -> Iterator[Path]:
    """From our own group upwards. In a container, often only the topmost is there, and is ours."""
    with contextlib.suppress(OSError):
        for line in (ROOT / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or "memory" in controllers.split(","):
                path = PurePosixPath(group.lstrip("/"))
                for each in (path, *path.parents):
                    yield ROOT / "sys/fs/cgroup" / controllers / each
