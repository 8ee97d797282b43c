"""What the store and the client's backups both need of a file system."""

import contextlib
import os
from pathlib import Path


def sync_folder(folder: Path) -> None:
    """Make the new names in a folder durable, where it can be read and the system allows."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
