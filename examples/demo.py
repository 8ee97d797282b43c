"""Load Python's own library into a server of two workers, then sum it, move it and join it."""

import os
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dftree_client import Client, RemoteForest

LIBRARY = Path(sysconfig.get_path("stdlib"))
SKIPPED = {"__pycache__", "site-packages", "dist-packages"}


@contextmanager
def server() -> Iterator[str]:
    """Yields the address of a server that keeps nothing, and never moves a tree unasked."""
    flags = ["--listen", "127.0.0.1:0", "--workers", "2", "--memory", "--rebalance-interval", "0"]
    environment = {k: v for k, v in os.environ.items() if not k.startswith("DFTREE_")}
    command = [sys.executable, "-m", "dftree_server", *flags]
    with (
        tempfile.TemporaryFile("a+") as log,
        subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=log, text=True, env=environment
        ) as process,
    ):
        try:
            ready = process.stdout.readline() if process.stdout else ""
            if not ready.startswith("listening on"):
                log.seek(0)
                sys.exit(f"The server did not start:\n{log.read()}")
            yield ready.split()[-1]
        finally:
            process.terminate()


def entries(folder: Path, key: str) -> Iterator[tuple[str, str, int]]:
    """The key, parent and size of everything below a folder."""
    for path in sorted(folder.iterdir()):
        if path.is_symlink() or path.name in SKIPPED:
            continue
        yield f"{key}/{path.name}", key, 0 if path.is_dir() else path.stat().st_size
        if path.is_dir():
            yield from entries(path, f"{key}/{path.name}")


def show(files: RemoteForest[str], keys: list[str]) -> None:
    sizes, totals = files.many.subtree_size(keys), files.many.subtree_sum(keys, "bytes")
    for key, size, total in zip(keys, sizes, totals, strict=True):
        print(f"  {key:40}{size:7,} entries {total:13,} bytes")


def show_workers(client: Client) -> None:
    status = client.status()
    held = " and ".join(f"{worker.vertices:,}" for worker in status.workers)
    print(f"  The workers hold {held} vertices. Trees shipped so far: {status.migrations}")


def main(client: Client) -> None:
    files = client.create_forest("files", keys=str, columns={"bytes": int})
    keys, parents, sizes = zip(("lib", None, 0), *entries(LIBRARY, "lib"), strict=True)
    files.load(keys, parents, values={"bytes": sizes})
    print("Python's library, and the five largest things in it:")
    children = files.children("lib")
    largest = files.many.subtree_sum(children, "bytes").argsort()[::-1][:5]
    show(files, ["lib", *(children[at] for at in largest)])

    print("\nBefore and after move('lib/email', 'lib/http'):")
    show(files, ["lib/http"])
    files.move("lib/email", "lib/http")
    show(files, ["lib/http"])
    print("  Above lib/email/mime now:", ", ".join(files.ancestors("lib/email/mime")))

    print("\nA new tree goes to the emptier worker:")
    files.load(["app", "app/main.py"], [None, "app"], values={"bytes": [0, 1000]})
    show_workers(client)

    print("\nlink('lib', 'app') joins the two, and only the smaller tree travels:")
    files.link("lib", "app")
    show_workers(client)
    show(files, ["app"])


if __name__ == "__main__":
    with server() as address, Client(address) as connected:
        main(connected)
